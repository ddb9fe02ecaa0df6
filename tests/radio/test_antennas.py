"""Several antennas and other transmitters on the BS's links."""

import numpy as np
import pytest
from scenarios_for_tests import scenario

import protocol_sim as ps
from protocol_sim.frame.layout import Timeline
from protocol_sim.frame.links import Links, Models
from protocol_sim.radio.bs_link import Fades, bs_snr
from protocol_sim.radio.fading.catalogue import MODELS
from protocol_sim.radio.geometry import mean_snr, place
from protocol_sim.radio.motion import Motion
from protocol_sim.radio.receivers.threshold import Threshold

pytestmark = pytest.mark.filterwarnings("ignore::protocol_sim.SimulationWarning")

CELLS = {"interference.positions_m": [[90, 0], [0, -55]]}
TRACE = {"model": "trace", "file": "any.csv", "sample_ms": 1, "columns": ["a", "b"], "unit": "db"}
UMA = {"tx_power_dbm": 43, "bandwidth_hz": 1e7, "carrier_hz": 3.5e9, "path_loss": "uma"}


def fades_of(changes, times_ns):
    links = Links(scenario(changes), Timeline(0, 0, 10**6), Models(MODELS, Threshold))
    bs, count, users = links.bs, len(times_ns), range(1, scenario(changes).users.placed + 1)

    def power(family):
        if family.per_frame:
            return family.by_frame.take(0, count)
        return np.array([family.between((0, user), times_ns) for user in users])

    own, others = (list(map(power, part)) for part in (bs.own, bs.others))
    return bs.table(own, others, bs.activity.take(0, count))


def codes(changes, **more):
    result = ps.run(scenario({"frames": 50, "schemes": ["noma"]} | changes), jobs=1, **more)
    return {
        (each.code, each.facts.get("key") or each.facts.get("table")) for each in result.warnings
    }


@pytest.mark.parametrize(
    ("changes", "antenna", "heard_by_user", "expected"),
    [
        ({}, None, False, 10 * (2 + 4)),
        ({}, None, True, 60 / (1 + 2 * 0.5 + 3 * 1)),
        ({"interference.load": 0.5}, None, True, 60 / (1 + 2 * 0.5)),
        ({"users.antenna_combining": "selection"}, None, False, 40),
        ({"users.antenna_combining": "selection"}, 1, False, 60),
        ({}, 2, True, 10 * (3 + 2) / 5),
        ({"channel": {"csi_error": 0.1, "impairment": 0.5}}, None, True, 54 / (54 / 4 + 1 + 5)),
    ],
)
def test_the_snr_follows_from_the_fades(changes, antenna, heard_by_user, expected):
    setting = scenario({"interference.inr_db": [0, 0]} | changes)
    own = np.array([[1.0, 6], [3, 2]])[:, :, None]
    fades = Fades(own, np.array([[0.5, 1]]), np.array([0.2, 0.7]))
    inr = np.array([[2.0, 3]]) if heard_by_user else None
    assert bs_snr(setting, fades, np.array([10.0]), inr, antenna) == pytest.approx([expected])


@pytest.mark.parametrize(
    "channel",
    [
        {},
        {"coherence_ms": 5},
        {"model": "jakes", "doppler_hz": 900},
        {"model": "gauss-markov", "correlation_ms": 1},
    ],
)
def test_every_fade_is_a_link_of_its_own(channel):
    count, channel = 5000, {"channel": channel | {"rician_k": 3}}
    more = channel | CELLS | {"cell.antennas": 2, "users.antennas": 2}
    times_ns = np.arange(count) * 50_000_000
    own, others, _ = fades_of(more, times_ns)
    assert np.array_equal(own[0, 0], fades_of(channel, times_ns).own[0, 0])
    rows = np.vstack([own.reshape(-1, count), others.reshape(-1, count)])
    assert np.abs(np.corrcoef(rows) - np.eye(12)).max() < 4.5 / np.sqrt(count)
    # The other transmitters have no line of sight. An exponential's variance errs the most.
    assert rows.var(axis=1) == pytest.approx([7 / 16] * 8 + [1] * 4, abs=4.5 * np.sqrt(8 / count))
    soon = fades_of(more, times_ns + 1000).others
    assert np.abs(soon - others).mean() < 0.1


def test_other_cells_have_our_power_and_path_loss_and_follow_the_users():
    setting = scenario(
        CELLS | {"users.positions_m": [[40, 0], [0, 45]], "users.order": "mean-gain"}
    )
    distances = np.hypot([[90, 0], [50, 40]], [[45, 100], [0, 55]])
    expected = 10**1.5 * (distances / 25) ** -2
    assert mean_snr(setting, place(setting)).inr[:, :, 0] == pytest.approx(expected)
    moving = setting.replace({"users.velocity_mps": [0, -45]})
    inr = Motion(moving, 0).mean_snr(moving, np.array([0, 10**9])).inr
    assert inr[:, :, 0] == pytest.approx(expected)
    assert inr[0, :, 1] == pytest.approx(10**1.5 * (np.array([90, 55]) / 25) ** -2)


def test_each_link_from_another_cell_has_its_own_shadowing():
    setting, count = scenario(CELLS | {"channel.shadowing_db": 6}), 4000
    mean = mean_snr(setting, place(setting, 0, count))
    decibels = 10 * np.log10(np.vstack([mean.direct, mean.inr.reshape(4, count)]))
    assert np.abs(np.cov(decibels) / 36 - np.eye(6)).max() < 4.5 * np.sqrt(2 / count)


def test_shadowing_from_other_cells_starts_from_the_drop_and_moves_without_jumps():
    changes = {"cell": UMA, "channel.shadowing_db": "standard", "users.velocity_mps": [0, 30]}
    setting = scenario(CELLS | changes)
    inr = Motion(setting, 3).inr(setting, np.arange(2), np.arange(2000) * 5_000_000)
    assert inr[:, :, :1] == pytest.approx(mean_snr(setting, place(setting, 3)).inr, rel=1e-5)
    jumps = np.abs(np.diff(10 * np.log10(inr))) > 4
    assert jumps.sum(axis=2).max() <= 2  # the line of sight may come and go


@pytest.mark.parametrize("engine", ["event", "batch"])
@pytest.mark.parametrize(
    "change", [{"interference.load": 0}, {"interference.inr_db": -300}], ids=["load", "inr"]
)
def test_a_timed_event_silences_an_interferer(engine, change):
    changes = {"frames": 40, "schemes": ["noma"], "cell.snr_db": 80, "interference.inr_db": 200}
    changes |= {"window_ms": 20, "events": [{"at_ms": 20, "set": change}]}
    windows = ps.run(scenario(changes), jobs=1, engine=engine).tables["windows"]
    assert windows.query("metric == 'outage' and user == '1'")["value"].tolist() == [1, 0]


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"channel": TRACE, "users.antennas": 2}, "users.antennas = 2: a measured trace"),
        ({"channel": TRACE, **CELLS}, "interference.positions_m.*needs the path loss"),
        ({"users.gains_db": [0, 0], **CELLS}, "interference.positions_m.*users.gains_db"),
        ({"interference": {"inr_db": 3, "positions_m": [[1, 2]]}}, "not both"),
        ({"traffic": {"chase": True, "incremental": True}}, "traffic.incremental.*not both"),
        ({"events": [{"at_ms": 1, "set": {"interference.inr_db": 3}}]}, "number of other trans"),
    ],
)
def test_what_has_no_meaning_is_refused(changes, message):
    with pytest.raises(ps.ScenarioError, match=message):
        scenario(changes)


def test_keys_that_do_not_act_are_named():
    idle = {"users.antenna_combining": "selection", "interference.load": 0.5}
    assert codes(idle) >= {("idle-key", key) for key in idle}
    assert not codes(idle | CELLS | {"users.antennas": 2}) & {("idle-key", key) for key in idle}
    assert ("below-min-distance", "interference") in codes({"interference.positions_m": [[40, 0]]})


@pytest.mark.parametrize("seeded", [False, True])
def test_a_model_of_one_s_own_must_tell_the_antennas_apart(seeded):
    class Ripple(ps.ChannelModel):
        name = "ripple"

        def power(self, times_ns):
            return 1 + np.sin(times_ns / 1e6 + seeded * self.link.rng().uniform(0, 6))

    found = codes({"channel.model": "ripple", "cell.antennas": 2} | CELLS, plugins=[Ripple])
    assert (("antennas-fade-alike", None) in found) != seeded


def test_the_map_shows_the_other_cells_of_its_sweep_point():
    sweep = {"interference.positions_m.1": [[90, 0], [300, 0]]}
    result = ps.run(scenario(CELLS | {"frames": 20, "schemes": ["bi"], "sweep": sweep}), jobs=1)
    ax = ps.plot(result, "topology", where={"interference.positions_m.1": [300, 0]}).axes[0]
    (marks,) = (line for line in ax.lines if line.get_gid() == "other-cells")
    assert marks.get_xydata().tolist() == [[300, 0], [0, -55]]
    assert ax.get_xlim()[1] > 300


@pytest.mark.parametrize(("antennas", "warned"), [(1, False), (4, True)])
def test_more_antennas_need_more_drops_of_shadowing(antennas, warned):
    """The outage, about 0.02 in both cells, then comes from the few worst drops."""
    changes = {"users.antennas": antennas, "cell.snr_db": 13 if warned else 28, "schemes": ["oma"]}
    found = codes(changes | {"channel.shadowing_db": 4, "frames": 10_000, "users.drops": 200})
    assert (("few-units-carry", None) in found) == warned


def test_the_bs_does_not_hear_the_other_transmitters():
    class Upward(ps.ArrayScheme):
        name, uplink = "upward", True

        def run(self, frames):
            frames.record("up", frames.snr(1, 0))
            frames.record("down", frames.snr(0, 1))
            frames.slot(frames.times.direct_ms, ps.Send(1, {1: 1}))

    def means(changes):
        setting = scenario({"frames": 50, "schemes": ["upward"], "users.antennas": 2} | changes)
        return ps.run(setting, jobs=1, plugins=[Upward]).summary.groupby("metric")["value"].first()

    quiet, loud = means({}), means({"interference.inr_db": 60})
    assert loud["up"] == quiet["up"] == quiet["down"] > 100 * loud["down"]
