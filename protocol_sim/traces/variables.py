"""Files that hold arrays by name, and how a column is cut from one: `t`, `H(:,2)` or `H[:,1]`."""

import io
import math
import re
from collections.abc import Mapping
from typing import Any, Protocol

import numpy as np

from protocol_sim.arrays import Array, Ints
from protocol_sim.scenario.errors import ScenarioError
from protocol_sim.traces.packing import check_archive
from protocol_sim.traces.table import (
    Column,
    Table,
    Wanted,
    check_rows,
    excerpt_runs,
    find,
    fold,
    listing,
    refusing,
    rows_by_code,
)

Index = tuple[int | slice, ...]

_PARTS = r" *(?::|\d{1,9}) *(?:, *(?::|\d{1,9}) *)*"
_SLICED = re.compile(rf"(.*?) *(?:\(({_PARTS})\)|\[({_PARTS})\]) *")
_ALL = slice(None)


class Variable(Protocol):
    """An array, which may stay in its file until it is indexed."""

    @property
    def shape(self) -> tuple[int, ...]: ...

    def __getitem__(self, index: Index, /) -> Any: ...


def numpy_variables(data: bytes, suffix: str) -> dict[str, Variable]:
    """The arrays of a .npz, or the nameless one of a .npy. Pickles are refused."""
    with refusing(f"a {suffix} file of numbers"):
        if suffix == ".npy":
            arrays = {"": np.lib.format.read_array(io.BytesIO(data), allow_pickle=False)}
        else:
            check_archive(data)
            arrays = {}
            with np.load(io.BytesIO(data), allow_pickle=False) as archive:
                for name in archive.files:
                    try:
                        arrays[name] = np.asarray(archive[name])
                    except ValueError:  # Pickled settings may lie beside the samples.
                        continue
    variables: dict[str, Variable] = {}
    for name, array in arrays.items():
        fields = {f"{name}.{field}".lstrip("."): array[field] for field in array.dtype.names or ()}
        variables |= fields or {name: array}
    return variables


def read_variables(variables: Mapping[str, Variable], wanted: Wanted) -> Table:
    """The wanted columns. A row is one time."""
    if not variables:
        raise ScenarioError("it holds no array of numbers; tables and other objects are not read")
    with refusing("intact"):
        used = len(wanted.columns)
        columns = {wish: _column(variables, wish, used) for wish in wanted.columns}
    count = len(columns[wanted.columns[0]])
    for wish, column in columns.items():
        kinds = "iufc" + "Mm" * (wish == wanted.time) + "SUO" * (wish == wanted.device)
        if column.dtype.kind not in kinds or column.ndim != 1:
            raise ScenarioError(f"column {wish!r} does not hold one number for each time")
        if len(column) != count:
            raise ScenarioError(f"{wish!r} has {len(column)} samples for {count} times")
    shown = {str(wish): column for wish, column in columns.items()}
    with refusing("intact"):
        shown |= _unread(variables, wanted, count)
    runs, time = excerpt_runs(count), str(wanted.time)
    return Table(
        values=[columns[wish] for wish in wanted.values],
        times=None if wanted.time is None else columns[wanted.time],
        time_name="" if _SLICED.fullmatch(time) else re.split("[./]", time)[-1],
        devices={} if wanted.device is None else _devices(columns[wanted.device]),
        excerpt=[(n, [_text(x) for run in runs for x in c[run]]) for n, c in shown.items()],
        places={wish: list(shown).index(str(wish)) for wish in columns},
    )


def _column(variables: Mapping[str, Variable], wish: Column, used: int) -> Array:
    names = list(variables)
    if isinstance(wish, int):
        if len(names) > 1:
            raise ScenarioError(f"it holds {listing(names)}; name one, as in 'H(:,{wish})'")
        name, index = names[0], _numbered(variables[names[0]].shape, wish, used)
    elif wish not in names and (sliced := _SLICED.fullmatch(wish)):
        name = _name(sliced[1], names)
        parts, base = (sliced[2] or sliced[3]).split(","), 1 if sliced[2] else 0
        index = tuple(_ALL if ":" in part else int(part) - base for part in parts)
        index = _checked(wish, index, variables[name].shape, used)
    else:
        name = _name(wish, names)
        index = _whole(wish, variables[name].shape)
    if not (rows := variables[name].shape[index.index(_ALL)]):
        raise ScenarioError("it has no samples")
    check_rows(rows)
    return np.asarray(variables[name][index])


def _name(wish: str, names: list[str]) -> str:
    """A variable by its full name, or by the last part if no other variable has that."""
    if not wish and len(names) == 1:
        return names[0]
    if names == [""]:
        raise ScenarioError(f"its columns have no names; give a number for {wish!r}")
    wish = wish.lstrip("/")
    ends = [name for name in names if fold(re.split("[./]", name)[-1]) == fold(wish)]
    return ends[0] if len(ends) == 1 else names[find(wish, names, "variable")]


def _whole(name: str, shape: tuple[int, ...]) -> Index:
    """All of a vector, whichever way it lies."""
    if not shape or math.prod(shape) not in (0, max(shape)):
        example = f"{name}(:{',1' * (len(shape) - 1)})"
        raise ScenarioError(
            f"{name!r} has the shape {shape} and is not a vector; choose one, as in '{example}'"
        )
    along = shape.index(max(shape) if all(shape) else 0)
    return tuple(_ALL if axis == along else 0 for axis in range(len(shape)))


def _numbered(shape: tuple[int, ...], number: int, used: int) -> Index:
    if len(shape) == 2 and shape[0] != 1:
        return _checked(str(number), (_ALL, find(number, [""] * shape[1])), shape, used)
    index = _whole("", shape)
    if number != 1 or used > 1:
        raise ScenarioError(
            "it holds a single vector; give a matrix with a row for each time, "
            "or sample_ms in place of time_column"
        )
    return index


def _checked(wish: str, index: Index, shape: tuple[int, ...], used: int) -> Index:
    """A wide matrix with columns to spare is likely transposed."""
    if index == (_ALL, 0) and math.prod(shape) == max(shape, default=0):
        return _whole(wish, shape)
    inside = (i == _ALL or i in range(n) for i, n in zip(index, shape, strict=True))
    if len(index) != len(shape) or index.count(_ALL) != 1 or not all(inside):
        raise ScenarioError(
            f"{wish!r} does not fit the shape {shape}: it needs a ':' for time and a number for "
            "each other dimension, counted from 1 in round brackets and from 0 in square ones"
        )
    if wish.isdigit() and shape[1] > max(shape[0], used):
        raise ScenarioError(
            f"the matrix has {shape[0]} rows of {shape[1]} columns; time must run down, "
            f"or else choose a row as in '({wish},:)'"
        )
    return index


def _unread(variables: Mapping[str, Variable], wanted: Wanted, count: int) -> dict[str, Array]:
    """The other vectors with an entry for each row."""
    named = (wish for wish in wanted.columns if isinstance(wish, str))
    read = {fold(wish) for wish in named}
    return {
        name: np.asarray(variable[_whole(name, variable.shape)])
        for name, variable in list(variables.items())[:100]
        if name and fold(name) not in read and count in variable.shape
        if math.prod(variable.shape) == count
    }


def _devices(ids: Array) -> dict[str, Ints]:
    values, codes = np.unique(ids, return_inverse=True)
    groups = sorted(zip(rows_by_code(codes), values, strict=True), key=lambda group: group[0][0])
    return {_text(value): rows for rows, value in groups}


def _text(value: Any) -> str:
    if isinstance(value, bytes):
        return value.decode(errors="replace")
    return str(value).removesuffix(".0") if isinstance(value, np.floating) else str(value)
