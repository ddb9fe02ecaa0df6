"""From what a scheme did with a block to the record that the metrics count."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from protocol_sim.arrays import (
    Array,
    Bools,
    Floats,
    Lengths,
    Mask,
    anywhere,
    both,
    everywhere,
    is_zero,
)
from protocol_sim.batch import columns
from protocol_sim.batch.slots.feedback import back_to_users
from protocol_sim.batch.slots.medium import Medium
from protocol_sim.decoding.combining import across_attempts
from protocol_sim.frame.record import Record


@dataclass
class Outcome:
    """A block as served. Whoever keeps the time fills in the record's place and cycle."""

    record: Record
    direct_ns: Lengths
    sidelink_ns: Lengths  # all that follows the direct phase
    certain_ns: Lengths  # as much of that as the BS can count on
    gains: Floats | None  # if attempts combine: see `Medium.gains`
    media: list[tuple[Mask, Medium]]  # each kind of frame, and how it went
    reward: Floats | None = None  # of a stepped scheme


def outcome_of(medium: Medium, kind: Mask) -> Outcome:
    """What came of the frames of one kind."""
    block, accounts, scenario = medium.block, medium.accounts, medium.block.scenario
    lengths, drop, shape = block.lengths, block.drop, (block.size, block.count)
    stage, stage_ns = accounts.delays()
    medium.packets  # noqa: B018  (the queues give up their packets even if nobody asked)
    before, after = medium.sinrs() if medium.sinrs else _own_sinrs(medium)
    air_ns, power_mw = accounts.air_ns, scenario.sidelink.power_mw
    energy_uj = None
    if not is_zero(accounts.load_ns):
        load_ns = accounts.relayed * float(lengths.copy_air) + air_ns + accounts.load_ns
        energy_uj = load_ns / 1e6 * power_mw
    by_place: dict[str, Any] = {
        "sinr_before": before,
        "sinr_after": after,
        "power": _first_powers(medium),
        "carried": None if everywhere(medium.served) else np.broadcast_to(medium.served, shape),
        "delivered": accounts.delivered,
        "stage": stage,
        "relayed": accounts.relayed,
        "snr": block.snr,
        "targets": medium.targets,
        "rescuer": accounts.rescuer,
        "copies": np.zeros((block.size, block.size, 1))
        if accounts.copies is None
        else accounts.copies,
        "signalling_air_ns": air_ns,
        "energy_uj": energy_uj,
        "rated": False,
        **accounts.counts,
    }
    gains = medium.gains() if medium.past.load and across_attempts(scenario) else None
    if block.order is not None:
        places = back_to_users(block.order, by_place)
        gains = None if gains is None else np.take_along_axis(gains, places[None], axis=1)
    record = Record(
        first=0,
        start_ns=block.start_ns,
        members=drop.members,
        stage_ns=stage_ns,
        present=None if everywhere(block.present) else np.broadcast_to(block.present, shape),
        copy_air_ns=lengths.copy_air,
        power_mw=power_mw,
        payload_bits=scenario.timing.payload_bits,
        direct_ns=accounts.direct_ns,
        worth_ns=lengths.direct,
        held_ns=accounts.held_ns,
        phase_ns=lengths.phase,
        cycle_ns=0,
        exchange_ns=accounts.exchange_ns,
        cooperation_ns=accounts.slots_ns - accounts.direct_ns,
        infeasible=None if scenario.power.min_rate is None else drop.infeasible,
        best_min_rate=drop.best_min_rate,
        recorded=_recorded(medium),
        **by_place,
    )
    sidelink_ns = accounts.exchange_ns + accounts.slots_ns - accounts.direct_ns
    certain_ns = sidelink_ns if accounts.foreseen else accounts.certain_ns - accounts.direct_ns
    times_ns = accounts.direct_ns, sidelink_ns, certain_ns
    return Outcome(record, *times_ns, gains, [(kind, medium)])


def _own_sinrs(medium: Medium) -> tuple[Floats, Floats]:
    """Each message's SINR where it is wanted: in its first slot there, and combined in the end."""
    before, after = np.zeros((2, medium.block.size, medium.block.count))
    for signal, row in enumerate(medium.thresholds.destinations):
        after[signal] = medium.decoder.sinr(signal, (row,))
        waiting: Mask = True
        for layer in medium.decoder.layers[signal]:
            if row in layer.nodes and waiting is not False:
                own = slice(place := layer.nodes.index(row), place + 1)
                sent = layer.sent if np.ndim(layer.sent) < 2 else np.asarray(layer.sent)[place]
                np.copyto(before[signal], layer.sinr_at(own)[0], where=both(waiting, sent))
                waiting = _without(waiting, sent)
    return before, after


def _first_powers(medium: Medium) -> Floats:
    """[seats, n or 1]: the power at which each signal was first sent; 0 if it never was."""
    powers: dict[int, Any] = {}
    waiting: dict[int, Mask] = {}
    for each in (each for slot in medium.slots for each in slot.transmissions):
        for row, sent in each.sent.items():
            if (first := both(unsent := waiting.get(row, True), sent)) is not False:
                power = each.powers[row]
                powers[row] = power if first is True else np.where(first, power, powers.get(row, 0))
                waiting[row] = _without(unsent, sent)
    varies = any(isinstance(power, np.ndarray) for power in powers.values())
    table = np.zeros((medium.block.size, medium.block.count if varies else 1))
    for row, power in powers.items():
        table[row] = power
    return table


def _without(mask: Mask, others: Mask) -> Mask:
    left = others is not True and both(mask, np.logical_not(others))
    return left if anywhere(left) else False


def _recorded(medium: Medium) -> dict[str, Floats]:
    """The scheme's own metrics, under the numbers that their users have in the results."""
    block, found = medium.block, dict[str, Floats]()
    for (metric, seat), sums in medium.accounts.recorded.items():
        users: Any = seat
        if seat and block.drop.members is not None:
            users = block.members[seat - 1]
        elif seat and block.order is not None:
            users = block.order[seat - 1] + 1
        for user in np.unique(users).tolist():
            if user or not seat:
                key, own = f"{metric}/{user or 'all'}", sums * (users == user)
                found[key] = found[key] + own if key in found else own
    return found


def merged(outcomes: list[Outcome]) -> Outcome:
    """Each frame from the outcome for its kind."""
    media = [each for outcome in outcomes for each in outcome.media]

    def join(values: list[Any]) -> Array:
        kinds: list[Bools] = [np.asarray(kind) for kind, _ in media]
        found: Array = np.where(kinds[1], values[1], values[0])
        for kind, value in zip(kinds[2:], values[2:], strict=True):
            found = np.where(kind, value, found)
        return found

    names = "direct_ns", "sidelink_ns", "certain_ns", "gains"
    rest = (columns.joined_values([getattr(x, name) for x in outcomes], join) for name in names)
    return Outcome(columns.joined([outcome.record for outcome in outcomes], join), *rest, media)  # type: ignore[call-arg]
