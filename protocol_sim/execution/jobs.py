"""One scheme at one sweep point: choosing its engine, and simulating a chunk of it."""

from collections.abc import Callable
from dataclasses import dataclass, replace

from protocol_sim.arrays import Array
from protocol_sim.batch import engine as batch
from protocol_sim.batch.rare import importance
from protocol_sim.frame.drops import Drops
from protocol_sim.frame.layout import Layout, lay_out, report_period
from protocol_sim.frame.record import Frames
from protocol_sim.frame.timetable import Timetable, links_used
from protocol_sim.metrics.collector import Collector
from protocol_sim.metrics.records import records as rows_of
from protocol_sim.metrics.tally import Tally
from protocol_sim.protocol.engine import run_events
from protocol_sim.protocol.plugins import BUILT_IN, Plugins, Protocol
from protocol_sim.radio.fading.trace import load_trace
from protocol_sim.radio.faults import blame
from protocol_sim.scenario.errors import ScenarioError
from protocol_sim.scenario.model.fields import to_ns
from protocol_sim.scenario.model.settings import sidelink_channel, warmup_frames
from protocol_sim.scenario.scenario import Scenario

ENGINES = ("auto", "event", "batch")
MOST_WINDOWS = 2000
_LONGEST_NS = 2**62


@dataclass(frozen=True)
class Job:
    scenario: Scenario
    scheme: str
    engine: str
    reason: str
    plugins: Plugins
    protocol: Protocol
    timetable: Timetable
    layout: Layout
    window_ns: int | None

    @property
    def seconds_per_frame(self) -> float:
        """A rough cost, good enough to decide whether workers are worth starting."""
        scenario, users = self.scenario, self.scenario.users.count
        seconds = 3e-8 * users + 8e-9 * users**2
        if self.engine == "event":
            return 200 * seconds
        if scenario.power.objective and self.layout.drops:
            seconds += (0.05 if "csit" in self.scheme else 0.005) * users / self.layout.size
        return seconds * (1 if self.layout.joined else 5)


def plan_job(
    scenario: Scenario, scheme: str, engine: str = "auto", plugins: Plugins | None = None
) -> Job:
    """Check that a scheme can run as asked, and decide how."""
    plugins = plugins or Plugins()
    protocol = Protocol.of(scenario, scheme, plugins)
    engine, reason = _choose_engine(scenario, protocol, engine)
    # Users' own code may keep state. All schemes follow `bi` in that, to meet the same channels.
    stateful = protocol.own_part or not {protocol.exchange, protocol.rule} <= set(BUILT_IN)
    try:
        timetable = Timetable(scenario, protocol.outline)
    except Exception as error:
        raise blame(error, 0) from error
    layout = _fitted(lay_out(scenario, own_code=bool(stateful)), scenario, timetable)
    _check_length(scenario, scheme, layout, timetable.longest_cycle_ns)
    window_ns = _window_ns(scenario, protocol, layout, timetable.longest_cycle_ns)
    return Job(scenario, scheme, engine, reason, plugins, protocol, timetable, layout, window_ns)


def simulate(
    job: Job, chunk: int, records: Callable[[dict[str, Array]], None] | None = None
) -> Tally:
    """The tally of one chunk. `records` gets its per-frame rows, block by block."""
    scenario, protocol = job.scenario, job.protocol
    drops = Drops(scenario, job.scheme, protocol.scheme.orthogonal, job.layout)
    collector = Collector(job.layout, scenario.users.count)

    def sink(block: Frames, window: int | None = None) -> None:
        collector.add(block, window)
        if records:
            records(rows_of(block, job.layout))

    actions = []
    for timeline in job.layout.chunk(chunk).timelines:
        if job.engine == "batch":
            batch.run_batch(
                scenario, protocol.outline, protocol.models, job.timetable, drops, timeline, sink
            )
        else:
            actions += run_events(scenario, protocol, drops, timeline, sink, job.window_ns)
    tally = collector.finish()
    tally.actions = actions
    return tally


def _fitted(layout: Layout, scenario: Scenario, timetable: Timetable) -> Layout:
    """The layout, given the length of this scheme's frames."""
    cycle_ns = timetable.longest_cycle_ns
    if scenario.duration_ms:
        layout = layout.cut_to(max(to_ns(scenario.duration_ms) // cycle_ns, 1))
    layout = layout.in_periods(report_period(scenario))
    blocks_ms = (links.coherence_ms or 0 for links in links_used(scenario, timetable).values())
    coherent = to_ns(max(blocks_ms)) / cycle_ns
    return replace(layout, coherent=coherent) if coherent > 1 < layout.parts else layout


def _choose_engine(scenario: Scenario, protocol: Protocol, asked: str) -> tuple[str, str]:
    if asked not in ENGINES:
        raise ScenarioError(f"engine = {asked!r}: choose from {', '.join(ENGINES)}")
    obstacle = protocol.own_part or batch.obstacle(scenario, protocol.scheme.name)
    if scenario.sampling == "importance":
        refusal = importance.obstacle(scenario, protocol.scheme.name)
        if obstacle:
            refusal = f"it needs the batch engine, which cannot run {obstacle}"
        elif asked == "event":
            refusal = "it needs the batch engine, but the event engine was asked for"
        if refusal:
            raise ScenarioError(f'sampling = "importance" does not apply: {refusal}')
    if asked == "batch" and obstacle:
        raise ScenarioError(f"the batch engine cannot run {obstacle}; use the engine auto or event")
    if asked != "auto":
        return asked, "it was asked for"
    if obstacle:
        return "event", f"the batch engine cannot run {obstacle}"
    return "batch", "it gives the event engine's numbers, faster"


def _check_length(scenario: Scenario, scheme: str, layout: Layout, cycle_ns: int) -> None:
    """A timeline must fit in the clock, and in the trace if there is one."""
    warmup = warmup_frames(scenario)
    frames = layout.longest_timeline
    if (frames + warmup) * cycle_ns > _LONGEST_NS:
        raise ScenarioError(f"frames = {scenario.frames}: a replication would last over 146 years")
    for table, settings in (
        ("channel", scenario.channel),
        ("sidelink", sidelink_channel(scenario)),
    ):
        if settings.model == "trace" and not settings.loop:
            duration_ns = load_trace(settings).duration_ns
            fit = max(duration_ns // cycle_ns - warmup, 0)
            if frames > fit:
                raise ScenarioError(
                    f"frames = {scenario.frames} is longer than the trace {settings.file}: its "
                    f"{duration_ns / 1e9:g} s hold {fit * layout.parts} frames of {scheme}"
                    + (f" after {warmup} of warm-up" if warmup else "")
                    + f". Lower frames, end every scheme in time with duration_ms = "
                    f"{max(duration_ns - warmup * cycle_ns, 0) // 10**4 / 100:.12g}, "
                    f"or set {table}.loop = true"
                )


def _window_ns(scenario: Scenario, protocol: Protocol, layout: Layout, cycle_ns: int) -> int | None:
    """The given window, or with events or a script a round length that gives about fifty."""
    if scenario.window_ms is None:
        if not (scenario.events or protocol.script):
            return None
        rough = max(layout.longest_timeline // 50, 1) * to_ns(scenario.timing.direct_ms)
        decade = 10 ** (len(str(rough)) - 1)
        window_ns = min(step * decade for step in (1, 2, 5, 10) if step * decade >= rough)
        while layout.longest_timeline * cycle_ns > MOST_WINDOWS * window_ns:
            window_ns *= 10
        return int(window_ns)
    windows = layout.longest_timeline * cycle_ns // to_ns(scenario.window_ms)
    if windows > MOST_WINDOWS:
        raise ScenarioError(
            f"window_ms = {scenario.window_ms:g}: that makes {windows} windows, "
            f"and the limit is {MOST_WINDOWS}"
        )
    return to_ns(scenario.window_ms)
