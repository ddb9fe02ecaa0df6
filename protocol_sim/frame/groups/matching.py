"""The exact pairing of least total cost.

networkx's blossom algorithm is slow on a complete graph. So a linear program, in which pairs may be
taken in fractions, first rules out nearly all of them.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from protocol_sim.arrays import Floats, Ints

_USERS_PER_ROUND = 8  # of forbidding odd sets; beyond that, blossoms are the quicker way
_SLACK = 1e-6  # of costs from 0 to 1; above the linear program's tolerance
_ROUNDING = 1e-10
_FEW = 4  # pairs for each user


class _Relaxed(NamedTuple):
    """The optimum in fractions."""

    cost: float  # no matching costs less
    excess: Floats  # by pair: how much more a matching costs at least, if it holds that pair
    likely: Ints  # some pairs of no excess, and among them all that have a share


def cheapest_pairs(cost: Floats, alone: Floats) -> Ints:
    """[pairs, 2]: rows of the symmetric `cost`. Of an odd number, one stays out for `alone`."""
    count = len(cost)
    if count % 2:
        cost = np.block([[cost, alone[:, None]], [alone, 0]])
    cost = cost - cost.min()
    cost /= cost.max() or 1
    a, b = np.triu_indices(len(cost), 1)
    relaxed = _relax(a, b, cost[a, b])
    tried, order = relaxed.likely, np.argsort(relaxed.excess, kind="stable")
    while True:
        pairs = _by_blossoms(a[tried], b[tried], cost)
        gap = cost[*pairs.T].sum() - relaxed.cost if pairs.size == len(cost) else np.inf
        possible = order[relaxed.excess[order] <= gap + count * _SLACK]
        if gap <= _ROUNDING or np.isin(possible, tried).all():
            return pairs[(pairs < count).all(axis=1)]
        tried = np.union1d(tried, possible[: _FEW * len(tried)])


def _relax(a: Ints, b: Ints, cost: Floats) -> _Relaxed:
    """Starts from few pairs, and takes in those that could lower the cost.

    Fractions let an odd set of users pair within itself, so each such set is forbidden in turn.
    """
    from scipy import sparse
    from scipy.optimize import linprog

    count, pairs = b[-1] + 1, np.arange(len(a))
    covers = sparse.csc_array((np.ones(2 * len(a)), (np.append(a, b), np.append(pairs, pairs))))
    inside, most = sparse.csc_array((1, len(a))), [0]
    # These hold a matching, and give the program a choice where everybody wants the same partners.
    assorted = np.flatnonzero(np.isin(b - a, np.linspace(1, count // 2, 2 * _FEW).astype(int)))
    offered = np.union1d(assorted, _each_users_best(pairs, a, b, cost))
    rounds = count // _USERS_PER_ROUND
    while True:
        found = linprog(cost[offered], inside[:, offered], most, covers[:, offered], np.ones(count))
        excess = cost - found.eqlin.marginals @ covers - found.ineqlin.marginals @ inside
        used, shares = offered[found.x > _SLACK], found.x[found.x > _SLACK]
        if len(better := np.flatnonzero(excess < -_SLACK)):
            offered = np.union1d(offered, _each_users_best(better, a, b, excess))
        elif rounds and (sets := list(_odd_sets(a[used], b[used], shares))):
            members = np.array([np.isin(np.arange(count), users) for users in sets])
            within = sparse.csc_array(members[:, a] & members[:, b], dtype=float)
            inside = sparse.vstack([inside, within], format="csc")
            most += [len(users) // 2 for users in sets]
            rounds -= 1
        else:
            return _Relaxed(found.fun, excess, offered[excess[offered] <= _SLACK])


def _each_users_best(pairs: Ints, a: Ints, b: Ints, cost: Floats) -> Ints:
    """Of these pairs, the few of least cost for each user."""
    twice, user = np.tile(pairs, 2), np.append(a[pairs], b[pairs])
    order = np.lexsort((cost[twice], user))
    rank = np.arange(len(order)) - user[order].searchsorted(user[order])
    return twice[order[rank < _FEW]]


def _odd_sets(a: Ints, b: Ints, shares: Floats) -> Iterator[list[int]]:
    """Odd sets of users with less than one pair to the others, by Padberg and Rao's method."""
    import networkx as nx

    graph: nx.Graph[int] = nx.Graph()
    whole = round(1 / _SLACK)  # flows are reliable only in integers
    edges = a.tolist(), b.tolist(), np.round(shares * whole).astype(int).tolist()
    graph.add_weighted_edges_from(zip(*edges, strict=True), weight="capacity")
    for part in nx.connected_components(graph):
        if len(part) % 2:
            yield list(part)
        elif len(part) > 2:
            tree = nx.gomory_hu_tree(nx.Graph(graph.subgraph(part)))
            for u, v in tree.edges:
                if tree.edges[u, v]["weight"] < 0.999 * whole:
                    side = nx.node_connected_component(nx.restricted_view(tree, [], [(u, v)]), u)
                    if len(side) % 2:
                        yield list(side if 2 * len(side) < len(part) else part - side)


def _by_blossoms(a: Ints, b: Ints, cost: Floats) -> Ints:
    """As many of these pairs as go together, at the least cost."""
    import networkx as nx

    weights = np.round((2 - cost[a, b]) * 2**50).astype(np.int64)  # integers keep it exact
    graph: nx.Graph[int] = nx.Graph()
    graph.add_weighted_edges_from(zip(a.tolist(), b.tolist(), weights.tolist(), strict=True))
    return np.array(sorted(nx.max_weight_matching(graph, maxcardinality=True)))
