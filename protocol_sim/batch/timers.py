"""The timer contests of `bi`: the first to speak wins, and a claim that it overlaps collides."""

import numpy as np

from protocol_sim.arrays import Array, Bools
from protocol_sim.batch.block import Block
from protocol_sim.batch.election import Election
from protocol_sim.batch.sidelink_clock import SidelinkClock
from protocol_sim.frame.timetable import Timetable
from protocol_sim.radio.sinr import timer_share


class Timers:
    """With the clock `early`, a contest ends at its first claim, and one without has no phase."""

    def __init__(self, block: Block, timetable: Timetable, early: SidelinkClock | None) -> None:
        self._disruptions, self._timetable, self._early = block.disruptions, timetable, early
        self._lengths = lengths = timetable.lengths
        self._sensing_ns = max(lengths.sensing, 1)
        shares = timer_share(block.snr, block.scenario.exchange.range_db)
        self._waits_ns = np.rint(lengths.timer * shares)
        self.claims = np.zeros(block.snr.shape)  # how often each user has spoken

    def elect(self, signal: int, holds: Bools) -> Election:
        disruptions, early, lengths = self._disruptions, self._early, self._lengths
        start_ns: int | Array = self._timetable.full.phase_starts_ns[signal]
        opens_ns = early.now_ns if early else start_ns - lengths.timer - lengths.sensing
        waits_ns, clear = self._waits_ns[signal:], None
        if disruptions:
            times_ns = opens_ns + self._waits_ns
            willing = (
                disruptions.willing(opens_ns)
                & disruptions.willing(times_ns)
                & disruptions.here(times_ns)
            )
            waits_ns = np.where(willing[signal:], waits_ns, np.inf)
            clear = None if early else disruptions.clear(times_ns)[signal:, signal:]
        claims_ns = np.where(holds, waits_ns, np.inf)
        sends, elected = self._speakers(claims_ns, clear), self._speakers(waits_ns, clear)
        self.claims[signal:] += sends
        if early:
            first_ns = claims_ns.min(axis=0)
            early.wait(np.minimum(first_ns, lengths.timer).astype(np.int64) + lengths.sensing)
            start_ns = early.phase(first_ns < np.inf)
        if disruptions:
            sends &= disruptions.sends_copy(start_ns)[signal:]
            elected &= disruptions.gets_copy(start_ns)[signal:]
        return Election(sends, elected)

    def _speakers(self, waits_ns: Array, clear: Bools | None) -> Bools:
        """Those whose timers run out before they sense a claim, over the links that are `clear`."""
        if clear is None:
            return waits_ns < waits_ns.min(axis=0) + self._sensing_ns  # type: ignore[no-any-return]
        senses = clear & (waits_ns[:, None] + self._sensing_ns <= waits_ns)
        speaks = ready = waits_ns < np.inf
        for _ in waits_ns:  # each round settles at least the next user in time
            speaks = ready & ~(senses & speaks[:, None]).any(axis=0)
        return speaks
