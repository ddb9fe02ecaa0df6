"""Settings that are valid, but that change nothing in the scenario that has them."""

from collections.abc import Iterator, Sequence

from protocol_sim.frame.timetable import Timetable
from protocol_sim.protocol.interface import RelayRule
from protocol_sim.protocol.plugins import Protocol
from protocol_sim.scenario.model.settings import has_queues
from protocol_sim.scenario.scenario import Scenario


def idle_settings(
    scenario: Scenario, protocol: Protocol, timetable: Timetable, states: Sequence[Scenario]
) -> Iterator[str]:
    """A warning for each. `states` are the settings that timed events bring about."""
    if protocol.scheme.name == "bi":
        yield from _exchange_keys(scenario)
        rule = protocol.rule
        inherits = rule.score is RelayRule.score and rule.elects is RelayRule.elects
        if inherits and rule is not RelayRule:
            yield f"the relay rule {rule.name!r} overrides neither score nor elects"
    timing = scenario.timing
    if timing.radio and None not in (timing.exchange_slot_ms, timing.cooperative_ms):
        yield (
            "timing.exchange_slot_ms and timing.cooperative_ms override timing.radio; remove them "
            "to get the radio's own times"
        )
    if scenario.channel.absolute and not timetable.full.phase_starts_ns and scenario.cell.snr_db:
        yield "cell.snr_db has no effect on a trace that gives the SNR; see channel.normalise"
    if scenario.traffic.chase and not any(state.traffic.retries for state in states):
        yield "traffic.chase has no effect while traffic.retries is 0"
    if scenario.traffic.buffer and not has_queues(scenario):
        yield 'traffic.buffer has no effect without arrivals: set traffic.model = "poisson"'


def _exchange_keys(scenario: Scenario) -> Iterator[str]:
    exchange = scenario.exchange
    used = {"period": exchange.period > 1}
    if exchange.method == "timer":
        used |= {
            "loss": exchange.loss > 0,
            "bits": exchange.bits is not None,
            "threshold_db": exchange.threshold_db is not None,
        }
    elif exchange.method != "on-demand":
        return
    for key in (key for key, given in used.items() if given):
        yield f"exchange.{key} has no effect on the {exchange.method} method"
