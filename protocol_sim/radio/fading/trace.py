"""The channel model that replays a measured trace."""

import numpy as np

from protocol_sim.arrays import Floats, Ints
from protocol_sim.radio.fading.model import ChannelModel, Link
from protocol_sim.radio.geometry import pair_index
from protocol_sim.scenario.errors import ScenarioError
from protocol_sim.scenario.model.sections.channel import Channel
from protocol_sim.scenario.scenario import Scenario
from protocol_sim.traces.channel import load_trace


def noise_power(scenario: Scenario, settings: Channel) -> float:
    """What turns the powers of a trace that is not normalised into SNRs."""
    if settings.unit != "dbm":
        return 1.0
    noise_dbm = scenario.cell.noise_dbm if settings.noise_dbm is None else settings.noise_dbm
    assert noise_dbm is not None
    return 10 ** (noise_dbm / 10)


class Replay(ChannelModel):
    """The last sample at or before each time; the same in every replication.

    With `normalise` the power has unit mean over the trace. Without, it is the SNR itself.
    """

    name = "trace"

    def __init__(self, link: Link) -> None:
        super().__init__(link)
        settings, scenario = link.settings, link.scenario
        self._trace = load_trace(settings)
        a, b = link.ends
        self._column = pair_index(scenario.users.placed)[a - 1, b - 1] if a else b - 1
        means = self._trace.mean
        self._unit = means[self._column] if settings.normalise else noise_power(scenario, settings)

    def power(self, times_ns: Ints) -> Floats:
        trace, settings = self._trace, self.link.settings
        times_ns = np.maximum(times_ns, 0)
        if settings.loop:
            times_ns %= trace.duration_ns
        elif (latest := times_ns.max(initial=0)) > trace.duration_ns:
            raise ScenarioError(
                f"{settings.file_names}: the run reaches {latest / 1e9:g} s, but the trace ends at "
                f"{trace.duration_ns / 1e9:g} s; run fewer frames, or set loop = true"
            )
        return trace.power_at(self._column, times_ns) / self._unit
