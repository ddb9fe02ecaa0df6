"""A metric against the user, a swept key or time."""

from collections.abc import Sequence

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from protocol_sim.results.display.selection import MOST_PANELS, Selection, matching, users_in
from protocol_sim.results.display.wording import spread, user_label, value_label
from protocol_sim.scenario.model.fields import MAX_USERS
from protocol_sim.views.metric_marks import MetricMarks
from protocol_sim.views.scales import Scale
from protocol_sim.views.style import (
    INK,
    PAGE_INCHES,
    Canvas,
    key,
    literal,
    title,
    value_look,
    x_label,
)

_MOST_ACTIONS = 8


def by_user(canvas: Canvas, selection: Selection, metric: str) -> list[Axes]:
    """One sweep point: the schemes side by side for each user."""
    rows = selection.rows(metric=metric)
    users = selection.users(rows, MAX_USERS)
    if selection.chosen_users is None and len(users) <= MOST_PANELS:
        users = users_in(rows)  # with the total, which would dwarf many users
    width = 4.2 if len(users) <= MOST_PANELS + 1 else PAGE_INCHES
    (ax,) = canvas.panels(1, 1, (width, 3.2), selection.caption)
    marks = MetricMarks(canvas, metric, rows[rows["user"].isin(users)], selection.sampled)
    offsets = _side_by_side(selection.schemes)
    for scheme, offset in offsets.items():
        own = matching(rows, {"scheme": scheme}).drop_duplicates("user").set_index("user")
        places = np.arange(len(users), dtype=np.float64) + offset
        marks.dots(ax, places, own.reindex(users), scheme)
    if len(users) == 1:
        ax.set_xticks(list(offsets.values()), [literal(scheme, 12) for scheme in offsets])
        ax.margins(x=0.15)
        title(ax, user_label(users[0]))
    else:
        ax.set_xticks(range(len(users)), users)
        ax.set_xlabel("User")
        _separate(ax, len(users))
    marks.finish([ax], 1)
    return [ax]


def along_sweep(canvas: Canvas, selection: Selection, metric: str, x: str) -> list[Axes]:
    """A panel per user and a curve per scheme.

    A second axis with few steps gets a row of panels for each; or a curve for each, if they are
    names and there is one scheme.
    """
    keys = next(keys for keys in selection.free_axes() if x in keys)
    short = [
        other
        for other in selection.varied_axes()
        if other != keys
        and (len(selection.steps(other)) <= MOST_PANELS or selection.has_few_names(other))
    ]
    selection = selection.along(keys, *short[:1])
    facets = selection.steps(short[0]) if short else [{}]
    series = {scheme: {"scheme": scheme} for scheme in selection.schemes}
    looks, heading = {}, ""
    if short and len(series) == 1 and selection.is_named(short[0]):
        series, facets = {selection.label(step): step for step in facets}, [{}]
        looks = {name: value_look(place) for place, name in enumerate(series)}
        heading = f"{selection.schemes[0]}, "
    rows = selection.rows(metric=metric)
    users = selection.panel_users(rows)
    rows = rows[rows["user"].isin(users)]
    grid = [(facet, user) for facet in facets for user in users]
    columns = len(users) if len(users) > 1 else len(facets)
    panels = canvas.row(columns, selection.caption, len(grid) // columns, sharex=True, sharey=True)
    scale = Scale.of(selection, (x, *(key for key in keys if key != x)))
    marks = MetricMarks(canvas, metric, rows, selection.sampled, looks)
    for ax, (facet, user) in zip(panels, grid, strict=True):
        for name, offset in _side_by_side(list(series)).items():
            own = scale.align(matching(rows, {**facet, "user": user, **series[name]}))
            if scale.numeric and len(own) > 1:
                marks.curve(ax, scale.places, own, name)
            else:
                marks.dots(ax, np.arange(len(own), dtype=np.float64) + offset, own, name)
        title(ax, heading + user_label(user), selection.label(facet))
        ax.set_xmargin(0.05 if columns < 3 else 0.09)  # staggered arrows stay whole
        _lay_out(ax, scale, room=80 // max(columns, 2))
    x_label(panels[-columns:], *scale.label)
    marks.finish(panels, columns)
    return panels


def over_time(canvas: Canvas, selection: Selection, metric: str) -> list[Axes]:
    """A metric per time window, a panel per user, with the timed events marked."""
    selection = selection.along()
    rows = selection.rows("windows", metric)
    users = selection.panel_users(rows)
    inches = (PAGE_INCHES, 1.4 + 1.7 * len(users))
    panels = canvas.panels(len(users), 1, inches, selection.caption, sharex=True, sharey=True)
    marks = MetricMarks(canvas, metric, rows[rows["user"].isin(users)], sampled=True)
    windows = selection.windows()
    for ax, user in zip(panels, users, strict=True):
        for scheme in selection.schemes:
            own = matching(rows, {"user": user, "scheme": scheme}).set_index("start_ms")
            marks.stairs(ax, windows.to_numpy(), own.reindex(windows["start_ms"]), scheme)
        title(ax, user_label(user))
        ax.set_xlim(windows["start_ms"].min(), windows["end_ms"].max())
    panels[-1].set_xlabel("Time (ms)")
    marks.finish(panels, 1, *_mark_actions(panels, selection))
    return panels


def _mark_actions(panels: list[Axes], selection: Selection) -> list[Artist]:
    """Draw a numbered line at each time at which something was done; return the legend's keys."""
    if not selection.has("actions"):
        return []
    actions = selection.rows("actions").drop_duplicates(["time_ms", "action"])
    times = actions.groupby("time_ms")["action"].agg("; ".join)
    named = len(times) <= _MOST_ACTIONS
    for ax in panels:
        ax.vlines(
            times.index, 0, 1, transform=ax.get_xaxis_transform(), colors=INK,
            linestyles="--", linewidth=0.7, alpha=0.8 if named else 0.25,
        )  # fmt: skip
    if not named:
        return [key(f"an action, at {len(times):,} times", linestyle="--", linewidth=0.7)]
    keys: list[Artist] = []
    for letter, (time, action) in zip("ABCDEFGH", times.items(), strict=False):
        panels[0].annotate(
            letter, (time, 1), xycoords=("data", "axes fraction"), xytext=(2, -2),
            textcoords="offset points", va="top", fontsize=8, fontweight="bold",
        )  # fmt: skip
        label = literal(f"{value_label(time)} ms: {action}", 56)
        keys.append(key(label, marker=rf"$\mathbf{{{letter}}}$", markersize=6, linestyle="", mew=0))
    return keys


def _side_by_side(names: Sequence[str]) -> dict[str, float]:
    """Each one's offset from a tick, so that equal values do not hide each other."""
    step = min(0.15, 0.7 / len(names))
    return {name: (i - (len(names) - 1) / 2) * step for i, name in enumerate(names)}


def _separate(ax: Axes, count: int) -> None:
    """Put the grid lines between the groups rather than through them."""
    ax.set_xlim(-0.5, count - 0.5)
    ax.grid(False, axis="x")
    for edge in spread(range(1, count), MAX_USERS):
        ax.axvline(edge - 0.5, color="#e6e6e6", linewidth=0.6, zorder=0)


def _lay_out(ax: Axes, scale: Scale, room: int) -> None:
    if not scale.numeric or len(scale.steps) == 1:
        scale.name_steps(ax.xaxis, 12, room)
        _separate(ax, len(scale.steps))
    elif scale.logarithmic:
        ax.set_xscale("log")
    elif (scale.places % 1 == 0).all():
        ax.xaxis.set_major_locator(MaxNLocator("auto", integer=True, steps=[1, 2, 5, 10]))
