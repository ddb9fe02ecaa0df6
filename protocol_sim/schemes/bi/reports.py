"""The round-robin exchange and the phases that follow it, as arrays."""

from collections.abc import Iterator
from operator import attrgetter
from typing import Any

import numpy as np

from protocol_sim.arrays import Array, Bools, Floats, Mask, both, count_true
from protocol_sim.batch.slots.transmission import seats_of
from protocol_sim.radio.sinr import from_db, quantise
from protocol_sim.schemes.relaying import Relaying


def elect_by_reports(relaying: Relaying, reported: Mask, held: Mask) -> None:
    """The users exchange reports in the frames `reported`, and have phases in those `held`.

    Each elects itself unless it heard a better report. Ties go to the higher number.
    """
    block, memory = relaying.block, relaying.medium.past.memory
    settings = relaying.block.scenario.exchange
    reports = block.snr
    if settings.bits is not None:
        reports = quantise(reports, settings.bits, settings.range_db)
    reports, heard = memory.hold("reports", reports), _exchange(relaying, reported)
    relaying.age_ns = (
        0 if memory.due is None else block.start_ns - memory.hold("measured", block.start_ns)
    )
    if heard is None:
        relaying.phases(_leaders(relaying, reports), held, strongest=reports is block.snr)
        return
    for signal, elected in _unbeaten(relaying, reports, memory.hold("heard", heard)):
        elected = both(elected, held)
        if disruptions := relaying.disruptions(relaying.lengths.phase):
            elected = elected & disruptions.sends(relaying.accounts.now_ns, relaying.lengths.phase)
        relaying.contested_phase(signal, elected, elected & relaying.holders(signal), held, held)


def _exchange(relaying: Relaying, where: Mask) -> Bools | None:
    """A slot for each report. Returns [sender, listener, n]: which get through; None if all do.

    The diagonal says which were sent.
    """
    block, accounts = relaying.block, relaying.accounts
    lengths, senders = relaying.lengths, relaying.everybody
    settings, rows, slot_ns = block.scenario.exchange, seats_of(senders), lengths.exchange_slot
    starts_ns = [accounts.now_ns + place * slot_ns for place in range(len(senders))]
    disruptions = relaying.disruptions(len(senders) * slot_ns)
    relaying.frames.signalling(len(senders) * slot_ns / 1e6, where=where)
    sent: Mask = True
    reports: Any = len(senders)
    pairs, done_ns = reports * (reports - 1), starts_ns[-1]

    heard = None
    # Events may lose the reports that a later block goes by, so the table must then be kept.
    kept = relaying.medium.past.memory.due is not None and block.eventful
    if disruptions or kept or settings.loss or settings.threshold_db is not None:
        heard = np.zeros((block.size, block.size, block.count), bool)
        present = np.zeros((block.size, 1), bool)
        present[rows] = True
        pairs = done_ns = 0
        for sender, start_ns in zip(senders, starts_ns, strict=True):
            row, listening = heard[sender - 1], present
            row[:] = present
            if settings.loss:
                draws = block.draws(attrgetter("reports")).reshape(heard.shape)
                row &= draws[sender - 1] >= settings.loss
            if settings.threshold_db is not None:
                row &= block.between(sender - 1, slice(None, block.size), start_ns) >= from_db(
                    settings.threshold_db
                )
            row[sender - 1] = True
            if disruptions:
                listening = disruptions.here(start_ns + slot_ns)
                row &= disruptions.sends(start_ns, slot_ns)[sender - 1] & listening
                row &= disruptions.clear(start_ns)[sender - 1]
            pairs = pairs + row[sender - 1] * (listening.sum(axis=0) - 1)
            done_ns = np.maximum(done_ns, row[sender - 1] * start_ns)
        sent = heard.diagonal().T
        reports = count_true(np.ascontiguousarray(sent)).astype(np.int64)
        accounts.count(reports_missed=where * (pairs + reports - heard.sum(axis=(0, 1))))
    accounts.on_air(rows if heard is None else sent, where, lengths.report_air)
    exchanged = both(where, reports > 0)
    accounts.count(
        signalling_bits=where * reports * settings.report_bits,
        exchanges=exchanged,
        reports_done_ns=exchanged
        * (done_ns + lengths.report_air - lengths.direct - accounts.late_ns),
        report_pairs=where * pairs,
    )
    return heard


def _leaders(relaying: Relaying, reports: Floats) -> dict[int, Array]:
    """For each signal, the user with the best report among those of its phase."""
    last, *earlier = reversed(relaying.everybody)
    best, leaders = reports[last - 1], {last: (leader := np.full(reports.shape[1], last, np.uint8))}
    for user in earlier:
        beats = reports[user - 1] > best
        if relaying.frames.relays:  # which may have lower numbers than the users
            beats |= (reports[user - 1] == best) & (user > leader)
        leaders[user] = leader = leader + beats.view(np.uint8) * (np.uint8(user) - leader)
        if user != relaying.everybody[0]:
            best = np.maximum(best, reports[user - 1])
    return {signal: leaders[signal] for signal in relaying.signals()}


def _unbeaten(relaying: Relaying, reports: Floats, heard: Bools) -> Iterator[tuple[int, Bools]]:
    """For each signal, [seats, n]: the users of its phase who heard no better report from there."""
    standing, taking_part, elected = heard.diagonal().T, np.zeros((len(reports), 1), bool), {}
    for sender in reversed(relaying.everybody):
        beats = reports[sender - 1] > reports
        beats[: sender - 1] |= reports[sender - 1] == reports[: sender - 1]
        standing, taking_part[sender - 1] = standing & ~(beats & heard[sender - 1]), True
        elected[sender] = standing & taking_part
    return ((signal, elected[signal]) for signal in relaying.signals())
