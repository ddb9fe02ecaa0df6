"""The one way in to every picture."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from protocol_sim.study.result import Result
from protocol_sim.views import curves
from protocol_sim.views.labels import not_among
from protocol_sim.views.selection import Selection, select
from protocol_sim.views.style import Canvas, figure_of


def plot(
    result: Result,
    what: str = "outage",
    *,
    user: int | str | Iterable[int | str] | None = None,
    schemes: str | Sequence[str] | None = None,
    x: str | None = None,
    where: Mapping[str, Any] | None = None,
    ax: Axes | Iterable[Axes] | None = None,
) -> Figure:
    """Draw a metric against the swept key `x`, on `ax` if given (one for each user shown)."""
    selection = select(result, user=user, schemes=schemes, where=where)
    return figure_of(_metric(Canvas(result.scenario, ax), selection, what, x)[0])


def _metric(canvas: Canvas, selection: Selection, metric: str, x: str | None) -> list[Axes]:
    free = selection.free_axes()
    if x == "time_ms":
        return curves.over_time(canvas, selection, metric)
    for keys in free:
        if x is None or x in keys:
            first = sorted(keys, key=lambda key: key != x)
            return curves.along_sweep(canvas, selection, metric, tuple(first))
    if x is not None:
        raise not_among(x, "free swept key", [key for keys in free for key in keys])
    return curves.by_user(canvas, selection, metric)
