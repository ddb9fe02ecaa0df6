"""The two engines share draws and radio rules but no protocol logic, so each checks the other."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scenarios_for_tests import scenario

from protocol_sim.batch import engine as batch
from protocol_sim.execution.jobs import plan_job, simulate
from protocol_sim.study.rows import rows_of

SCHEMES = ["bi", "uni", "noma", "oma", "csit-noma", "csit-coop"]
CHANNELS = [
    {},
    {},
    {"channel.rician_k": 3, "sidelink.nakagami_m": 0.7},
    {"channel.coherence_ms": 2.2},
    {"channel.model": "jakes", "channel.doppler_hz": 150},
    {"channel.model": "gauss-markov", "channel.correlation_ms": 3, "sidelink.model": "block"},
    {"sidelink.model": "jakes", "sidelink.doppler_hz": 900},
    {"channel.shadowing_db": 6, "sidelink.shadowing_db": 4},
]


def pick(*values):
    return st.sampled_from(values)


@st.composite
def scenarios(draw):
    users = draw(st.integers(1, 5))
    coordinate = st.integers(-50, 50)
    placement = draw(
        st.one_of(
            st.lists(st.tuples(coordinate, coordinate), min_size=users, max_size=users).map(
                lambda points: {"users.positions_m": points}
            ),
            pick(3, 40).map(lambda drops: {"users.ring": {"count": users, "drops": drops}}),
        )
    )
    keys = {
        "seed": st.integers(0, 1000),
        "cell.snr_db": pick(8, 15, 22),
        "users.target_rates": st.lists(pick(0.2, 0.5, 0.9), min_size=users, max_size=users),
        "users.order": pick("given", "given", "mean-gain", "random"),
        "receiver.sic_residual": pick(0, 0.03),
        "sidelink.snr_db": pick(None, -5, 5, np.inf),
        "sidelink.combining": pick("selection", "mrc"),
        "sidelink.band": pick("shared", "separate"),
        "timing.direct_ms": pick(1, 0.3),
        "timing.exchange_slot_ms": pick(None, 0, 0.2),
        "timing.cooperative_ms": pick(None, 0, 1),
        "timing.radio": pick(None, None, "wifi"),
        "exchange.method": pick("round-robin", "round-robin", "timer", "on-demand"),
        "exchange.loss": pick(0, 0.3),
        "exchange.threshold_db": pick(None, 3),
        "exchange.bits": pick(None, 0, 2),
        "exchange.period": pick(1, 1, 3),
        "exchange.sensing_ms": pick(None, 0, 0.02),
        "feedback.bits": pick(None, 1),
        "feedback.period": pick(1, 1, 4),
        "feedback.slot_ms": pick(0.05, 0),
        "feedback.delay_ms": pick(0, 2.5),
    }
    chosen = placement | draw(st.fixed_dictionaries(keys)) | draw(pick(*CHANNELS))
    if "users.ring" not in chosen and (
        chosen["users.order"] == "random" or "channel.shadowing_db" in chosen
    ):
        chosen["users.drops"] = 4
    return scenario({"frames": 120} | chosen)


def tables(setting, scheme, engine):
    job, rows = plan_job(setting, scheme, engine), []
    tally = simulate(job, 0, rows.append)
    records = {name: np.concatenate([block[name] for block in rows]) for name in rows[0]}
    return rows_of(job, tally).tables | {"records": records}


def assert_engines_agree(setting, scheme):
    by_event, by_batch = tables(setting, scheme, "event"), tables(setting, scheme, "batch")
    assert by_event.keys() == by_batch.keys()
    for name, table in by_event.items():
        for column, values in table.items():
            ours, theirs = np.asarray(values), np.asarray(by_batch[name][column])
            if ours.dtype.kind == "f":
                # An interval takes the root of a difference of sums, so it keeps fewer digits.
                tolerance = 1e-6 if column.startswith("ci_") else 1e-9
                np.testing.assert_allclose(
                    ours, theirs, tolerance, 1e-12, err_msg=f"{name}.{column}"
                )
            else:  # each frame's outcome and relay among them
                np.testing.assert_array_equal(ours, theirs, err_msg=f"{name}.{column}")


@settings(max_examples=200)
@given(scenarios(), pick("bi", "bi", "bi", "csit-coop", *SCHEMES))
def test_engines_agree_frame_by_frame(setting, scheme):
    if plan_job(setting, scheme).engine == "event":
        setting = setting.replace({"exchange.method": "timer"})
    assert_engines_agree(setting, scheme)


@pytest.mark.parametrize("scheme", ["bi", "csit-coop"])
def test_engines_agree_across_blocks(scheme, monkeypatch):
    monkeypatch.setattr(batch, "block_frames", lambda users: 256)
    periodic = {"exchange.period": 7, "exchange.loss": 0.2, "feedback.period": 5}
    moving = {"channel.model": "jakes", "channel.doppler_hz": 30}
    users = {"users.distances_m": [45, 40, 30], "users.spread_deg": 30, "users.target_rates": 0.8}
    setting = scenario({"frames": 2500, "replications": 1} | periodic | moving | users)
    assert_engines_agree(setting, scheme)


@pytest.mark.parametrize("scheme", ["bi", "oma"])
def test_engines_agree_on_a_split_solved_per_drop(scheme):
    objective = {"power.objective": "max-sum-rate", "power.min_rate": 1.4}
    ring = {"users.ring": {"count": 2, "drops": 6, "width_m": 40}}
    assert_engines_agree(scenario({"frames": 100} | objective | ring), scheme)


def test_engines_agree_for_32_users():
    ring = {"users.ring": {"count": 32, "drops": 2}, "users.target_rates": 0.01}
    setting = scenario({"frames": 20, "power.split": [1 / 32] * 32, "cell.snr_db": 3} | ring)
    for scheme in SCHEMES:
        assert_engines_agree(setting, scheme)
