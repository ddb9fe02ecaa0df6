"""How estimates, their intervals and exact values are drawn, whatever they are drawn against."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.patches import Patch
from matplotlib.transforms import offset_copy

from protocol_sim.arrays import Bools, Floats
from protocol_sim.results.display.wording import RARE_METRICS, metric_label
from protocol_sim.views.style import INK, Canvas, figure_of, key, literal, log_top, y_label

_MOST_MARKERS = 30
_BOUND: dict[str, Any] = {"marker": r"$\downarrow$", "markersize": 7, "mew": 0.3, "linestyle": ""}


class MetricMarks:
    """Draws one metric, series by series, and remembers what the legend must explain.

    `rows` are all that will be drawn. A series is a scheme unless `looks` has its name.
    """

    def __init__(
        self,
        canvas: Canvas,
        metric: str,
        rows: pd.DataFrame,
        sampled: bool,
        looks: Mapping[str, dict[str, Any]] | None = None,
    ) -> None:
        self._canvas, self._metric, self._sampled = canvas, metric, sampled
        self._looks = looks or {}
        self._log = metric in RARE_METRICS
        # A zero with no upper bound to stand for it needs an axis that reaches down to 0.
        self._to_zero = sampled and bool(((rows["value"] == 0) & ~(rows["ci_high"] > 0)).any())
        self._series: dict[str, None] = {}
        self._lines: dict[str, dict[str, Any]] = {}
        self._keys: dict[str, Artist] = {}
        self._positive: list[float] = []

    def curve(self, ax: Axes, x: Floats, rows: pd.DataFrame, name: str) -> None:
        """Markers in an interval band, on a solid line of exact values or else a dotted one."""
        value, low, high, exact = self._columns(rows, name)
        look = self._look(name)
        every = -(-len(x) // _MOST_MARKERS)
        if not self._sampled:
            self._lines[name] = look
            ax.plot(x, value, markevery=every, label=literal(name), **look)
            return
        self._band(ax, x, low, high, np.isfinite(value), look)
        if np.isfinite(exact).any():
            ax.plot(x, exact, gid="exact", **look | {"marker": ""})
            self._lines[name] = look
            self._explain(key("exact"))
        joined = ":" if every > 1 or np.isnan(exact[np.isfinite(value)]).any() else ""
        if joined:
            self._explain(key("simulated", linestyle=":"))
        thin = look | {"linewidth": 1.2, "linestyle": joined}
        self._lines.setdefault(name, thin)
        ax.plot(x, value, markevery=every, label=literal(name), **thin)
        self._bounds(ax, x, rows, name)

    def stairs(self, ax: Axes, edges: Floats, rows: pd.DataFrame, name: str) -> None:
        """A level in its interval band for each row, from its start to its end in `edges`."""
        value, low, high, _ = (np.repeat(column, 2) for column in self._columns(rows, name))
        look, middles = self._look(name), edges.mean(axis=1)
        self._band(ax, edges.ravel(), low, high, np.isfinite(value), look)
        ax.plot(edges.ravel(), value, **look | {"marker": "", "linewidth": 1.2})
        self._lines[name] = look | {"linewidth": 1.2}
        every = -(-len(rows) // _MOST_MARKERS)
        ax.plot(middles, value[::2], linestyle="", markevery=every, label=literal(name), **look)
        self._bounds(ax, middles, rows, name)

    def dots(self, ax: Axes, x: Floats, rows: pd.DataFrame, name: str) -> None:
        """Markers with error bars and a dash at the exact value, for steps that have no order."""
        value, low, high, exact = self._columns(rows, name)
        look = self._look(name) | {"linestyle": ""}
        self._lines[name] = look
        seen = np.isfinite(value) & np.isfinite(high)
        if seen.any():
            ax.vlines(x[seen], low[seen], high[seen], color=look["color"], linewidth=1.2)
            self._explain(key("95% interval", marker="|", markersize=8, linestyle=""))
        if self._sampled and np.isfinite(exact).any():
            ax.plot(x, exact, gid="exact", **look | {"marker": "_", "markersize": 12})
            self._explain(key("exact", marker="_", markersize=12, linestyle=""))
        ax.plot(x, value, label=literal(name), **look)
        self._bounds(ax, x, rows, name, staggered=False)

    def finish(self, panels: Sequence[Axes], columns: int, *more_keys: Artist) -> None:
        """Scale and label the vertical axes, and add the legend."""
        for ax in panels:
            if self._log and self._positive:
                self._scale_by_ratio(ax)
            elif self._log and self._to_zero:
                ax.set_ylim(-0.05, 1.05)
            elif ax.get_yscale() == "linear":
                ax.ticklabel_format(axis="y", useOffset=False)
        y_label(panels[::columns], metric_label(self._metric))
        series = [
            key(literal(name, 56 if self._looks else 24), **self._lines[name])
            for name in self._series
        ]
        self._canvas.legend(panels, [*series, *self._keys.values(), *more_keys])

    def _look(self, name: str) -> dict[str, Any]:
        return self._looks.get(name) or self._canvas.look(name)

    def _scale_by_ratio(self, ax: Axes) -> None:
        """An exact curve may fall far below what was sampled; the samples set the view."""
        least, most = min(self._positive), max(self._positive)
        margin = max((most / least) ** 0.06, (10 * least / most) ** 0.5)
        bottom, top = least / margin, min(most * margin, log_top(least))
        if self._to_zero:
            decade = 10.0 ** math.floor(math.log10(least))
            gap = 0.5 + math.log10(most / decade) / 10
            ax.set_yscale("symlog", linthresh=decade, linscale=gap, subs=range(2, 10))
            bottom, top = -0.3 * decade, min(most * margin, log_top(decade / 10))
        else:
            ax.set_yscale("log")
        if self._canvas.given is None:
            ax.set_ylim(bottom, top)

    def _columns(self, rows: pd.DataFrame, name: str) -> tuple[Floats, Floats, Floats, Floats]:
        table = rows.reindex(columns=["value", "ci_low", "ci_high", "theory"])
        value, low, high, exact = table.to_numpy(dtype=float, copy=True).T
        if not np.isnan(value).all():
            self._series[name] = None
        if self._log:
            shown = np.concatenate([value, high, low[low > value / 10]])
            self._positive += shown[(shown > 0) & np.isfinite(shown)].tolist()
        if self._log and not self._to_zero:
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
        self, ax: Axes, x: Floats, rows: pd.DataFrame, name: str, staggered: bool = True
    ) -> None:
        """A count of zero has no place on a log axis: it shows as the top of its interval."""
        none_seen = ((rows["value"] == 0) & (rows["ci_high"] > 0)).to_numpy()
        if self._to_zero or not (self._log and none_seen.any()):
            return
        x, high = x[none_seen], rows["ci_high"].to_numpy()[none_seen]
        colour, every = self._look(name)["color"], -(-len(x) // (2 * _MOST_MARKERS))
        (arrows,) = ax.plot(x, high, color=colour, markevery=every, gid="bound", **_BOUND)
        if staggered:  # schemes with as many frames have the same bound
            shift = 2.5 * (list(self._series).index(name) - 1)
            arrows.set_transform(offset_copy(ax.transData, figure_of(ax), shift, 0, "points"))
        self._explain(key("none seen: upper bound", **_BOUND))

    def _explain(self, entry: Artist) -> None:
        self._keys.setdefault(str(entry.get_label()), entry)
