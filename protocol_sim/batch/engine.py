"""Runs a timeline block by block, on the draws and the rules that the event engine uses."""

from collections.abc import Callable

import numpy as np

from protocol_sim.arrays import Bools, Floats, Ints
from protocol_sim.batch.block import Block
from protocol_sim.batch.rare.importance import Bias
from protocol_sim.batch.schemes import Schemes
from protocol_sim.frame.drops import Drops
from protocol_sim.frame.layout import CHUNK_FRAMES, Timeline
from protocol_sim.frame.links import Links, Models
from protocol_sim.frame.plan import Outline
from protocol_sim.frame.record import Frames
from protocol_sim.frame.timetable import Timetable, either
from protocol_sim.scenario.model.settings import perfect_sidelinks, sidelink_channel, target_rates
from protocol_sim.scenario.scenario import Scenario

_KEPT_BYTES = 31 * 2**20
_TABLE_ENTRIES = 2**21


def obstacle(scenario: Scenario, scheme: str) -> str | None:
    """The feature that needs the event engine, if there is one."""
    moving = not (scenario.channel.per_frame and sidelink_channel(scenario).per_frame)
    on_demand = scheme == "bi" and scenario.exchange.method == "on-demand"
    features = {
        "timed events ([[events]])": scenario.events,
        "queues and retries ([traffic])": scenario.traffic.queued,
        "time windows (window_ms)": scenario.window_ms,
        "the on-demand exchange on a time-varying channel": on_demand and moving,
    }
    return next((feature for feature, used in features.items() if used), None)


def block_frames(users: int) -> int:
    """The most frames, a power of two, whose K x K tables stay in the last-level cache."""
    return min(_TABLE_ENTRIES >> 2 * (users - 1).bit_length(), CHUNK_FRAMES)


def run_batch(
    scenario: Scenario,
    scheme: Outline,
    models: Models,
    timetable: Timetable,
    drops: Drops,
    timeline: Timeline,
    sink: Callable[[Frames], None],
) -> None:
    """Simulate one timeline, handing blocks of frames to `sink`."""
    # Once it has freed one large array, glibc keeps smaller ones for reuse. Without that, each
    # block's arrays come as fresh pages from the system, which costs a third of the speed.
    np.empty(_KEPT_BYTES, np.uint8)
    run = _Run(scenario, scheme, models, timetable, drops, timeline)
    size = block_frames(scenario.users.count)
    for first in range(0, timeline.frames, size):
        sink(run.frames(first, min(size, timeline.frames - first)))


class _Run:
    def __init__(
        self,
        scenario: Scenario,
        scheme: Outline,
        models: Models,
        timetable: Timetable,
        drops: Drops,
        timeline: Timeline,
    ) -> None:
        self._scenario, self._scheme = scenario, scheme
        self._drops, self._timeline = drops, timeline
        self._links = Links(scenario, timeline, models)
        self._timetable, self._schemes = timetable, Schemes(scenario, timetable)
        self._now_ns = 0
        self._bias = None
        if scenario.sampling == "importance":
            self._bias = Bias(scenario, scheme.name, timeline)

    def frames(self, first: int, size: int) -> Frames:
        scenario, timetable, lengths = self._scenario, self._timetable, self._timetable.lengths
        found, columns = self._drops.under(self._timeline.first + first, size)
        mean_direct, mean_side, power, band, infeasible, best_min_rate = (
            values if columns is None or values.shape[1] == 1 else values.take(columns, axis=1)
            for values in (
                *(found.mean.direct, found.mean.side, found.power, found.band),
                *(found.infeasible, found.best_min_rate),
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
            first=self._timeline.first + first,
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
        if scenario.exchange.loss:
            luck = links.report_luck(first, size)
        if self._bias and side is not None:
            biased = luck if self._bias.loses_reports else None
            weight = self._bias.apply(first, direct, side, biased, *drop)
        direct *= mean_direct

        def measured(times_ns: Ints) -> Floats:
            return direct if links.direct.per_frame else links.direct.all_at(times_ns) * mean_direct

        def side_at(pairs: Ints, times_ns: Ints) -> Floats:
            nowhere = len(mean_side)
            by_link = np.argsort(pairs.T.astype(np.int16).ravel(), kind="stable")
            ends = np.cumsum(np.bincount(pairs.ravel(), minlength=nowhere)).tolist()
            snr = np.zeros(pairs.size)
            for link, (start, end) in enumerate(zip([0, *ends], ends[:nowhere], strict=False)):
                if end > start:
                    frames = by_link[start:end] // len(pairs)
                    mean = mean_side[link].take(frames, mode="clip")
                    snr[by_link[start:end]] = mean * links.side.at(link, times_ns[frames])
            return np.ascontiguousarray(snr.reshape(size, -1).T)

        return Block(
            scenario=scenario,
            links=links,
            first=first,
            start_ns=start_ns,
            mean_direct=mean_direct,
            mean_side=mean_side,
            power=power,
            band=band,
            targets=np.array(target_rates(scenario))[:, None],
            snr=direct,
            measured=measured,
            side_fading=side,
            side_at=side_at,
            weight=weight,
            luck=luck,
        )
