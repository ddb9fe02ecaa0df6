"""The built-in schemes on a block of frames: who decodes what, and the signalling it takes."""

from dataclasses import dataclass, field

import numpy as np

from protocol_sim.arrays import Bools, Floats, Ints
from protocol_sim.batch import election
from protocol_sim.batch.block import Block
from protocol_sim.batch.clock import Lengths
from protocol_sim.batch.direct import orthogonal, superposed
from protocol_sim.batch.memory import Memory
from protocol_sim.batch.outcome import Outcome, count
from protocol_sim.batch.ranked import serve_by_need, serve_by_rank
from protocol_sim.batch.relaying import relay_signals
from protocol_sim.batch.rescue import rescue
from protocol_sim.batch.sidelink_clock import SidelinkClock
from protocol_sim.batch.thresholds import Thresholds
from protocol_sim.batch.timers import Timers
from protocol_sim.frame.record import PerFrame
from protocol_sim.frame.timetable import Timetable, either
from protocol_sim.radio.sinr import quantise
from protocol_sim.scenario.model.settings import CSIT, ORTHOGONAL, RESCUE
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
    sidelink_clock: SidelinkClock | None = None  # where the scheme is `unslotted`
    asks_ns: Ints | None = None  # how much longer each user's request alone makes the frame
    rated: bool = True
    exchanges: PerFrame = 0
    reports_done_ns: PerFrame = 0
    report_pairs: PerFrame = 0
    reports_missed: PerFrame = 0
    exchange_ns: Lengths = 0
    cooperation_ns: Lengths = 0
    stage_ns: Ints = field(init=False)  # the delays that `outcome.stage` indexes


def unslotted(scenario: Scenario, scheme: str) -> bool:
    """Whether the sidelink follows no timetable, so that each frame has times of its own."""
    exchange = scenario.exchange
    return scheme in RESCUE or (scheme == "bi" and exchange.method == "timer" and exchange.early)


def on_demand(scenario: Scenario, scheme: str) -> bool:
    """Whether the exchange and the phases take place only in frames where somebody asks."""
    return scheme == "bi" and scenario.exchange.method == "on-demand"


class Schemes:
    """Serves a block under the settings in force. `memory` is brought up to the block's end."""

    def __init__(self, scenario: Scenario, timetable: Timetable, memory: Memory) -> None:
        self._scenario, self._timetable, self._memory = scenario, timetable, memory

    def serve(self, scheme: str, block: Block, due: Bools | None) -> Served:
        """`due` marks the frames with an exchange or with feedback, unless all have."""
        if not block.users:  # an empty cell has direct phases and nothing else
            scheme = "csit-noma" if scheme in CSIT else "noma"
        served = self._serve(scheme, block, due)
        outcome, full, timetable = served.outcome, served.full, self._timetable
        if sidelink_clock := served.sidelink_clock:
            outcome.stage, served.stage_ns = (
                sidelink_clock.timed(outcome.stage),
                sidelink_clock.stage_ns,
            )
            served.exchange_ns, served.cooperation_ns = (
                sidelink_clock.exchange_ns,
                sidelink_clock.cooperation_ns,
            )
            return served
        lengths, shapes = timetable.lengths, (timetable.full, timetable.lean)
        stages = [[lengths.direct, *(s + lengths.phase for s in x.phase_starts_ns)] for x in shapes]
        if full is None or stages[0] == stages[1]:
            del stages[1]
        else:
            outcome.stage += ~full * np.uint8(len(stages[0]))
        served.stage_ns = np.append(0, stages)
        served.exchange_ns = either(full, *(shape.exchange_ns for shape in shapes))
        served.cooperation_ns = either(full, *(shape.cooperation_ns for shape in shapes))
        return served

    def _serve(self, scheme: str, block: Block, due: Bools | None) -> Served:
        thresholds = Thresholds(block)
        if scheme == "bi" and self._scenario.exchange.method == "timer":
            return self._by_timers(block, thresholds)
        if scheme == "bi":
            return self._by_reports(block, thresholds, due)
        if scheme in CSIT:
            return self._csit(scheme, block, thresholds, due)
        if scheme in RESCUE:
            return self._rescue(scheme, block, thresholds)
        if scheme == "uni":
            starts_ns = self._timetable.phase_starts_ns(due)
            elect = election.if_able(block.disruptions, starts_ns, election.last_user(block))
            return Served(
                relay_signals(block, thresholds.whole_band, elect, starts_ns), block.power
            )
        return Served(self._direct(scheme, block, thresholds), block.power)

    def _direct(self, scheme: str, block: Block, thresholds: Thresholds) -> Outcome:
        if scheme in ORTHOGONAL:
            return orthogonal(block, thresholds.divided_band)
        return superposed(block, block.snr, block.power, thresholds.whole_band)

    def _by_timers(self, block: Block, thresholds: Thresholds) -> Served:
        timetable, lengths = self._timetable, self._timetable.lengths
        sidelink_clock = (
            SidelinkClock(lengths, block.count, block.late_ns)
            if self._scenario.exchange.early
            else None
        )
        starts_ns = (
            sidelink_clock.phase_starts_ns if sidelink_clock else timetable.phase_starts_ns(None)
        )
        timers = Timers(block, timetable, sidelink_clock)
        outcome = relay_signals(block, thresholds.whole_band, timers.elect, starts_ns)
        held = sidelink_clock.phases_held if sidelink_clock else [1] * len(starts_ns)
        claims = timers.claims
        air_ns, bits = claims * lengths.sensing, claims.sum(axis=0)
        age_ns = sum(map(np.multiply, starts_ns, held))
        return Served(outcome, block.power, None, air_ns, bits, age_ns, sum(held), sidelink_clock)

    def _by_reports(self, block: Block, thresholds: Thresholds, due: Bools | None) -> Served:
        timetable, settings, users = self._timetable, self._scenario.exchange, block.users
        lengths, starts_ns = timetable.lengths, timetable.phase_starts_ns(due)
        uses: PerFrame = len(starts_ns)
        age_ns: PerFrame = sum(starts_ns)
        # Events may lose the reports that a later block goes by, so the table must be kept.
        heard = election.reports_heard(block, timetable, always=due is not None and block.eventful)
        elect = election.by_reports(block, due, self._memory, heard)
        elect = election.if_able(block.disruptions, starts_ns, elect)
        full, asking = due, np.zeros((users, 1), bool)
        if asks := settings.method == "on-demand":
            asking = _asking(block, self._direct("noma", block, thresholds))
            full = count(asking) > 0
            elect = election.only_if(full, elect)
            age_ns, uses = age_ns * full, uses * full
        elif due is not None:
            age_ns += uses * (block.start_ns - self._memory.hold("measured", block.start_ns, due))
        outcome = relay_signals(block, thresholds.whole_band, elect, starts_ns)

        served = Served(outcome, block.power, full, csi_age_ns=age_ns, csi_uses=uses)
        self._count_reports(served, block, heard)
        if asks:
            if block.carried is not None:
                served.asks_ns = asking * (timetable.longest_cycle_ns - timetable.shortest_cycle_ns)
            if block.disruptions:
                asking = asking & block.disruptions.here(lengths.direct + lengths.request_slot)
            outcome.silent_phases = outcome.silent_phases * either(full, 1, 0)
            served.signalling_air_ns = served.signalling_air_ns + asking * lengths.request_air
            served.signalling_bits += count(asking)
        return served

    def _count_reports(self, served: Served, block: Block, heard: Bools | None) -> None:
        """What the exchange took, and how many of its reports were missed."""
        lengths, held = self._timetable.lengths, either(served.full, 1, 0)
        starts_ns = np.array(self._timetable.full.report_starts_ns)
        ends_ns = starts_ns + lengths.report_air - lengths.direct
        served.signalling_air_ns = held * lengths.report_air
        reports, pairs, done_ns = block.users, block.users * (block.users - 1), int(ends_ns[-1])
        if heard is not None and block.disruptions:
            sent = heard.diagonal().T
            listeners = [
                count(block.disruptions.here(at + lengths.exchange_slot)) for at in starts_ns
            ]
            reports, pairs = sent.sum(axis=0), (sent * (np.array(listeners, int) - 1)).sum(axis=0)
            done_ns = (sent * ends_ns[:, None]).max(axis=0)
            served.signalling_air_ns = served.signalling_air_ns * sent
        served.signalling_bits = held * reports * self._scenario.exchange.report_bits
        served.exchanges, served.reports_done_ns = held * (reports > 0), held * done_ns
        served.report_pairs = held * pairs
        if heard is not None:
            served.reports_missed = held * (pairs + reports - heard.sum(axis=(0, 1)))

    def _csit(self, scheme: str, block: Block, thresholds: Thresholds, due: Bools | None) -> Served:
        timetable, settings = self._timetable, self._scenario.feedback
        lengths = timetable.lengths
        measured_ns = (
            block.start_ns - block.fed_back * lengths.feedback_slot - lengths.feedback_delay
        )
        reports = block.measured(measured_ns)
        if settings.bits is not None:
            levels = quantise(np.maximum(reports, 0), settings.bits, settings.range_db)
            reports = np.where(reports < 0, reports, levels)  # who sent none stays below all
        reports = self._memory.hold("reports", reports, due)
        if scheme == "csit-power":
            outcome, power = serve_by_need(block, thresholds, reports)
        else:
            outcome, power = serve_by_rank(
                block, thresholds, reports, timetable.phase_starts_ns(due)
            )
        bits = either(due, block.fed_back * settings.report_bits, 0)
        age_ns = block.start_ns - self._memory.hold("measured", measured_ns, due)
        return Served(outcome, power, due, 0, bits, age_ns, 1)

    def _rescue(self, scheme: str, block: Block, thresholds: Thresholds) -> Served:
        outcome = self._direct(scheme, block, thresholds)
        asking = _asking(block, outcome)
        sidelink_clock = SidelinkClock(self._timetable.lengths, block.count, block.late_ns)
        asking, asks_ns = rescue(
            block, thresholds, scheme in ORTHOGONAL, outcome, asking, sidelink_clock
        )
        air_ns = asking * sidelink_clock.lengths.request_air
        return Served(
            outcome,
            block.power,
            None,
            air_ns,
            count(asking),
            sidelink_clock=sidelink_clock,
            rated=False,
            asks_ns=asks_ns,
        )


def _asking(block: Block, direct: Outcome) -> Bools:
    """Who was sent a message and lacks it after the direct phase."""
    asking = ~direct.delivered if block.carried is None else block.carried & ~direct.delivered
    return asking if block.awake is None else asking & block.awake
