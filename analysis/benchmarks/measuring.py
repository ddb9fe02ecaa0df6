"""The cell that most parts use, and how they time it."""

import itertools
import json
import os
import subprocess
import sys
import time
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import simpy

import protocol_sim as ps

POSITIONS = np.array([[48.0, 0], [44, 10], [40, -8], [42, 4]])
TARGETS = np.array([0.7, 0.6, 0.8, 0.5])
SPLIT = np.array([8, 4, 2, 1]) / 15
FOUR_USERS = ps.Scenario(
    schemes=["bi"],
    cell={"snr_db": 18, "reference_distance_m": 25},
    users={"positions_m": POSITIONS, "target_rates": TARGETS},
    power={"split": SPLIT},
)

_SEEDS = itertools.count()

Changes = dict[str, Any]


class Figure(NamedTuple):
    """`least` and `most` guard against a slowdown."""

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
        return f"{self.what:<72}{self.value:>8.3g}  {target:<8}{verdict}".rstrip()


class Work(NamedTuple):
    """A task, and how many frames, timeouts or samples it does."""

    task: Callable[[], object]
    units: int = 1


def seconds(*works: Work, rounds: int = 3) -> list[float]:
    """The median time of a unit of each. They take turns, so that a slow spell hits all alike."""

    def once(work: Work) -> float:
        start = time.perf_counter()
        work.task()
        return (time.perf_counter() - start) / work.units

    return list(np.median([[once(work) for work in works] for _ in range(rounds)], axis=0))


def over(yardsticks: Sequence[Work], work: Work, rounds: int = 5) -> list[float]:
    """The median cost of a unit of long work, in units of each yardstick.

    Those are timed just before and after it, since a host's speed drifts within a round.
    """
    ratios, before = [], seconds(*yardsticks, rounds=1)
    for _ in range(rounds):
        (cost,), after = seconds(work, rounds=1), seconds(*yardsticks, rounds=1)
        ratios.append(2 * cost / np.add(before, after))
        before = after
    return list(np.median(ratios, axis=0))


def simulation(frames: int, changes: Changes | None = None, **options: Any) -> Work:
    """A whole call of `run` with every metric and table, by default as arrays on one core.

    Each call has a new seed, so that none gains from what an earlier one left in a cache.
    """
    scenario = FOUR_USERS.replace((changes or {}) | {"frames": frames})
    options = {"engine": "batch", "jobs": 1} | options
    return Work(lambda: ps.run(scenario.replace({"seed": next(_SEEDS)}), **options), frames)


def timeouts(count: int = 500_000) -> Work:
    """Bare SimPy timeouts, the event engine's yardstick."""

    def tick(env: simpy.Environment) -> Iterator[simpy.Event]:
        for _ in range(count):
            yield env.timeout(1)

    def task() -> None:
        env = simpy.Environment()
        env.process(tick(env))
        env.run()

    return Work(task, count)


def draws(frames: int = 2 * 10**6) -> Work:
    """A frame's ten exponential draws and nothing else, the batch engine's floor."""
    rng, out = np.random.Generator(np.random.SFC64(1)), np.empty((10, 10_000))
    return Work(lambda: [rng.standard_exponential(out=out) for _ in range(frames // 10**4)], frames)


def alone(frames: int, changes: Changes | None = None) -> tuple[float, float]:
    """The seconds that a run takes in a new process, and that process's peak memory in MB."""
    with process() as run:
        return run(frames, changes)


@contextmanager
def process(source: str | None = None) -> Iterator[Callable[..., tuple[float, float]]]:
    """A process for many runs like `alone`. `source` is a folder with another version's package."""
    env = None if source is None else os.environ | {"PYTHONPATH": source}
    pipes: dict[str, Any] = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    command = [sys.executable, "-m", __name__]
    with subprocess.Popen(command, cwd=Path(__file__).parents[1], env=env, **pipes) as child:

        def run(frames: int, changes: Changes | None = None) -> tuple[float, float]:
            print(json.dumps([frames, changes]), file=child.stdin, flush=True)
            taken, peak = map(float, child.stdout.readline().split())
            return taken, peak

        yield run


def _peak_mb() -> float:
    status = Path("/proc/self/status")
    if status.exists():  # there, the figure of `getrusage` includes the parent's
        return int(status.read_text().split("VmHWM:")[1].split()[0]) * 1024 / 1e6
    import resource

    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6


if __name__ == "__main__":
    warnings.simplefilter("ignore", ps.SimulationWarning)
    simulation(1000).task()  # imports are no part of any figure
    for line in sys.stdin:
        work = simulation(*json.loads(line))
        print(seconds(work, rounds=1)[0] * work.units, _peak_mb(), flush=True)
