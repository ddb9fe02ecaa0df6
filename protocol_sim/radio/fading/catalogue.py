"""The built-in channel models, by the name that a scenario gives them."""

import math

from protocol_sim.radio.fading.block import Block
from protocol_sim.radio.fading.gauss_markov import GaussMarkov
from protocol_sim.radio.fading.jakes import DoubleRing, Jakes, dopplers_hz, hz_per_mps
from protocol_sim.radio.fading.model import ChannelModel
from protocol_sim.radio.fading.trace import Replay
from protocol_sim.radio.paths import usual_speeds_mps
from protocol_sim.scenario.model.sections.channel import DOPPLER_MODELS, Channel
from protocol_sim.scenario.scenario import Scenario

MODELS: dict[str, type[ChannelModel]] = {
    model.name: model for model in (Block, Jakes, DoubleRing, GaussMarkov, Replay)
}


def coherence_ns(settings: Channel, scenario: Scenario) -> float:
    """The slowest link's coherence time: the block, `correlation_ms`, or `0.423 / doppler`.

    It is 0 for per-frame fading, inf for a static link, and nan for a trace or a user's model.
    """
    if settings.model == Block.name:
        return (settings.coherence_ms or 0) * 1e6
    if settings.model == GaussMarkov.name:
        return (settings.correlation_ms or 0) * 1e6
    if settings.model in DOPPLER_MODELS:
        shifts_hz = dopplers_hz(settings, scenario) or [
            speed * hz_per_mps(settings, scenario) for speed in usual_speeds_mps(scenario.users)
        ]
        return 0.423e9 / min(shifts_hz) if min(shifts_hz) else math.inf
    return math.nan
