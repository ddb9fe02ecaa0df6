"""The cooperation topology as a graph."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from typing import Any

import networkx as nx

Rows = Iterable[Mapping[Any, Any]]


def topology(nodes: Rows, relaying: Rows, hearing: Rows = ()) -> nx.DiGraph[int]:
    """Nodes (0 is the BS) at their positions, and an edge from each sender to its listeners.

    An edge counts the `copies` that arrived and the `rescues`: those that completed a message.
    With `hearing`, it also has the shares of the sender's messages that the listener `sensed` and
    `heard`. The sender is `hidden` from a listener that sensed less than half of them.
    """
    graph: nx.DiGraph[int] = nx.DiGraph()
    for row in nodes:
        node = int(row["node"])
        label = f"user {node}" if node else "BS"
        graph.add_node(node, x_m=float(row["x_m"]), y_m=float(row["y_m"]), label=label)
        if row.get("group", 0) > 0:
            graph.nodes[node]["group"] = int(row["group"])
    for row in hearing:
        sensed, heard = (float(row[count] / row["sent"]) for count in ("sensed", "heard"))
        shares = {"sensed": sensed, "heard": heard, "hidden": sensed < 0.5}
        graph.add_edge(int(row["sender"]), int(row["listener"]), copies=0.0, rescues=0.0, **shares)
    for row in relaying:
        ends = int(row["relay"]), int(row["listener"])
        graph.add_edge(*ends, copies=float(row["copies"]), rescues=float(row["rescues"]))
    return graph
