"""The built-in schemes on a block of frames: who decodes what, and the signalling it takes."""

from dataclasses import dataclass

import numpy as np

from protocol_sim.arrays import Bools, Floats
from protocol_sim.batch import election
from protocol_sim.batch.block import Block
from protocol_sim.batch.direct import orthogonal, superposed
from protocol_sim.batch.outcome import Outcome, count
from protocol_sim.batch.ranked import serve_by_rank
from protocol_sim.batch.relaying import relay_signals
from protocol_sim.frame.record import PerFrame
from protocol_sim.frame.timetable import Memory, Timetable, either
from protocol_sim.radio.sinr import needed_sinr, quantise
from protocol_sim.scenario.model.settings import target_rates
from protocol_sim.scenario.scenario import Scenario


@dataclass
class Served:
    outcome: Outcome
    power: Floats  # by user
    full: Bools | None = None  # which frames had all their slots; None if all did
    signalling_air_ns: PerFrame = 0
    signalling_bits: PerFrame = 0
    csi_age_ns: PerFrame = 0
    csi_uses: PerFrame = 0


class Schemes:
    """Serves the consecutive blocks of one timeline."""

    def __init__(self, scenario: Scenario, timetable: Timetable) -> None:
        self._scenario, self._timetable, self._memory = scenario, timetable, Memory()
        self.targets = np.array(target_rates(scenario))[:, None]
        self._needed = needed_sinr(self.targets)

    def serve(self, scheme: str, block: Block, due: Bools | None) -> Served:
        """`due` marks the frames with an exchange or with feedback, unless all have."""
        if scheme == "bi":
            return self._bi(block, due)
        if scheme in ("csit-noma", "csit-coop"):
            return self._csit(block, due)
        if scheme == "uni":
            starts_ns = self._timetable.phase_starts_ns(due)
            outcome = relay_signals(block, self._needed, election.last_user(block), starts_ns)
        elif scheme == "oma":
            outcome = orthogonal(block.snr, block.power, block.band, self.targets)
        else:
            outcome = self._noma(block)
        return Served(outcome, block.power)

    def _noma(self, block: Block) -> Outcome:
        residual = self._scenario.receiver.sic_residual
        return superposed(block.snr, block.power, self._needed, residual)

    def _bi(self, block: Block, due: Bools | None) -> Served:
        timetable, settings = self._timetable, self._scenario.exchange
        lengths, starts_ns = timetable.lengths, timetable.phase_starts_ns(due)
        uses = len(starts_ns)
        age_ns: PerFrame = sum(starts_ns)
        if settings.method == "timer":
            elect = election.by_timers(block, timetable)
            outcome = relay_signals(block, self._needed, elect, starts_ns)
            claims = outcome.relayed.astype(float)
            air_ns, bits = claims * lengths.sensing, claims.sum(axis=0)
            return Served(outcome, block.power, None, air_ns, bits, age_ns, uses)

        elect = election.by_reports(block, timetable, self._memory)
        all_bits = block.users * settings.report_bits
        if settings.method == "on-demand":
            asking = ~self._noma(block).delivered
            asked = count(asking) > 0
            outcome = relay_signals(block, self._needed, election.only_if(asked, elect), starts_ns)
            outcome.silent_phases *= asked
            air_ns = asked * lengths.report_air + asking * lengths.request_air
            bits = asked * all_bits + count(asking)
            return Served(outcome, block.power, asked, air_ns, bits, age_ns * asked, uses * asked)

        outcome = relay_signals(block, self._needed, elect, starts_ns)
        if due is not None:
            age_ns += uses * (block.start_ns - self._memory.hold("measured", block.start_ns, due))
        signalling = either(due, lengths.report_air, 0), either(due, all_bits, 0)
        return Served(outcome, block.power, due, *signalling, age_ns, uses)

    def _csit(self, block: Block, due: Bools | None) -> Served:
        timetable, settings = self._timetable, self._scenario.feedback
        measured_ns = block.start_ns - timetable.full.feedback_ns - timetable.lengths.feedback_delay
        reports = block.snr
        if not block.links.direct.per_frame:
            reports = block.links.direct.all_at(measured_ns) * block.mean_direct
        if settings.bits is not None:
            reports = quantise(reports, settings.bits, settings.range_db)
        reports = self._memory.hold("reports", reports, due)
        outcome, power = serve_by_rank(block, self._needed, reports, timetable.phase_starts_ns(due))
        bits = either(due, block.users * settings.report_bits, 0)
        age_ns = block.start_ns - self._memory.hold("measured", measured_ns, due)
        return Served(outcome, power, due, 0, bits, age_ns, 1)
