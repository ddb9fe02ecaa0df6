"""Where the base station and the users stand in a picture of the cell."""

import math
from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.patheffects import withStroke

from protocol_sim.arrays import Floats
from protocol_sim.views.style import Look, ink, paper, points

MOST_DISCS = 32


def draw_nodes(
    ax: Axes, users: Sequence[int], real: Floats, visited: Floats
) -> tuple[dict[int, Floats], float]:
    """Draw the BS and the users; return where each user's mark is, and its radius in points.

    The view also holds the places in `visited`. Users with no positions stand on a circle.
    """
    ax.set_aspect("equal")
    if np.isnan(real).any():
        real = _circle(len(users))
        ax.set(xlim=(-1.25, 1.25), ylim=(-1.25, 1.25), xticks=[], yticks=[])
        ax.spines[:].set_visible(False)
        discs = real
    else:
        centre, span = _frame(
            ax, np.vstack([real, visited]), 1.4 if len(users) <= MOST_DISCS else 1.1
        )
        taken = _draw_base_station(ax, centre, span, real)
        discs = real if len(users) > MOST_DISCS else _uncrowded(real, span, taken)
    if len(users) > MOST_DISCS:
        ax.plot(*real.T, "o", color=ink(), markersize=2, mew=0, zorder=4, gid="users")
        return dict(zip(users, real, strict=True)), 0
    radius = 7.5 if len(users) <= 12 else 5.0
    for user, place, disc in zip(users, real, discs, strict=True):
        if np.hypot(*(place - disc)) > 0:
            ax.plot(*np.transpose([place, disc]), ".:", markevery=[0], color=ink(), lw=0.6, ms=3)
        ax.plot(*disc, "o", markersize=2 * radius, color=ink(), mfc=paper(), mew=0.8, zorder=4)
        x, y = disc
        ax.text(x, y, str(user), ha="center", va="center_baseline", size=radius + 1, zorder=5)
    return dict(zip(users, discs, strict=True)), radius


def _circle(count: int) -> Floats:
    turns = 2 * np.pi * np.arange(count) / count + np.pi / 2
    return np.column_stack([np.cos(turns), np.sin(turns)])


def _frame(ax: Axes, places: Floats, margin: float) -> tuple[Floats, float]:
    """Set a square view of the places, with the BS if it is near; return its centre and side."""
    with_bs = np.vstack([places, [0, 0]])
    whole, cluster = np.ptp(with_bs, axis=0).max(), np.ptp(places, axis=0).max()
    shown = with_bs if cluster > 0.6 * whole else places
    span = margin * max(np.ptp(shown, axis=0).max(), 0.02 * whole, 1.0)
    centre = (shown.min(axis=0) + shown.max(axis=0)) / 2
    if np.abs(centre).max() >= 0.45 * span:  # room on the BS's side for the pointer to it
        span *= 1.15
        centre = centre - 0.07 * span * centre / np.abs(centre).max()
    ax.set_xlim(centre[0] - span / 2, centre[0] + span / 2)
    ax.set_ylim(centre[1] - span / 2, centre[1] + span / 2)
    ax.ticklabel_format(useOffset=False)
    return centre, span


def _uncrowded(real: Floats, span: float, taken: Floats) -> Floats:
    gap = min(0.3, 0.6 / math.sqrt(len(real) + 3)) if len(real) <= 12 else 0.075
    crowded = len(real) > 1 and _closest(real) < 0.09 * span
    return _apart(real, gap * span * crowded, taken, 0.09 * span)


def _draw_base_station(ax: Axes, centre: Floats, span: float, users: Floats) -> Floats:
    """Draw the BS, or a pointer to it; return the places that no disc may cover."""
    text: Look = {"ha": "center", "va": "center", "size": points("small"), "zorder": 4}
    text["path_effects"] = [withStroke(linewidth=3, foreground=paper())]
    if np.abs(centre).max() < 0.45 * span:
        mark = np.zeros(2)
        sides = 0.075 * span * np.array([[0, -1], [0, 1], [-1, 0], [1, 0]])
        sides = sides[np.abs(sides - centre).max(axis=1) < 0.46 * span]
        free = np.linalg.norm(sides[:, None] - users, axis=2).min(axis=1)
        label = sides[np.minimum(free, 0.2 * span).argmax()]
        ax.plot(*mark, "^", color=ink(), markersize=10, zorder=4)
        ax.annotate("BS", tuple(label), **text)
    else:
        mark = centre - 0.49 * span * centre / np.abs(centre).max()
        label = mark + 0.12 * span * centre / np.hypot(*centre)
        arrow = {"arrowstyle": "->", "color": ink(), "shrinkA": 0, "shrinkB": 0}
        ax.annotate("BS", tuple(mark), tuple(label), arrowprops=arrow, **text)
    return np.array([mark, label])


def _closest(places: Floats) -> float:
    offsets = places[:, None] - places
    return float(np.hypot(*offsets.T)[np.triu_indices(len(places), 1)].min())


def _apart(places: Floats, gap: float, taken: Floats, clear: float) -> Floats:
    """Move discs until they are about `gap` from each other and `clear` of the places taken."""
    covering = np.linalg.norm(places[:, None] - taken, axis=2).min(axis=1, keepdims=True) < clear
    nudge = 0.1 * np.maximum(gap, clear * covering)
    moved: Floats = places + nudge * _circle(len(places))
    for _ in range(200):
        for others, least in (moved.copy(), max(gap, clear * covering.any())), (taken, clear):
            offsets = moved[:, None] - others
            lengths = np.linalg.norm(offsets, axis=2, keepdims=True) + 1e-9 * clear
            moved += 0.2 * (offsets / lengths * np.maximum(least - lengths, 0)).sum(axis=1)
    return moved
