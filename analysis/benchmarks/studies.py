"""What a user waits for, from the start of the program to a whole study."""

import contextlib
import itertools
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

import protocol_sim as ps
from benchmarks.measuring import FOUR_USERS, Figure, Work, seconds, simulation


class Started(BaseException):
    """Ends a run as soon as it has simulated something."""


def start() -> Iterator[Figure]:
    for words, most in ("--help", 0.5), ("run quickstart", 10):
        command = [sys.executable, "-m", "protocol_sim", *words.split()]
        task = partial(subprocess.run, command, capture_output=True, check=True)
        yield Figure(f"protocol-sim {words}, s", *seconds(Work(task)), most=most)


def sweep() -> Iterator[Figure]:
    def stop(done: int, total: int) -> None:
        if done:
            raise Started

    def begin() -> None:
        axes = {"cell.snr_db": np.linspace(0, 30, 100), "sidelink.snr_db": np.linspace(0, 30, 50)}
        swept = FOUR_USERS.replace({"frames": 100, "sweep": axes})
        with contextlib.suppress(Started):
            ps.run(swept, jobs=1, progress=stop)

    yield Figure("a sweep of 5000 points until its first frames, s", *seconds(Work(begin)), most=2)


def trace() -> Iterator[Figure]:
    with tempfile.TemporaryDirectory() as folder:
        copies = (Path(folder, f"{number}.csv") for number in itertools.count())

        def reading(rows: int) -> tuple[Work, Work]:
            """By a run of ten frames, and by pandas. A process reads a file only once."""
            snr_db = np.random.default_rng(1).normal(15, 5, (rows, 4))
            file = next(copies)
            np.savetxt(file, np.column_stack([np.arange(rows) / 1e3, snr_db]), "%.4f", ",")
            unread = [next(copies) for _ in range(3)]
            for extra, copy in enumerate(unread):
                copy.write_bytes(file.read_bytes() + b"\n" * extra)
            channel = {"model": "trace", "time_column": 1, "columns": [2, 3, 4, 5], "unit": "db"}
            ours = Work(
                lambda: simulation(10, {"channel": channel | {"file": unread.pop()}}).task()
            )
            return ours, Work(partial(pd.read_csv, file, header=None))

        long, pandas, short = seconds(*reading(10**6), reading(10**5)[0])
    yield Figure("reading a CSV of 1e6 rows and 4 users, s", long)
    yield Figure("  over the time that pandas takes", long / pandas, most=5)
    yield Figure("  over the time for 1e5 rows", long / short, most=12)


def tail() -> Iterator[Figure]:
    work = Work(partial(ps.run, "low-latency", jobs=2))
    yield Figure("the scenario low-latency on two cores, s", *seconds(work, rounds=1), most=60)


def rare() -> Iterator[Figure]:
    asked = {"sampling": "importance", "precision": 0.05, "frames": 10**9}
    two = ps.load("rare-outage").replace(asked | {"schemes": ["bi"], "cell.snr_db": 58})
    four = FOUR_USERS.replace(asked | {"cell.snr_db": 45})
    for scenario, most in (two, 10), (four, 60):
        task = partial(ps.run, scenario, jobs=1)
        outage = task().summary.query("metric == 'outage'").value.min()
        what = f"all outages to 5% for {scenario.users.count} users, the least {outage:.1e}, s"
        yield Figure(what, *seconds(Work(task)), most=most)


def power() -> Iterator[Figure]:
    ring = {"schemes": ["bi", "uni", "noma", "oma"], "users.ring": {"count": 4, "drops": 200}}
    for objective, floor in ("max-min", None), ("max-sum-rate", 0.2):
        solved = ring | {"power.objective": objective, "power.min_rate": floor}
        (taken,) = seconds(simulation(100_000, solved)._replace(units=1), rounds=1)
        yield Figure(f"{objective} for 200 drops of 4 users and 4 schemes, s", taken, most=60)
