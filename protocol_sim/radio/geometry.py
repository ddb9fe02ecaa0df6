"""Where the users stand in each drop, and the mean SNR of every link."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache

import numpy as np

from protocol_sim.arrays import Floats, Ints
from protocol_sim.radio.sinr import PERFECT, from_db
from protocol_sim.radio.streams import Purpose, stream
from protocol_sim.scenario.model.settings import perfect_sidelinks, sidelink_snr_db
from protocol_sim.scenario.scenario import Scenario

_PAGE = 256  # drops per random stream


@cache
def pairs(count: int) -> tuple[tuple[int, int], ...]:
    """The sidelinks' ends, as user numbers, in storage order: (1, 2), (1, 3), .., (2, 3), .."""
    return tuple((a, b) for a in range(1, count) for b in range(a + 1, count + 1))


@cache
def pair_index(count: int) -> Ints:
    """[K, K]: the sidelink between two zero-based users; the diagonal holds one past the last."""
    index = np.full((count, count), len(pairs(count)))
    for link, (a, b) in enumerate(pairs(count)):
        index[a - 1, b - 1] = index[b - 1, a - 1] = link
    return index


@dataclass(frozen=True)
class Placement:
    """Users in decoding order, with the last axis running over drops."""

    positions: Floats  # [K, 2, drops], metres
    direct_shadow: Floats  # [K, drops], linear
    side_shadow: Floats  # [pairs, drops], linear


@dataclass(frozen=True)
class MeanSnr:
    """Linear mean SNRs, with the last axis running over drops."""

    direct: Floats  # [K, drops]
    side: Floats  # [pairs, drops]; PERFECT for perfect sidelinks


def has_drops(scenario: Scenario) -> bool:
    """Whether positions, order or shadowing are random."""
    users = scenario.users
    shadowed = scenario.channel.shadowing_db or scenario.sidelink.shadowing_db
    return bool(users.ring or users.order == "random" or shadowed)


def place(scenario: Scenario, first: int = 0, count: int = 1) -> Placement:
    """Drops `first` to `first + count - 1`. A drop depends on the seed and its number alone."""
    users = scenario.users
    size = users.count

    def draws(purpose: Purpose, family: int, width: int, normal: bool = False) -> Floats:
        def page(number: int) -> Floats:
            rng = stream(scenario.seed, purpose, number, family)
            sample: Callable[..., Floats] = rng.standard_normal if normal else rng.random
            return sample((_PAGE, width))

        pages = [page(n) for n in range(first // _PAGE, (first + count - 1) // _PAGE + 1)]
        return np.concatenate(pages)[first % _PAGE :][:count].T

    def shadow(sigma_db: float, family: int, width: int) -> Floats:
        if not sigma_db:
            return np.broadcast_to(1.0, (width, count))
        return from_db(sigma_db * draws(Purpose.SHADOWING, family, width, normal=True))

    if ring := users.ring:
        inner = (ring.radius_m - ring.width_m) ** 2
        radius = np.sqrt(inner + (ring.radius_m**2 - inner) * draws(Purpose.POSITIONS, 0, size))
        positions = _polar(radius, ring.sector_deg * draws(Purpose.POSITIONS, 1, size))
    elif users.distances_m:
        angle = np.linspace(0, users.spread_deg, size)
        positions = _polar(np.array(users.distances_m)[:, None], angle[:, None])
    else:
        positions = np.array(users.positions_m, dtype=float)[:, :, None]
    positions = np.broadcast_to(positions, (size, 2, count))
    direct_shadow = shadow(scenario.channel.shadowing_db, 0, size)

    if users.order != "given":
        if users.order == "random":
            key = draws(Purpose.ORDER, 0, size)
        else:  # rounded, so that equal distances keep the given order at any angle
            distance = np.hypot(positions[:, 0], positions[:, 1])
            loss = scenario.cell.path_loss_exponent * np.log10(np.maximum(distance, 1))
            key = np.round(np.log10(direct_shadow) - loss, 12)
        order = np.argsort(key, axis=0, kind="stable")
        positions = np.take_along_axis(positions, order[:, None], axis=0)
        direct_shadow = np.take_along_axis(direct_shadow, order, axis=0)
    side_shadow = shadow(scenario.sidelink.shadowing_db, 1, len(pairs(size)))
    return Placement(positions, direct_shadow, side_shadow)


def mean_snr(scenario: Scenario, drops: Placement) -> MeanSnr:
    """`snr * (d / reference)^-exponent` for every link, d at least 1 m, times its shadowing."""
    cell = scenario.cell

    def path_gain(offsets: Floats) -> Floats:
        distance = np.maximum(np.hypot(offsets[:, 0], offsets[:, 1]), 1)
        return np.power(distance / cell.reference_distance_m, -cell.path_loss_exponent)

    direct = drops.direct_shadow
    if not scenario.channel.absolute:
        direct = direct * from_db(cell.reference_snr_db) * path_gain(drops.positions)
    side = drops.side_shadow
    if perfect_sidelinks(scenario):
        side = np.full(side.shape, PERFECT)
    elif not scenario.sidelink.absolute:
        a, b = np.triu_indices(scenario.users.count, 1)
        gain = path_gain(drops.positions[a] - drops.positions[b])
        side = side * from_db(sidelink_snr_db(scenario)) * gain
    return MeanSnr(direct, side)


def _polar(radius: Floats, degrees: Floats) -> Floats:
    angle = np.radians(degrees)
    return np.stack([radius * np.cos(angle), radius * np.sin(angle)], axis=1)
