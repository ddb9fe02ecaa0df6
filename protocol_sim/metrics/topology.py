"""The cooperation topology as a graph."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from typing import Any

import networkx as nx


def topology(
    nodes: Iterable[Mapping[Any, Any]], relaying: Iterable[Mapping[Any, Any]]
) -> nx.DiGraph[int]:
    """Nodes (0 is the BS) at their positions, and an edge from each relay to its listeners.

    An edge counts the `copies` that arrived and the `rescues`: those that completed a message.
    """
    graph: nx.DiGraph[int] = nx.DiGraph()
    for row in nodes:
        node = int(row["node"])
        label = f"user {node}" if node else "BS"
        graph.add_node(node, x_m=float(row["x_m"]), y_m=float(row["y_m"]), label=label)
    for row in relaying:
        ends = int(row["relay"]), int(row["listener"])
        graph.add_edge(*ends, copies=float(row["copies"]), rescues=float(row["rescues"]))
    return graph
