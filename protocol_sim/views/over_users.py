"""How a metric is distributed over the users of a large cell."""

import numpy as np
from matplotlib.axes import Axes

from protocol_sim.results.display.rounding import number
from protocol_sim.results.display.selection import Selection, matching
from protocol_sim.results.display.wording import RARE_METRICS, metric_label
from protocol_sim.scenario.errors import ScenarioError
from protocol_sim.views.canvas import Canvas
from protocol_sim.views.series import Series, staggered
from protocol_sim.views.style import Look, ink, key, x_label, y_label


def over_users(canvas: Canvas, selection: Selection, metric: str) -> list[Axes]:
    """The share of the users at or below each value, with the worst-off 5% marked."""
    selection = selection.along()
    rows = selection.rows(metric=metric).dropna(subset="value")
    rows = rows[rows["user"] != "all"]
    if rows.empty:
        raise ScenarioError(f"{metric} has no values for single users, so it has no distribution")
    logarithmic = metric in RARE_METRICS and (rows["value"] > 0).any()
    (ax,) = canvas.row(1, selection.caption)
    schemes = [scheme for scheme in selection.schemes if (rows["scheme"] == scheme).any()]
    names = {scheme: _with_fairness(selection, metric, scheme) for scheme in schemes}
    series = Series(canvas, looks={name: canvas.look(scheme) for scheme, name in names.items()})
    for place, (scheme, name) in enumerate(names.items()):
        values = np.sort(matching(rows, {"scheme": scheme})["value"].to_numpy())
        shares = np.arange(1, len(values) + 1) / len(values)
        if logarithmic:  # the curve then starts at the share of the users who had none
            values = np.where(values > 0, values, np.nan)
        marks = staggered(place, len(names)) if selection.sampled else {"marker": ""}
        series.draw(ax, values, shares, name, drawstyle="steps-post", **marks)
    if logarithmic:
        ax.set_xscale("log")
    else:
        ax.locator_params("x", nbins=5)  # a share of a large cell's goodput has many digits
    more_is_better = metric in ("goodput", "rate", "efficiency")
    level: Look = {"color": ink(), "linewidth": 0.5}
    ax.axhline(0.05 if more_is_better else 0.95, **level)
    ax.set_ylim(-0.02, 1.02)
    x_label([ax], metric_label(metric))
    y_label([ax], "Share of users at or below")
    series.finish([ax], key(f"{5 if more_is_better else 95}th-percentile user", **level))
    return [ax]


def _with_fairness(selection: Selection, metric: str, scheme: str) -> str:
    """A scheme's name, with Jain's index if the summary has it for this metric."""
    index = matching(selection.rows(), {"scheme": scheme, "metric": f"{metric}_fairness"})["value"]
    return f"{scheme} (Jain {number(index.iloc[0], 3)})" if index.notna().any() else scheme
