"""The exact pairing of least total cost."""

import numpy as np

from protocol_sim.arrays import Floats, Ints

_ROUNDS = 10
_SLACK = 1e-6  # of costs from 0 to 1; above the linear program's tolerance
_FIRST_PAIRS = 4  # for each user


def cheapest_pairs(cost: Floats, alone: Floats) -> Ints:
    """[pairs, 2]: rows of the symmetric `cost`. Of an odd number, one stays out for `alone`.

    networkx's blossom algorithm finds the matching. It is slow on a complete graph, so it gets
    only the pairs that a linear program cannot rule out.
    """
    count = len(cost)
    if count % 2:
        cost = np.block([[cost, alone[:, None]], [alone, 0]])
    cost = cost - cost.min()
    cost /= cost.max() or 1
    a, b = np.triu_indices(len(cost), 1)
    least, excess = _lower_bound(a, b, cost[a, b])
    tried = min(_FIRST_PAIRS * len(cost), len(a))
    order = np.argsort(excess, kind="stable")
    while True:
        pairs = _by_blossoms(a[order[:tried]], b[order[:tried]], cost)
        gap = cost[tuple(pairs.T)].sum() - least if pairs.size == len(cost) else np.inf
        possible = np.count_nonzero(excess <= gap + _SLACK)
        if possible <= tried:
            return pairs[(pairs < count).all(axis=1)]
        tried = min(possible, 4 * tried)


def _lower_bound(a: Ints, b: Ints, cost: Floats) -> tuple[float, Floats]:
    """What every matching costs at least, and how much more if it holds each pair.

    These are the optimum and the reduced costs where pairs may be taken in fractions. That lets an
    odd set of users pair within itself, so such sets are forbidden as they turn up.
    """
    from scipy import sparse
    from scipy.optimize import linprog
    from scipy.sparse.csgraph import connected_components

    count, pairs = b[-1] + 1, np.arange(len(a))
    covers = sparse.coo_array((np.ones(2 * len(a)), (np.append(a, b), np.append(pairs, pairs))))
    inside, most = sparse.csr_array((1, len(a))), np.zeros(1)
    for _ in range(_ROUNDS):
        found = linprog(cost, inside, most, covers, np.ones(count), options={"presolve": False})
        used = found.x > _SLACK
        links = sparse.coo_array((found.x[used], (a[used], b[used])), shape=(count, count))
        sets = connected_components(links, directed=False)[1]
        odd = np.flatnonzero(np.bincount(sets) % 2)
        if not len(odd):
            break
        within = sparse.csr_array((sets[a] == sets[b]) & (sets[a] == odd[:, None]), dtype=float)
        inside, most = sparse.vstack([inside, within]), np.append(most, np.bincount(sets)[odd] // 2)
    return found.fun, found.lower.marginals


def _by_blossoms(a: Ints, b: Ints, cost: Floats) -> Ints:
    """As many of these pairs as go together, at the least cost."""
    import networkx as nx

    weights = np.round((2 - cost[a, b]) * 2**50).astype(np.int64)  # integers keep it exact
    graph: nx.Graph[int] = nx.Graph()
    graph.add_weighted_edges_from(zip(a.tolist(), b.tolist(), weights.tolist(), strict=True))
    return np.array(sorted(nx.max_weight_matching(graph, maxcardinality=True)))
