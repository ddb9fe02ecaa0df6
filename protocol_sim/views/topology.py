"""Who relayed to whom, drawn on the users' positions, with their groups, paths and hidden pairs."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import networkx as nx
import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.patches import FancyArrowPatch

from protocol_sim.arrays import Floats
from protocol_sim.metrics.topology import topology
from protocol_sim.results.display.selection import Selection, matching
from protocol_sim.results.display.wording import not_among, value_label
from protocol_sim.scenario.model.propagation import has_drops
from protocol_sim.views.canvas import PAGE_INCHES, Canvas
from protocol_sim.views.cell_map import MOST_DISCS, draw_nodes
from protocol_sim.views.style import Look, key, literal, points, title

Edge = tuple[int, int, dict[str, Any]]
Places = Mapping[int, Floats]

_MOST_ARROWS, _MOST_LISTED, _MOST_COLUMNS = 40, 6, 3
_GROUP: Look = {"color": "#AAAAAA", "linewidth": 0.6}
_PATH: Look = {"color": "#888888", "linewidth": 0.9, "linestyle": "-."}
_HIDDEN: Look = {"color": "#CC3311", "linewidth": 1.0, "linestyle": ":"}


def result_topology(canvas: Canvas, selection: Selection, window: int | None) -> list[Axes]:
    """The topology of a whole run, or of one of its time windows."""
    selection = selection.along()
    if window is None:
        tables = [selection.selected(name) for name in ("relaying", "hearing")]
        nodes, caption = selection.rows("nodes"), selection.caption
        paths = list(_paths(selection)) if selection.has("window_nodes") else []
    else:
        windows = selection.windows(selection.schemes[0])
        if window not in range(len(windows)):
            raise not_among(window, "window", range(len(windows)))
        start, end = windows.iloc[window]
        nodes, *tables = (
            matching(selection.selected(name), {"start_ms": start})
            for name in ("window_nodes", "window_relaying")
        )
        caption = f"{selection.caption}; {value_label(start)} to {value_label(end)} ms".lstrip("; ")
        paths = []
    graphs = {
        scheme: topology(
            *(matching(rows, {"scheme": scheme}).to_dict("records") for rows in (nodes, *tables))
        )
        for scheme in selection.schemes
        if (nodes["scheme"] == scheme).any()
    }
    return draw_topology(canvas, graphs, caption, paths)


def draw_topology(
    canvas: Canvas,
    graphs: Mapping[str, "nx.DiGraph[int]"],
    caption: str = "",
    paths: Sequence[Floats] = (),
) -> list[Axes]:
    """A panel for each scheme that relayed, or for the first scheme if none did."""
    relayed = {scheme: _relaying(graph) for scheme, graph in graphs.items()}
    schemes = [scheme for scheme in graphs if relayed[scheme]] or list(graphs)[:1]
    schemes = schemes[:1] if canvas.narrow else schemes
    large = len(graphs[schemes[0]]) - 1 > MOST_DISCS
    listed = 0 if large else min(_MOST_LISTED, max(map(len, relayed.values())))
    side = min(
        5.5 if large else 3.8, (canvas.inches or PAGE_INCHES) / min(len(schemes), _MOST_COLUMNS)
    )
    inches = (side * len(schemes), side + 0.4 + 0.14 * listed)
    panels = canvas.panels(1, len(schemes), inches, caption)
    most = max((edges[0][2]["copies"] for edges in relayed.values() if edges), default=0)
    keys: dict[str, Artist] = {}
    if most:
        keys["relay"] = key("relay to listener" + ", wider for more" * (not large), linewidth=2)
    for ax, scheme in zip(panels, schemes, strict=True):
        graph, edges, colour = graphs[scheme], relayed[scheme], canvas.look(scheme)["color"]
        places, radius, keys["nodes"] = _draw_users(ax, canvas, graph, paths)
        for label, lines, look in (
            ("group", list(_group_lines(graph, places)), _GROUP),
            ("path of a user", paths, _PATH),
            ("hidden pair", _hidden_pairs(graph, places), _HIDDEN),
        ):
            if lines:
                ax.add_collection(LineCollection(lines, gid=label, zorder=2, **look), False)
                keys[label] = key(label, **look)
        if large:
            _main_relays(ax, edges, places, colour)
            part = ": each user's main relay"
        else:
            for relay, listener, counts in edges[:_MOST_ARROWS]:
                width = (0.4 + 2.6 * counts["copies"] / most) * (1 if len(graph) < 10 else 0.6)
                _arrow(ax, places[relay], places[listener], radius, width, colour)
            _list_links(ax, edges)
            part = f": the busiest {_MOST_ARROWS} links" if len(edges) > _MOST_ARROWS else ""
        title(ax, scheme + (part if edges else ": nothing was relayed"))
    canvas.legend(panels, list(keys.values()))
    return panels


def _paths(selection: Selection) -> Iterator[Floats]:
    """Where each user that moved was as each window began, under the longest-running scheme."""
    rows = selection.rows("window_nodes")
    rows = matching(rows, {"scheme": rows["scheme"].value_counts().idxmax()})
    for _, own in rows.sort_values("start_ms").groupby("node"):
        path = own[["x_m", "y_m"]].to_numpy(dtype=float)
        if np.ptp(path, axis=0).max() > 0:
            yield path


def _relaying(graph: "nx.DiGraph[int]") -> list[Edge]:
    """The links that carried copies, the busiest first."""
    edges = (edge for edge in graph.edges(data=True) if edge[2]["copies"])
    return sorted(edges, key=lambda edge: -edge[2]["copies"])


def _draw_users(
    ax: Axes, canvas: Canvas, graph: "nx.DiGraph[int]", paths: Sequence[Floats]
) -> tuple[Places, float, Artist]:
    """As `draw_nodes`, with the legend's key too."""
    users = [node for node in graph if node != 0]
    real = np.array([[graph.nodes[user]["x_m"], graph.nodes[user]["y_m"]] for user in users])
    places, radius = draw_nodes(ax, users, real, np.vstack([real, *paths]))
    if np.isnan(real).any():
        ranked = canvas.scenario.users.order == "instant"
        label = f"{'ranks' if ranked else 'users'}, which have no positions"
    else:
        label = "positions at the start" + " of the first drop" * has_drops(canvas.scenario)
        ax.set(xlabel="x (m)", ylabel="y (m)")
    mark: Look = {"marker": "o", "fillstyle": "none"} if radius else {"marker": "."}
    return places, radius, key(label, linestyle="", **mark)


def _group_lines(graph: "nx.DiGraph[int]", places: Places) -> Iterator[Floats]:
    """A line from each user to the middle of its group."""
    groups = defaultdict(list)
    for user, place in places.items():
        if "group" in graph.nodes[user]:
            groups[graph.nodes[user]["group"]].append(place)
    for members in groups.values():
        yield from (np.array([place, np.mean(members, axis=0)]) for place in members)


def _hidden_pairs(graph: "nx.DiGraph[int]", places: Places) -> list[Floats]:
    pairs = {tuple(sorted((a, b))) for a, b, link in graph.edges(data=True) if link.get("hidden")}
    return [np.array([places[a], places[b]]) for a, b in sorted(pairs) if a in places]


def _main_relays(ax: Axes, edges: Sequence[Edge], places: Places, colour: str) -> None:
    """An arrow to each user from the relay that sent it the most copies."""
    relays = {listener: relay for relay, listener, _ in reversed(edges)}
    if relays:
        ends = np.array([[places[relay], places[user]] for user, relay in relays.items()])
        ax.quiver(
            *ends[:, 0].T, *(ends[:, 1] - ends[:, 0]).T, angles="xy", scale_units="xy", scale=1,
            color=colour, alpha=0.7, width=0.002, headwidth=5, headlength=7, zorder=3,
        )  # fmt: skip


def _arrow(ax: Axes, start: Floats, end: Floats, radius: float, width: float, colour: str) -> None:
    arrow = FancyArrowPatch(
        tuple(start), tuple(end), arrowstyle="-|>", connectionstyle="arc3,rad=0.2",
        shrinkA=radius + 1, shrinkB=radius + 1, mutation_scale=8 + 2 * width,
        linewidth=width, color=colour, alpha=0.8, zorder=3,
    )  # fmt: skip
    ax.add_artist(arrow)


def _list_links(ax: Axes, edges: Sequence[Edge]) -> None:
    """Give the counts under the panel: on the arrows they would hide each other."""
    lines = [
        f"{relay} → {listener}: copies {counts['copies']:,.0f}, rescues {counts['rescues']:,.0f}"
        for relay, listener, counts in edges
    ]
    if len(lines) > _MOST_LISTED:
        lines[_MOST_LISTED - 1 :] = [f"and {len(lines) - _MOST_LISTED + 1} more links"]
    ax.annotate(
        "\n".join([*map(literal, lines), ""]), (0.5, 0), (0, -4), ax.xaxis.label, "offset points",
        ha="center", va="top", multialignment="left", size=points("x-small"),
    )  # fmt: skip
