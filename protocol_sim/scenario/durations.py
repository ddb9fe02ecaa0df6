"""The lengths of a frame's parts, from explicit timing, a radio preset or the defaults."""

from dataclasses import dataclass

from protocol_sim.scenario.fields import to_ns
from protocol_sim.scenario.schema import Scenario


@dataclass(frozen=True)
class Durations:
    """Lengths in nanoseconds. A slot may end in a gap, in which nobody is on the air."""

    direct: int
    feedback_slot: int
    feedback_delay: int
    exchange_slot: int
    phase: int
    request_slot: int
    timer: int
    sensing: int
    report_air: int
    copy_air: int
    request_air: int


def durations(scenario: Scenario) -> Durations:
    """The lengths in force."""
    timing, exchange = scenario.timing, scenario.exchange

    def length(given: float | None, default: int) -> int:
        return default if given is None else to_ns(given)

    slot = length(timing.exchange_slot_ms, 50_000)
    phase = length(timing.cooperative_ms, 250_000)
    request = length(exchange.request_ms, 20_000)
    sensing = length(exchange.sensing_ms, 2_000)
    return Durations(
        direct=to_ns(timing.direct_ms),
        feedback_slot=to_ns(scenario.feedback.slot_ms),
        feedback_delay=to_ns(scenario.feedback.delay_ms),
        exchange_slot=slot,
        phase=phase,
        request_slot=request,
        timer=length(exchange.timer_ms, 100_000),
        sensing=sensing,
        report_air=slot,
        copy_air=phase,
        request_air=request,
    )
