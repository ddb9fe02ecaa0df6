"""Where the batch engine runs a timeline, and what it says about each packet."""

from functools import partial

import numpy as np
import pandas as pd
import pytest
from outcomes_for_tests import STEADY
from scenarios_for_tests import scenario

from protocol_sim import ScenarioError, run
from protocol_sim.batch import engine as batch
from protocol_sim.batch.setup import Setup
from protocol_sim.execution.jobs import plan_job
from protocol_sim.execution.simulate import simulate
from protocol_sim.frame.drops import Drops
from protocol_sim.metrics.packets import packet_records
from protocol_sim.metrics.records import records
from protocol_sim.schemes.catalogue import array_form

POISSON = {"traffic.model": "poisson", "traffic.rate_hz": 600, "traffic.retries": 2}
JAKES = {"channel.model": "jakes", "channel.doppler_hz": 50}
ON_DEMAND = {"exchange.method": "on-demand"}


@pytest.mark.parametrize(
    ("changes", "engine"),
    [
        (POISSON | {"traffic.chase": True, "traffic.buffer": 3}, "batch"),
        ({"events": [{"at_ms": 3, "leave": 1}], "window_ms": 10}, "batch"),
        (ON_DEMAND | JAKES, "batch"),
        (ON_DEMAND | POISSON, "batch"),
        (ON_DEMAND | POISSON | JAKES | {"replications": 2}, "event"),
        (ON_DEMAND | POISSON | JAKES | {"replications": 50}, "batch"),
    ],
)
def test_auto_takes_the_faster_engine_and_batch_runs_either_way(changes, engine):
    assert plan_job(scenario(changes), "bi").engine == engine
    assert plan_job(scenario(changes), "bi", "batch").engine == "batch"


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"exchange.access": "aloha"}, "the access rule aloha"),
        ({"exchange.access": "csma", "timing.radio": "wifi"}, "the access rule csma"),
        ({"sidelink.capture_db": 3}, "sidelink.capture_db"),
        ({"events": [{"at_ms": 3, "set": {"exchange.period": 4}}]}, "a change of exchange.period"),
    ],
)
def test_what_it_cannot_run_is_named(changes, words):
    assert plan_job(scenario(changes), "bi").engine == "event"
    with pytest.raises(ScenarioError, match=words):
        plan_job(scenario(changes), "bi", "batch")


def test_a_timeline_goes_on_from_a_saved_state_as_if_never_stopped(monkeypatch):
    monkeypatch.setattr(batch, "block_frames", lambda users: 64)
    memory = {"exchange.period": 5, "sidelink.band": "separate", "traffic.chase": True}
    events = [{"at_ms": 100, "set": {"traffic.rate_hz": 1200}}, {"at_ms": 127, "refuse": 2}]
    changes = POISSON | memory | {"events": events, "frames": 300, "traffic.warmup_frames": 3}
    job = plan_job(scenario(changes), "bi")

    def rows(stops):
        blocks, state, protocol = [], None, job.protocol
        code = array_form(protocol.scheme), protocol.outline, protocol.models, job.timetable
        (timeline,) = job.layout.chunk(0).timelines
        for stop in stops:
            setup = Setup(job.scenario, *code, Drops(job.scenario, "bi", False, job.layout))
            run = partial(batch.run_batch, setup, timeline, lambda block, _: blocks.append(block))
            state = run(state=state, stop=stop)
        assert state is None
        return [
            pd.concat(pd.DataFrame(columns(block, job.layout)) for block in blocks)
            for columns in (records, packet_records)
        ]

    for whole, cut in zip(rows([None]), rows([64, 128, 256, None]), strict=True):
        pd.testing.assert_frame_equal(whole, cut, check_exact=True)


def packets(changes, scheme, engine):
    rows = []
    simulate(plan_job(scenario(changes), scheme, engine), 0, packets=rows.append)
    table = pd.concat(map(pd.DataFrame, rows))
    return table.sort_values(["user", "packet", "end_ms"], ignore_index=True)


@pytest.mark.parametrize("engine", ["event", "batch"])
def test_a_packet_has_a_row_for_each_attempt(engine):
    events = [{"at_ms": 0, "block": [0, 2], "for_ms": 2.5}, {"at_ms": 4.5, "leave": 2}]
    changes = {"traffic.retries": 1, "traffic.warmup_frames": 0, "events": events, "frames": 6}
    table = packets(STEADY | changes, "noma", engine).query("user == 2")
    columns = ["packet", "arrival_ms", "attempt", "sent_ms", "end_ms", "outcome"]
    assert list(table[columns].itertuples(index=False, name=None)) == [
        (1, 0, 1, 0, 1, "failed"),
        (1, 0, 2, 1, 2, "retries"),
        (2, 2, 1, 2, 3, "failed"),
        (2, 2, 2, 3, 4, "delivered"),
        (3, 4, 1, 4, 5, "departure"),
    ]


@pytest.mark.parametrize("engine", ["event", "batch"])
def test_the_packets_last_rows_add_up_to_the_totals(engine):
    limits = {"traffic.buffer": 3, "traffic.deadline_ms": 4, "traffic.rate_hz": 900}
    changes = POISSON | limits | {"traffic.warmup_frames": 20, "frames": 400, "traffic.retries": 1}
    totals = simulate(plan_job(scenario(changes), "bi", engine), 0).totals
    table = packets(changes, "bi", engine)
    ended = table[table["outcome"] != "failed"]
    assert not ended.duplicated(["user", "packet"]).any()
    counts = pd.crosstab(ended["outcome"], ended["user"])
    assert set(counts.index) == {"buffer", "deadline", "retries", "delivered", "queued"}
    np.testing.assert_array_equal(counts.sum(), totals["arrivals"])
    for name in ("delivered", "queued"):
        np.testing.assert_array_equal(counts.loc[name], totals[name])


@pytest.mark.parametrize("engine", ["event", "batch"])
@pytest.mark.filterwarnings("ignore::protocol_sim.SimulationWarning")
def test_a_window_counts_the_arrivals_of_users_who_wait_for_their_turn(engine):
    """A round of ten groups lasts 10 ms, and a packet comes for each user every 5 ms."""
    cell = {"users": {"gains_db": [0] * 20, "target_rates": 0.5}, "groups.size": 2}
    traffic = {"traffic": {"model": "periodic", "rate_hz": 200, "warmup_frames": 0}}
    stops = {"events": [{"at_ms": 40, "set": {"traffic.rate_hz": 0}}], "window_ms": 20}
    setting = scenario(cell | traffic | stops | {"schemes": ["noma"], "frames": 60})
    windows = run(setting, engine=engine, jobs=1).tables["windows"]
    assert windows.query("metric == 'arrivals' and user == 'all'").value.tolist() == [80, 80, 0]
