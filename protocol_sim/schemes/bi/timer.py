"""No reports: before each phase, a stronger user waits less, and the first to speak relays."""

import numpy as np

from protocol_sim.arrays import Bools, Floats
from protocol_sim.batch.slots.transmission import seats_of
from protocol_sim.frame.plan import Plan, Slot
from protocol_sim.protocol.clock import Steps
from protocol_sim.protocol.interface import Exchange
from protocol_sim.protocol.nodes.user import linear
from protocol_sim.radio.sinr import timer_share
from protocol_sim.schemes.relaying import Relaying


class Timer(Exchange):
    name = "timer"
    _wait: float | None

    @classmethod
    def lay_out(cls, plan: Plan) -> None:
        plan.add_phases(contest=True)

    def share(self) -> None:
        score, range_db = self.user.rule.score(), self.user.scenario.exchange.range_db
        self._wait = None if score is None else float(timer_share(linear(score), range_db))

    def elect(self, phase: Slot) -> Steps[bool]:
        if self._wait is None:
            return False
        return (yield from self.user.contend(phase, self._wait))

    @classmethod
    def run(cls, relaying: Relaying) -> None:
        frames, lengths, accounts = relaying.frames, relaying.lengths, relaying.accounts
        early, sensing_ns = frames.scenario.exchange.early, max(lengths.sensing, 1)
        shares = timer_share(relaying.block.snr, frames.scenario.exchange.range_db)
        timers_ns, relaying.age_ns = np.rint(lengths.timer * shares), 0
        accounts.foreseen = not early
        for signal in relaying.signals():
            rows, opens_ns = seats_of(relaying.users_of(signal)), accounts.now_ns
            waits_ns, clear = timers_ns[rows], None
            if disruptions := relaying.disruptions(lengths.timer + lengths.sensing + lengths.phase):
                ends_ns = opens_ns + timers_ns.astype(np.int64)
                willing = disruptions.willing(opens_ns) & disruptions.sends(ends_ns, 0)
                waits_ns = np.where(willing[rows], waits_ns, np.inf)
                clear = None if early else disruptions.clear(ends_ns)[rows][:, rows]
            claims_ns = np.where(relaying.holders(signal)[rows], waits_ns, np.inf)
            sends, elected = np.zeros((2, *timers_ns.shape), bool)
            sends[rows], elected[rows] = (
                _speakers(x, sensing_ns, clear) for x in (claims_ns, waits_ns)
            )

            first_ns = claims_ns.min(axis=0)
            frames.signalling(
                (np.minimum(first_ns, lengths.timer) if early else lengths.timer) / 1e6
            )
            frames.signalling(frames.times.sensing_ms, bits=sends.sum(axis=0))
            accounts.on_air(sends, True, lengths.sensing)
            held = first_ns < np.inf if early else True
            if disruptions:
                sends &= disruptions.sends(accounts.now_ns, lengths.phase)
                elected &= disruptions.here(accounts.now_ns + lengths.phase * held)
            relaying.contested_phase(signal, elected, sends, where=held, laid_out=True)


def _speakers(waits_ns: Floats, sensing_ns: int, clear: Bools | None) -> Bools:
    """Those whose timers run out before they sense a claim, over the links that are `clear`."""
    if clear is None:
        return np.asarray(waits_ns < waits_ns.min(axis=0) + sensing_ns)
    senses = clear & (waits_ns[:, None] + sensing_ns <= waits_ns)
    speaks = ready = waits_ns < np.inf
    for _ in waits_ns:  # each round settles at least the next user in time
        speaks = ready & ~(senses & speaks[:, None]).any(axis=0)
    return speaks
