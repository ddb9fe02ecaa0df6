"""Single frames on hand-set channels, against timelines worked out from the model."""

import numpy as np
import pandas as pd
import pytest

import protocol_sim as ps


class Fixed(ps.ChannelModel):
    name = "fixed"

    def power(self, times_ns):
        return np.full(len(times_ns), float(self.link.params["{}_{}".format(*self.link.ends)]))


def setting(scheme, snr, split, changes=None):
    """Every link has the linear SNR given for its ends; every signal needs an SINR of 1."""
    base = ps.Scenario(
        schemes=[scheme],
        frames=1,
        cell={"snr_db": 0, "path_loss_exponent": 0},
        users={"distances_m": [10] * len(split), "target_rates": 1},
        power={"split": split},
        channel={"model": "fixed"},
        params={f"{a}_{b}": value for (a, b), value in snr.items()},
    )
    return base.replace(changes or {})


def timeline(scenario, frames=1, without=("slot", "measure", "hear")):
    """Lines of: time, node, event, then the signal, the peer and the linear SINR if any."""
    lines = []
    for row in ps.trace(scenario, frames=frames, plugins=[Fixed]).events.itertuples():
        if row.event not in without:
            words = [f"{row.time_ms:.3f}", "-" if pd.isna(row.node) else str(row.node), row.event]
            words += [] if pd.isna(row.signal) else [f"s{row.signal}"]
            words += [] if pd.isna(row.peer) else [f"from {row.peer}"]
            words += [] if pd.isna(row.sinr_db) else [f"{10 ** (row.sinr_db / 10):.3g}"]
            lines.append(" ".join(words))
    return lines


def values(scenario):
    with pytest.warns(ps.SimulationWarning):  # one frame gives no intervals
        summary = ps.run(scenario, engine="event", plugins=[Fixed]).summary
    return {(row.user, row.metric): row.value for row in summary.itertuples()}


# With the split [0.6, 0.4], user 2 at SNR 4 can decode its own signal (1.6) but not the first
# (2.4 / 2.6), while user 1 at SNR 10 can (6 / 5).
TWO = {(0, 1): 10, (0, 2): 4, (1, 2): 3}


def test_two_users_user_1_helps_user_2_to_cancel():
    assert timeline(setting("bi", TWO, [0.6, 0.4]), without=()) == [
        "0.000 0 direct",
        "1.000 1 measure 10",
        "1.000 1 decode s1 1.2",
        "1.000 1 deliver",
        "1.000 2 measure 4",
        "1.000 2 fail s1 0.923",
        "1.000 - slot",
        "1.000 1 report 10",
        "1.050 2 hear from 1",
        "1.050 - slot",
        "1.050 2 report 4",
        "1.100 1 hear from 2",
        "1.100 - slot s1",
        "1.100 1 copy s1",
        "1.350 2 receive s1 from 1 3",
        "1.350 2 decode s1 3",
        "1.350 2 decode s2 1.6",
        "1.350 2 deliver",
    ]


def test_two_users_uni_has_nobody_to_help_user_2():
    assert timeline(setting("uni", TWO, [0.6, 0.4])) == [
        "0.000 0 direct",
        "1.000 1 decode s1 1.2",
        "1.000 1 deliver",
        "1.000 2 fail s1 0.923",
        "1.250 2 outage",
    ]


def test_two_user_metrics():
    found = values(setting("bi", TWO, [0.6, 0.4]))
    assert found["1", "rate"] == pytest.approx(np.log2(1 + 1.2))  # the relay's own SINR is least
    assert found["2", "rate"] == pytest.approx(np.log2(1 + 1.6))
    assert (found["1", "delay_ms"], found["2", "delay_ms"]) == pytest.approx((1, 1.35))
    assert found["all", "goodput"] == pytest.approx(2 / 1.35)
    assert (found["1", "airtime_ms"], found["2", "airtime_ms"]) == pytest.approx((0.3, 0.05))
    assert found["1", "energy_uj"] == pytest.approx(0.3 * 10)
    assert found["all", "energy_per_bit_nj"] == pytest.approx(3500 / 256)
    assert found["all", "signalling_bits"] == 64
    assert found["all", "csi_age_ms"] == pytest.approx(1.1)
    assert found["all", "relay_fairness"] == pytest.approx(0.5)


@pytest.mark.parametrize(
    ("combining", "last"), [("selection", "1.350 2 outage"), ("mrc", "1.350 2 deliver")]
)
def test_a_weak_copy_is_enough_only_when_added(combining, last):
    weak = setting("bi", TWO | {(1, 2): 0.1}, [0.6, 0.4], {"sidelink.combining": combining})
    assert timeline(weak)[-1] == last


# The split [0.6, 0.3, 0.1] needs SNRs of 5, 5 and 10 for the three signals.
THREE = {(0, 1): 1, (0, 2): 2, (0, 3): 20, (1, 2): 9, (1, 3): 2, (2, 3): 0.5}


def test_three_users_a_failure_carries_down_the_chain():
    assert timeline(setting("bi", THREE, [0.6, 0.3, 0.1])) == [
        "0.000 0 direct",
        "1.000 1 fail s1 0.429",
        "1.000 2 fail s1 0.667",
        "1.000 3 decode s1 1.33",
        "1.000 3 decode s2 2",
        "1.000 3 decode s3 2",
        "1.000 3 deliver",
        "1.000 1 report 1",
        "1.050 2 report 2",
        "1.100 3 report 20",
        "1.150 3 copy s1",
        "1.400 1 receive s1 from 3 2",
        "1.400 1 decode s1 2",
        "1.400 1 deliver",
        "1.400 2 receive s1 from 3 0.5",
        "1.400 2 fail s1 0.667",
        "1.400 3 copy s2",
        "1.650 2 receive s2 from 3 0.5",
        "1.650 2 fail s2 0.5",
        "1.650 2 outage",
    ]


def test_a_copy_is_usable_without_the_earlier_signals():
    lines = timeline(
        setting("bi", THREE, [0.6, 0.3, 0.1], {"users.target_rates": [1, 0.5, 1]}),
        without=("slot", "measure", "hear", "report", "fail"),
    )
    assert lines[-3:] == [
        "1.650 2 receive s2 from 3 0.5",
        "1.650 2 decode s2 0.5",
        "1.650 2 deliver",
    ]


def test_users_who_cannot_hear_each_other_collide():
    deaf = {"exchange.threshold_db": 10}
    scenario = setting("bi", {(0, 1): 10, (0, 2): 8, (1, 2): 3}, [0.6, 0.4], deaf)
    assert timeline(scenario, without=("slot", "measure", "decode", "deliver"))[1:] == [
        "1.000 1 report 10",
        "1.050 2 miss from 1",
        "1.050 2 report 8",
        "1.100 1 miss from 2",
        "1.100 1 copy s1",
        "1.100 2 copy s1",
        "1.350 - collision s1",
    ]


def test_a_separate_band_has_two_frames_in_flight():
    slow = {"sidelink.band": "separate", "timing.cooperative_ms": 1.4}
    lines = timeline(setting("bi", TWO, [0.6, 0.4], slow), frames=3)
    assert [line for line in lines if line.endswith(("direct", "copy s1", "2 deliver"))] == [
        "0.000 0 direct",
        "1.100 1 copy s1",
        "1.500 0 direct",  # held back, so that it ends when the users are free
        "2.500 2 deliver",
        "2.600 1 copy s1",
        "3.000 0 direct",
        "4.000 2 deliver",
        "4.100 1 copy s1",
        "5.500 2 deliver",
    ]


def test_timers():
    # Over -10..30 dB, 10 dB waits half of the 0.1 ms; the contest lasts 0.1 + 0.002 ms.
    lines = timeline(setting("bi", TWO, [0.6, 0.4], {"exchange.method": "timer"}))
    assert lines[4:7] == ["1.050 1 claim s1", "1.102 1 copy s1", "1.352 2 receive s1 from 1 3"]


def test_an_early_timer_starts_the_phase_after_the_first_claim_or_skips_it():
    early = {"exchange.method": "timer", "exchange.early": True}
    lines = timeline(setting("bi", TWO, [0.6, 0.4], early))
    assert lines[4:7] == ["1.050 1 claim s1", "1.052 1 copy s1", "1.302 2 receive s1 from 1 3"]
    assert timeline(setting("bi", TWO | {(0, 1): 4}, [0.6, 0.4], early))[-1] == "1.102 2 outage"


@pytest.mark.parametrize(
    ("changes", "times"),
    [
        ({}, ["1.000", "1.024", "1.274", "1.298"]),
        (
            {"exchange.request_ms": 0, "exchange.sensing_ms": 0},
            ["1.000", "1.000", "1.250", "1.250"],
        ),
    ],
)
def test_rescue_asks_in_turn_and_the_first_who_can_answers(changes, times):
    """Only user 3 can help, and its link to user 2 is too weak."""
    lines = timeline(setting("rescue", THREE, [0.6, 0.3, 0.1], changes))
    assert [line for line in lines if "request" in line or "copy" in line] == [
        f"{times[0]} 1 request",
        f"{times[1]} 3 copy s1",
        f"{times[2]} 2 request",
    ]
    assert lines[-1] == f"{float(times[3]) + 0.02 * (not changes):.3f} 2 outage"


def test_on_demand_frames_are_short_when_nobody_asks():
    method = {"exchange.method": "on-demand"}
    asked = timeline(setting("bi", TWO, [0.6, 0.4], method), frames=2)
    assert asked[4:8] == [
        "1.000 2 request",
        "1.020 1 report 10",
        "1.070 2 report 4",
        "1.120 1 copy s1",
    ]
    assert "1.370 0 direct" in asked
    quiet = timeline(setting("bi", TWO | {(0, 2): 8}, [0.6, 0.4], method), frames=2)
    assert "1.020 0 direct" in quiet
    assert not [line for line in quiet if "report" in line or "copy" in line]


def test_csit_coop_serves_the_weakest_first_and_superposes_copies():
    snr = {(0, 1): 20, (0, 2): 1, (0, 3): 2, (1, 2): 1, (1, 3): 30, (2, 3): 4}
    assert timeline(
        setting("csit-coop", snr, [0.6, 0.3, 0.1]), without=("slot", "measure", "fail")
    ) == [
        "0.000 1 feedback 20",
        "0.050 2 feedback 1",
        "0.100 3 feedback 2",
        "0.150 0 direct",
        "1.150 1 decode s2 1.33",
        "1.150 1 decode s3 2",
        "1.150 1 decode s1 2",
        "1.150 1 deliver",
        "1.150 1 copy s3",
        "1.400 2 receive s2 from 1 0.5",  # 2/3 over 1/3 + 1
        "1.400 3 receive s2 from 1 1.82",  # 20 over 10 + 1
        "1.400 3 decode s2 1.82",
        "1.400 3 receive s3 from 1 10",
        "1.400 3 decode s3 10",
        "1.400 3 deliver",
        "1.400 3 copy s2",
        "1.650 2 receive s2 from 3 4",
        "1.650 2 decode s2 4",
        "1.650 2 deliver",
    ]


def test_the_topology_counts_copies_and_rescues():
    graph = ps.trace(setting("bi", THREE, [0.6, 0.3, 0.1]), frames=5, plugins=[Fixed]).topology()
    assert {ends: tuple(data.values()) for ends, data in graph.edges.items()} == {
        (3, 1): (5, 5),
        (3, 2): (10, 0),
    }


@pytest.mark.parametrize("engine", ["event", "batch"])
def test_a_link_exactly_on_the_threshold_decodes(engine):
    snr = {(0, 1): 2.5, (0, 2): 10 / 3, (1, 2): 0}
    scenario = setting("noma", snr, [0.7, 0.3], {"frames": 100, "replications": 10})
    summary = ps.run(scenario, engine=engine, plugins=[Fixed]).summary
    assert summary[summary.metric == "outage"].value.tolist() == [0, 0]
