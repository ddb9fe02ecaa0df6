"""Who is grouped with whom, against brute force where the rule claims an optimum."""

import itertools
import math
from collections import Counter
from functools import cache

import networkx as nx
import numpy as np
import pytest
from scenarios_for_tests import scenario

from protocol_sim.frame.groups.drops import drops_for
from protocol_sim.frame.groups.matching import cheapest_pairs
from protocol_sim.frame.groups.rule import GroupRule
from protocol_sim.frame.layout import lay_out
from protocol_sim.radio.faults import UserCodeError
from protocol_sim.scenario.errors import ScenarioError
from protocol_sim.theory.exact import exact_values


def groups(changes, rule=None, scheme="bi", drop=0):
    setting = scenario({"groups.size": 2} | changes)
    drops = drops_for(setting, scheme, False, lay_out(setting), rule)
    return [group.members for group in drops.groups(drop)]


def scattered(count, seed):
    return np.random.default_rng(seed).uniform(-60, 60, (count, 2)).round(1).tolist()


def divisions(users, size):
    """Every way to divide the users into full groups and at most one smaller one."""
    if len(users) <= size:
        yield [users]
        return
    for taken in {size, len(users) % size} - {0}:
        for others in itertools.combinations(users[1:], taken - 1):
            rest = tuple(user for user in users[1:] if user not in others)
            yield from ([(users[0], *others), *more] for more in divisions(rest, size))


@pytest.mark.parametrize(
    ("count", "size", "expected"),
    [
        (6, 2, [(1, 6), (2, 5), (3, 4)]),
        (5, 2, [(1, 5), (2, 4), (3,)]),
        (6, 3, [(1, 4, 5), (2, 3, 6)]),
        (8, 3, [(1, 6, 7), (2, 3, 8), (4, 5)]),
        (2, 1, [(1,), (2,)]),
        (3, 4, [(1, 2, 3)]),
    ],
)
def test_near_far(count, size, expected):
    assert groups({"users.gains_db": list(range(count)), "groups.size": size}) == expected


def test_near_far_goes_by_the_mean_and_members_by_their_numbers():
    assert groups({"users.gains_db": [9, 3, 0, 6]}) == [(1, 3), (2, 4)]


def excess_distance(count, size, seed):
    places = scattered(count, seed)

    @cache
    def spread(group):
        return sum(
            math.dist(places[a - 1], places[b - 1]) for a, b in itertools.combinations(group, 2)
        )

    found = groups({"users.positions_m": places, "groups.size": size, "groups.rule": "nearest"})
    least = min(sum(map(spread, each)) for each in divisions(tuple(range(1, count + 1)), size))
    return sum(map(spread, found)) / least - 1


@pytest.mark.parametrize("count", [7, 8])
def test_nearest_pairs_are_the_optimum(count):
    assert max(excess_distance(count, 2, seed) for seed in range(10)) < 1e-12


def test_the_heuristic_for_larger_groups_nearly_always_finds_the_optimum():
    cells = [(9, 3), (10, 3), (8, 4), (10, 4)]
    excess = np.array([excess_distance(*cell, seed) for cell in cells for seed in range(10)])
    assert np.mean(excess < 1e-12) >= 0.95
    assert excess.max() < 0.05


def test_ruling_pairs_out_keeps_the_optimum_among_odd_clusters():
    rng = np.random.default_rng(3)
    places = rng.random((14, 2)).repeat(3, axis=0) + 0.01 * rng.random((42, 2))
    cost = np.hypot(*(places[:, None] - places).T)
    whole = nx.min_weight_matching(nx.from_numpy_array(cost))
    found = cheapest_pairs(cost, np.zeros(42))
    assert sorted(found.ravel()) == list(range(42))
    assert cost[*found.T].sum() == pytest.approx(sum(cost[pair] for pair in whole), rel=1e-12)


@pytest.mark.parametrize("scheme", ["bi", "noma", "oma", "rescue"])
@pytest.mark.parametrize("count", [6, 7])
def test_best_has_the_most_exact_goodput(scheme, count):
    places, targets = scattered(count, 5), [0.5, 1.2, 0.8, 1.0, 0.4, 1.1, 0.9][:count]
    common = {"cell.snr_db": 10, "sidelink.snr_db": 8, "timing.cooperative_ms": 4}

    @cache
    def bits_and_time(group):
        own = {
            "users.positions_m": [places[user - 1] for user in group],
            "users.target_rates": [targets[user - 1] for user in group],
        }
        values = exact_values(scenario(common | own), scheme)
        return np.array([values["all", "goodput"], 1]) * values["all", "cycle_ms"]

    def goodput(division):
        return np.divide(*sum(map(bits_and_time, division)))

    cell = {"users.positions_m": places, "users.target_rates": targets, "groups.rule": "best"}
    most = max(map(goodput, divisions(tuple(range(1, count + 1)), 2)))
    assert goodput(groups(common | cell, scheme=scheme)) == pytest.approx(most, rel=1e-12)


@pytest.mark.parametrize(
    ("changes", "scheme", "words"),
    [({}, "csit-noma", "feedback"), ({"channel.rician_k": 3}, "bi", "channel.rician_k")],
)
def test_best_is_refused_where_no_formula_gives_the_goodput(changes, scheme, words):
    with pytest.raises(ScenarioError, match=words):
        groups({"users.gains_db": [0, 1, 2, 3], "groups.rule": "best"} | changes, scheme=scheme)


def test_random_makes_every_division_equally_likely():
    setting = scenario({"users.gains_db": [0, 1, 2, 3], "groups": {"size": 2, "rule": "random"}})
    drops = drops_for(setting, "bi", False, lay_out(setting))
    partners = Counter(drops.groups(drop)[0].members[1] for drop in range(300))
    assert all(abs(partners[user] - 100) < 4 * math.sqrt(300 * 2 / 9) for user in (2, 3, 4))


def test_an_own_rule_gets_the_graph_and_may_leave_users_out():
    class Closest(GroupRule):
        name = "closest"

        def divide(self, crowd):
            assert crowd.graph.nodes[2] == pytest.approx({"x_m": 0, "y_m": 25, "snr_db": 15})
            a, b, link = max(crowd.graph.edges(data=True), key=lambda edge: edge[2]["snr_db"])
            assert link == pytest.approx({"distance_m": 2.5, "snr_db": 35})
            return [{b, a}]

    places = [[50, 0], [0, 25], [-30, 0], [0, 27.5], [0, -40]]
    assert groups({"users.positions_m": places}, Closest) == [(1, 3), (2, 4), (5,)]


@pytest.mark.parametrize(
    ("given", "words"),
    [
        (None, "must give lists of user numbers"),
        ([1, 2], "must give lists of user numbers"),
        ([[1, 2.5]], "must give lists of user numbers"),
        ([[0, 1]], "user 0, who is not in the cell"),
        ([[1, 2], [2, 3]], "user 2 2 times"),
        ([[1, 2, 3]], r"\[1, 2, 3\], but groups.size is 2"),
        ([[1], [2]], r"\[1\], but groups.size is 2"),
    ],
)
def test_a_faulty_rule_is_named(given, words):
    rule = type("Faulty", (GroupRule,), {"name": "faulty", "divide": lambda self, crowd: given})
    with pytest.raises(UserCodeError, match=f"'faulty'.*{words}"):
        groups({"users.gains_db": [0, 1, 2, 3]}, rule)
