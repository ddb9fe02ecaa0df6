"""`rescue` and `rescue-oma`: a user who lacks its message asks, and the first who can answers."""

import numpy as np

from protocol_sim.arrays import Bools, Floats
from protocol_sim.batch.block import Block
from protocol_sim.batch.needs import Needs
from protocol_sim.batch.outcome import Outcome
from protocol_sim.batch.pace import Pace
from protocol_sim.radio.sinr import interference, sinr


def overheard_superposed(block: Block, needs: Needs) -> tuple[Bools, Floats]:
    """Who holds what if all go on cancelling, [signal, listener, n], and for each user the SINR
    of its own signal that a copy can add to."""
    power, users = block.power, np.arange(block.users)
    others = interference(power, block.scenario.receiver.sic_residual)
    direct = sinr(block.snr[None], power[:, None], others[:, None])
    holds = np.logical_and.accumulate(direct >= needs.whole_band)
    usable = direct[users, users]
    usable[1:] *= holds[users[:-1], users[1:]]
    return holds, usable * (block.scenario.sidelink.combining == "mrc")


def overheard_orthogonal(block: Block, needs: Needs) -> tuple[Bools, Floats]:
    """The same on a divided band. A copy is coded for the whole band, so nothing adds to it."""
    direct = block.snr[None] * (block.power / block.band)[:, None]
    return direct >= needs.divided_band, np.zeros((block.users, 1))


def rescue(
    block: Block, needs: Needs, outcome: Outcome, holds: Bools, credit: Floats, pace: Pace
) -> None:
    """Give each user its turn to ask, after a direct phase with this `outcome`."""
    users, lengths = block.users, pace.lengths
    outcome.silent_phases = np.zeros(block.count, np.uint8)
    for user in range(users):
        asks, asker = ~outcome.delivered[user], np.full(block.count, user)
        measured = block.between(asker, slice(None), pace.now_ns)
        able = holds[user] & (measured >= needs.nominal[user]) & asks
        helped, helper = able.any(axis=0), able.argmax(axis=0)
        turn = np.where(helped, helper + (helper < user), users - 1)
        pace.wait(lengths.request_slot + asks * turn * lengths.sensing)

        listener = slice(user, user + 1)
        copy = block.between(np.where(helped, helper, users), listener, pace.phase(helped))
        rescued = helped & (copy + credit[user] >= needs.whole_band[user, user])
        outcome.delivered[listener] |= rescued
        outcome.rescue(listener, rescued, user, helper.astype(np.uint8))
        outcome.relayed[helper[helped], helped] += 1
        outcome.silent_phases += asks & ~helped
        outcome.count_copies(block, helper, asker[None], copy > 0)
