"""The slips of a first array scheme are harmless or are named, and its tables show what matters."""

from typing import ClassVar

import numpy as np
import pytest
from scenarios_for_tests import scenario

import protocol_sim as ps
from protocol_sim.execution.jobs import plan_job
from protocol_sim.results.display.text import to_table
from protocol_sim.schemes.plugins import Plugins
from protocol_sim.study.warnings.jobs import before

pytestmark = pytest.mark.filterwarnings("ignore::protocol_sim.SimulationWarning")

RELAYS = {
    "users.positions_m": [[48, 0], [44, 10], [20, 0], [20, 5], [20, -5]],
    "users.target_rates": 0.6,
    "power.split": [0.8, 0.2, 0, 0, 0],
    "relay.dedicated": [3, 4, 5],
}


def direct(frames):
    frames.slot(frames.times.direct_ms, ps.Send(0, frames.powers))


def run(code, changes=None, **attributes):
    own = type("Own", (ps.ArrayScheme,), {"name": "own", "run": lambda _, f: code(f), **attributes})
    setting = scenario({"schemes": ["own"], "frames": 1000} | (changes or {}))
    return ps.run(setting, plugins=[own], jobs=1)


def codes(result):
    return [caveat.code for caveat in result.warnings]


def values(result, metric):
    return result.summary.loc[result.summary["metric"] == metric, "value"].tolist()


class Counts(ps.ArrayScheme):
    name = "own"
    calls: ClassVar = {"so far": [0]}

    def run(self, frames):
        direct(frames)
        self.calls["so far"][0] += 1
        frames.record("calls", self.calls["so far"][0])


def test_state_that_starts_on_the_class_starts_afresh_at_each_sweep_point():
    remembers = type("Remembers", (Counts,), {"name": "own", "memory": True})
    changes = {"frames": 200, "replications": 20, "sweep.cell.snr_db": [10, 20]}
    result = ps.run(scenario({"schemes": ["own"]} | changes), plugins=[remembers], jobs=1)
    assert values(result, "calls") == [5.5, 5.5]
    assert Counts.calls == {"so far": [0]}


def test_state_that_starts_on_the_class_needs_memory_too():
    with pytest.raises(ps.UserCodeError, match=r"self\.calls.*memory = True"):
        ps.run(scenario({"schemes": ["own"]}), plugins=[Counts], jobs=1)


@pytest.mark.parametrize(
    ("code", "uplink"),
    [
        (lambda f: f.slot(1, ps.Send(1, {1: 1}), ps.Send(2, {2: 1})), False),
        (direct, True),
        (lambda f: f.slot(1, ps.Send(0, {2: 0.25, 1: 0.75})), False),
        (lambda f: f.slot(1, ps.Send(0, f.powers), order={1: [1]}), False),
    ],
)
def test_a_user_with_a_good_link_who_gets_nothing_is_warned_of(code, uplink):
    assert codes(run(code, uplink=uplink)) == ["never-delivered"]


@pytest.mark.parametrize(
    ("name", "meant"),
    [("orthagonal", "orthogonal"), ("warmup", "warmup_frames"), ("retries", None)],
)
def test_a_misspelt_setting_of_the_class_is_warned_of(name, meant):
    said = [each.facts["key"] for each in run(direct, **{name: 1}).warnings if "mean" in str(each)]
    assert said == ([f"Own.{name}"] if meant else [])


def test_a_constant_that_the_scheme_reads_is_no_slip():
    class Own(ps.ArrayScheme):
        name, warmup = "own", 3

        def run(self, frames):
            direct(frames)
            frames.record("constant", self.warmup)

    assert not ps.run(scenario({"schemes": ["own"], "frames": 1000}), plugins=[Own]).warnings


def test_a_signal_that_goes_by_frame_is_told_how_to_choose():
    with pytest.raises(ps.UserCodeError, match="one number for all frames"):
        run(lambda f: f.slot(1, ps.Send(0, {np.ones(f.count, int): 1})))


def test_a_hopeless_link_is_no_slip():
    result = run(direct, {"cell.snr_db": -10})
    assert values(result, "outage") == [1, 1]
    assert codes(result) == []


@pytest.mark.parametrize(
    ("code", "words"),
    [
        (lambda f: f.rates.__setitem__(1, 0.1), r"frames\.serve\(user, rate="),
        (lambda f: f.powers[0], "no signal 0 in these frames, only 1, 2"),
        (lambda f: f.record("rate", 1), "'rate' is built in"),
    ],
)
def test_a_slip_says_what_to_do(code, words):
    with pytest.raises(ps.UserCodeError, match=words):
        run(code)


def test_a_list_without_the_relays_is_told_of_them():
    with pytest.raises(ps.ScenarioError, match=r"dedicated relays included \(with 0\): 5, not 2"):
        scenario(RELAYS | {"power.split": [0.8, 0.2]})


def test_lone_outages_are_no_long_bursts():
    result = run(direct, {"cell.snr_db": 20, "replications": 50}, memory=True)
    assert 1 < np.max(values(result, "burst_frames")) < 1.5
    assert "long-bursts" not in codes(result)


def test_tables_and_plots_leave_out_what_has_no_value():
    result = run(direct, RELAYS | {"sweep.cell.snr_db": [10, 20]})
    titles = [line for line in to_table(result, 80).splitlines() if ", user" in line]
    assert titles == ["Outage probability, user 1", "Outage probability, user 2"]
    assert "Ergodic" not in to_table(result, 80)
    assert [ax.get_title() for ax in ps.plot(result, "outage").axes] == ["user 1", "user 2"]


@pytest.mark.parametrize(("asleep_until_ms", "warned"), [(0, True), (-90, False)])
def test_a_backlog_from_the_warm_up_is_warned_of(asleep_until_ms, warned):
    def late(frames):
        frames.serve(1, where=frames.now_ms >= asleep_until_ms)
        direct(frames)

    changes = {"traffic.model": "poisson", "traffic.rate_hz": 400, "traffic.warmup_frames": 100}
    result = run(late, changes | {"replications": 20}, memory=True)
    assert ("draining-queue" in codes(result)) == warned


def test_precision_stops_a_scheme_with_memory_or_says_that_it_cannot():
    own = type("Own", (Counts,), {"name": "own", "memory": True})
    setting = scenario({"schemes": ["own"], "frames": 10**8, "precision": 0.1})

    def planned(changes):
        job = plan_job(setting.replace(changes), "own", plugins=Plugins.of([own], None))
        return job.layout.chunks, [caveat.code for caveat in before(job)]

    assert planned({}) == (191, [])
    assert planned({"replications": 100}) == (1, ["precision-cannot-stop"])
