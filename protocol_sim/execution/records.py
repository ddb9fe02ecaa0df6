"""Per-frame records as Parquet."""

import io
import uuid
from collections.abc import Mapping
from pathlib import Path
from typing import Any, BinaryIO

import pyarrow as pa
import pyarrow.parquet as pq

from protocol_sim.arrays import Array
from protocol_sim.execution.jobs import Job, simulate
from protocol_sim.metrics.tally import Tally
from protocol_sim.radio.faults import UserCodeError
from protocol_sim.results.files import writing

_ROW_GROUP = 2**17


def record(
    job: Job, chunk: int, labels: Mapping[str, Any], spool: Path | None
) -> tuple[Tally, bytes | Path]:
    """A chunk's tally, and its records as a Parquet file in which `labels` lead every row.

    The file is staged in the folder `spool`; a worker with no shared disk returns its content.
    """
    if spool is None:
        memory = io.BytesIO()
        return _simulate(job, chunk, labels, memory), memory.getvalue()
    staged = spool / f".{uuid.uuid4().hex}.part"
    with writing(spool.parent):
        spool.mkdir(exist_ok=True)
        with staged.open("wb") as file:
            return _simulate(job, chunk, labels, file), staged


def _simulate(job: Job, chunk: int, labels: Mapping[str, Any], file: BinaryIO) -> Tally:
    writer = _Writer(labels, file)
    try:
        tally = simulate(job, chunk, records=writer.add)
        writer.flush()
    except UserCodeError as error:
        # The event engine blames users' code for whatever goes wrong while it runs.
        raise writer.fault or error from error.__cause__
    finally:
        writer.close()
    return tally


class _Writer:
    def __init__(self, labels: Mapping[str, Any], file: BinaryIO) -> None:
        self.fault: OSError | None = None
        self._labels = labels
        self._file = file
        self._blocks: list[pa.Table] = []
        self._rows = 0
        self._parquet: pq.ParquetWriter | None = None

    def add(self, columns: Mapping[str, Array]) -> None:
        # An engine may reuse its arrays, and Arrow would share their memory.
        block = pa.table({name: column.copy() for name, column in columns.items()})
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
        if self._parquet is None:
            repetitive = [*self._labels, "user", "relay", "outcome", "delay_ms"]
            self._parquet = pq.ParquetWriter(self._file, table.schema, use_dictionary=repetitive)
        self._parquet.write_table(table)
        self._blocks, self._rows = [], 0

    def close(self) -> None:
        if self._parquet is not None:
            self._parquet.close()
