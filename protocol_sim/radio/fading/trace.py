"""Measured channels: a trace in memory, and the model that replays it."""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass

from protocol_sim.radio.arrays import Floats, Ints
from protocol_sim.radio.fading.model import ChannelModel
from protocol_sim.scenario.errors import ScenarioError
from protocol_sim.scenario.schema import Scenario, sidelink_channel
from protocol_sim.scenario.sections import Channel


@dataclass(frozen=True, eq=False)
class Trace:
    times_ns: Ints
    power: Floats
    duration_ns: int
    sha256: str


_traces: dict[Hashable, Trace] = {}


def load_trace(settings: Channel, scenario: Scenario) -> Trace:
    raise ScenarioError(f"{settings.file}: traces cannot be read yet")


def needed(scenario: Scenario) -> dict[Hashable, Trace]:
    families = scenario.channel, sidelink_channel(scenario)
    return {each: load_trace(each, scenario) for each in families if each.model == "trace"}


def provide(traces: Mapping[Hashable, Trace]) -> None:
    _traces.update(traces)


class Replay(ChannelModel):
    name = "trace"

    def power(self, times_ns: Ints) -> Floats:
        return load_trace(self.link.settings, self.link.scenario).power
