"""What a user must know about the stretch of channel that a run meets."""

import math
from collections.abc import Iterator, Mapping, Sequence

from protocol_sim.execution.jobs import Job
from protocol_sim.frame.layout import Layout
from protocol_sim.frame.timetable import Timetable, links_used
from protocol_sim.radio.fading.catalogue import coherence_ns
from protocol_sim.radio.fading.trace import load_trace, noise_power
from protocol_sim.radio.sinr import to_db
from protocol_sim.scenario.model.sections.channel import Channel
from protocol_sim.scenario.model.settings import has_trace
from protocol_sim.scenario.scenario import Scenario

_FEW_COHERENCE_TIMES = 200
_FEW_SAMPLES = 20
_HOPELESS_DB = -30


def unequal_spans(jobs: Sequence[Job]) -> Iterator[str]:
    """Schemes whose frames differ in length do not meet the same part of a timeline."""
    scenario = jobs[0].scenario
    spans_ns = {j.scheme: j.layout.longest_timeline * j.timetable.longest_cycle_ns for j in jobs}
    short, long = (pick(spans_ns, key=spans_ns.__getitem__) for pick in (min, max))
    if (scenario.events or has_trace(scenario)) and spans_ns[short] < 0.99 * spans_ns[long]:
        yield (
            f"the summaries average over different spans of the timeline: {spans_ns[short] / 1e6:g}"
            f" ms for {short}, and up to {spans_ns[long] / 1e6:g} ms for {long}; to end all at one"
            " time, set duration_ms and enough frames to reach it"
        )


def of_channels(scenario: Scenario, layout: Layout, timetable: Timetable) -> Iterator[str]:
    """The caveats of the links that a scheme uses."""
    families = links_used(scenario, timetable)
    yield from _too_slow(families, layout, timetable.longest_cycle_ns)
    for table, settings in families.items():
        if settings.model == "trace":
            yield from _misread(scenario, table, settings, layout, timetable.longest_cycle_ns)


def _too_slow(families: Mapping[str, Channel], layout: Layout, cycle_ns: int) -> Iterator[str]:
    for table, settings in families.items():
        coherence = coherence_ns(settings)
        if coherence == math.inf:
            yield (
                f"the {table} is static: the run holds only {layout.parts} independent draw(s) "
                "of it, one per replication"
            )
            return
        spans = layout.frames * cycle_ns / coherence if coherence else math.inf
        if max(spans, layout.parts) < _FEW_COHERENCE_TIMES:
            yield (
                f"the run spans only {spans:.3g} coherence times of the {table} "
                f"({coherence / 1e6:.3g} ms each), too few to mean much; "
                "raise frames or replications"
            )
            return


def _misread(
    scenario: Scenario, table: str, settings: Channel, layout: Layout, cycle_ns: int
) -> Iterator[str]:
    """Signs that a trace's times or powers are in other units than it was read in."""
    trace, frames = load_trace(settings), layout.longest_timeline
    samples = int(trace.times_ns.searchsorted(frames * cycle_ns))
    if samples < min(_FEW_SAMPLES, frames / _FEW_SAMPLES, len(trace.times_ns)):
        yield (
            f"the run meets only {samples} of the {len(trace.times_ns)} samples in {table}.file, "
            f"which lasts {trace.duration_ns / 1e9:g} s; are its times in seconds?"
        )
    if settings.absolute:
        best_db = float(to_db(trace.mean.max() / noise_power(scenario, settings)))
        if best_db < _HOPELESS_DB:
            keys = f"{table}.unit" + " and the noise power" * (settings.unit == "dbm")
            yield f"no link in {table}.file has a mean SNR above {best_db:.0f} dB; check {keys}"
