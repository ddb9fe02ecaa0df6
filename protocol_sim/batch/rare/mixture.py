"""A mixture of ways to fade links, with its exact density.

It works on quantiles: a Rayleigh link of mean SNR m is at quantile `u = 1 - exp(-snr / m)`. Under
plain sampling all quantiles are uniform and independent, so their density is 1.
"""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from protocol_sim.arrays import Floats, Ints

Level = float | Floats
"""An SNR above 0, in a shape that broadcasts to [links, n]. `inf` is no fade at all."""

_COMMON = 0.5  # a fade that is likelier than this needs no help
_DEEPEST = 1e-250  # keeps 1 / quantile finite


@dataclass(frozen=True, eq=False)
class Fade:
    """Each of `links` is drawn, with probability `chance`, below a level from `low` to `high`.

    With a and b the quantiles of the two levels, a faded link has the density
    `1 / (max(u, a) (1 + ln(b / a)))` for u < b. That is the plain law cut off at the level if the
    two are equal, and otherwise gives each decade between them the same attention.
    Where a link is left alone, the matching link of `otherwise` fades in its place.
    """

    links: Ints
    low: Level
    high: Level
    chance: float = 1.0
    otherwise: "Fade | None" = None


@dataclass(frozen=True)
class Way:
    """A component of the mixture: fades of different links, together. None is plain sampling."""

    share: float  # relative to the other ways
    fades: Sequence[Fade] = ()


class Mixture:
    """Works in place on the `quantiles` [links, n] of links with `means` [links, n or 1].

    A link with an impairment k, [links], acts with `snr / (k^2 snr + 1)`; levels refer to that.
    """

    def __init__(
        self, ways: Sequence[Way], quantiles: Floats, means: Floats, impairments: Floats
    ) -> None:
        self._distortions = impairments[:, None] ** 2
        self._ways, self._quantiles, self._means = ways, quantiles, means
        shares = np.array([way.share for way in ways])
        self._shares = shares / shares.sum()

    def draw(self, choices: Floats) -> None:
        """Turn plain quantiles into draws from the mixture, given a uniform number per frame."""
        chosen = np.searchsorted(np.cumsum(self._shares[:-1]), choices, side="right")
        for number, way in enumerate(self._ways):
            frames = np.flatnonzero(chosen == number)
            for fade in way.fades:
                self._quantiles[np.ix_(fade.links, frames)] = self._faded(fade, frames)

    def density(self) -> Floats:
        """[n]: how much likelier each frame is than under plain sampling. It may overflow."""
        everywhere = np.arange(self._quantiles.shape[1])
        total = np.zeros(len(everywhere))
        uses = Counter(fade for way in self._ways for fade in way.fades)
        shared = {fade: self._joint(fade, everywhere) for fade in uses if uses[fade] > 1}
        for way, share in zip(self._ways, self._shares, strict=True):
            frames, product = everywhere, np.full(len(everywhere), share)
            for fade in way.fades:  # the first rules out most frames, which spares the others
                factor = shared[fade][frames] if fade in shared else self._joint(fade, frames)
                possible = np.flatnonzero(factor)
                frames, product = frames[possible], product[possible] * factor[possible]
            total[frames] += product
        return total

    def _faded(self, fade: Fade, frames: Ints) -> Floats:
        """One uniform number says whether a link fades and, stretched back to 0..1, how far."""
        plain = self._of(fade, frames)
        low, high = self._depths(fade, frames)
        reach = np.minimum(plain / fade.chance, 1) * (1 + np.log(high / low))
        faded: Floats = low * np.where(reach < 1, reach, np.exp(reach - 1))
        if fade.chance == 1:
            return faded
        spared = plain >= fade.chance
        if other := fade.otherwise:
            instead = np.where(spared, self._faded(other, frames), self._of(other, frames))
            self._quantiles[np.ix_(other.links, frames)] = instead
        return np.where(spared, (plain - fade.chance) / (1 - fade.chance), faded)

    def _joint(self, fade: Fade, frames: Ints) -> Floats:
        each = self._each(fade, frames)
        return np.where(each.all(axis=0), each.prod(axis=0), 0)

    def _each(self, fade: Fade, frames: Ints) -> Floats:
        quantiles = self._of(fade, frames)
        low, high = self._depths(fade, frames)
        density = (quantiles <= high) / np.maximum(quantiles, low)
        density *= fade.chance / (1 + np.log(high / low))
        if fade.chance < 1:
            spared = self._each(fade.otherwise, frames) if fade.otherwise else 1
            density += (1 - fade.chance) * spared
        return density

    def _of(self, fade: Fade, frames: Ints) -> Floats:
        if len(frames) == self._quantiles.shape[1]:
            return self._quantiles[fade.links]
        return self._quantiles[np.ix_(fade.links, frames)]

    def _depths(self, fade: Fade, frames: Ints) -> tuple[Floats, Floats]:
        means, distortions = self._means, self._distortions[fade.links]
        means = means[fade.links] if means.shape[1] == 1 else means[np.ix_(fade.links, frames)]

        def quantile(level: Level) -> Floats:
            if isinstance(level, np.ndarray) and level.shape[-1] > 1:
                level = level[..., frames]
            if distortions.any():
                level = level / np.fmax(1 - distortions * level, 0)
            below = np.maximum(-np.expm1(-level / means), _DEEPEST)
            return np.where(below.prod(axis=0) > _COMMON, 1.0, below)

        high = quantile(fade.high)
        return high if fade.low is fade.high else np.minimum(quantile(fade.low), high), high
