"""Users whom a `move` sends along a straight line."""

from typing import NamedTuple

import numpy as np

from protocol_sim.arrays import Floats, Ints
from protocol_sim.radio.fading.catalogue import coherence_ns
from protocol_sim.radio.fading.jakes import LIGHT_MPS, dopplers_hz, hz_per_mps
from protocol_sim.scenario.model.sections.channel import DOPPLER_MODELS
from protocol_sim.scenario.model.sections.events import Move
from protocol_sim.scenario.scenario import Scenario

TOO_FAST = "far faster than the Doppler shift implies"
"""What the action of such a move says."""

_FAR_FASTER = 3
_LOW_CARRIER_HZ = 700e6  # stands in for an unknown one; a higher one would imply a lower speed


class Walk(NamedTuple):
    """A user's way from `start` to `goal`."""

    since_ns: int
    start: Floats
    goal: Floats
    takes_ns: float

    def at(self, times_ns: Ints) -> Floats:
        """[2, times]: where the user is."""
        done = np.clip((times_ns - self.since_ns) / self.takes_ns, 0, 1) if self.takes_ns else 1
        return self.start[:, None] + done * (self.goal - self.start)[:, None]


def outruns_fading(scenario: Scenario, move: Move) -> bool:
    """Whether a user walks far faster than the speed at which its BS link would fade as it does.

    Per-frame fading has no pace, and neither has a jump.
    """
    channel = scenario.channel
    if move.speed_mps is None or channel.per_frame:
        return False
    if channel.model in DOPPLER_MODELS:
        shifts_hz = dopplers_hz(channel, scenario)
        doppler_hz = shifts_hz[(move.user - 1) % len(shifts_hz)]
    else:
        doppler_hz = 0.423e9 / coherence_ns(channel, scenario)
    needed_hz = move.speed_mps * (hz_per_mps(channel, scenario) or _LOW_CARRIER_HZ / LIGHT_MPS)
    return needed_hz > _FAR_FASTER * doppler_hz
