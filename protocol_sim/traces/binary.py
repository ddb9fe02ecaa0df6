"""Trace files that hold arrays: NumPy's .npy and MATLAB's .mat. A row is one time."""

import re
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

import numpy as np

from protocol_sim.arrays import Array
from protocol_sim.scenario.errors import ScenarioError
from protocol_sim.traces.matfile import Matrix, matrices
from protocol_sim.traces.table import Column, Table, check_rows, find, listing


def read_npy(path: Path, wanted: Sequence[Column]) -> Table:
    """Columns of a matrix by number, or the fields of a structured array. Pickles are refused."""
    with _refusing("a .npy file of numbers"):
        data = np.lib.format.open_memmap(path, mode="r")
    if data.dtype.names and data.ndim == 1:
        return _table([data[data.dtype.names[find(c, data.dtype.names)]] for c in wanted], wanted)
    if data.ndim != 2 or data.dtype.kind not in "iufc":
        raise ScenarioError(
            f"it holds {data.dtype.name} of shape {data.shape}; "
            "a matrix of numbers with a row for each time is needed"
        )
    if names := [column for column in wanted if isinstance(column, str)]:
        raise ScenarioError(f"its columns have no names; give numbers for {listing(names)}")
    return _table([_column(Matrix(data, None), int(c), len(wanted)) for c in wanted], wanted)


def read_mat(path: Path, wanted: Sequence[Column]) -> Table:
    """A vector by its name, a matrix's column as `H(:,2)`, or by number if there is one matrix."""
    with _refusing("an intact MAT-file"):
        variables = matrices(path.read_bytes())
    names = list(variables)
    if not names:
        raise ScenarioError("it holds no numeric matrix; structs, tables and cells are not read")

    def column(wish: Column) -> Array:
        if isinstance(wish, int):
            if len(names) > 1:
                raise ScenarioError(f"it holds {listing(names)}; name one, as in 'H(:,{wish})'")
            return _column(variables[names[0]], wish, len(wanted))
        indexed = re.fullmatch(r"(.+)\( *: *, *(\d{1,9}) *\) *", wish)
        name = names[find(indexed[1] if indexed else wish, names)]
        if not indexed and variables[name].real.shape[1] != 1:
            raise ScenarioError(f"{wish!r} is not a vector; choose a column, as in '{wish}(:,1)'")
        return _column(variables[name], int(indexed[2]) if indexed else 1, len(wanted))

    return _table([column(wish) for wish in wanted], wanted)


def _column(matrix: Matrix, number: int, used: int) -> Array:
    """A column counted from 1. A wide matrix with columns to spare is likely transposed."""
    rows, count = matrix.real.shape
    if not rows:
        raise ScenarioError("it has no samples")
    if count > max(rows, used):
        raise ScenarioError(f"a matrix has {rows} rows of {count} columns; time must run down")
    check_rows(rows)
    return matrix.column(find(number, [""] * count))


def _table(columns: list[Array], wanted: Sequence[Column]) -> Table:
    time, *values = columns
    check_rows(len(time))
    if time.dtype.kind in "Mm" and time.size:
        with _refusing("a table with times in fixed units"):
            time = (time - time.flat[0]) / np.timedelta64(1, "s")
    for name, column in zip(wanted, (time, *values), strict=True):
        if column.dtype.kind not in "iufc" or column.ndim != 1:
            raise ScenarioError(f"column {name!r} does not hold one number for each time")
        if len(column) != len(time):
            raise ScenarioError(f"{name!r} has {len(column)} samples for {len(time)} times")
    if time.imag.any():
        raise ScenarioError(f"the time column {wanted[0]!r} holds complex numbers")
    return Table(np.array(time.real), values)


@contextmanager
def _refusing(expected: str) -> Iterator[None]:
    """A damaged file can make a parser of bytes raise almost anything."""
    try:
        with warnings.catch_warnings(action="ignore"):
            yield
    except ScenarioError:
        raise
    except Exception as error:
        raise ScenarioError(f"it is not {expected}: {str(error)[:100]!r}") from None
