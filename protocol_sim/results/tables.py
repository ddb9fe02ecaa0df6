"""The tidy tables of a result, and their CSV form."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from protocol_sim.scenario.model.values import toml_text

Columns = Mapping[str, Sequence[Any]]

_PACKED = 128
_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")


def swept_columns(points: Sequence[Mapping[str, Any]]) -> dict[str, pa.Array]:
    """A column per swept key and a row per point. Lists and mixed values become TOML text."""
    return {key: _swept_column([point[key] for point in points]) for key in points[0]}


def _swept_column(values: list[Any]) -> pa.Array:
    kinds = {type(value) for value in values}
    exact = all(abs(value) < 2**63 for value in values if isinstance(value, int))
    if exact and kinds in ({bool}, {int}):
        return pa.array(values)
    if exact and kinds <= {int, float}:
        return pa.array([float(value) for value in values])
    return pa.array([value if isinstance(value, str) else toml_text(value) for value in values])


class TableBuilder:
    """Gathers the tables of each scheme at each point, in any order, and joins them."""

    def __init__(self, points: Sequence[Mapping[str, Any]]) -> None:
        self._swept = swept_columns(points)
        self._owners: dict[str, list[tuple[int, int, str, int]]] = defaultdict(list)
        self._parts: dict[str, list[pa.Table]] = defaultdict(list)

    def add(self, order: int, point: int, scheme: str, tables: Mapping[str, Columns]) -> None:
        """Take one scheme's tables at one point. Rows end up sorted by `order`."""
        for name, columns in tables.items():
            owners, parts = self._owners[name], self._parts[name]
            parts.append(pa.table(dict(columns)))
            owners.append((order, point, scheme, parts[-1].num_rows))
            if len(owners) % _PACKED == 0:  # A small table takes many times its rows' memory.
                parts[-_PACKED:] = [_stacked(parts[-_PACKED:]).combine_chunks()]

    def build(self) -> dict[str, pd.DataFrame]:
        """The tables, the summary first, each led by the swept keys and `scheme`."""
        names = sorted(self._parts, key=lambda name: (name != "summary", name))
        return {name: self._join(name) for name in names}

    def _join(self, name: str) -> pd.DataFrame:
        orders, points, schemes, lengths = zip(*self._owners[name], strict=True)
        rows = np.argsort(np.repeat(orders, lengths), kind="stable")
        owner = np.repeat(np.arange(len(orders)), lengths)[rows]
        body = _stacked(self._parts[name])
        columns = {key: values.take(np.take(points, owner)) for key, values in self._swept.items()}
        columns["scheme"] = pa.array(schemes).take(owner)
        for key in body.column_names:
            columns[f"{name}.{key}" if key in columns else key] = body[key].take(rows)
        frame: pd.DataFrame = pa.table(columns).to_pandas()
        return frame


def _stacked(parts: list[pa.Table]) -> pa.Table:
    return pa.concat_tables(parts, promote_options="permissive")


def to_csv(frame: pd.DataFrame) -> str:
    """A table as CSV, with floats in full precision and an empty cell for NaN.

    Text that a spreadsheet would take for a formula gets a leading apostrophe.
    """
    safe = frame.copy(deep=False)
    for name in frame.columns:
        if pd.api.types.is_numeric_dtype(frame[name]):
            continue
        if any(_as_text(cell) != cell for cell in frame[name].dropna().unique()):
            safe[name] = frame[name].map(_as_text, na_action="ignore")
    header = [_as_text(name) for name in frame.columns]
    return safe.to_csv(index=False, header=header, lineterminator="\n")


def _as_text(cell: Any) -> Any:
    if not isinstance(cell, str):
        return cell
    # The writer quotes a cell for "\n" only, and a bare "\r" would start a row of its own.
    text = cell.replace("\r\n", "\n").replace("\r", "\n")
    return f"'{text}" if cell.lstrip(" \n").startswith(_FORMULA_STARTS) else text
