"""Runs a stretch block by block, on the draws and the rules that the event engine uses."""

from collections.abc import Callable

import numpy as np

from protocol_sim.batch.block import Block
from protocol_sim.batch.importance import Bias
from protocol_sim.batch.schemes import Schemes
from protocol_sim.batch.timetable import Timetable, either
from protocol_sim.metrics.frames import Frames
from protocol_sim.protocol.plugins import Protocol
from protocol_sim.protocol.survey import Survey
from protocol_sim.radio.arrays import Bools, Floats, Ints
from protocol_sim.radio.layout import CHUNK_FRAMES, Stretch
from protocol_sim.radio.links import Links
from protocol_sim.scenario.schema import Scenario, perfect_sidelinks, sidelink_channel

_KEPT_BYTES = 31 * 2**20
_TABLE_ENTRIES = 2**21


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
    """The most frames, a power of two, whose K x K tables stay in the last-level cache."""
    return min(_TABLE_ENTRIES >> 2 * (users - 1).bit_length(), CHUNK_FRAMES)


def run_batch(
    scenario: Scenario,
    protocol: Protocol,
    timetable: Timetable,
    survey: Survey,
    stretch: Stretch,
    sink: Callable[[Frames], None],
) -> None:
    """Simulate one stretch, handing blocks of frames to `sink`."""
    # Once it has freed one large array, glibc keeps smaller ones for reuse. Without that, each
    # block's arrays come as fresh pages from the system, which costs a third of the speed.
    np.empty(_KEPT_BYTES, np.uint8)
    run = _Run(scenario, protocol, timetable, survey, stretch)
    size = block_frames(scenario.users.count)
    for first in range(0, stretch.frames, size):
        sink(run.frames(first, min(size, stretch.frames - first)))


class _Run:
    def __init__(
        self,
        scenario: Scenario,
        protocol: Protocol,
        timetable: Timetable,
        survey: Survey,
        stretch: Stretch,
    ) -> None:
        self._scenario, self._scheme = scenario, protocol.scheme
        self._survey, self._stretch = survey, stretch
        self._links = Links(scenario, stretch, protocol.models)
        self._timetable, self._schemes = timetable, Schemes(scenario, timetable)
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
        due = timetable.due(first, size)
        start_ns = self._starts(due, first, size)
        block = self._draw(first, start_ns, mean_direct, mean_side, power, band)
        served = self._schemes.serve(self._scheme.name, block, due)
        outcome, full = served.outcome, served.full
        if full is not due:  # on demand, the length of a frame is known only now
            start_ns = self._starts(full, first, size)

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
            power=served.power,
            band=band if self._scheme.orthogonal else None,
            targets=self._schemes.targets,
            delivered=outcome.delivered,
            stage=outcome.stage * kept,
            stage_ns=np.append(0, stages),
            rescuer=outcome.rescuer * kept,
            relayed=outcome.relayed,
            copies=outcome.copies,
            copy_air_ns=lengths.copy_air,
            signalling_air_ns=served.signalling_air_ns,
            power_mw=scenario.sidelink.power_mw,
            payload_bits=scenario.timing.payload_bits,
            direct_ns=lengths.direct,
            cycle_ns=cycle_ns,
            feedback_ns=either(full, *(shape.feedback_ns for shape in shapes)),
            exchange_ns=either(full, *(shape.exchange_ns for shape in shapes)),
            cooperation_ns=either(full, *(shape.cooperation_ns for shape in shapes)),
            signalling_bits=served.signalling_bits,
            csi_age_ns=served.csi_age_ns,
            csi_uses=served.csi_uses,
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
        if isinstance(cycles, int) and isinstance(offset, int):
            return np.arange(offset, offset + cycles * size, cycles)
        return np.cumsum(cycles) - cycles + offset

    def _draw(
        self,
        first: int,
        start_ns: Ints,
        mean_direct: Floats,
        mean_side: Floats,
        power: Floats,
        band: Floats,
    ) -> Block:
        scenario, links, size = self._scenario, self._links, len(start_ns)
        if links.direct.per_frame:
            direct = links.direct.by_frame.take(first, size)
        else:
            direct = links.direct.all_at(start_ns)
        side = weight = luck = None
        if not self._timetable.full.phase_starts_ns:
            side = np.empty((0, size))
        elif perfect_sidelinks(scenario) and scenario.sidelink.model != "trace":
            side = np.ones((len(mean_side), size))
        elif links.side.per_frame:
            side = links.side.by_frame.take(first, size)
        drop = mean_direct, mean_side, power, band
        if self._bias and side is not None:
            luck = links.report_luck(first, size) if self._bias.loses_reports else None
            weight = self._bias.apply(first, direct, side, luck, *drop)
        direct *= mean_direct
        return Block(scenario, links, first, start_ns, *drop, direct, side, weight, luck)
