"""Runs a stretch block by block, on the draws and the rules that the event engine uses."""

from collections.abc import Callable

import numpy as np

from protocol_sim.batch import election
from protocol_sim.batch.block import Block
from protocol_sim.batch.direct import orthogonal, superposed
from protocol_sim.batch.importance import Bias
from protocol_sim.batch.outcome import Outcome, count
from protocol_sim.batch.ranked import serve_by_rank
from protocol_sim.batch.relaying import relay_signals
from protocol_sim.batch.timetable import Memory, Timetable, either
from protocol_sim.metrics.frames import Frames, PerFrame
from protocol_sim.protocol.plugins import Protocol
from protocol_sim.protocol.survey import Survey
from protocol_sim.radio.arrays import Array, Bools, Floats, Ints
from protocol_sim.radio.layout import Stretch
from protocol_sim.radio.links import Links
from protocol_sim.radio.sinr import quantise, threshold
from protocol_sim.scenario.schema import Scenario, perfect_sidelinks, sidelink_channel, target_rates


def obstacle(scenario: Scenario, protocol: Protocol) -> str | None:
    """The feature that needs the event engine, if there is one."""
    moving = not (scenario.channel.per_frame and sidelink_channel(scenario).per_frame)
    on_demand = protocol.scheme.name == "bi" and scenario.exchange.method == "on-demand"
    features = {
        protocol.own_part: True,
        "timed events ([[events]])": scenario.events,
        "queues and retries ([traffic])": scenario.traffic.queued,
        "time windows (window_ms)": scenario.window_ms,
        "the on-demand exchange on a time-varying channel": on_demand and moving,
    }
    return next((feature for feature, used in features.items() if feature and used), None)


def block_frames(users: int) -> int:
    """As many frames as keep the working arrays in the processor's cache."""
    return 8192 if users <= 8 else 4096 if users <= 16 else 2048


def run_batch(
    scenario: Scenario,
    protocol: Protocol,
    survey: Survey,
    stretch: Stretch,
    sink: Callable[[Frames], None],
) -> None:
    """Simulate one stretch, handing blocks of frames to `sink`."""
    run = _Run(scenario, protocol, survey, stretch)
    size = block_frames(scenario.users.count)
    for first in range(0, stretch.frames, size):
        sink(run.frames(first, min(size, stretch.frames - first)))


class _Run:
    def __init__(
        self, scenario: Scenario, protocol: Protocol, survey: Survey, stretch: Stretch
    ) -> None:
        self._scenario, self._scheme = scenario, protocol.scheme
        self._survey, self._stretch = survey, stretch
        self._links = Links(scenario, stretch, protocol.models)
        self._timetable, self._memory = Timetable(scenario, protocol), Memory()
        self._targets = np.array(target_rates(scenario))[:, None]
        self._needed = threshold(self._targets)
        self._now_ns = 0
        self._bias = None
        if scenario.sampling == "importance":
            self._bias = Bias(scenario, protocol.scheme.name, stretch)

    def frames(self, first: int, size: int) -> Frames:
        scenario, timetable, lengths = self._scenario, self._timetable, self._timetable.lengths
        ground, columns = self._survey.under(self._stretch.first + first, size)
        mean_direct, mean_side, power, band, infeasible, best_min_rate = (
            values if columns is None or values.shape[1] == 1 else values.take(columns, axis=1)
            for values in (
                *(ground.mean.direct, ground.mean.side, ground.power, ground.band),
                *(ground.infeasible, ground.best_min_rate),
            )
        )
        full = timetable.due(first, size)
        start_ns = self._starts(full, first, size)
        block = self._draw(first, start_ns, mean_direct, mean_side, power, band)

        signalling_ns: PerFrame = 0
        bits: PerFrame = 0
        age_ns: PerFrame = 0
        uses: PerFrame = 0
        phase_starts = [
            either(full, *pair)
            for pair in zip(
                timetable.full.phase_starts_ns, timetable.lean.phase_starts_ns, strict=True
            )
        ]
        if self._scheme.orthogonal:
            outcome = orthogonal(block.snr, power, band, self._targets)
        elif self._scheme.feedback:
            reports, age_ns = self._feedback(block, full)
            outcome, power = serve_by_rank(block, self._needed, reports, phase_starts)
            uses, bits = 1, either(full, block.users * scenario.feedback.report_bits, 0)
        elif self._scheme.name == "uni":
            outcome = relay_signals(block, self._needed, election.last_user(block), phase_starts)
        elif self._scheme.name == "bi":
            age_ns = 0 if full is None else start_ns - self._memory.hold("measured", start_ns, full)
            outcome, full, signalling_ns, bits = self._bi(block, full, phase_starts)
            uses, age_ns = len(phase_starts), len(phase_starts) * age_ns + sum(phase_starts)
            if timetable.on_demand:
                start_ns = self._starts(full, first, size)
                uses, age_ns = uses * full, age_ns * full  # type: ignore[operator]
        else:
            outcome = self._direct(block)

        cycle_ns = timetable.cycles_ns(full, first)
        self._now_ns += int(np.sum(cycle_ns)) if np.ndim(cycle_ns) else int(cycle_ns) * size
        shapes = timetable.full, timetable.lean
        stages = [[lengths.direct, *(s + lengths.phase for s in x.phase_starts_ns)] for x in shapes]
        if full is None or stages[0] == stages[1]:
            del stages[1]
        else:
            outcome.stage += ~full * np.uint8(len(stages[0]))
        kept = outcome.delivered.view(np.uint8)
        return Frames(
            first=self._stretch.first + first,
            start_ns=start_ns,
            weight=block.weight,
            snr=block.snr,
            sinr_before=outcome.sinr_before,
            sinr_after=outcome.sinr_after,
            power=power,
            band=band if self._scheme.orthogonal else None,
            targets=self._targets,
            delivered=outcome.delivered,
            stage=outcome.stage * kept,
            stage_ns=np.append(0, stages),
            rescuer=outcome.rescuer * kept,
            relayed=outcome.relayed,
            copies=outcome.copies,
            copy_air_ns=lengths.copy_air,
            signalling_air_ns=signalling_ns,
            power_mw=scenario.sidelink.power_mw,
            payload_bits=scenario.timing.payload_bits,
            direct_ns=lengths.direct,
            cycle_ns=cycle_ns,
            feedback_ns=either(full, *(shape.feedback_ns for shape in shapes)),
            exchange_ns=either(full, *(shape.exchange_ns for shape in shapes)),
            cooperation_ns=either(full, *(shape.cooperation_ns for shape in shapes)),
            signalling_bits=bits,
            csi_age_ns=age_ns,
            csi_uses=uses,
            collisions=outcome.collisions,
            wrong_relays=outcome.wrong_relays,
            silent_phases=outcome.silent_phases,
            infeasible=None if scenario.power.min_rate is None else infeasible,
            best_min_rate=best_min_rate,
        )

    def _starts(self, full: Bools | None, first: int, size: int) -> Ints:
        """When each direct phase starts."""
        cycles = self._timetable.cycles_ns(full, first)
        offset = self._now_ns + either(full, self._timetable.full.feedback_ns, 0)
        if isinstance(cycles, int):
            return np.arange(offset, offset + cycles * size, cycles)
        return np.cumsum(cycles) - cycles + offset  # type: ignore[no-any-return]

    def _draw(
        self, first: int, start_ns: Ints, mean_direct: Floats, mean_side: Floats, *split: Floats
    ) -> Block:
        links, size, weight = self._links, len(start_ns), None
        if links.direct.per_frame:
            direct = links.direct.by_frame.take(first, size)
        else:
            direct = self._moving(start_ns)
        side = None
        perfect = perfect_sidelinks(self._scenario) and self._scenario.sidelink.model != "trace"
        if not self._timetable.full.phase_starts_ns:
            side = np.zeros((1, size))
        elif perfect or links.side.per_frame:
            side = np.empty((len(mean_side) + 1, size))
            side[-1] = 0
            if perfect:
                side[:-1] = 1
            else:
                links.side.by_frame.take(first, size, out=side[:-1])
        if self._bias and side is not None:
            weight = self._bias.apply(first, direct, side[:-1], mean_direct, mean_side, *split)
        direct *= mean_direct
        if side is not None and len(side) > 1:
            side[:-1] *= mean_side
        power, band = split
        return Block(
            *(self._scenario, links, first, size, start_ns),
            *(mean_direct, mean_side, power, band),
            *(direct, side, weight),
        )

    def _moving(self, times_ns: Ints) -> Floats:
        links = range(self._scenario.users.count)
        return np.array([self._links.direct.at(link, times_ns) for link in links])

    def _direct(self, block: Block) -> Outcome:
        residual = self._scenario.receiver.sic_residual
        return superposed(block.snr, block.power, self._needed, residual)

    def _feedback(self, block: Block, due: Bools | None) -> tuple[Floats, Array]:
        """The reports by which the BS ranks, and their age."""
        settings, timetable = self._scenario.feedback, self._timetable
        measured_ns = block.start_ns - timetable.full.feedback_ns - timetable.lengths.feedback_delay
        reports = block.snr
        if not self._links.direct.per_frame:
            reports = self._moving(measured_ns) * block.mean_direct
        if settings.bits is not None:
            reports = quantise(reports, settings.bits, settings.range_db)
        age_ns = block.start_ns - self._memory.hold("measured", measured_ns, due)
        return self._memory.hold("reports", reports, due), age_ns

    def _bi(
        self, block: Block, full: Bools | None, phase_starts: list[int | Array]
    ) -> tuple[Outcome, Bools | None, PerFrame, PerFrame]:
        """The outcome, which frames were full, and the signalling's air time and bits."""
        timetable, lengths = self._timetable, self._timetable.lengths
        if self._scenario.exchange.method == "timer":
            elect = election.by_timers(block, timetable)
            outcome = relay_signals(block, self._needed, elect, phase_starts)
            claims = outcome.relayed * 1.0
            return outcome, full, claims * lengths.sensing, claims.sum(axis=0)

        elect = election.by_reports(block, timetable, self._memory)
        asking = None
        if timetable.on_demand:
            asking = ~self._direct(block).delivered
            full = asking.any(axis=0)
            elect = election.only_if(full, elect)
        outcome = relay_signals(block, self._needed, elect, phase_starts)
        air_ns = either(full, lengths.report_air, 0)
        bits = either(full, block.users * self._scenario.exchange.report_bits, 0)
        if asking is not None:
            outcome.silent_phases = outcome.silent_phases * full
            air_ns, bits = air_ns + asking * lengths.request_air, bits + count(asking)
        return outcome, full, air_ns, bits
