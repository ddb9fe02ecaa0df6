"""From a link's length and what stands in its way to its mean SNR."""

from typing import NamedTuple

import numpy as np

from protocol_sim.arrays import Bools, Floats
from protocol_sim.radio.sinr import PERFECT, from_db
from protocol_sim.radio.standards import STANDARDS, Span, State, blockage_db
from protocol_sim.scenario.model.propagation import (
    Family,
    path_loss_name,
    sight,
    table_of,
    transmit_snr_db,
)
from protocol_sim.scenario.model.settings import perfect_sidelinks
from protocol_sim.scenario.scenario import Scenario

_SHADOWING_DISTANCE_M = 20.0  # under the power law
_FARTHEST_M = 1e6


class Obstacles(NamedTuple):
    """The draws that stand for what is in the way of each link."""

    shadow: Floats  # standard normal
    sight: Floats  # uniform: there is a line of sight where it is below the probability of one


class PathLoss:
    """The large-scale loss of a family of links. Distances are on the ground, in metres."""

    def __init__(self, scenario: Scenario, family: Family) -> None:
        self._scenario, self._family = scenario, family
        self._settings, self._los = table_of(scenario, family), sight(scenario, family)
        self.standard = STANDARDS.get(path_loss_name(scenario, family))

    def mean_snr(
        self, ground_m: Floats, obstacles: Obstacles, gains_db: Floats | None = None
    ) -> Floats:
        """The links' linear mean SNRs. `gains_db` stands in for the path loss if it is given."""
        scenario, family = self._scenario, self._family
        shape = np.broadcast_shapes(ground_m.shape, obstacles.shadow.shape)
        if family == "sidelink" and perfect_sidelinks(scenario):
            return np.full(shape, PERFECT)
        gain, shadowing = self.factors(ground_m, obstacles, gains_db)
        if self._settings.absolute:
            return np.broadcast_to(shadowing, shape)
        return shadowing * from_db(transmit_snr_db(scenario, family)) * gain

    def factors(
        self, ground_m: Floats, obstacles: Obstacles, gains_db: Floats | None
    ) -> tuple[Floats, Floats]:
        """The links' linear path gain and shadowing."""
        gain = self._gain(ground_m, obstacles.sight) if gains_db is None else from_db(gains_db)
        return gain, self._shadowing(ground_m, obstacles)

    def _gain(self, ground_m: Floats, draw: Floats) -> Floats:
        """The linear path gain, given each link's draw for its line of sight."""
        cell = self._scenario.cell
        if not self.standard:
            length_m = np.maximum(ground_m, cell.min_distance_m)
            return np.power(length_m / cell.reference_distance_m, -cell.path_loss_exponent)
        span, (clear, blocked) = self.span(ground_m), self._states
        if self._los is True:
            return from_db(-clear.loss_db(span))
        chance, loss_db = self._los_probability(ground_m), blocked.loss_db(span)
        if blocked is self.standard.nlosv:
            from scipy.special import ndtri

            # Given that it lies above `chance`, the draw is uniform there, and can serve again.
            rest = np.maximum(draw - chance, 0) / np.maximum(1 - chance, 1e-300)
            loss_db = loss_db + blockage_db(span, ndtri(rest))
        return from_db(-np.where(draw < chance, clear.loss_db(span), loss_db))

    def _shadowing(self, ground_m: Floats, obstacles: Obstacles) -> Floats:
        """The linear factor by which shadowing changes each link's mean."""
        given = self._settings.shadowing_db
        if given != "standard":
            return from_db(given * obstacles.shadow) if given else np.ones((1, 1))
        spreads_db = (state.shadowing_db for state in self._states)
        return from_db(
            np.where(self._clear(ground_m, obstacles.sight), *spreads_db) * obstacles.shadow
        )

    @property
    def shadowing_distances_m(self) -> tuple[float, float]:
        """The shadowing's correlation distance with a line of sight, and that without."""
        if self._settings.shadowing_distance_m or not self.standard:
            return (self._settings.shadowing_distance_m or _SHADOWING_DISTANCE_M,) * 2
        clear, blocked = (state.shadowing_distance_m for state in self._states)
        return (clear, blocked) if self._los == "random" else (clear if self._los else blocked,) * 2

    def sight_range_m(self, draw: float) -> float:
        """The length at which a link with this draw loses its line of sight."""
        from scipy.optimize import brentq

        def margin(ground_m: float) -> float:
            return float(self._los_probability(np.array(ground_m))) - draw

        return _FARTHEST_M if margin(_FARTHEST_M) > 0 else float(brentq(margin, 0, _FARTHEST_M))

    @property
    def largest_shadowing_db(self) -> float:
        """The standard deviation of the shadowing, in the state that has the most."""
        if self._settings.shadowing_db != "standard":
            return self._settings.shadowing_db
        clear, blocked = self._states
        return (clear if self._los is True else blocked).shadowing_db

    def span(self, ground_m: Floats) -> Span:
        """The links as a standard's formulas take them."""
        cell, low_m = self._scenario.cell, self._scenario.users.height_m
        assert self.standard
        assert cell.carrier_hz
        bs_m = cell.bs_height_m or self.standard.usual_bs_height_m
        high_m = bs_m if self._family == "channel" else low_m
        length_m = np.maximum(np.hypot(ground_m, high_m - low_m), cell.min_distance_m)
        return Span(ground_m, length_m, high_m, low_m, cell.carrier_hz / 1e9)

    @property
    def _states(self) -> tuple[State, State]:
        """With and without a line of sight. Between vehicles, the probability is for one street."""
        standard = self.standard
        assert standard
        by_vehicle = standard.nlosv if self._los == "random" else None
        blocked = by_vehicle or standard.nlos or standard.nlosv
        assert blocked
        return standard.los, blocked

    def _los_probability(self, ground_m: Floats) -> float | Floats:
        assert self.standard
        if self._los == "random":
            return self.standard.los_probability(self.span(ground_m))
        return float(self._los)

    def _clear(self, ground_m: Floats, draw: Floats) -> Bools:
        return draw < self._los_probability(ground_m)


def largest_shadowing_db(scenario: Scenario, family: Family) -> float:
    """The standard deviation of a family's shadowing in dB; the larger, where it has two."""
    return PathLoss(scenario, family).largest_shadowing_db
