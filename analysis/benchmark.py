"""Speed and memory against their targets, as ratios measured in one run.

    python analysis/benchmark.py [PART ...]

The parts are memory, event, batch, cores, scaling, jakes, trace, rare, power and start.

Run it on an idle machine. It exits with 1 if a target is missed.
"""

import argparse
import itertools
import resource
import subprocess
import sys
import tempfile
import time
import warnings
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np
import simpy

import protocol_sim as ps
from protocol_sim.radio.fading.jakes import Jakes

POSITIONS = np.array([[48.0, 0], [44, 10], [40, -8], [42, 4]])
TARGETS = np.array([0.7, 0.6, 0.8, 0.5])
SPLIT = np.array([8, 4, 2, 1]) / 15
FOUR_USERS = ps.Scenario(
    schemes=["bi"],
    cell={"snr_db": 18, "reference_distance_m": 25},
    users={"positions_m": POSITIONS, "target_rates": TARGETS},
    power={"split": SPLIT},
)


class Figure(NamedTuple):
    what: str
    value: float
    least: float | None = None
    most: float | None = None

    @property
    def holds(self) -> bool:
        return (self.least or -np.inf) <= self.value <= (self.most or np.inf)

    def __str__(self) -> str:
        target = f">= {self.least}" if self.least else f"<= {self.most}" if self.most else ""
        verdict = "" if not target else "ok" if self.holds else "MISSED"
        return f"{self.what:<66}{self.value:>8.3g}  {target:<8}{verdict}".rstrip()


def seconds(*tasks: Callable[[], object], rounds: int = 5) -> list[float]:
    """Each task's median time. They take turns, so that a slow spell hits all alike."""

    def once(task: Callable[[], object]) -> float:
        start = time.perf_counter()
        task()
        return time.perf_counter() - start

    times = [[once(task) for task in tasks] for _ in range(rounds)]
    return np.median(times, axis=0).tolist()


def simulation(
    frames: int, engine: str = "batch", jobs: int = 1, scenario: ps.Scenario = FOUR_USERS
) -> Callable[[], ps.Result]:
    """A whole call of `run`, with every metric and table."""
    return lambda: ps.run(scenario.replace({"frames": frames}), engine=engine, jobs=jobs)


def usual_script(frames: int = 10**6) -> tuple[np.ndarray, np.ndarray]:
    """The baseline: `bi` on whole arrays from complex normal draws, rate and outage only."""
    rng, users, every = np.random.default_rng(1), len(POSITIONS), np.arange(frames)

    def link(offset: np.ndarray) -> np.ndarray:
        gain = (rng.standard_normal(frames) + 1j * rng.standard_normal(frames)) / np.sqrt(2)
        return 10**1.8 * (np.linalg.norm(offset) / 25) ** -2 * np.abs(gain) ** 2

    g = np.array([link(position) for position in POSITIONS])
    w = np.zeros((users, users, frames))
    for a, b in itertools.combinations(range(users), 2):
        w[a, b] = w[b, a] = link(POSITIONS[a] - POSITIONS[b])

    rate, outage, cancelled = np.zeros(users), np.zeros(users), np.ones((users, frames), bool)
    for j, needed in enumerate(2**TARGETS - 1):
        direct = g[j:] * SPLIT[j] / (g[j:] * SPLIT[j + 1 :].sum() + 1)
        relay = np.argmax(g[j:], axis=0)
        copy = w[j + relay, j:, every].T
        rate[j] = np.log2(1 + np.maximum(direct, copy).min(axis=0)).mean()
        holds = cancelled[j:] & (direct >= needed)
        holds |= holds[relay, every] & (copy >= needed)
        outage[j] = 1 - holds[0].mean()
        cancelled[j:] &= holds
    return rate, outage


def bare_timeouts(count: int) -> None:
    def tick(env: simpy.Environment) -> Iterator[simpy.Event]:
        for _ in range(count):
            yield env.timeout(1)

    env = simpy.Environment()
    env.process(tick(env))
    env.run()


def event() -> Iterator[Figure]:
    frames, timeouts = 50_000, 2_000_000
    ours, bare = seconds(simulation(frames, "event"), lambda: bare_timeouts(timeouts))
    yield Figure("event engine, thousand frames/s", frames / ours / 1e3)
    yield Figure("  a frame, in bare SimPy timeouts", ours / frames / (bare / timeouts), most=70)


def batch() -> Iterator[Figure]:
    frames, rng, out = 10**7, np.random.default_rng(), np.empty((10, 10_000))

    def exponentials() -> None:
        for _ in range(100):
            rng.standard_exponential(out=out)

    summary = simulation(10**6)().summary.query("user != 'all'")
    for metric, theirs in zip(("rate", "outage"), usual_script(), strict=True):
        ours = summary[summary.metric == metric]
        if (abs(ours.value - theirs) > 2 * (ours.ci_high - ours.ci_low)).any():
            raise SystemExit(f"the baseline and the simulator disagree on {metric}")
    ours, usual, floor = seconds(simulation(frames), usual_script, exponentials)
    ours *= 10**6 / frames
    yield Figure("batch engine on one core, million frames/s", 1 / ours)
    yield Figure("  the usual whole-array script, million frames/s", 1 / usual)
    yield Figure("  drawing ten exponentials a frame, million frames/s", 1 / floor)
    yield Figure("  speed over the usual script's", usual / ours, least=4)
    yield Figure("  speed over that of the draws alone", floor / ours)


def cores() -> Iterator[Figure]:
    one, two = seconds(*(simulation(2 * 10**8, jobs=jobs) for jobs in (1, 2)), rounds=1)
    yield Figure("speed on two cores over one, 2e8 frames", one / two, least=1.7)


def scaling() -> Iterator[Figure]:
    short, long = seconds(simulation(10**7), simulation(10**8), rounds=1)
    yield Figure("time for 1e8 frames over 1e7", long / short, most=11)
    costs = {}
    for users in (4, 8, 16, 32):
        placed = {"users.distances_m": np.linspace(50, 30, users), "users.spread_deg": 30}
        equal = {"users.target_rates": 0.4 / users, "power.split": np.full(users, 1 / users)}
        frames = 2**26 // users**2
        task = simulation(frames, scenario=FOUR_USERS.replace(placed | equal))
        costs[users] = seconds(task, rounds=3)[0] / frames
    for users in (8, 16, 32):
        ratio = costs[users] / costs[4]
        yield Figure(f"time per frame for {users} users over 4", ratio, most=(users // 4) ** 2)


def memory() -> Iterator[Figure]:
    for frames in (10**6, 10**8):
        command = [sys.executable, __file__, "--peak", str(frames)]
        peak = float(subprocess.run(command, capture_output=True, check=True).stdout)
        yield Figure(f"peak memory of one process for {frames:.0e} frames, MB", peak, most=300)


def jakes() -> Iterator[Figure]:
    moving = FOUR_USERS.replace({"channel.model": "jakes", "channel.doppler_hz": 100})
    rng, samples = np.random.default_rng(), 2_000_000

    def generate(length: int) -> None:
        times_ns = np.arange(length) * 1_000_000
        for replication in range(samples // length):
            Jakes(ps.Link(moving, moving.channel, (0, 1), replication)).power(times_ns)

    long, short, normal = seconds(
        lambda: generate(20_000), lambda: generate(2000), lambda: rng.standard_normal(samples)
    )
    yield Figure("Jakes at 100 Hz every 1 ms, million samples/s", samples / long / 1e6, least=5)
    yield Figure("  a sample, in NumPy normal draws", long / normal, most=20)
    yield Figure("  the same with a new link every 2000 samples", short / normal, most=20)


def trace() -> Iterator[Figure]:
    def replay(rows: int, folder: str) -> Callable[[], ps.Result]:
        file = Path(folder, f"{rows}.csv")
        snr_db = np.random.default_rng().normal(15, 5, (rows, 4))
        np.savetxt(file, np.column_stack([np.arange(rows) / 1e3, snr_db]), "%.4f", ",")
        channel = {"model": "trace", "time_column": 1, "columns": [2, 3, 4, 5], "unit": "db"}
        traced = FOUR_USERS.replace({"channel": channel | {"file": file}})
        return simulation(rows // 2, scenario=traced)

    with tempfile.TemporaryDirectory() as folder:  # one round, as a file is read only once
        short, long = seconds(replay(10**5, folder), replay(10**6, folder), rounds=1)
    yield Figure("reading and replaying a CSV of 1e6 rows and 4 users, s", long)
    yield Figure("  over the time for 1e5 rows", long / short, most=12)


def rare() -> Iterator[Figure]:
    asked = {"sampling": "importance", "precision": 0.05}
    two = ps.load("rare-outage").replace(asked | {"schemes": ["bi"], "cell.snr_db": 58})
    four = FOUR_USERS.replace(asked | {"cell.snr_db": 45})
    for scenario, most in (two, 10), (four, 60):
        task = simulation(10**9, scenario=scenario)
        outage = task().summary.query("metric == 'outage'").value.min()
        what = f"all outages to 5% for {scenario.users.count} users, the least {outage:.1e}, s"
        yield Figure(what, seconds(task)[0], most=most)


def power() -> Iterator[Figure]:
    ring = FOUR_USERS.replace(
        {"schemes": ["bi", "uni", "noma", "oma"], "users.ring": {"count": 4, "drops": 200}}
    )
    for objective, floor in ("max-min", None), ("max-sum-rate", 0.2):
        solved = ring.replace({"power.objective": objective, "power.min_rate": floor})
        (taken,) = seconds(simulation(100_000, scenario=solved), rounds=1)
        yield Figure(f"{objective} for 200 drops of 4 users and 4 schemes, s", taken, most=60)


def start() -> Iterator[Figure]:
    for words, most in ("--help", 0.5), ("run quickstart", 10):
        command = [sys.executable, "-m", "protocol_sim", *words.split()]
        task = partial(subprocess.run, command, capture_output=True, check=True)
        yield Figure(f"protocol-sim {words}, s", seconds(task)[0], most=most)


def peak_mb(frames: int) -> float:
    simulation(frames)()
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return peak / 1e6 * (1 if sys.platform == "darwin" else 1024)


def main() -> int:
    every = memory, event, batch, cores, scaling, jakes, trace, rare, power, start
    parts = {part.__name__: part for part in every}
    parser = argparse.ArgumentParser(description="Speed and memory against their targets.")
    parser.add_argument("parts", nargs="*", metavar="PART", help=", ".join(parts))
    parser.add_argument("--peak", type=int, help=argparse.SUPPRESS)
    arguments = parser.parse_args()
    if unknown := set(arguments.parts) - set(parts):
        parser.error(f"unknown part {unknown.pop()!r}; choose from {', '.join(parts)}")
    warnings.simplefilter("ignore", ps.SimulationWarning)
    if arguments.peak:
        print(peak_mb(arguments.peak))
        return 0

    simulation(1000)()  # imports are no part of any figure
    missed = 0
    for name in arguments.parts or parts:
        for figure in parts[name]():
            print(figure, flush=True)
            missed += not figure.holds
    return int(missed > 0)


if __name__ == "__main__":
    sys.exit(main())
