"""A program written against release 1.0.0. Run under that release, it prints summary-1.0.0.csv."""

import sys
import warnings
from typing import ClassVar

import pandas as pd

import protocol_sim as ps

CELL = ps.Scenario(
    seed=7,
    frames=300,
    schemes=["bi", "uni", "noma", "oma", "csit-noma", "csit-coop"],
    cell={"snr_db": 14, "reference_distance_m": 25},
    users={"positions_m": [[44, 0], [30, 30], [10, -40]], "target_rates": [0.8, 0.6, 0.7]},
    sidelink={"snr_db": 8},
)
METRICS = ("outage", "rate", "goodput", "delay_ms", "cycle_ms", "overhead", "energy_uj")
METRICS += ("collisions", "signalling_bits", "csi_age_ms", "packet_loss", "queue_length", "mine")


class Tired(ps.RelayRule):
    name = "tired"

    def score(self):
        self.user.record("mine", self.user.energy_uj)
        return self.user.snr * self.user.rng.random() / (1 + self.user.energy_uj / 100)


class Twice(ps.Exchange):
    name = "twice"

    @classmethod
    def lay_out(cls, plan):
        plan.add_reports()
        plan.add_reports(slot_ms=0.03)
        plan.add_phases()

    def share(self):
        self.user.report(self.user.snr)


class Eager(ps.Scheme):
    name: ClassVar[str] = "eager"

    @classmethod
    def lay_out(cls, plan):
        plan.add_request()
        plan.add_phase(plan.order[0], contest=True)

    def take_part(self):
        user = self.user
        user.receive()
        if user.needs_help:
            user.request_help()
        for phase in user.phases:
            if (yield from user.contend(phase, user.number / 4)):
                user.relay(phase)


def back_off(sim):
    while True:
        entry = yield sim.next("outage", 1)
        sim.record("mine", entry.time_ms)
        sim.set({"users.target_rates.1": 0.4})
        sim.refuse(3, for_ms=4)
        yield sim.wait(10)
        sim.set({"users.target_rates.1": 0.8})


BI, TWO = {"schemes": ["bi"]}, {"schemes": ["bi", "noma"]}
QUEUES = {"model": "poisson", "rate_hz": 300, "retries": 2, "chase": True, "warmup_frames": 20}
EVENTS = [
    {"at_ms": 40, "leave": 2},
    {"at_ms": 90.2, "join": 2},
    {"at_ms": 120, "block": [1, 3], "for_ms": 50},
    {"at_ms": 150, "set": {"cell.snr_db": 10}},
    {"at_ms": 170, "move": {"user": 1, "to_m": [60, 0], "speed_mps": 200}},
]
CASES = {
    "plain": ({}, {}),
    "event": ({"sidelink.combining": "mrc", "sidelink.band": "separate"}, {"engine": "event"}),
    "reports": (BI | {"exchange": {"bits": 3, "loss": 0.2, "threshold_db": 0, "period": 3}}, {}),
    "timer": (BI | {"exchange.method": "timer", "timing.radio": "wifi"}, {"engine": "event"}),
    "on-demand": (BI | {"exchange.method": "on-demand"}, {}),
    "rician": (TWO | {"channel.rician_k": 2, "sidelink.nakagami_m": 2}, {}),
    "shadowing": (TWO | {"channel.shadowing_db": 5, "sidelink.shadowing_db": 3}, {}),
    "ring": (TWO | {"users.ring": {"count": 3, "drops": 20}, "users.order": "mean-gain"}, {}),
    "random": (TWO | {"users.order": "random"}, {}),
    "rare": (TWO | {"sampling": "importance", "cell.snr_db": 40}, {}),
    "duration": (TWO | {"duration_ms": 60, "replications": 3}, {}),
    "queues": (TWO | {"traffic": QUEUES | {"deadline_ms": 6, "buffer": 3}}, {}),
    "events": (TWO | {"events": EVENTS, "traffic": QUEUES}, {}),
    "rule": (BI | {"relay.rule": "tired"}, {"plugins": [Tired]}),
    "exchange": (BI | {"exchange": {"method": "twice", "loss": 0.3}}, {"plugins": [Twice]}),
    "scheme": ({"schemes": ["eager"]}, {"plugins": [Eager]}),
    "script": (TWO | {"duration_ms": 200}, {"script": back_off}),
}


def summary(case):
    changes, options = CASES[case]
    with warnings.catch_warnings(action="ignore", category=ps.SimulationWarning):
        rows = ps.run(CELL.replace(changes), jobs=1, **options).summary
    return rows.loc[rows["metric"].isin(METRICS), ["scheme", "user", "metric", "value"]]


if __name__ == "__main__":
    table = pd.concat({case: summary(case) for case in CASES}, names=["case", "row"])
    table.droplevel("row").to_csv(sys.stdout, float_format="%.12g")
