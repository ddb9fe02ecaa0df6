"""Which way the batch engine runs a job: along each timeline, side by side, or not at all."""

from protocol_sim.batch.interface.scheme import ArrayScheme
from protocol_sim.batch.links.channels import groups_change
from protocol_sim.frame.timetable import Timetable, links_used
from protocol_sim.radio.geometry import pairs
from protocol_sim.scenario.keys import under
from protocol_sim.scenario.model.propagation import moves
from protocol_sim.scenario.model.seating import turns
from protocol_sim.scenario.model.settings import has_queues, seats, sidelink_channel, warmup_frames
from protocol_sim.scenario.scenario import Scenario
from protocol_sim.scenario.states import states

_MOST_TIMELINES = 256
_MOST_ROWS = 4096  # users, or links that vary in time, of all the timelines side by side
# Timelines side by side may differ in these keys, which leave a frame's slots and rules alone.
_LEVELS = (
    *("cell.snr_db", "cell.noise_figure_db", "cell.reference_loss_db", "cell.path_loss_exponent"),
    *("sidelink.snr_db", "interference.inr_db", "users", "power", "oma", "traffic"),
)


def obstacle(scenario: Scenario, scheme: type[ArrayScheme]) -> str | None:
    """The feature that the array form of a scheme cannot run, if there is one."""
    if (own := scheme.cannot_run(scenario)) or not scheme.feedback:
        return own
    slots = {state.scenario.feedback.slot_ms for state in states(scenario)}
    changes = slots - {scenario.feedback.slot_ms} or _users_change(scenario)
    if changes and scenario.sidelink.band == "separate" and scheme.reads_key("sidelink", scenario):
        return "a change of the feedback's length on a separate band"
    return period_obstacle(scenario, "feedback")


def _users_change(scenario: Scenario) -> bool:
    return any(event.join or event.leave for event in scenario.events)


def period_obstacle(scenario: Scenario, table: str) -> str | None:
    """Reports are kept from one round to the next only while the period and the users stay."""
    settings = [scenario, *(state.scenario for state in states(scenario))]
    if len(periods := {getattr(each, table).period for each in settings}) > 1:
        return f"a change of {table}.period"
    if 1 not in periods and _users_change(scenario):
        return f"users who join or leave with {table}.period above 1"
    return None


def needs_lockstep(
    scenario: Scenario, scheme: type[ArrayScheme], timetable: Timetable
) -> str | None:
    """The feature, if any, under which a timeline can go only one frame at a time."""
    queues = has_queues(scenario)
    features = {
        "a scheme with memory": scheme.memory,
        "groups with queues": queues and scenario.groups,
        "groups that change over time": groups_change(scenario),
        "queues that the scheme chooses among": queues and timetable.chooses_users,
    }
    return next((feature for feature, used in features.items() if used), None)


def hard_to_guess(scenario: Scenario, timetable: Timetable) -> str | None:
    """The feature, if any, under which a guess along a timeline holds for few frames."""
    if not timetable.varies:
        return None
    arrivals = scenario.traffic.model != "saturated"
    if arrivals and timetable.asks and not cycles_predictable(scenario, timetable):
        return "these queues in frames whose length depends on who asks for help"
    if timetable.on_request:
        guessed = scenario.channel.per_frame or requests_predictable(scenario)
    else:
        guessed = all(links.per_frame for links in links_used(scenario, timetable).values())
    return None if guessed else "frames of no fixed length on a time-varying channel"


def rules_change(scenario: Scenario) -> bool:
    """Whether timed events change settings that all the frames of a call must share."""
    changed = (key for event in scenario.events for key in event.set or ())
    return not all(any(under(key, level) for level in _LEVELS) for key in changed)


def side_by_side(scenario: Scenario, timetable: Timetable) -> int:
    """How many timelines can be stepped together."""
    if rules_change(scenario) and (timetable.varies or scenario.groups):
        return 1
    size = seats(scenario) if scenario.groups else scenario.users.placed
    fades = scenario.cell.antennas * scenario.users.antennas + scenario.interference.count
    moving = size * fades * (not scenario.channel.per_frame)
    moving += len(pairs(size)) * (not sidelink_channel(scenario).per_frame)
    rows = max(scenario.users.placed, moving * turns(scenario))
    return max(min(_MOST_TIMELINES, _MOST_ROWS // rows), 1)


def differs_side_by_side(scenario: Scenario) -> bool:
    """Whether a detail at the ends of a timeline would not be that of the event engine."""
    overlaps = scenario.sidelink.band == "separate" and scenario.events and warmup_frames(scenario)
    return bool(overlaps or (scenario.groups and has_queues(scenario) and scenario.duration_ms))


def times_matter(scenario: Scenario, timetable: Timetable) -> bool:
    """Whether what a frame meets depends on when it starts."""
    fades = not all(links.per_frame for links in links_used(scenario, timetable).values())
    ages = timetable.period > 1 or timetable.full.feedback_ns  # reports carry their time
    return bool(fades or moves(scenario) or scenario.events or ages)


def cycles_predictable(scenario: Scenario, timetable: Timetable) -> bool:
    """Whether packets decide the frames' lengths, and the frames are otherwise known beforehand."""
    traffic, shared = scenario.traffic, scenario.sidelink.band == "shared"
    if not timetable.asks or traffic.model == "saturated":
        return False
    walks = moves(scenario) or any(event.move and event.move.speed_mps for event in scenario.events)
    still = scenario.channel.per_frame and sidelink_channel(scenario).per_frame and not walks
    return shared and still and not traffic.combines


def requests_predictable(scenario: Scenario) -> bool:
    """Whether the BS's links at a frame's start alone decide if somebody asks for help."""
    random = scenario.receiver.model != "threshold" or scenario.exchange.request_loss
    others = scenario.interference.count or scenario.groups
    kept = scenario.traffic.combines and has_queues(scenario)
    return not (scenario.channel.per_frame or random or others or kept)
