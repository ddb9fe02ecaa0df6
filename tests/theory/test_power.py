"""Optimal splits against brute force, and the rates that they are chosen on against simulation."""

import itertools
import math

import numpy as np
import pytest
from scenarios_for_tests import scenario
from scipy import stats
from threadpoolctl import threadpool_limits

from protocol_sim import ScenarioError, run
from protocol_sim.radio.geometry import mean_snr, place
from protocol_sim.radio.sinr import interference
from protocol_sim.theory import power
from protocol_sim.theory.exact import exact_values
from protocol_sim.theory.links import Links
from protocol_sim.theory.power import allocate
from protocol_sim.theory.rates import RayleighRate, has_formula, oma_rates
from protocol_sim.theory.sampled import RankedRates, SampledRate, fading_gains

RANKED = ("csit-noma", "csit-coop")
SCHEMES = ("bi", "uni", "noma", "oma", *RANKED)  # those that an objective applies to

THREE = {"users.positions_m": [[48, 0], [30, 20], [10, -15]]}
FAIR = {"power.objective": "max-min"}
# With this finite sidelink, bi's best sum lies at neither end of the feasible range.
INSIDE = {
    "cell": {"snr_db": 10, "reference_distance_m": 50},
    "users.positions_m": [[40, 0], [20, 0]],
}
NEAR = {"cell.snr_db": 10, "users.positions_m": [[40, 0], [30, 0]], "sidelink.snr_db": math.inf}


def with_floor(floor):
    return {"power.objective": "max-sum-rate", "power.min_rate": floor}


def solve(changes, scheme, first=0, count=1):
    setting = scenario(changes)
    return allocate(setting, scheme, mean_snr(setting, place(setting, first, count)))


def rates_of(changes, scheme, splits, shares=None):
    """[n, K]: the users' rates under each of [n, K] splits, as the optimiser sees them."""
    setting = scenario(changes)
    links = Links.of(setting, scheme, mean_snr(setting, place(setting)))
    if scheme == "oma":
        gains = fading_gains(links.direct_fading, setting.seed)
        both = zip(splits, shares, strict=True)
        return np.array([oma_rates(links.direct, p, share, gains) for p, share in both])
    if scheme in RANKED:
        return np.array(list(map(RankedRates(links, setting.seed), splits)))
    rate = RayleighRate(links) if has_formula(links) else SampledRate(links, setting.seed)
    noise_like = interference(splits.T, links.residual)
    return np.array([rate(j, splits[:, j], noise_like[j]) for j in range(links.count)]).T


def rates_at(changes, scheme, found):
    return rates_of(changes, scheme, found.split.T, None if found.share is None else found.share.T)[
        0
    ]


def simplex(count, steps):
    """A grid of splits that is finer towards the small shares."""
    heads = itertools.product(range(steps + 1), repeat=count - 1)
    points = np.array([(*head, steps - sum(head)) for head in heads if sum(head) <= steps]) ** 2.0
    return points / points.sum(axis=1, keepdims=True)


@pytest.mark.parametrize("scheme", SCHEMES)
@pytest.mark.parametrize(
    "changes",
    [
        INSIDE,
        {"cell.snr_db": 25, "receiver.sic_residual": 0.1, "channel.rician_k": 4},
        {**THREE, "sidelink.snr_db": 10},
        {**THREE, "cell.snr_db": 25, "receiver.sic_residual": 0.03, "sidelink.combining": "mrc"},
    ],
)
def test_no_point_of_a_grid_beats_the_optimum(changes, scheme):
    count = scenario(changes).users.count
    splits, shares = simplex(count, 200 if count == 2 else 30), None
    if scheme == "oma":
        coarse = simplex(count, 40 if count == 2 else 10)
        splits, shares = np.array(list(itertools.product(coarse, coarse + 1e-15))).swapaxes(0, 1)
    grid = rates_of(changes, scheme, splits, shares)

    fair = solve(changes | FAIR, scheme)
    assert fair.best_floor[0] == pytest.approx(rates_at(changes, scheme, fair).min())
    assert grid.min(axis=1).max() <= fair.best_floor[0] * (1 + 1e-5)
    for floor in (0, 0.3 * fair.best_floor[0], 0.8 * fair.best_floor[0]):
        found = solve(changes | with_floor(float(floor)), scheme)
        rates = rates_at(changes, scheme, found)
        assert found.feasible[0]
        assert found.split.sum() == pytest.approx(1, abs=1e-12)
        assert rates.min() >= floor * (1 - 1e-7)
        assert grid[grid.min(axis=1) >= floor].sum(axis=1).max() <= rates.sum() * (1 + 1e-5)


@pytest.mark.parametrize(
    ("changes", "scheme", "second_power", "sum_rate"),
    [
        (NEAR | FAIR, "bi", 0.2860903371, 2.652631511),
        (NEAR | FAIR, "uni", 0.2585765406, 2.498724893),
        (NEAR | FAIR, "noma", 0.186046501, 2.0374345),
        (NEAR | with_floor(0.8), "bi", 0.1294767309, 2.742093063),
        (INSIDE | with_floor(0.8), "bi", 0.1171141425, 5.304433906),
    ],
)
def test_independently_computed_optima(changes, scheme, second_power, sum_rate):
    values = exact_values(scenario(changes), scheme)
    assert values["2", "power"] == pytest.approx(second_power, abs=1e-4)
    assert values["all", "rate"] == pytest.approx(sum_rate, rel=1e-6)


@pytest.mark.filterwarnings("ignore::protocol_sim.SimulationWarning")
@pytest.mark.parametrize("combining", ["selection", "mrc"])
def test_the_sample_gives_the_rates_that_the_simulator_measures(combining):
    """Allowing for the run's error and for that of 4096 plain draws, which Sobol's only lowers."""
    changes = {**THREE, "channel.rician_k": 2, "sidelink.nakagami_m": 3, "sidelink.snr_db": 14}
    changes |= {"sidelink.combining": combining, "receiver.sic_residual": 0.02}
    frames, split, equal = 100_000, np.array([[4, 2, 1]]) / 7, np.full((1, 3), 1 / 3)
    summary = run(scenario({**changes, "frames": frames, "schemes": SCHEMES}), jobs=1).summary
    for scheme, rows in summary.query("metric == 'rate' and user != 'all'").groupby("scheme"):
        sampled = rates_of(changes, scheme, equal if scheme == "oma" else split, equal)[0]
        deviation = (rows.ci_high - rows.ci_low) / (2 * 1.96) * math.sqrt(frames)
        assert (abs(rows.value - sampled) < 3 * deviation * math.sqrt(1 / frames + 1 / 4096)).all()


@pytest.mark.parametrize("scheme", RANKED)
@pytest.mark.parametrize("combining", ["selection", "mrc"])
def test_ranked_slopes_are_the_derivatives_of_the_rates(scheme, combining):
    setting = scenario({**THREE, "sidelink.combining": combining, "receiver.sic_residual": 0.05})
    rates = RankedRates(Links.of(setting, scheme, mean_snr(setting, place(setting))), 1)
    split, step = np.array([0.6, 0.3, 0.1]), 1e-7
    numeric = [(rates(split + step * unit) - rates(split)) / step for unit in np.eye(3)]
    np.testing.assert_allclose(rates.slopes(split)[1].T, numeric, rtol=1e-3, atol=1e-4)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("scheme", SCHEMES[:4])
@pytest.mark.parametrize(("count", "snr_db"), [(1, 10), (2, -40), (3, 130), (32, 20)])
def test_the_fair_split_makes_rates_equal(scheme, count, snr_db):
    users = {"distances_m": np.linspace(90, 10, count).tolist(), "target_rates": 1}
    changes = {"users": users, "cell.snr_db": snr_db}
    found = solve(changes | FAIR, scheme)
    assert rates_at(changes, scheme, found) == pytest.approx(found.best_floor[0], rel=1e-6)


def test_of_equal_sums_the_fair_split_is_taken():
    """With perfect sidelinks uni's sum is user K's capacity, whatever the split."""
    assert (solve(NEAR | with_floor(0.3), "uni").split == solve(NEAR | FAIR, "uni").split).all()


@pytest.mark.parametrize("scheme", ["bi", "oma"])
def test_a_floor_out_of_reach_marks_that_drop_alone(scheme):
    ring = {"users": {"ring": {"count": 3, "width_m": 45}, "target_rates": 1}}
    fair = solve(ring | FAIR, scheme, count=6)
    floor = float(np.median(fair.best_floor))
    found = solve(ring | with_floor(floor), scheme, count=6)
    assert found.feasible.tolist() == (fair.best_floor > floor).tolist()
    assert (found.best_floor == fair.best_floor).all()
    assert (found.split == fair.split).all(axis=0).tolist() == (~found.feasible).tolist()

    power._optimum.cache_clear()
    assert (solve(ring | with_floor(floor), scheme, first=4).split == found.split[:, 4:5]).all()


def test_the_split_does_not_depend_on_the_number_of_blas_threads():
    users = {"distances_m": np.linspace(50, 20, 12).tolist(), "target_rates": 1}
    splits = []
    for threads in (1, 2):
        power._optimum.cache_clear()
        with threadpool_limits(threads):
            splits.append(solve({"users": users, **with_floor(0.1)}, "oma").split)
    assert (splits[0] == splits[1]).all()


def test_theory_reports_a_floor_out_of_reach():
    values = exact_values(scenario(NEAR | with_floor(2)), "bi")
    assert values["all", "infeasible"] == 1
    assert values["all", "best_min_rate"] == pytest.approx(2.652631511 / 2)


@pytest.mark.parametrize(("given", "free"), [("power", "share"), ("share", "split")])
def test_oma_optimises_only_what_is_not_given(given, free):
    changes = {f"oma.{given}": [0.7, 0.3]}
    found = solve(changes | FAIR, "oma")
    assert (found.share if free == "split" else found.split)[:, 0].tolist() == [0.7, 0.3]
    assert rates_at(changes, "oma", found) == pytest.approx(found.best_floor[0])


def test_oma_with_everything_given_only_checks_the_floor():
    found = solve({"oma": {"power": [1, 0], "share": [0.5, 0.5]}, **with_floor(0.1)}, "oma")
    assert found.split[:, 0].tolist() == [1, 0]
    assert (found.feasible[0], found.best_floor[0]) == (False, 0)


@pytest.mark.parametrize("objective", [FAIR, with_floor(0.8)])
def test_bisection_is_optimal_for_close_users(objective):
    bisected = solve(NEAR | objective | {"power.method": "bisection"}, "bi")
    assert bisected.split == pytest.approx(solve(NEAR | objective, "bi").split, rel=1e-7)


def test_algorithm_1_assumes_that_users_are_close():
    far = NEAR | FAIR | {"sidelink.snr_db": -10, "power.method": "bisection"}
    assert solve(far, "bi").split[1, 0] == pytest.approx(0.2860903371, abs=1e-7)


def test_algorithm_2_stops_at_an_end_of_the_feasible_range():
    changes = INSIDE | with_floor(0.8)
    rates = rates_at(changes, "bi", solve(changes | {"power.method": "bisection"}, "bi"))
    assert rates[1] == pytest.approx(0.8)
    assert rates.sum() < rates_at(changes, "bi", solve(changes, "bi")).sum() - 0.01


def test_algorithm_2_favours_user_2_while_the_mean_copy_lies_between_the_direct_sinrs():
    """So here it raises user 2's power until E[V_21] has come down to E[W]."""
    users = {"positions_m": [[100, 0], [10, 0]], "target_rates": 1}
    changes = {"users": users, "sidelink.snr_db": 11, **with_floor(0.2)}
    first, second = solve(changes | {"power.method": "bisection"}, "bi").split[:, 0]
    snr = stats.expon(scale=10**1.5 * 2.5**2)
    direct = snr.expect(lambda g: g * first / (g * second + 1))
    assert direct == pytest.approx(10**1.1 / 3.6**2)


def test_bisection_leaves_other_schemes_at_their_optimum():
    bisected = solve(INSIDE | with_floor(0.8) | {"power.method": "bisection"}, "uni")
    assert (bisected.split == solve(INSIDE | with_floor(0.8), "uni").split).all()


@pytest.mark.parametrize(
    ("changes", "scheme", "message"),
    [
        ({}, "my-own", "power.objective.*'my-own'"),
        ({"channel.model": "my-own"}, "noma", "power.objective.*channel.model"),
        ({"sidelink.model": "my-own"}, "bi", "power.objective.*sidelink.model"),
    ],
)
def test_an_objective_is_refused_where_rates_are_unknown(changes, scheme, message):
    with pytest.raises(ScenarioError, match=message):
        solve(changes | FAIR, scheme)
    assert solve(changes, scheme).split[:, 0] == pytest.approx([2 / 3, 1 / 3])
