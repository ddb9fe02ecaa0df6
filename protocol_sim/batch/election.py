"""Who relays in each phase of `bi` and `uni`."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from protocol_sim.arrays import Array, Bools, Bytes, Floats
from protocol_sim.batch.block import Block
from protocol_sim.batch.disruptions import Disruptions
from protocol_sim.batch.memory import Memory
from protocol_sim.frame.timetable import Timetable
from protocol_sim.radio.sinr import from_db, quantise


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
    unbeaten = heard.diagonal().T  # who sent no report does not stand
    elected = {}
    for sender in reversed(range(users)):
        beats = reports[sender] > reports
        beats[:sender] |= reports[sender] == reports[:sender]
        unbeaten = unbeaten & ~(beats & heard[sender])
        elected[sender] = unbeaten[sender:]
    return lambda signal, holds: Election(elected[signal] & holds, elected[signal])


def if_able(
    disruptions: Disruptions | None, starts_ns: Sequence[int | Array], elect: Elect
) -> Elect:
    """Elections that count only for those who neither refuse nor leave."""

    def gated(signal: int, holds: Bools) -> Election:
        assert disruptions
        election, able = elect(signal, holds), disruptions.sends_copy(starts_ns[signal])[signal:]
        return Election(election.sends & able, election.elected & able)

    return gated if disruptions else elect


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


def reports_heard(block: Block, timetable: Timetable, always: bool) -> Bools | None:
    """[sender, listener, n]: which reports get through, with those sent on the diagonal.

    Unless the table is `always` wanted, it is None where nothing can go wrong.
    """
    settings, users, disruptions = block.scenario.exchange, block.users, block.disruptions
    if not (always or disruptions or settings.loss or settings.threshold_db is not None):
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
    if disruptions:
        slot_ns = timetable.lengths.exchange_slot
        for sender, start_ns in enumerate(timetable.full.report_starts_ns):
            heard[sender] &= (
                disruptions.sends(start_ns, slot_ns)[sender] & disruptions.clear(start_ns)[sender]
            )
            heard[sender] &= disruptions.here(start_ns + slot_ns)
    return heard
