"""The exact pairing of least total cost."""

import numpy as np

from protocol_sim.arrays import Floats, Ints

_MOST_ROUNDS = 20
_WHOLE = 1e-6  # a share this close to 0 or 1 counts as that


def cheapest_pairs(cost: Floats, alone: Floats) -> Ints:
    """[pairs, 2]: rows of the symmetric `cost`. Of an odd number, one stays out for `alone`.

    SciPy's linear programming is several times faster than networkx's blossom algorithm, and its
    answer is the optimum whenever it is whole. The blossom algorithm takes the remaining cases.
    """
    count = len(cost)
    if count % 2:
        cost = np.block([[cost, alone[:, None]], [alone, 0]])
    a, b = np.triu_indices(len(cost), 1)
    scaled = (cost[a, b] - cost[a, b].min()) / (np.ptp(cost[a, b]) or 1)
    pairs = _by_programming(a, b, scaled)
    if pairs is None:
        pairs = _by_blossoms(a, b, scaled)
    return pairs[(pairs < count).all(axis=1)]


def _by_programming(a: Ints, b: Ints, cost: Floats) -> Ints | None:
    """Shares of pairs that cover everybody once. An odd set must not pair only within itself."""
    from scipy import sparse
    from scipy.optimize import linprog
    from scipy.sparse.csgraph import connected_components

    count, edges = b[-1] + 1, np.arange(len(a))
    covers = sparse.coo_array((np.ones(2 * len(a)), (np.append(a, b), np.append(edges, edges))))
    inside, most = [sparse.csr_array((1, len(a)))], [0]
    for _ in range(_MOST_ROUNDS):
        found = linprog(
            cost, sparse.vstack(inside), most, covers, np.ones(count), options={"presolve": False}
        )
        if not found.success:
            return None
        used = found.x > _WHOLE
        if (found.x[used] > 1 - _WHOLE).all():
            return np.column_stack([a[used], b[used]])
        links = sparse.coo_array((found.x[used], (a[used], b[used])), shape=(count, count))
        parts = connected_components(links, directed=False)[1]
        sizes = np.bincount(parts)
        if not (sizes % 2).any():
            return None
        for part in np.flatnonzero(sizes % 2):
            inside.append(sparse.csr_array(((parts[a] == part) & (parts[b] == part))[None] * 1.0))
            most.append(sizes[part] // 2)
    return None


def _by_blossoms(a: Ints, b: Ints, cost: Floats) -> Ints:
    import networkx as nx

    weights = np.round((2 - cost) * 2**50).astype(np.int64)  # with integers the algorithm is exact
    graph: nx.Graph[int] = nx.Graph()
    graph.add_weighted_edges_from(zip(a.tolist(), b.tolist(), weights.tolist(), strict=True))
    return np.array(sorted(nx.max_weight_matching(graph, maxcardinality=True)))
