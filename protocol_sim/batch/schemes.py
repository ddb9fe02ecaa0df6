"""The built-in schemes on a block of frames: who decodes what, and the signalling it takes."""

from dataclasses import dataclass

import numpy as np

from protocol_sim.arrays import Bools, Floats
from protocol_sim.batch import election
from protocol_sim.batch.block import Block
from protocol_sim.batch.direct import orthogonal, superposed
from protocol_sim.batch.needs import Needs
from protocol_sim.batch.outcome import Outcome, count
from protocol_sim.batch.pace import Pace
from protocol_sim.batch.ranked import serve_by_need, serve_by_rank
from protocol_sim.batch.relaying import relay_signals
from protocol_sim.batch.rescue import rescue
from protocol_sim.frame.record import PerFrame
from protocol_sim.frame.timetable import Memory, Timetable, either
from protocol_sim.radio.sinr import quantise
from protocol_sim.scenario.model.settings import CSIT, ORTHOGONAL, RESCUE, target_rates
from protocol_sim.scenario.scenario import Scenario


@dataclass
class Served:
    """A block's outcome, and the fields of `Frames` that depend on the scheme."""

    outcome: Outcome
    power: Floats  # by user
    full: Bools | None = None  # which frames had all their slots; None if all did
    signalling_air_ns: PerFrame = 0
    signalling_bits: PerFrame = 0
    csi_age_ns: PerFrame = 0
    csi_uses: PerFrame = 0
    pace: Pace | None = None  # where the scheme is `paced`; `outcome.stage` then indexes its delays
    rated: bool = True
    exchanges: PerFrame = 0
    reports_done_ns: PerFrame = 0
    report_pairs: PerFrame = 0
    reports_missed: PerFrame = 0


def paced(scenario: Scenario, scheme: str) -> bool:
    """Whether the sidelink follows no timetable, so that each frame has times of its own."""
    exchange = scenario.exchange
    return scheme in RESCUE or (scheme == "bi" and exchange.method == "timer" and exchange.early)


class Schemes:
    """Serves the consecutive blocks of one timeline."""

    def __init__(
        self, scenario: Scenario, timetable: Timetable, memory: Memory | None = None
    ) -> None:
        self._scenario, self._timetable, self._memory = scenario, timetable, memory or Memory()
        self.targets = np.array(target_rates(scenario))[:, None]

    def serve(self, scheme: str, block: Block, due: Bools | None) -> Served:
        """`due` marks the frames with an exchange or with feedback, unless all have."""
        needs = Needs(block)
        if scheme == "bi" and self._scenario.exchange.method == "timer":
            return self._by_timers(block, needs)
        if scheme == "bi":
            return self._by_reports(block, needs, due)
        if scheme in CSIT:
            return self._csit(scheme, block, needs, due)
        if scheme in RESCUE:
            return self._rescue(scheme, block, needs)
        if scheme == "uni":
            elect, starts_ns = election.last_user(block), self._timetable.phase_starts_ns(due)
            return Served(relay_signals(block, needs.whole_band, elect, starts_ns), block.power)
        return Served(self._direct(scheme, block, needs), block.power)

    def _direct(self, scheme: str, block: Block, needs: Needs) -> Outcome:
        if scheme in ORTHOGONAL:
            return orthogonal(block, needs.divided_band)
        return superposed(block, block.snr, block.power, needs.whole_band)

    def _by_timers(self, block: Block, needs: Needs) -> Served:
        timetable, lengths = self._timetable, self._timetable.lengths
        pace = Pace(lengths, block.count) if self._scenario.exchange.early else None
        starts_ns = pace.phase_starts_ns if pace else timetable.phase_starts_ns(None)
        elect = election.by_timers(block, timetable, pace)
        outcome = relay_signals(block, needs.whole_band, elect, starts_ns)
        held = pace.phases_held if pace else [1] * len(starts_ns)
        if pace:
            outcome.stage = pace.timed(outcome.stage)
        claims = outcome.relayed.astype(float)
        air_ns, bits = claims * lengths.sensing, claims.sum(axis=0)
        age_ns = sum(map(np.multiply, starts_ns, held))
        return Served(outcome, block.power, None, air_ns, bits, age_ns, sum(held), pace)

    def _by_reports(self, block: Block, needs: Needs, due: Bools | None) -> Served:
        timetable, settings, users = self._timetable, self._scenario.exchange, block.users
        lengths, starts_ns = timetable.lengths, timetable.phase_starts_ns(due)
        uses: PerFrame = len(starts_ns)
        age_ns: PerFrame = sum(starts_ns)
        heard = election.reports_heard(block, timetable)
        elect = election.by_reports(block, due, self._memory, heard)
        full, asking = due, np.zeros((users, 1), bool)
        if on_demand := settings.method == "on-demand":
            asking = _asking(block, self._direct("noma", block, needs))
            full = count(asking) > 0
            elect = election.only_if(full, elect)
            age_ns, uses = age_ns * full, uses * full
        elif due is not None:
            age_ns += uses * (block.start_ns - self._memory.hold("measured", block.start_ns, due))
        outcome = relay_signals(block, needs.whole_band, elect, starts_ns)

        exchanges = either(full, 1, 0)
        air_ns, bits = exchanges * lengths.report_air, exchanges * users * settings.report_bits
        if on_demand:
            outcome.silent_phases = outcome.silent_phases * exchanges
            air_ns, bits = air_ns + asking * lengths.request_air, bits + count(asking)
        done_ns = timetable.full.report_starts_ns[-1] + lengths.report_air - lengths.direct
        return Served(
            outcome,
            block.power,
            full,
            air_ns,
            bits,
            age_ns,
            uses,
            exchanges=exchanges,
            reports_done_ns=exchanges * done_ns,
            report_pairs=exchanges * users * (users - 1),
            reports_missed=0 if heard is None else exchanges * np.sum(~heard, axis=(0, 1)),
        )

    def _csit(self, scheme: str, block: Block, needs: Needs, due: Bools | None) -> Served:
        timetable, settings = self._timetable, self._scenario.feedback
        measured_ns = block.start_ns - timetable.full.feedback_ns - timetable.lengths.feedback_delay
        reports = block.measured(measured_ns)
        if settings.bits is not None:
            levels = quantise(np.maximum(reports, 0), settings.bits, settings.range_db)
            reports = np.where(reports < 0, reports, levels)  # who sent none stays below all
        reports = self._memory.hold("reports", reports, due)
        if scheme == "csit-power":
            outcome, power = serve_by_need(block, needs, reports)
        else:
            outcome, power = serve_by_rank(block, needs, reports, timetable.phase_starts_ns(due))
        bits = either(due, block.users * settings.report_bits, 0)
        age_ns = block.start_ns - self._memory.hold("measured", measured_ns, due)
        return Served(outcome, power, due, 0, bits, age_ns, 1)

    def _rescue(self, scheme: str, block: Block, needs: Needs) -> Served:
        outcome = self._direct(scheme, block, needs)
        asking, pace = _asking(block, outcome), Pace(self._timetable.lengths, block.count)
        rescue(block, needs, scheme in ORTHOGONAL, outcome, asking, pace)
        outcome.stage = pace.timed(outcome.stage)
        air_ns = asking * pace.lengths.request_air
        return Served(outcome, block.power, None, air_ns, count(asking), pace=pace, rated=False)


def _asking(block: Block, direct: Outcome) -> Bools:
    """Who was sent a message and lacks it after the direct phase."""
    return ~direct.delivered if block.carried is None else block.carried & ~direct.delivered
