"""`rescue` and `rescue-oma`: a user who lacks its message asks, and the first who can answers."""

import numpy as np

from protocol_sim.arrays import Bools, Ints
from protocol_sim.batch.block import Block
from protocol_sim.batch.direct import cancelled, every_sinr, own_sinr
from protocol_sim.batch.outcome import Outcome
from protocol_sim.batch.sidelink_clock import SidelinkClock
from protocol_sim.batch.thresholds import Thresholds
from protocol_sim.radio.sinr import needed_sinr


def rescue(
    block: Block,
    thresholds: Thresholds,
    orthogonal: bool,
    outcome: Outcome,
    asking: Bools,
    sidelink_clock: SidelinkClock,
) -> tuple[Bools, Ints]:
    """Give each user its turn to ask, after a direct phase with this `outcome`.

    Returns the requests that were sent, which are those `asking` less any who left meanwhile, and
    the time that each added to its frame.
    """
    users, lengths, scenario = block.users, sidelink_clock.lengths, block.scenario
    if orthogonal:
        sinrs = block.snr[None] * (block.power / block.band)[:, None]
        holds = sinrs >= thresholds.divided_band
    else:
        sinrs = every_sinr(block.snr, block.power, scenario.receiver.sic_residual)
        holds = cancelled(sinrs, thresholds.whole_band)
    # A copy is coded for the whole band, so it does not add to a signal sent on a share of it.
    adds = scenario.sidelink.combining == "mrc" and not orthogonal
    own = own_sinr(sinrs, thresholds.whole_band) if adds else np.zeros((users, 1))
    outcome.silent_phases = np.zeros(block.count, np.uint8)

    asked, asks_ns, disruptions = asking.copy(), np.empty(asking.shape, np.int64), block.disruptions
    for user, asks in enumerate(asking):
        asker, listener = np.full(block.count, user), slice(user, user + 1)
        turns = np.arange(users) + (np.arange(users) < user)  # in sensing times; its own is unused
        measured = block.between(asker, slice(None), sidelink_clock.now_ns)
        able = asks & holds[user] & (measured >= needed_sinr(block.targets[user]))
        began = asks
        if disruptions:
            heard_ns = sidelink_clock.now_ns + lengths.request_slot
            began = asks & disruptions.here(sidelink_clock.now_ns)[user]
            asked[user] &= disruptions.here(heard_ns)[user]
            able &= asked[user] & disruptions.sends(heard_ns + turns[:, None] * lengths.sensing, 0)
        helped, helper = able.any(axis=0), able.argmax(axis=0)
        turn = np.where(helped, turns[helper], users - 1)
        sidelink_clock.wait(lengths.request_slot + asks * turn * lengths.sensing)

        asks_ns[user] = asks * turn * lengths.sensing + helped * lengths.phase
        start_ns, sent, reached = sidelink_clock.phase(helped), helped, helped
        if disruptions:
            here = disruptions.gets_copy(start_ns)
            sent = helped & here[helper, np.arange(block.count)]
            reached = sent & here[user]
        copy = block.between(np.where(reached, helper, users), listener, start_ns)
        combined = copy + own[user]
        rescued = reached & (combined >= thresholds.whole_band[user, user])
        outcome.delivered[listener] |= rescued
        outcome.rescue(listener, rescued, user, helper.astype(np.uint8))
        outcome.relayed[helper[sent], sent] += 1
        outcome.silent_phases += began & ~helped
        outcome.count_copies(block, helper, asker[None], copy > 0)
        if outcome.usable is not None:
            outcome.usable[listener] = np.maximum(outcome.usable[listener], combined)
    return asked, asks_ns
