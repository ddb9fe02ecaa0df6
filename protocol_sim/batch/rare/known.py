"""Draws each frame either plainly or in one of a scheme's known ways to fail."""

from functools import partial
from operator import attrgetter
from typing import Any

import numpy as np

from protocol_sim.arrays import Floats, stacked
from protocol_sim.batch.links.block import Block
from protocol_sim.batch.rare.failures import Failures
from protocol_sim.batch.rare.fitting import LARGEST_WEIGHT
from protocol_sim.batch.rare.mixture import Mixture, Way
from protocol_sim.frame.draws import FrameDraws, uniforms
from protocol_sim.frame.layout import Timeline
from protocol_sim.radio.sinr import estimated_mean
from protocol_sim.radio.streams import Purpose
from protocol_sim.scenario.scenario import Scenario

_BELOW_ONE = np.nextafter(1.0, 0.0)


class KnownBias:
    """Biases the draws of one timeline. A frame's result depends on its own draws alone."""

    def __init__(
        self, scenario: Scenario, failures: type[Failures], orthogonal: bool, timeline: Timeline
    ) -> None:
        self._scenario, self._failures = scenario, partial(failures, scenario, orthogonal)
        self._sidelinks_fade = failures.sidelinks_fade(scenario)
        self._loses_reports = failures.sends_reports(scenario) and 0 < scenario.exchange.loss < 1
        self._choices = FrameDraws(scenario.seed, Purpose.IMPORTANCE, timeline, [(0, 0)], uniforms)

    def __call__(self, block: Block) -> dict[str, Any]:
        drop, direct = block.drop, block.draws(attrgetter("direct.by_frame"))
        side = block.draws(attrgetter("side.by_frame")) if self._sidelinks_fade else direct[:0]
        reports = None
        if self._loses_reports:
            reports = block.draws(attrgetter("reports")).reshape(block.size, block.size, -1)
        means = block.mean.direct, block.mean.side, drop.power, drop.band
        weight = self._apply(block.channels.first, direct, side, reports, *means)
        if drop.weight is None:
            return {"weight": weight}
        return {
            "weight": weight * drop.weight[0],
            "drop_weight": np.broadcast_to(drop.weight[0], block.count),
        }

    def _apply(
        self,
        first: int,
        direct: Floats,
        side: Floats,
        losses: Floats | None,
        mean_direct: Floats,
        mean_side: Floats,
        power: Floats,
        band: Floats,
    ) -> Floats:
        """Change the draws in place, and return the weights.

        `direct` and `side` are unit-mean powers. `losses` decides which reports are lost, and is
        given if some are.
        """
        users, count = direct.shape
        if not self._sidelinks_fade:
            side, mean_side = side[:0], mean_side[:0]
        sent = ~np.eye(users, dtype=bool)
        reports = np.empty((0, count)) if losses is None else losses[sent]
        quantiles = np.vstack([-np.expm1(-direct), -np.expm1(-side), reports])
        channel, sidelink = self._scenario.channel, self._scenario.sidelink
        mean_direct = estimated_mean(channel, mean_direct)
        means = stacked(
            mean_direct, estimated_mean(sidelink, mean_side), np.ones((len(reports), 1))
        )
        impairments = np.repeat(
            [channel.impairment, sidelink.impairment, 0], [users, len(side), len(reports)]
        )
        fading = users + len(side)
        numbers = np.arange(users, fading), np.arange(fading, len(quantiles))

        # An impossible rate has an infinite level, and a density beyond the floats a weight of 0.
        with np.errstate(divide="ignore", over="ignore", invalid="ignore"):
            ways = self._failures(mean_direct, power, band, *numbers).ways()
            plain = Way(sum(way.share for way in ways) / (LARGEST_WEIGHT - 1))
            mixture = Mixture([plain, *ways], quantiles, means, impairments)
            mixture.draw(self._choices.take(first, count)[0])
            weight = 1 / mixture.density()

        powers = -np.log1p(-np.minimum(quantiles[:fading], _BELOW_ONE))
        direct[:], side[:] = powers[:users], powers[users:]
        if losses is not None:
            losses[sent] = quantiles[fading:]
        return weight
