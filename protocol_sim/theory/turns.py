"""The exact values of a cell whose groups take turns, a frame each."""

from collections.abc import Mapping

from protocol_sim.theory.exact import Formulas, Values, over_users

_OF_OWN_FRAMES = ("outage", "rate", "power", "share", "burst_frames")


def in_turns(groups: Mapping[tuple[int, ...], Formulas]) -> Values:
    """From each group's members and formulas.

    Outage and rate are over a user's own frames. Goodput and efficiency are over all the time.
    """
    frames = [frame for group in groups.values() if (frame := group.frame)]
    round_ns = sum(frame.cycle_ns for frame in frames)
    held = [frame.held_ns for frame in frames if frame.held_ns]
    values: Values = {}
    for members, group in groups.items():
        scales: dict[str, float] = dict.fromkeys(_OF_OWN_FRAMES, 1)
        if group.frame and len(frames) == len(groups):
            scales["goodput"] = group.frame.cycle_ns / round_ns
            if group.frame.held_ns and len(held) == len(groups):
                scales["efficiency"] = group.frame.held_ns / sum(held)
        for (seat, metric), value in group.values().items():
            if seat != "all" and metric in scales:
                values[str(members[int(seat) - 1]), metric] = value * scales[metric]
    if len(frames) == len(groups):
        values["all", "cycle_ms"] = round_ns / len(frames) / 1e6
        values["all", "overhead"] = sum(frame.overhead_ns for frame in frames) / round_ns
    return values | over_users(values, sum(map(len, groups)))
