"""The speed of the two engines."""

import itertools
from collections.abc import Generator, Iterator
from functools import partial
from typing import Any

import numpy as np

import protocol_sim as ps
from benchmarks.measuring import (
    FOUR_USERS,
    POSITIONS,
    SPLIT,
    TARGETS,
    Figure,
    Work,
    draws,
    seconds,
    simulation,
    timeouts,
)

JAKES = {"channel.model": "jakes", "channel.doppler_hz": 50}
GAUSS_MARKOV = {"channel.model": "gauss-markov", "channel.correlation_ms": 10}
POISSON = {"traffic.model": "poisson", "traffic.rate_hz": 200, "traffic.retries": 2}


class OwnBi(ps.Scheme):
    """`bi` as a user would write it."""

    name = "own-bi"

    @classmethod
    def lay_out(cls, plan: ps.Plan) -> None:
        plan.add_exchange()

    def take_part(self) -> Generator[Any, Any, None]:
        user = self.user
        user.receive()
        yield from user.exchange.share() or ()
        for phase in user.phases:
            if (yield from user.exchange.elect(phase)):
                user.relay(phase)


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


def event() -> Iterator[Figure]:
    frames = partial(simulation, 10_000, engine="event")
    built_in, own, csma, timeout = seconds(
        frames(),
        frames({"schemes": ["own-bi"]}, plugins=[OwnBi]),
        frames({"timing.radio": "wifi", "exchange.access": "csma"}),
        timeouts(),
    )
    yield Figure("event engine, thousand frames/s", 1e-3 / built_in)
    yield Figure("  a frame of bi, over one SimPy timeout", built_in / timeout, most=175)
    yield Figure("  the same as a user's own scheme", own / timeout, most=175)
    yield Figure("  the same with csma on Wi-Fi", csma / timeout, most=375)


def script() -> Iterator[Figure]:
    def each_frame(sets: bool) -> Work:
        def steps(sim: ps.Simulation) -> Generator[Any, Any, None]:
            for frame in itertools.count():
                yield sim.next("direct")
                if sets:
                    sim.set({"cell.snr_db": 18 + frame / 1e4})

        return simulation(20_000, engine="event", script=steps)

    def sleeps(sim: ps.Simulation) -> Generator[Any, Any, None]:
        yield sim.wait(1e6)

    frames = partial(simulation, 20_000, engine="event")
    plain, sleeping, waking, setting = seconds(
        frames(), frames(script=sleeps), each_frame(False), each_frame(True)
    )
    yield Figure(
        "a frame with a script that sleeps, over one with none", sleeping / plain, most=1.3
    )
    yield Figure("  with a script that wakes in every frame", waking / plain, most=2)
    yield Figure("  with sim.set in every frame, over only waking", setting / waking, most=2)


def batch() -> Iterator[Figure]:
    summary = simulation(10**6).task().summary.query("user != 'all'")
    for metric, theirs in zip(("rate", "outage"), usual_script(), strict=True):
        ours = summary[summary.metric == metric]
        if (abs(ours.value - theirs) > 2 * (ours.ci_high - ours.ci_low)).any():
            raise SystemExit(f"the baseline and the simulator disagree on {metric}")
    ours, usual, floor = seconds(simulation(10**7), Work(usual_script, 10**6), draws())
    yield Figure("batch engine on one core, million frames/s", 1e-6 / ours)
    yield Figure("  the usual whole-array script, million frames/s", 1e-6 / usual)
    yield Figure("  drawing ten exponentials a frame, million frames/s", 1e-6 / floor)
    yield Figure("  speed over the usual script's", usual / ours, least=3)
    yield Figure("  a frame, over its draws alone", ours / floor, most=6.5)


def paths() -> Iterator[Figure]:
    """Each path's frame against a frame on per-frame fading, and against the draws alone."""
    long = {"replications": 20}
    events = [{"at_ms": 200_000 * step, "block": [1, 2], "for_ms": 50_000} for step in range(10)]
    cases = {
        "Jakes at 50 Hz": (simulation(2 * 10**6, JAKES), 5),
        "Gauss-Markov over 10 ms": (simulation(10**6, GAUSS_MARKOV), 10),
        "Poisson at 200 Hz, two retries": (simulation(10**6, POISSON), 16),
        "Poisson in 20 replications": (simulation(10**6, POISSON | long), 8),
        "Poisson with chase, in 20 replications": (
            simulation(200_000, POISSON | long | {"traffic.chase": True}),
            None,
        ),
        "Poisson under on-demand, in 20 replications": (
            simulation(200_000, POISSON | long | {"exchange.method": "on-demand"}),
            None,
        ),
        "20 timed actions and 39 windows": (
            simulation(10**6, {"events": events, "window_ms": 50_000}),
            None,
        ),
    }
    plain, floor, *costs = seconds(
        simulation(5 * 10**6), draws(), *(work for work, _ in cases.values())
    )
    for (what, (_, most)), cost in zip(cases.items(), costs, strict=True):
        yield Figure(f"{what}, over a per-frame frame", cost / plain, most=most)
        yield Figure("  over the draws alone", cost / floor)

    asking = simulation(50_000, JAKES | {"exchange.method": "on-demand"}, engine="auto")
    cost, timeout = seconds(asking, timeouts())
    yield Figure("on-demand on Jakes at 50 Hz: a frame over one timeout", cost / timeout, most=12)


def jakes() -> Iterator[Figure]:
    moving, samples = FOUR_USERS.replace(JAKES | {"channel.doppler_hz": 100}), 10**6

    def generate(length: int) -> Work:
        one = partial(ps.sample_fading, moving, np.arange(length))
        return Work(lambda: [one(replication=n) for n in range(samples // length)], samples)

    normals = Work(partial(np.random.default_rng().standard_normal, samples), samples)
    long, short, normal = seconds(generate(20_000), generate(2000), normals)
    yield Figure("Jakes at 100 Hz every 1 ms, million samples/s", 1e-6 / long, least=5)
    yield Figure("  a sample, in NumPy normal draws", long / normal, most=20)
    yield Figure("  the same with a new link every 2000 samples", short / normal, most=20)
