"""How delay, SINR and burst length are distributed, and where a frame's time goes."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator

from protocol_sim.results.display.selection import MOST_PANELS, Selection, matching
from protocol_sim.results.display.wording import user_label
from protocol_sim.views.style import (
    INK,
    PAGE_INCHES,
    Canvas,
    key,
    literal,
    log_top,
    title,
    x_label,
    y_label,
)

_PARTS = {
    "feedback": "#EE99AA",
    "direct": "#BBBBBB",
    "exchange": "#EECC66",
    "cooperation": "#004488",
}


def delays(canvas: Canvas, selection: Selection) -> list[Axes]:
    """The share of delivered messages that took at least each delay."""

    def draw(ax: Axes, rows: pd.DataFrame, look: dict[str, Any]) -> None:
        _tail(ax, rows["delay_ms"], rows["probability"], look | {"drawstyle": "steps-pre"})

    labels = ("Delay (ms)", "Share of deliveries at least this late")
    return _per_user(canvas, selection, "delays", draw, labels)


def sinr(canvas: Canvas, selection: Selection) -> list[Axes]:
    """Each signal's SINR at its worst receiver, before and after cooperation."""

    def draw(ax: Axes, rows: pd.DataFrame, look: dict[str, Any]) -> None:
        for stage, line in ("before", {"linestyle": "--", "marker": ""}), ("after", {}):
            own = rows[(rows["stage"] == stage) & (rows["cdf"] > 0)]
            ax.plot(own["sinr_db"], own["cdf"], **look | line)

    labels = ("Least SINR (dB)", "Share of frames below")
    keys = key("before cooperation", linestyle="--"), key("after")
    return _per_user(canvas, selection, "sinr", draw, labels, *keys)


def bursts(canvas: Canvas, selection: Selection) -> list[Axes]:
    """The share of runs of outages that lasted at least each number of frames."""

    def draw(ax: Axes, rows: pd.DataFrame, look: dict[str, Any]) -> None:
        _tail(ax, rows["frames"], rows["count"], look)
        ax.xaxis.set_major_locator(
            MaxNLocator("auto", steps=[1, 2, 5, 10], integer=True, min_n_ticks=1)
        )

    labels = ("Burst length (frames)", "Share of bursts at least this long")
    return _per_user(canvas, selection, "bursts", draw, labels)


def frame_time(canvas: Canvas, selection: Selection) -> list[Axes]:
    """A bar per scheme of the mean time in each part of a frame, and when the next one starts."""
    selection = selection.along()
    times = selection.rows("frame_time").pivot_table("ms", "scheme", "part")
    schemes = [scheme for scheme in selection.schemes if scheme in times.index]
    times = times.reindex(index=schemes, columns=list(_PARTS)).fillna(0)
    (ax,) = canvas.panels(1, 1, (PAGE_INCHES, 0.9 + 0.32 * len(schemes)), selection.caption)
    places, starts = np.arange(len(schemes)), times.cumsum(axis=1) - times
    longest = times.sum(axis=1).max()
    keys: list[Artist] = []
    for part, colour in _PARTS.items():
        if times[part].any():
            bars = ax.barh(places, times[part], 0.65, starts[part], color=colour)
            words = [f"{ms:.3g}" if ms > 0.045 * longest else "" for ms in times[part]]
            ink = "white" if part == "cooperation" else "black"
            ax.bar_label(bars, words, label_type="center", fontsize=7, color=ink)
            keys.append(Patch(color=colour, label=part))
    cycles = selection.rows(metric="cycle_ms").groupby("scheme")["value"].first().reindex(schemes)
    mark: dict[str, Any] = {"marker": "|", "markersize": 20, "mew": 1.5, "linestyle": ""}
    ax.plot(cycles, places, color=INK, **mark)
    ax.set_yticks(places, [literal(scheme, 24) for scheme in schemes])
    ax.set(xlabel="Mean time per frame (ms)", xlim=(0, 1.02 * max(longest, cycles.max())))
    ax.invert_yaxis()
    ax.grid(False, axis="y")
    canvas.legend([ax], [*keys, key("the next frame starts", **mark | {"markersize": 9})])
    return [ax]


def _tail(
    ax: Axes, x: "pd.Series[float]", weight: "pd.Series[float]", look: dict[str, Any]
) -> None:
    """Draw the share of the weight at or above each x, summed from the rare end."""
    order = np.argsort(x.to_numpy())
    share = np.cumsum(weight.to_numpy()[order][::-1])[::-1] / weight.sum()
    ax.plot(x.to_numpy()[order], share, **look | ({"markevery": None} if len(x) <= 12 else {}))


def _per_user(
    canvas: Canvas,
    selection: Selection,
    table: str,
    draw: Callable[[Axes, pd.DataFrame, dict[str, Any]], None],
    labels: tuple[str, str],
    *keys: Artist,
) -> list[Axes]:
    selection = selection.along()
    rows = selection.rows(table)
    users = selection.users(rows, MOST_PANELS)
    schemes = [scheme for scheme in selection.schemes if (rows["scheme"] == scheme).any()]
    weighted = selection.held.get("sampling", canvas.scenario.sampling) == "importance"
    rough = "importance sampling aims at outages, so these tails are rough" if weighted else ""
    caption = "; ".join(filter(None, [selection.caption, rough]))
    panels = canvas.row(len(users), caption, sharex=True, sharey=True)
    for ax, user in zip(panels, users, strict=True):
        for place, scheme in enumerate(schemes):
            own = matching(rows, {"user": user, "scheme": scheme})
            if len(own):
                # Staggered markers keep a curve in sight when another lies on top of it.
                staggered = (0.25 * place / len(schemes), 0.25)
                draw(ax, own, canvas.look(scheme) | {"markevery": staggered})
        ax.set_yscale("log")
        title(ax, f"signal {user}" if table == "sinr" else user_label(user))
    x_label(panels, labels[0])
    y_label(panels[:1], labels[1])
    least = min(panels[0].get_ylim()[0], 0.1) / 1.5
    panels[0].set_ylim(least, log_top(least))
    canvas.legend(panels, [*canvas.scheme_keys(schemes), *keys])
    return panels
