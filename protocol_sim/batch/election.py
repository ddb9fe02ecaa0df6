"""Who relays in each phase of `bi` and `uni`."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from protocol_sim.arrays import Bools, Bytes, Floats
from protocol_sim.batch.block import Block
from protocol_sim.batch.pace import Pace
from protocol_sim.frame.timetable import Memory, Timetable
from protocol_sim.radio.sinr import from_db, quantise, timer_share


class Election(NamedTuple):
    """The phase of signal j. Flags are [K - j, n], for users j onward."""

    sends: Bools
    elected: Bools  # those who count as sending for `rate`
    leader: Bytes | None = None  # [n]: the one who is elected, if there is always exactly one
    strongest: bool = False  # nobody has a higher SNR than the leader
    reach: Floats | None = None  # the SNRs from the leader, if they do not depend on the time


Elect = Callable[[int, Bools], Election]
"""From a signal, and which of its users hold it."""


def last_user(block: Block) -> Elect:
    leader = np.full(block.count, block.users - 1, np.uint8)
    return _led_by(block, [leader] * block.users, strongest=False)


def by_reports(block: Block, due: Bools | None, memory: Memory, heard: Bools | None) -> Elect:
    """Each user elects itself unless it heard a better report; ties go to the higher number."""
    settings, users = block.scenario.exchange, block.users
    reports = block.snr
    if settings.bits is not None:
        reports = quantise(reports, settings.bits, settings.range_db)
    reports = memory.hold("reports", reports, due)
    if heard is None:
        return _led_by(block, _leaders(reports), strongest=reports is block.snr)

    heard = memory.hold("heard", heard, due)
    unbeaten = np.ones((users, block.count), bool)
    elected = {}
    for sender in reversed(range(users)):
        beats = reports[sender] > reports
        beats[:sender] |= reports[sender] == reports[:sender]
        unbeaten = unbeaten & ~(beats & heard[sender])
        elected[sender] = unbeaten[sender:]
    return lambda signal, holds: Election(elected[signal] & holds, elected[signal])


def by_timers(block: Block, timetable: Timetable, early: Pace | None = None) -> Elect:
    """The first to speak wins; whoever speaks within the sensing time after it collides.

    With the clock `early`, a contest ends that soon, and a phase that nobody claims is skipped.
    """
    lengths = timetable.lengths
    waits = np.rint(lengths.timer * timer_share(block.snr, block.scenario.exchange.range_db))

    def earliest(waits: Floats) -> Bools:
        return waits < waits.min(axis=0) + max(lengths.sensing, 1)  # type: ignore[no-any-return]

    def elect(signal: int, holds: Bools) -> Election:
        claims = np.where(holds, waits[signal:], np.inf)
        if early:
            first = claims.min(axis=0)
            early.wait(np.minimum(first, lengths.timer).astype(np.int64) + lengths.sensing)
            early.phase(first < np.inf)
        return Election(earliest(claims), earliest(waits[signal:]))

    return elect


def only_if(asked: Bools, elect: Elect) -> Elect:
    """Elections in the frames where somebody asked for help, and nowhere else."""

    def gated(signal: int, holds: Bools) -> Election:
        election = elect(signal, holds)
        return Election(election.sends & asked, election.elected & asked)

    return gated


def _leaders(reports: Floats) -> list[Bytes]:
    """For each j, the user from j onward with the best report."""
    best = reports[-1]
    leaders = [np.full(len(best), len(reports) - 1, np.uint8)]
    for user in reversed(range(len(reports) - 1)):
        beats = (reports[user] > best).view(np.uint8)
        leaders.append(leaders[-1] - beats * (leaders[-1] - np.uint8(user)))
        if user:
            best = np.maximum(best, reports[user])
    return leaders[::-1]


def _led_by(block: Block, leaders: list[Bytes], strongest: bool) -> Elect:
    numbers = np.arange(len(leaders), dtype=np.uint8)[:, None]
    elected = [leader == numbers[signal:] for signal, leader in enumerate(leaders)]
    reach = [None] * len(leaders) if block.side_fading is None else block.from_leaders(elected)

    def elect(signal: int, holds: Bools) -> Election:
        flags = elected[signal]
        return Election(flags & holds, flags, leaders[signal], strongest, reach[signal])

    return elect


def reports_heard(block: Block, timetable: Timetable) -> Bools | None:
    """[sender, listener, n]: which reports get through; None if they all do."""
    settings, users = block.scenario.exchange, block.users
    if not settings.loss and settings.threshold_db is None:
        return None
    heard = np.ones((users, users, block.count), bool)
    if settings.loss:
        assert block.luck is not None
        heard &= block.luck >= settings.loss
    if settings.threshold_db is not None:
        for sender, start_ns in enumerate(timetable.full.report_starts_ns):
            snr = block.between(np.full(block.count, sender), slice(None), start_ns)
            heard[sender] &= snr >= from_db(settings.threshold_db)
    heard[np.diag_indices(users)] = True
    return heard
