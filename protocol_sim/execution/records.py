"""Rows for each frame and each packet, as Parquet."""

import contextlib
import io
import uuid
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any, BinaryIO, TypeVar

import pyarrow as pa
import pyarrow.parquet as pq

from protocol_sim.arrays import Array
from protocol_sim.execution.record_files import KINDS, Parts, later
from protocol_sim.execution.simulate import Rows
from protocol_sim.radio.faults import UserCodeError
from protocol_sim.results.files import writing

T = TypeVar("T")

_ROW_GROUP = 2**17
_REPETITIVE = ("user", "relay", "outcome", "delay_ms")


def record(
    simulate: Callable[[Rows, Rows], T],
    labels: Mapping[str, Any],
    spool: Path | None,
    shift_ns: int,
) -> tuple[T, Parts]:
    """What a simulation returns, and its rows as Parquet files in which `labels` lead each row.

    The files are staged in the result folder `spool`; a worker with no shared disk returns their
    content. `shift_ns` is added to the frames' times.
    """
    frames, packets = writers = [_Writer(labels, spool and spool / kind) for kind in KINDS]
    with writing(spool) if spool else contextlib.nullcontext(), contextlib.ExitStack() as stack:
        for writer in writers:
            stack.callback(writer.close)
        try:
            result = simulate(lambda rows: frames.add(_shifted(rows, shift_ns)), packets.add)
        except UserCodeError as error:
            # The event engine blames users' code for whatever goes wrong while it runs.
            raise frames.fault or packets.fault or error from error.__cause__
        for writer in writers:
            writer.flush()
    parts = {kind: writer.part for kind, writer in zip(KINDS, writers, strict=True)}
    return result, {kind: part for kind, part in parts.items() if part is not None}


def _shifted(rows: dict[str, Array], shift_ns: int) -> dict[str, Array]:
    return rows | {"time_ms": later(rows["time_ms"], shift_ns)} if shift_ns else rows


class _Writer:
    """One file, which is begun when the first rows come."""

    def __init__(self, labels: Mapping[str, Any], folder: Path | None) -> None:
        self.fault: OSError | None = None
        self.part: bytes | Path | None = None
        self._labels, self._folder = labels, folder
        self._blocks: list[pa.Table] = []
        self._rows = 0
        self._open: tuple[pq.ParquetWriter, BinaryIO] | None = None

    def add(self, columns: Mapping[str, Array]) -> None:
        # An engine may reuse its arrays, and Arrow would share their memory.
        block = pa.table({name: column.copy() for name, column in columns.items()})
        if block.num_rows:  # An empty column of text would have no type.
            self._blocks.append(block)
        self._rows += block.num_rows
        if self._rows >= _ROW_GROUP:
            try:
                self.flush()
            except OSError as error:
                self.fault = error
                raise

    def flush(self) -> None:
        if not self._blocks:
            return
        table = pa.concat_tables(self._blocks)
        for place, (key, value) in enumerate(self._labels.items()):
            table = table.add_column(place, key, pa.repeat(value, table.num_rows))
        if self._open is None:
            file, repetitive = self._file(), [*self._labels, *_REPETITIVE]
            self._open = pq.ParquetWriter(file, table.schema, use_dictionary=repetitive), file
        self._open[0].write_table(table)
        self._blocks, self._rows = [], 0

    def close(self) -> None:
        if self._open is not None:
            parquet, file = self._open
            with file:
                parquet.close()
                if isinstance(file, io.BytesIO):
                    self.part = file.getvalue()

    def _file(self) -> BinaryIO:
        if self._folder is None:
            return io.BytesIO()
        self._folder.mkdir(exist_ok=True)
        self.part = self._folder / f".{uuid.uuid4().hex}.part"
        return self.part.open("wb")
