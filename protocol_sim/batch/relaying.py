"""Cooperation signal by signal, as in `bi` and `uni`."""

from collections.abc import Sequence

import numpy as np

from protocol_sim.arrays import Array, Bools, Bytes, Floats
from protocol_sim.batch.block import Block
from protocol_sim.batch.election import Elect
from protocol_sim.batch.outcome import Outcome, count
from protocol_sim.radio.sinr import signal_sinrs


def relay_signals(
    block: Block, needed: Floats, elect: Elect, phase_starts_ns: Sequence[int | Array]
) -> Outcome:
    """Phase j gives users j onward one more chance at signal j.

    A phase's start is read after its election, which may be what decides it.
    """
    users, snr = block.users, block.snr
    adds = block.scenario.sidelink.combining == "mrc"
    combine = np.add if adds else np.maximum
    directs = signal_sinrs(snr, block.power, block.scenario.receiver.sic_residual)
    chain = np.ones(snr.shape, bool)  # holds every signal so far; in the end, its own
    outcome = Outcome.direct(np.empty_like(snr), chain)
    outcome.sinr_after = np.empty_like(snr)
    outcome.usable = usable = None if block.credit is None else np.empty_like(snr)
    collisions, wrong, silent = np.zeros((3, block.count), np.uint8)

    for signal in range(users - 1):
        group, direct = slice(signal, users), next(directs)
        direct.min(axis=0, out=outcome.sinr_before[signal])
        holds = chain[group] & (direct >= needed[signal, group])

        election, start_ns = elect(signal, holds), phase_starts_ns[signal]
        senders = count(election.sends)
        alone = senders == 1
        if election.leader is None:
            sender = _only(election.sends, signal, users)
            counted = block.within(_only(election.elected, signal, users), signal, start_ns)
            copy = block.within(sender, signal, start_ns)
            collisions += senders > 1
        else:
            sender, reach = election.leader, election.reach
            counted = copy = block.within(sender, signal, start_ns) if reach is None else reach

        reached, rivals = alone, snr[group]
        if block.disruptions:
            here = block.disruptions.gets_copy(start_ns)[group]
            counted, copy, reached, rivals = (
                counted * here,
                copy * here,
                alone & here,
                rivals * here,
            )

        if usable is not None:
            usable[signal] = combine(direct[0] * chain[signal], copy[0] * alone)
        enough = (direct * chain[group] + copy if adds else copy) >= needed[signal, group]
        rescued = (enough & reached) > holds
        holds |= rescued
        chain[signal] = holds[0]
        chain[signal + 1 :] &= holds[1:]
        outcome.rescue(group, rescued, signal, sender)
        combine(direct, counted, out=direct)
        direct.min(axis=0, out=outcome.sinr_after[signal])

        outcome.relayed[group] += election.sends.view(np.uint8)
        silent += senders == 0
        through = election.sends & alone
        if not election.strongest:
            wrong += (through & (snr[group] < rivals.max(axis=0))).any(axis=0)
        # Nothing arrives over an SNR of 0, which a trace or a timed event may bring about.
        gaps = block.side_fading is None and (count(copy > 0) < alone * (len(copy) - 1)).any()
        if block.by_frame or gaps:
            listeners = np.arange(signal, users)[:, None]
            outcome.count_copies(
                block, np.minimum(sender, users - 1), listeners, alone & (copy > 0)
            )
        else:
            others = 1 - np.eye(len(through))
            outcome.copies[group, group] += block.totals(through)[:, None] * others

    own = outcome.sinr_before[-1] = outcome.sinr_after[-1] = next(directs)[0]
    if usable is not None:
        usable[-1] = own * chain[-1]
    chain[-1] &= own >= needed[-1, -1]
    outcome.collisions, outcome.wrong_relays, outcome.silent_phases = collisions, wrong, silent
    return outcome


def _only(flags: Bools, first: int, nobody: int) -> Bytes:
    """[n]: the user whose flag alone is set."""
    numbers = np.arange(first, first + len(flags), dtype=np.uint8)[:, None]
    summed = np.add.reduce(flags * numbers, axis=0, dtype=np.uint8)
    return np.where(count(flags) == 1, summed, np.uint8(nobody))
