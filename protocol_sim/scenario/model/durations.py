"""The lengths of a frame's parts, from explicit timing, a radio preset or the defaults."""

from dataclasses import dataclass

from protocol_sim.scenario.model.fields import to_ns
from protocol_sim.scenario.model.radios import US, radio
from protocol_sim.scenario.model.settings import Settings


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


def durations(scenario: Settings) -> Durations:
    """The lengths in force. One that is given overrides the preset, and is all air time."""
    timing, exchange = scenario.timing, scenario.exchange
    preset = radio(timing.radio, timing.numerology) if timing.radio else None

    def length(given: float | None, default: int) -> int:
        return default if given is None else to_ns(given)

    def air_and_slot(given: float | None, bits: int, default: int) -> tuple[int, int]:
        if preset and given is None:
            return preset.send(bits)
        return length(given, default), length(given, default)

    report_air, slot = air_and_slot(timing.exchange_slot_ms, exchange.report_bits, 50 * US)
    copy_air, phase = air_and_slot(timing.cooperative_ms, timing.payload_bits, 250 * US)
    request_air, request = air_and_slot(exchange.request_ms, 0, 20 * US)
    sensing = preset.sensing if preset else 2 * US
    return Durations(
        direct=to_ns(timing.direct_ms),
        feedback_slot=to_ns(scenario.feedback.slot_ms),
        feedback_delay=to_ns(scenario.feedback.delay_ms),
        exchange_slot=slot,
        phase=phase,
        request_slot=request,
        timer=length(exchange.timer_ms, 50 * sensing),
        sensing=length(exchange.sensing_ms, sensing),
        report_air=report_air,
        copy_air=copy_air,
        request_air=request_air,
    )
