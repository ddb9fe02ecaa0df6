"""Who relayed to whom, drawn on the users' positions."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import networkx as nx
import numpy as np
from matplotlib.axes import Axes
from matplotlib.patches import FancyArrowPatch

from protocol_sim.arrays import Floats
from protocol_sim.metrics.topology import topology
from protocol_sim.radio.geometry import has_drops
from protocol_sim.results.display.selection import Selection, matching
from protocol_sim.results.display.wording import not_among, value_label
from protocol_sim.views.style import INK, PAGE_INCHES, SMALL_PT, Canvas, key, title

_MOST_ARROWS = 40
_MOST_LISTED = 6


def result_topology(canvas: Canvas, selection: Selection, window: int | None) -> list[Axes]:
    """The topology of a whole run, or of one of its time windows."""
    selection = selection.along()
    nodes, caption = selection.rows("nodes"), selection.caption
    table = "relaying" if window is None else "window_relaying"
    relaying = selection.rows(table) if selection.has(table) else nodes[:0].assign(start_ms=0)
    if window is not None:
        windows = selection.windows()
        if window not in range(len(windows)):
            raise not_among(window, "window", range(len(windows)))
        start, end = windows.iloc[window]
        relaying = matching(relaying, {"start_ms": start})
        nodes = matching(selection.rows("window_nodes"), {"start_ms": start})
        caption = f"{caption}; {value_label(start)} to {value_label(end)} ms".lstrip("; ")
    graphs = {
        scheme: topology(
            matching(nodes, {"scheme": scheme}).to_dict("records"),
            matching(relaying, {"scheme": scheme}).to_dict("records"),
        )
        for scheme in selection.schemes
        if (nodes["scheme"] == scheme).any()
    }
    return draw_topology(canvas, graphs, caption)


def draw_topology(
    canvas: Canvas, graphs: Mapping[str, "nx.DiGraph[int]"], caption: str = ""
) -> list[Axes]:
    """A panel for each scheme that relayed, or for the first scheme if none did."""
    relayed = {scheme: graph for scheme, graph in graphs.items() if graph.edges}
    graphs = relayed or dict(list(graphs.items())[:1])
    listed = min(_MOST_LISTED, max(len(graph.edges) for graph in graphs.values()))
    side = min(3.8, PAGE_INCHES / min(len(graphs), 3))
    panels = canvas.panels(
        1, len(graphs), (side * len(graphs), side + 0.7 + 0.14 * listed), caption
    )
    most = max((g.edges[ends]["copies"] for g in graphs.values() for ends in g.edges), default=0)
    for ax, (scheme, graph) in zip(panels, graphs.items(), strict=True):
        places, radius = _draw_nodes(ax, graph)
        edges = sorted(graph.edges(data=True), key=lambda edge: -edge[2]["copies"])
        for relay, listener, counts in edges[:_MOST_ARROWS]:
            width = (0.4 + 2.6 * counts["copies"] / most) * (1 if len(graph) < 10 else 0.6)
            _arrow(ax, places[relay], places[listener], radius, width, canvas.look(scheme)["color"])
        _list_links(ax, edges)
        part = f": the busiest {_MOST_ARROWS} links" if len(edges) > _MOST_ARROWS else ""
        title(ax, f"{scheme}{part}" if edges else f"{scheme}: nothing was relayed")
        ax.set_xlabel("x (m)")
    panels[0].set_ylabel("y (m)")
    keys = [key("relay to listener, wider for more copies", linewidth=2.5)] if most else []
    drop = " of the first drop" if has_drops(canvas.scenario) else ""
    canvas.legend(
        panels, [*keys, key(f"positions at the start{drop}", marker="o", linestyle="", mfc="w")]
    )
    return panels


def _draw_nodes(ax: Axes, graph: "nx.DiGraph[int]") -> tuple[dict[int, Floats], float]:
    """Draw the BS and the users; return where each user's disc is, and its radius in points."""
    users = [node for node in graph if node != 0]
    real = np.array([[graph.nodes[user]["x_m"], graph.nodes[user]["y_m"]] for user in users])
    with_bs = np.vstack([real, [0, 0]])
    whole, cluster = np.ptp(with_bs, axis=0).max(), np.ptp(real, axis=0).max()
    shown = with_bs if cluster > 0.6 * whole else real
    span = 1.4 * max(np.ptp(shown, axis=0).max(), 0.02 * whole, 1.0)
    centre = (shown.min(axis=0) + shown.max(axis=0)) / 2
    if np.abs(centre).max() >= 0.45 * span:  # room on the BS's side for the pointer to it
        span *= 1.15
        centre = centre - 0.07 * span * centre / np.abs(centre).max()
    ax.set_xlim(centre[0] - span / 2, centre[0] + span / 2)
    ax.set_ylim(centre[1] - span / 2, centre[1] + span / 2)
    ax.set_aspect("equal")
    ax.ticklabel_format(useOffset=False)

    taken = _draw_base_station(ax, centre, span, real)
    few = len(users) <= 12
    radius, gap = (7.5, min(0.3, 0.6 / math.sqrt(len(users) + 3))) if few else (5.0, 0.075)
    crowded = len(users) > 1 and _closest(real) < 0.09 * span
    discs = _apart(real, gap * span * crowded, taken, 0.09 * span)
    for user, place, disc in zip(users, real, discs, strict=True):
        if np.hypot(*(place - disc)) > 0:
            ax.plot(*np.transpose([place, disc]), ".:", markevery=[0], color=INK, lw=0.6, ms=3)
        ax.plot(*disc, "o", markersize=2 * radius, color=INK, mfc="white", mew=0.8, zorder=4)
        ax.text(
            disc[0],
            disc[1],
            str(user),
            ha="center",
            va="center_baseline",
            size=radius + 1,
            zorder=5,
        )
    return dict(zip(users, discs, strict=True)), radius


def _draw_base_station(ax: Axes, centre: Floats, span: float, users: Floats) -> Floats:
    """Draw the BS, or a pointer to it; return the places that no disc may cover."""
    text: dict[str, Any] = {"ha": "center", "va": "center", "size": SMALL_PT}
    if np.abs(centre).max() < 0.45 * span:
        mark = np.zeros(2)
        sides = 0.075 * span * np.array([[0, -1], [0, 1], [-1, 0], [1, 0]])
        sides = sides[np.abs(sides - centre).max(axis=1) < 0.46 * span]
        free = np.linalg.norm(sides[:, None] - users, axis=2).min(axis=1)
        label = sides[np.minimum(free, 0.2 * span).argmax()]
        ax.plot(*mark, "^", color=INK, markersize=10)
        ax.annotate("BS", tuple(label), **text)
    else:
        mark = centre - 0.49 * span * centre / np.abs(centre).max()
        label = mark + 0.12 * span * centre / np.hypot(*centre)
        arrow = {"arrowstyle": "->", "color": INK, "shrinkA": 0, "shrinkB": 0}
        ax.annotate("BS", tuple(mark), tuple(label), arrowprops=arrow, **text)
    return np.array([mark, label])


def _closest(places: Floats) -> float:
    offsets = places[:, None] - places
    return float(np.hypot(*offsets.T)[np.triu_indices(len(places), 1)].min())


def _apart(places: Floats, gap: float, taken: Floats, clear: float) -> Floats:
    """Move discs until they are about `gap` from each other and `clear` of the places taken."""
    turns = 2 * np.pi * np.arange(len(places)) / len(places) + np.pi / 2
    covering = np.linalg.norm(places[:, None] - taken, axis=2).min(axis=1, keepdims=True) < clear
    nudge = 0.1 * np.maximum(gap, clear * covering)
    moved: Floats = places + nudge * np.column_stack([np.cos(turns), np.sin(turns)])
    for _ in range(200):
        for others, least in (moved.copy(), max(gap, clear * covering.any())), (taken, clear):
            offsets = moved[:, None] - others
            lengths = np.linalg.norm(offsets, axis=2, keepdims=True) + 1e-9 * clear
            moved += 0.2 * (offsets / lengths * np.maximum(least - lengths, 0)).sum(axis=1)
    return moved


def _arrow(ax: Axes, start: Floats, end: Floats, radius: float, width: float, colour: str) -> None:
    arrow = FancyArrowPatch(
        tuple(start), tuple(end), arrowstyle="-|>", connectionstyle="arc3,rad=0.2",
        shrinkA=radius + 1, shrinkB=radius + 1, mutation_scale=8 + 2 * width,
        linewidth=width, color=colour, alpha=0.8, zorder=3,
    )  # fmt: skip
    ax.add_artist(arrow)


def _list_links(ax: Axes, edges: Sequence[tuple[int, int, dict[str, float]]]) -> None:
    """Give the counts under the panel: on the arrows they would hide each other."""
    lines = [
        f"{relay} → {listener}: copies {counts['copies']:,.0f}, rescues {counts['rescues']:,.0f}"
        for relay, listener, counts in edges
    ]
    if len(lines) > _MOST_LISTED:
        lines[_MOST_LISTED - 1 :] = [f"and {len(lines) - _MOST_LISTED + 1} more links"]
    ax.annotate(
        "\n".join(lines), (0.5, 0), (0, -4), ax.xaxis.label, "offset points",
        ha="center", va="top", multialignment="left", size=7,
    )  # fmt: skip
