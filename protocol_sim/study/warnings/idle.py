"""Settings that are valid, but that change nothing in the scenario that has them."""

from collections.abc import Iterator, Sequence
from operator import attrgetter

from protocol_sim.caveats.caveat import Caveat
from protocol_sim.execution.jobs import Job
from protocol_sim.frame.declaration import SCHEME_KEYS, uses_sidelinks
from protocol_sim.protocol.interface import RelayRule
from protocol_sim.scenario.model.sections.channel import FADING_KEYS
from protocol_sim.scenario.model.settings import has_queues, perfect_sidelinks, seats
from protocol_sim.scenario.scenario import Scenario
from protocol_sim.scenario.states import State
from protocol_sim.scenario.writing import chosen_keys
from protocol_sim.study.warnings.antennas import idle_keys

_OF_REPORTS = ("exchange.loss", "exchange.bits", "exchange.threshold_db", "timing.exchange_slot_ms")
_OF_TIMERS = ("exchange.timer_ms", "exchange.sensing_ms", "exchange.early")
_OF_REQUESTS = ("exchange.request_ms", "exchange.request_loss")
_IGNORED_BY_METHOD = {
    "round-robin": (*_OF_TIMERS, *_OF_REQUESTS),
    "on-demand": (*_OF_TIMERS, "exchange.period"),
    "timer": (*_OF_REPORTS, "exchange.period", *_OF_REQUESTS),
}


def no_effect(key: str, cause: str) -> Caveat:
    """The warning for a key that is set, and that other settings make idle."""
    return Caveat("idle-key", f"{key} has no effect {cause}", key=key)


def unused_settings(job: Job) -> Iterator[Caveat]:
    """Settings that only other schemes than the scenario's would read."""
    scenario = job.scenario
    if job.plugins.may_read_anything:
        return
    schemes = job.plugins.declarations(scenario)

    def unread(key: str) -> bool:
        return not any(scheme.reads_key(key, scenario) for scheme in schemes)

    unused = list(filter(unread, chosen_keys(scenario, SCHEME_KEYS)))
    if unread("sidelink.snr_db"):
        unused += [
            f"events.{number} ({event.describe()})"
            for number, event in enumerate(scenario.events, 1)
            if event.refuse or (event.block and min(event.block))
        ][:3]
    if unused:
        yield Caveat("unused-key", f"no scheme of this run uses {', '.join(unused)}", keys=unused)


def idle_settings(job: Job, states: Sequence[State]) -> Iterator[Caveat]:
    """Settings that the job's scheme reads, but that others make idle throughout the run."""
    scheme, rule = job.protocol.scheme, job.protocol.rule
    inherits = rule.score is RelayRule.score and rule.elects is RelayRule.elects
    if scheme.uses_exchange and inherits and rule is not RelayRule:
        yield Caveat(
            "empty-relay-rule",
            f"the relay rule {rule.name!r} overrides neither score nor elects",
            rule=rule.name,
        )
    each = [dict(_idle(job, state.scenario)) for state in states]
    for key, cause in each[0].items():
        chosen = any(chosen_keys(state.scenario, [key]) for state in states)
        if chosen and all(key in idle for idle in each):
            yield no_effect(key, cause)
    yield from dict.fromkeys(
        note for state in states for note in scheme.caveats_under(state.scenario)
    )
    timing = job.scenario.timing
    if timing.radio and None not in (timing.exchange_slot_ms, timing.cooperative_ms):
        exchange = job.scenario.exchange
        waits = exchange.method != "round-robin" or exchange.access != "scheduled"
        senses = scheme.reads_key("exchange.sensing_ms", job.scenario)
        if not (senses and (waits or not scheme.uses_exchange)):
            yield Caveat(
                "radio-overridden",
                "timing.exchange_slot_ms and timing.cooperative_ms override timing.radio; remove "
                "them to get the radio's own times",
            )


def _idle(job: Job, scenario: Scenario) -> Iterator[tuple[str, str]]:
    """Each key that can change nothing under these settings, with the reason."""
    yield from _of_cell(job, scenario)
    if job.protocol.script:  # which may change what follows
        return
    if not scenario.traffic.retries:
        for key in "traffic.chase", "traffic.incremental":
            yield key, "while traffic.retries is 0"
    if job.protocol.scheme.uses_exchange:
        others = [each for each in job.plugins.declarations(scenario) if not each.uses_exchange]
        for key, cause in _of_exchange(scenario):
            if not any(other.reads_key(key, scenario) for other in others):
                yield key, cause
    if job.protocol.scheme.feedback:
        yield from _of_feedback(scenario)
    if uses_sidelinks(job.protocol.scheme) and perfect_sidelinks(scenario):
        fading = () if scenario.sidelink.model == "trace" else (*FADING_KEYS, "model")
        keys = [f"sidelink.{key}" for key in (*fading, "shadowing_db", "combining")]
        for key in (*keys, "exchange.threshold_db"):
            yield key, "on perfect sidelinks (sidelink.snr_db = inf)"


def _of_cell(job: Job, scenario: Scenario) -> Iterator[tuple[str, str]]:
    if scenario.channel.absolute and not job.protocol.scheme.reads_key("sidelink", scenario):
        yield "cell.snr_db", "on a trace that gives the SNR; see channel.normalise"
    yield from idle_keys(scenario)
    if not has_queues(scenario):
        yield "traffic.buffer", 'without arrivals: set traffic.model = "poisson"'
        yield "traffic.warmup_frames", "without queues"
    if scenario.timing.radio != "nr-sidelink":
        yield "timing.numerology", 'unless timing.radio = "nr-sidelink"'
    if not scenario.power.objective:
        yield "power.method", "without power.objective"
    if seats(scenario) == 1 and job.protocol.scheme.keys_read is not None:
        for key in ("receiver.sic_residual", "power.objective"):
            yield key, "on a frame with a single user"


def _of_exchange(scenario: Scenario) -> Iterator[tuple[str, str]]:
    exchange = scenario.exchange
    for key in _IGNORED_BY_METHOD.get(exchange.method, ()):
        yield key, f"on the {exchange.method} method"
    if exchange.method in ("round-robin", "on-demand") and exchange.bits is None:
        yield "exchange.range_db", "without exchange.bits"


def _of_feedback(scenario: Scenario) -> Iterator[tuple[str, str]]:
    channel = scenario.channel
    if scenario.feedback.bits is None:
        yield "feedback.range_db", "without feedback.bits"
    if channel.per_frame:
        yield (
            "feedback.delay_ms",
            "on decoding under per-frame fading, where a report is always that of its own frame; "
            "choose a time-varying channel.model",
        )
    elif 0 in attrgetter("doppler_hz", "speed_mps")(channel):
        yield "feedback.delay_ms", "on decoding while the channel is static"
