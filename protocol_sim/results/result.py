"""What a run gives back."""

import html
import re
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from protocol_sim.scenario.scenario import Scenario
from protocol_sim.scenario.writing import to_toml

if TYPE_CHECKING:
    import networkx as nx

_NOTEBOOK_ROWS = 200


@dataclass(frozen=True, eq=False, repr=False)
class Result:
    """The tables of a run, with the resolved scenario and the versions that produced them."""

    scenario: Scenario
    tables: Mapping[str, pd.DataFrame]
    warnings: tuple[str, ...]
    manifest: dict[str, Any]

    @property
    def summary(self) -> pd.DataFrame:
        """The swept keys, then `scheme, user, metric, value, ci_low, ci_high, theory`."""
        return self.tables["summary"]

    def topology(
        self, scheme: str = "bi", *, point: int = 0, window: int | None = None
    ) -> "nx.DiGraph[int]":
        """Who relayed to whom under a scheme. Sweep points and time windows count from 0.

        Nodes (0 is the BS) have `x_m`, `y_m` and `label`; edges have `copies` and `rescues`.
        """
        from protocol_sim.metrics.topology import topology

        nodes = self._rows("nodes", scheme, point)
        if not nodes:
            raise ValueError(f"this result has no topology for {scheme!r} at point {point}")
        if window is None:
            return topology(nodes, self._rows("relaying", scheme, point))
        starts = sorted({row["start_ms"] for row in self._rows("windows", scheme, point)})
        if not 0 <= window < len(starts):
            raise ValueError(f"there is no window {window}: this result has {len(starts)}")
        nodes, relaying = (
            [row for row in self._rows(name, scheme, point) if row["start_ms"] == starts[window]]
            for name in ("window_nodes", "window_relaying")
        )
        return topology(nodes, relaying)

    def to_mat(self, path: str | Path) -> None:
        """Write a MATLAB file: a struct of columns per table, `scenario` and `warnings`.

        In a column's name, what MATLAB does not allow becomes `_`: `summary.cell_snr_db`.
        """
        from scipy.io import savemat

        contents: dict[str, Any] = {name: _struct(table) for name, table in self.tables.items()}
        contents["scenario"] = to_toml(self.scenario)
        contents["warnings"] = np.array(self.warnings, dtype=object)
        savemat(str(path), contents, long_field_names=True, do_compression=True, oned_as="column")

    def __repr__(self) -> str:
        return "\n".join([repr(self.summary), *(f"Warning: {text}" for text in self.warnings)])

    def _repr_html_(self) -> str:
        title = f"<p><b>{html.escape(self.scenario.title)}</b></p>" if self.scenario.title else ""
        table = self.summary.to_html(
            index=False, na_rep="", float_format="{:.6g}".format, max_rows=_NOTEBOOK_ROWS
        )
        notes = "".join(f"<p>Warning: {html.escape(text)}</p>" for text in self.warnings)
        # These classes keep a notebook from reading a `$` as the start of a formula.
        return f'<div class="tex2jax_ignore mathjax_ignore">{title}{table}{notes}</div>'

    def _rows(self, name: str, scheme: str, point: int) -> list[dict[Any, Any]]:
        if name not in self.tables:
            return []
        runs, table = self.tables["runs"], self.tables[name]
        run = np.flatnonzero((runs["scheme"] == scheme) & (runs["point"] == point))
        if not len(run):
            return []
        for key in runs.columns[: list(runs.columns).index("scheme") + 1]:
            table = table[table[key] == runs[key].iloc[run[0]]]
        return table.to_dict("records")


def _struct(table: pd.DataFrame) -> dict[str, Any]:
    fields: dict[str, Any] = {}
    for key, column in table.items():
        name = re.sub(r"\W", "_", str(key), flags=re.ASCII)[:58]
        if name in fields:
            name = f"{name}_{len(fields) + 1}"
        numeric = pd.api.types.is_numeric_dtype(column)
        fields[name] = column.to_numpy() if numeric else column.fillna("").to_numpy(dtype=object)
    return fields
