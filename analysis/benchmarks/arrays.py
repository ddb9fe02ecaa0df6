"""The speed of a user's array scheme, and of replications that are stepped side by side."""

import io
import subprocess
import tempfile
import zipfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np

import protocol_sim as ps
from benchmarks.engines import GAUSS_MARKOV, JAKES, POISSON
from benchmarks.measuring import Changes, Figure, alone, draws, over, process, simulation

BEFORE_ARRAY_SCHEMES = "ee69fd6"  # release 1.1.0, which has code of its own for each scheme
MANY = {"replications": 200}
ASKING = {"exchange.method": "on-demand", "traffic.chase": True} | POISSON | GAUSS_MARKOV
PAIRS: Changes = {"groups.size": 2, "power.split": [0.8, 0.2], "users.target_rates": 0.6}
RELAY = {"relay.dedicated": [4], "power.split": [4 / 7, 2 / 7, 1 / 7, 0]}


class OwnBi(ps.ArrayScheme):
    """`bi` as a user would write it."""

    name = "own-bi"

    def run(self, frames: ps.Frames) -> None:
        users, times = frames.users, frames.times
        frames.slot(times.direct_ms, ps.Send(0, frames.powers))
        frames.signalling(len(users) * times.message_ms, bits=32 * len(users))
        for place, signal in enumerate(users[:-1]):
            best = np.argmax([frames.snr(0, user) for user in users[place:]], axis=0)
            frames.slot(times.copy_ms, ps.Send(np.array(users[place:])[best], {signal: 1}))


def arrays() -> Iterator[Figure]:
    """Each frame against one of the built-in `bi` on per-frame fading, and against the draws."""
    both = simulation(10**5, {"schemes": ["bi", "own-bi"]}, plugins=[OwnBi]).task().summary
    outages = both.query("metric == 'outage'").pivot(index="user", columns="scheme", values="value")
    if not outages["bi"].equals(outages["own-bi"]):
        raise SystemExit("own-bi does not have the outages of bi")
    cases = {
        "bi as a user's array scheme": (
            simulation(3 * 10**6, {"schemes": ["own-bi"]}, plugins=[OwnBi]),
            2,
        ),
        "bi with a dedicated relay": (simulation(3 * 10**6, RELAY), 3),
        "rescue on Jakes at 50 Hz, 200 replications": (
            simulation(10**6, JAKES | MANY | {"schemes": ["rescue"]}),
            50,
        ),
        "on-demand with queues, chase and Gauss-Markov, the same": (
            simulation(10**6, ASKING | MANY),
            50,
        ),
        "pairs with queues, the same": (simulation(10**6, PAIRS | POISSON | MANY), 50),
    }
    for what, (work, most) in cases.items():
        plain, floor = over([simulation(5 * 10**6), draws()], work)
        yield Figure(f"{what}, over bi", plain, most=most)
        yield Figure("  over the draws alone", floor)
    short, long = (alone(frames, ASKING | MANY)[1] for frames in (5 * 10**5, 2 * 10**6))
    yield Figure("peak memory of 200 replications side by side, MB", long, most=600)
    yield Figure("  over that with a quarter of the frames", long / short, most=1.15)


def generality() -> Iterator[Figure]:
    """What the built-in `bi` pays for being an array scheme. It needs the project's git history."""
    command = ["git", "archive", "--format=zip", BEFORE_ARRAY_SCHEMES, "protocol_sim"]
    packed = subprocess.run(command, cwd=Path(__file__).parents[2], capture_output=True)
    if packed.returncode:
        print(f"generality is skipped, since git does not find commit {BEFORE_ARRAY_SCHEMES}")
        return
    with tempfile.TemporaryDirectory() as folder:
        zipfile.ZipFile(io.BytesIO(packed.stdout)).extractall(folder)
        with process() as ours, process(folder) as theirs:  # short turns meet the same host
            ratios = [ours(2 * 10**6)[0] / theirs(2 * 10**6)[0] for _ in range(75)]
    yield Figure("a frame of bi, over one of release 1.1.0", float(np.median(ratios)), most=1.25)
