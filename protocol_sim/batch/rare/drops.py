"""Drops biased towards weak links, and the weights that undo the bias.

A rare outage is proportional to `1 / mean SNR` of each link that has to fade. Every draw that sets
such a mean (shadowing, a radius, a line of sight) is taken as a normal one, and shifted to where it
lies on average among the outages. For shadowing that is `sigma_db ln(10) / 10` below 0, and all
drops then count equally.
"""

import math
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np

from protocol_sim.arrays import Floats
from protocol_sim.batch.rare.failures import Failures, known_failures
from protocol_sim.frame.declaration import Declaration
from protocol_sim.radio.geometry import Given, mean_snr, pairs, place
from protocol_sim.radio.path_loss import largest_shadowing_db
from protocol_sim.radio.streams import Purpose, stream
from protocol_sim.scenario.model.propagation import FAMILIES, random_sight
from protocol_sim.scenario.model.settings import given_split
from protocol_sim.scenario.scenario import Scenario

LARGEST_DROP_WEIGHT = 2.0
"""One drop in so many is drawn plainly, which bounds the weights."""

_PAGE = 256  # drops per random stream
_PILOT_DROPS = 2048
_STRENGTHS = {1.0: 2 / 3, 0.5: 1 / 3}  # of the shift, and their shares: an outage saturates at 1
_WORTH_BIASING = 0.5  # the least log of the factor by which drops can inflate an outage's variance


class _Draw(NamedTuple):
    """One draw for each BS link (family 0) or each sidelink (family 1)."""

    purpose: Purpose
    family: int


Shifts = dict[_Draw, Floats]  # each [links, 1]


def drop_bias(scenario: Scenario, scheme: type) -> "DropBias | None":
    """The bias, under importance sampling and where the drops differ enough to need one."""
    return _bias(scenario, scheme) if scenario.sampling == "importance" else None


@lru_cache(maxsize=16)
def _bias(scenario: Scenario, scheme: type[Declaration]) -> "DropBias | None":
    if not (failures := known_failures(scenario, scheme)):
        return None
    users = scenario.users.count
    sizes = [users, len(pairs(users))][: 1 + failures.sidelinks_fade(scenario)]
    shifts = _geometric_shifts(scenario, sizes)
    for family, size in enumerate(sizes):
        if sigma_db := largest_shadowing_db(scenario, FAMILIES[family]):
            shift = -sigma_db * math.log(10) / 10
            shifts[_Draw(Purpose.SHADOWING, family)] = np.full((size, 1), shift)
    # At worst, an outage takes the links of about K users.
    spread = users * sum(np.mean(shift**2) for shift in shifts.values())
    return DropBias(scenario, failures, sizes, shifts) if spread >= _WORTH_BIASING else None


class DropBias:
    """Draws each drop plainly, or with the links of one way to fail shifted towards weakness."""

    def __init__(
        self, scenario: Scenario, failures: type[Failures], sizes: list[int], shifts: Shifts
    ) -> None:
        self._scenario, self._failures, self._shifts = scenario, failures, shifts
        self._users, self._links = sizes[0], sum(sizes)
        self._families = slice(self._users), slice(self._users, self._links)

    def __call__(self, first: int, count: int) -> tuple[Given, Floats]:
        """The draws that `place` takes for these drops, and their weights, [1, count]."""
        normals, uniforms = self._plain(first, count)
        chances, strengths, shares = self._components
        chosen = np.searchsorted(np.cumsum(shares[:-1]), uniforms[0], side="right")
        applied = (uniforms[1:] < chances[chosen].T) * strengths[chosen]

        # For each strength, [links, count]: a shifted link's density over its plain one.
        likelier = {strength: np.ones(applied.shape) for strength in (0, *_STRENGTHS)}
        for draw, shift in self._shifts.items():
            links = self._families[draw.family]
            normals[draw] += applied[links] * shift
            for strength in _STRENGTHS:
                centre = strength * shift
                likelier[strength][links] *= np.exp(centre * (normals[draw] - centre / 2))
        density = np.zeros((1, count))
        with np.errstate(over="ignore"):
            for chance, strength, share in zip(chances, strengths, shares, strict=True):
                some = np.flatnonzero(chance)
                odds = chance[some, None]
                density += share * (1 - odds + odds * likelier[strength][some]).prod(axis=0)
        return _as_given(normals), 1 / density

    def _plain(self, first: int, count: int) -> tuple[dict[_Draw, Floats], Floats]:
        """The unshifted draws, and uniform ones that choose the component and its links."""
        pages = range(first // _PAGE, (first + count - 1) // _PAGE + 1)
        streams = [stream(self._scenario.seed, Purpose.DROP_BIAS, page) for page in pages]
        wanted = np.s_[:, first % _PAGE : first % _PAGE + count]
        uniforms = np.hstack([rng.random((1 + self._links, _PAGE)) for rng in streams])
        normals = {
            draw: np.hstack([rng.standard_normal((len(shift), _PAGE)) for rng in streams])[wanted]
            for draw, shift in self._shifts.items()
        }
        return normals, uniforms[wanted]

    @cached_property
    def _components(self) -> tuple[Floats, Floats, Floats]:
        """Each link's chance to be shifted, the shift's strength, and the component's share."""
        chances, shares = self._suspects()
        biased = shares / shares.sum() * (1 - 1 / LARGEST_DROP_WEIGHT)
        return (
            np.vstack([np.zeros(self._links), *[chances] * len(_STRENGTHS)]),
            np.append(0, np.repeat(list(_STRENGTHS), len(chances))),
            np.append(1 / LARGEST_DROP_WEIGHT, np.outer(list(_STRENGTHS.values()), biased)),
        )

    def _suspects(self) -> tuple[Floats, Floats]:
        """[sets, links]: the chances with which the ways to fail fade each link; their shares."""
        scenario, sidelinks = self._scenario, np.arange(self._users, self._links)
        split, ones = np.array(given_split(scenario))[:, None], np.ones((self._users, 1))
        failures = self._failures(scenario, False, ones, split, ones, sidelinks, sidelinks[:0])
        with np.errstate(divide="ignore", over="ignore", invalid="ignore"):
            ways = failures.ways()
        chances = np.zeros((len(ways), self._links))
        for row, way in zip(chances, ways, strict=True):
            for fade in way.fades:
                row[fade.links] = fade.chance
                if fade.otherwise:
                    row[fade.otherwise.links] = 1 - fade.chance
        if scenario.users.order != "given":  # any user may get any number
            for links in self._families[: 1 + bool(len(sidelinks))]:
                chances[:, links] = chances[:, links].mean(axis=1, keepdims=True)
        distinct, which = np.unique(chances, axis=0, return_inverse=True)
        return distinct, np.bincount(which.ravel(), [way.share for way in ways]).astype(float)


def _geometric_shifts(scenario: Scenario, sizes: list[int]) -> Shifts:
    """For radii and lines of sight, from a sample of drops without shadowing."""
    draws = [_Draw(Purpose.POSITIONS, 0)] if scenario.users.ring else []
    sighted = (family for family in range(len(sizes)) if random_sight(scenario, FAMILIES[family]))
    draws += [_Draw(Purpose.LINE_OF_SIGHT, family) for family in sighted]
    if not draws:
        return {}
    rng = stream(0, Purpose.DROP_BIAS)
    normals = {draw: rng.standard_normal((sizes[draw.family], _PILOT_DROPS)) for draw in draws}
    unshadowed = {
        _Draw(Purpose.SHADOWING, family): np.zeros((size, _PILOT_DROPS))
        for family, size in enumerate(sizes)
    }
    placement = place(scenario, 0, _PILOT_DROPS, _as_given(normals | unshadowed))
    mean = mean_snr(scenario, placement)
    as_listed = np.take_along_axis(mean.direct, placement.listed.argsort(axis=0), axis=0)
    losses = 1 / as_listed, 1 / mean.side
    return {
        draw: np.average(values, axis=1, weights=losses[draw.family], keepdims=True)
        for draw, values in normals.items()
    }


def _as_given(normals: dict[_Draw, Floats]) -> Given:
    """`place` takes normal draws for the shadowing, and uniform ones for all else."""
    from scipy.special import ndtr

    return {
        draw: values if draw.purpose is Purpose.SHADOWING else ndtr(values)
        for draw, values in normals.items()
    }
