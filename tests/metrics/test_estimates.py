"""The metrics that are more than one mean, and the warnings about thin estimates."""

import math

import numpy as np
import pytest
from outcomes_for_tests import Outcome
from scenarios_for_tests import scenario
from scipy import stats

import protocol_sim as ps
from protocol_sim.metrics.intervals import clopper_pearson
from protocol_sim.metrics.over_users import ranked

QUEUE = {"users.distances_m": [25], "traffic": {"model": "poisson", "rate_hz": 500, "retries": 2}}


def warned(run, text):
    return any(text in warning for warning in run.warnings)


def test_efficiency_pays_for_the_sidelinks_width():
    """Two slots of 0.05 ms and a phase of 0.25 ms, on a band four times as wide."""
    run = Outcome({})
    delivered = 1 - run.value("outage")
    assert run.value("efficiency") == pytest.approx(delivered / (1 + 4 * 0.35))
    assert math.isnan(Outcome({"timing.cooperative_ms": 0}).value("efficiency"))
    plain = Outcome({"timing.cooperative_ms": 0}, "noma")
    assert plain.estimate("efficiency", "all") == plain.estimate("goodput", "all")


def test_mean_and_worst_outage_weigh_users_alike_and_skip_the_absent():
    events = [{"at_ms": 0, "leave": 3}, {"at_ms": 100, "leave": 2}]
    run = Outcome({"users.distances_m": [40, 45, 30], "events": events, "frames": 500}, "noma")
    outages = run.value("outage", 1), run.value("outage", 2)
    assert run.value("mean_outage", "all") == pytest.approx(np.mean(outages))
    assert run.value("worst_outage", "all") == max(outages)


@pytest.mark.parametrize("level", [0.05, 1])
def test_the_interval_of_a_ranked_user_covers_when_all_users_are_alike(level):
    """The worst of 12 estimates lies well above their common outage of 0.1."""
    runs, misses = 150, 0
    for outages in np.random.default_rng(1).binomial(300, 0.1, (runs, 12)) / 300:
        found = ranked(
            lambda row, tail, x=outages: clopper_pearson(x[row], 300, tail), range(12), level
        )
        misses += not found.low <= 0.1 <= found.high
    assert misses <= stats.binom.isf(1e-3, runs, 0.05)


def test_fairness_is_among_the_users_who_are_present():
    cell = {"users.distances_m": [40] * 3, "cell.snr_db": 30, "users.target_rates": 0.5}
    run = Outcome(cell | {"events": [{"at_ms": 0, "leave": 3}], "frames": 1000})
    assert run.value("relay_fairness", "all") > 1 - stats.chi2.isf(1e-4, 1) / 1000


@pytest.mark.parametrize(
    "dependence",
    [
        {"users.ring": {"count": 1, "drops": 40}},
        {"users.distances_m": [40], "channel.coherence_ms": 2, "replications": 4},
    ],
)
@pytest.mark.filterwarnings("ignore:.*independent replication")
def test_no_outage_never_has_a_higher_bound_than_a_few(dependence):
    setting = dependence | {"cell.snr_db": 36, "schemes": ["noma"], "sweep.seed": list(range(12))}
    rows = ps.run(scenario(setting)).summary.query("metric == 'outage'")
    none, some = rows[rows["value"] == 0], rows[rows["value"] > 0]
    assert none["ci_high"].max() <= some["ci_high"].min() < 3 * none["ci_high"].max()


def test_a_few_bad_drops_bring_a_warning_and_many_mild_ones_none():
    shadowed = {"channel.shadowing_db": 8, "cell.snr_db": 35, "frames": 40_000}
    assert warned(Outcome(shadowed), "a few drops carry most of the outage of user")
    assert warned(Outcome(shadowed | {"cell.snr_db": 90}), "no drop had an outage for users 1, 2")
    assert not Outcome(shadowed | {"channel.shadowing_db": 4, "cell.snr_db": 15}).warnings


def test_a_percentile_of_ones_choice_needs_packets_beyond_it():
    run = Outcome(QUEUE | {"percentiles": [90, 99.99], "replications": 10, "frames": 4000}, "noma")
    delays = run.rows("delays")
    below = np.cumsum([row["probability"] for row in delays])
    value, low, high = run.estimate("delay_p90_ms")
    assert low < value == delays[below.searchsorted(0.9 - 1e-9)]["delay_ms"] < high < 1.2 * value
    assert run.estimate("delay_p99.99_ms")[2] == math.inf
    (warning,) = run.warnings
    assert warning.startswith("too few packets lie beyond delay_p99.99_ms for user 1")


def test_delays_that_come_in_episodes_widen_a_percentiles_interval():
    """A packet is relayed in a whole block or not at all, so 200 blocks are the sample."""
    blocks = {"channel.coherence_ms": 135, "replications": 20, "frames": 20_000}
    changes = {"percentiles": [82], "cell.snr_db": 15, "sidelink.snr_db": 40}
    # 83.6% of the packets come directly, which 20,000 independent ones show to within 0.3%.
    assert Outcome(changes | {"frames": 20_000}).estimate("delay_p82_ms") == (1, 1, 1)
    assert Outcome(changes | blocks).estimate("delay_p82_ms")[1:] == (1, 1.35)


def test_a_trace_of_independent_samples_gets_an_interval_of_about_their_width(tmp_path):
    np.save(tmp_path / "log.npy", 10 * np.log10(np.random.default_rng(1).exponential(8, (2001, 1))))
    trace = {"model": "trace", "file": str(tmp_path / "log.npy"), "sample_ms": 1}
    trace |= {"columns": [1], "unit": "db"}
    value, _, high = Outcome({"users.distances_m": [25], "channel": trace}, "noma").estimate(
        "outage"
    )
    assert 0 < high - value < 4 * math.sqrt(value * (1 - value) / 2000)


def test_an_empty_cell_gives_no_rate_to_a_scheme_that_has_none():
    emptied = {"frames": 40, "events": [{"at_ms": 20, "leave": user} for user in (1, 2)]}
    assert math.isnan(Outcome(emptied, "rescue").value("rate", "all"))
    noma = Outcome(emptied, "noma")
    assert noma.value("rate", "all") == pytest.approx(
        (noma.value("rate", 1) + noma.value("rate", 2)) / 2
    )


def test_a_delay_that_was_always_relayed_allows_for_an_unseen_direct_delivery():
    """User 1 decodes directly once in 4,000 frames, so its true delay is just below 1.25 ms."""
    cell = {"users.gains_db": [-22, 20], "cell": {"snr_db": 15}, "power.split": [0.8, 0.2]}
    value, low, high = Outcome(cell | {"frames": 300}, "uni").estimate("delay_ms")
    assert value == high == pytest.approx(1.25)
    assert low == pytest.approx(1.25 - 0.25 * 3.69 / 290, abs=2e-4)


@pytest.mark.filterwarnings("ignore::protocol_sim.SimulationWarning")
def test_a_metric_of_ones_own_that_drifts_on_one_timeline_draws_no_warning():
    class Draining(ps.RelayRule):
        name = "draining"

        def score(self):
            self.user.record("charge", 0.9**self.user.frame_number)
            return self.user.snr

    changes = {"frames": 400, "schemes": ["bi"], "relay.rule": "draining"}
    assert not ps.run(scenario(changes), plugins=[Draining], jobs=1).warnings
