"""How estimates, their intervals and exact values are drawn, whatever they are drawn against."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.patches import Patch
from matplotlib.transforms import offset_copy

from protocol_sim.radio.arrays import Bools, Floats
from protocol_sim.views.labels import RARE_METRICS, metric_label
from protocol_sim.views.style import INK, Canvas, figure_of, key, literal

_MOST_MARKERS = 30
_BOUND: dict[str, Any] = {"marker": r"$\downarrow$", "markersize": 7, "mew": 0.3, "linestyle": ""}


class Estimates:
    """Draws one metric, scheme by scheme, and remembers what the legend must explain."""

    def __init__(self, canvas: Canvas, metric: str, sampled: bool) -> None:
        self._canvas, self._metric, self._sampled = canvas, metric, sampled
        self._log = metric in RARE_METRICS
        self._schemes: dict[str, None] = {}
        self._keys: dict[str, Artist] = {}
        self._positive: list[float] = []

    def curve(self, ax: Axes, x: Floats, rows: pd.DataFrame, scheme: str) -> None:
        """Markers in an interval band, on a solid line of exact values or else a dotted one."""
        value, low, high, exact = self._columns(rows, scheme)
        look = self._canvas.look(scheme)
        every = -(-len(x) // _MOST_MARKERS)
        if not self._sampled:
            ax.plot(x, value, markevery=every, label=literal(scheme), **look)
            return
        self._band(ax, x, low, high, np.isfinite(value), look)
        if np.isfinite(exact).any():
            ax.plot(x, exact, gid="exact", **look | {"marker": ""})
            self._explain(key("exact"))
        joined = ":" if every > 1 or np.isnan(exact[np.isfinite(value)]).any() else ""
        if joined:
            self._explain(key("simulated", linestyle=":"))
        look["linewidth"] = 1.2
        ax.plot(x, value, linestyle=joined, markevery=every, label=literal(scheme), **look)
        self._bounds(ax, x, rows, scheme)

    def stairs(self, ax: Axes, edges: Floats, rows: pd.DataFrame, scheme: str) -> None:
        """A level in its interval band for each row, from its start to its end in `edges`."""
        value, low, high, _ = (np.repeat(column, 2) for column in self._columns(rows, scheme))
        look, middles = self._canvas.look(scheme), edges.mean(axis=1)
        self._band(ax, edges.ravel(), low, high, np.isfinite(value), look)
        ax.plot(edges.ravel(), value, **look | {"marker": "", "linewidth": 1.2})
        every = -(-len(rows) // _MOST_MARKERS)
        ax.plot(middles, value[::2], linestyle="", markevery=every, label=literal(scheme), **look)
        self._bounds(ax, middles, rows, scheme)

    def dots(self, ax: Axes, x: Floats, rows: pd.DataFrame, scheme: str) -> None:
        """Markers with error bars and a dash at the exact value, for steps that have no order."""
        value, low, high, exact = self._columns(rows, scheme)
        look = self._canvas.look(scheme) | {"linestyle": ""}
        seen = np.isfinite(value) & np.isfinite(high)
        if seen.any():
            ax.vlines(x[seen], low[seen], high[seen], color=look["color"], linewidth=1.2)
            self._explain(key("95% interval", marker="|", markersize=8, linestyle=""))
        if self._sampled and np.isfinite(exact).any():
            ax.plot(x, exact, gid="exact", **look | {"marker": "_", "markersize": 12})
            self._explain(key("exact", marker="_", markersize=12, linestyle=""))
        ax.plot(x, value, label=literal(scheme), **look)
        self._bounds(ax, x, rows, scheme, staggered=False)

    def finish(self, panels: Sequence[Axes], columns: int, *more_keys: Artist) -> None:
        """Scale and label the vertical axes, and add the legend."""
        for ax in panels:
            if self._log and self._positive:
                ax.set_yscale("log")
                if self._canvas.given is None:
                    # An exact curve may fall far below what was sampled; the samples set the view.
                    least, most = min(self._positive), max(self._positive)
                    margin = max((most / least) ** 0.06, (10 * least / most) ** 0.5)
                    ax.set_ylim(least / margin, min(most * margin, 1.3))
            elif ax.get_yscale() == "linear":
                ax.ticklabel_format(axis="y", useOffset=False)
        for ax in panels[::columns]:
            ax.set_ylabel(literal(metric_label(self._metric), 36))
        keys = [*self._canvas.scheme_keys(self._schemes), *self._keys.values(), *more_keys]
        self._canvas.legend(panels, keys)

    def _columns(self, rows: pd.DataFrame, scheme: str) -> tuple[Floats, Floats, Floats, Floats]:
        table = rows.reindex(columns=["value", "ci_low", "ci_high", "theory"])
        value, low, high, exact = table.to_numpy(dtype=float, copy=True).T
        if not np.isnan(value).all():
            self._schemes[scheme] = None
        if self._log:
            shown = np.concatenate([value, high, low[low > value / 10]])
            self._positive += shown[(shown > 0) & np.isfinite(shown)].tolist()
            value[value <= 0] = np.nan
            exact[exact <= 0] = np.nan
        return value, low, high, exact

    def _band(
        self, ax: Axes, x: Floats, low: Floats, high: Floats, seen: Bools, look: dict[str, Any]
    ) -> None:
        seen = seen & np.isfinite(high)
        if seen.any():
            ax.fill_between(
                x, low, high, where=seen.tolist(), color=look["color"], alpha=0.18, lw=0
            )
            self._explain(Patch(color=INK, alpha=0.18, linewidth=0, label="95% interval"))
            alone = seen & ~np.append(seen[1:], False) & ~np.append(False, seen[:-1])
            ax.vlines(x[alone], low[alone], high[alone], color=look["color"], alpha=0.18, lw=5)

    def _bounds(
        self, ax: Axes, x: Floats, rows: pd.DataFrame, scheme: str, staggered: bool = True
    ) -> None:
        """A count of zero has no place on a log axis: it shows as the top of its interval."""
        none_seen = ((rows["value"] == 0) & (rows["ci_high"] > 0)).to_numpy()
        if not (self._log and none_seen.any()):
            return
        x, high = x[none_seen], rows["ci_high"].to_numpy()[none_seen]
        colour, every = self._canvas.look(scheme)["color"], -(-len(x) // (2 * _MOST_MARKERS))
        (arrows,) = ax.plot(x, high, color=colour, markevery=every, gid="bound", **_BOUND)
        if staggered:  # schemes with as many frames have the same bound
            shift = 2.5 * (list(self._schemes).index(scheme) - 1)
            arrows.set_transform(offset_copy(ax.transData, figure_of(ax), shift, 0, "points"))
        self._explain(key("none seen: upper bound", **_BOUND))

    def _explain(self, entry: Artist) -> None:
        self._keys.setdefault(str(entry.get_label()), entry)
