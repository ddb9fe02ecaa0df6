"""From a trace file's columns to times in nanoseconds and linear powers."""

import math
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

import numpy as np

from protocol_sim.arrays import Array, Bools, Floats, Ints
from protocol_sim.scenario.errors import ScenarioError
from protocol_sim.scenario.text import decode
from protocol_sim.traces.binary import read_mat, read_npy
from protocol_sim.traces.delimited import read_delimited
from protocol_sim.traces.table import MAX_BYTES, Column, Table

Source = Column | tuple[Column, Column]  # where one link is read: a column, or (real, imaginary)

_MAX_STAMP_S = 4e9  # the year 2096 in Unix time; any span then fits 64 bits of nanoseconds
_MAX_POWER = 1e30
_YEAR_2000 = 36526, 730486  # as a spreadsheet's day, and as a MATLAB datenum


def read_samples(
    path: Path, time_column: Column, sources: Sequence[Source], unit: str
) -> tuple[Ints, Floats]:
    """Increasing times from 0, and [links, times] powers; `dbm` gives milliwatts.

    Of samples with the same stamp the last counts. Over a missing one the last sample holds.
    """
    groups = [source if isinstance(source, tuple) else (source,) for source in sources]
    wanted = [time_column, *(column for group in groups for column in group)]
    reader = {".npy": read_npy, ".mat": read_mat}.get(path.suffix.lower())
    if path.suffix.lower() in (".xls", ".xlsx", ".ods"):
        raise ScenarioError(f"{path}: a spreadsheet cannot be read; save it as CSV")
    text = "" if reader else decode(path, MAX_BYTES)
    with _naming(path), np.errstate(all="ignore"):
        if path.stat().st_size > MAX_BYTES:
            raise ScenarioError(f"is larger than the limit of {MAX_BYTES >> 20} MiB")
        table = reader(path, wanted) if reader else read_delimited(text, wanted)
        times = _times_ns(table)
        last = np.append(times[1:] != times[:-1], True)
        columns = iter(table.values)
        power = np.empty((len(groups), last.sum()))
        for link, (source, group) in enumerate(zip(sources, groups, strict=True)):
            parts = [next(columns) for _ in group]
            power[link] = _held(_power(parts, unit, table, source), source)[last]
    return times[last], power


@contextmanager
def _naming(path: Path) -> Iterator[None]:
    try:
        yield
    except ScenarioError as error:
        raise ScenarioError(f"{path}: {error}") from None


def _times_ns(table: Table) -> Ints:
    seconds = table.seconds.astype(np.float64)
    if (row := _first(~(np.abs(seconds) <= _MAX_STAMP_S))) is not None:
        raise ScenarioError(f"{table.place(row)}: {seconds[row]:g} is not a time in seconds")
    if (row := _first(seconds[1:] < seconds[:-1])) is not None:
        raise ScenarioError(
            f"{table.place(row + 1)}: time runs backwards, by {seconds[row] - seconds[row + 1]:g} s"
            "; sort the rows, or keep one recording in a file"
        )
    if _may_be_days(seconds):
        raise ScenarioError(
            f"{table.place(0)}: the time {seconds[0]:.5f} may be a date counted in days, as by a "
            "spreadsheet or datenum; give seconds from the first sample"
        )
    # A large stamp is not exact to the nanosecond. Its rounding error must not put a sample
    # just after a frame that starts at the same time.
    precision = 2.0**-23 if table.seconds.dtype.char == "f" else 2.0**-52
    blur_ns = 1e9 * np.abs(seconds).max(initial=0) * precision
    gaps_ns = 1e9 * np.diff(seconds)
    least_ns = gaps_ns.min(where=gaps_ns > 0, initial=np.inf)
    if precision > 2.0**-52 and least_ns <= blur_ns and (row := _first(gaps_ns == 0)) is not None:
        raise ScenarioError(
            f"{table.place(row + 1)}: the time {seconds[row]:g} repeats, and single precision is "
            "too coarse to tell these samples apart; save the times as double, or count from 0"
        )
    # Nor may the rounding make two stamps one.
    step = 10 ** math.ceil(math.log10(max(blur_ns, 1)))
    while step > 1 and step > least_ns + blur_ns / 2:
        step //= 10
    times: Ints = np.rint((seconds - seconds[:1]) * (1e9 / step)).astype(np.int64) * step
    if not times.any():
        raise ScenarioError("it needs samples at two different times at least")
    return times


def _may_be_days(seconds: Floats) -> bool:
    """Whether the stamps are dates of this century in days, and implausibly dense as seconds."""
    if len(seconds) < 2 or not any(0 <= seconds[0] - day < 36525 for day in _YEAR_2000):
        return False
    return bool(seconds[-1] - seconds[0] < 5e-5 * (len(seconds) - 1))


def _power(parts: list[Array], unit: str, table: Table, source: Source) -> Floats:
    is_complex = any(part.dtype.kind == "c" for part in parts)
    if unit == "complex":
        if is_complex != (len(parts) == 1):
            raise ScenarioError(
                f"column {source!r}: a complex gain is one complex column, or a [re, im] pair "
                "of real ones"
            )
        real, imag = (parts[0].real, parts[0].imag) if is_complex else parts
        power = real.astype(np.float64) ** 2 + imag.astype(np.float64) ** 2
    elif len(parts) > 1 or (is_complex and parts[0].imag.any()):
        raise ScenarioError(f'column {source!r} is complex, so the unit must be "complex"')
    else:
        values = parts[0].real.astype(np.float64)
        power = values if unit == "power" else 10 ** (values / 10)
    if (row := _first((power < 0) | (power > _MAX_POWER))) is not None:
        cause = "negative" if power[row] < 0 else "above 300 dB"
        raise ScenarioError(
            f"{table.place(row)}: the power in column {source!r} is {cause}; is its unit {unit!r}?"
        )
    return np.asarray(power + 0.0)  # never -0.0


def _held(power: Floats, source: Source) -> Floats:
    """Each nan replaced by the sample before it, or by the first one."""
    present = ~np.isnan(power)
    if (first := _first(present)) is None:
        raise ScenarioError(f"column {source!r} has no samples")
    return power[np.maximum.accumulate(np.where(present, np.arange(len(power)), first))]


def _first(rows: Bools) -> int | None:
    return int(rows.argmax()) if rows.any() else None
