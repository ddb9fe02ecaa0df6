"""The observer: notes how each frame ended, and hands the notes on in blocks."""

import math
import re
from collections.abc import Callable, Collection
from struct import Struct
from typing import Any

import numpy as np

from protocol_sim.arrays import Array, Floats, Ints
from protocol_sim.frame.record import Frames, Packets
from protocol_sim.metrics.estimates import METRICS
from protocol_sim.protocol.frame import ARRIVED, COUNTED, Format, Frame, split_codes
from protocol_sim.protocol.plugins import Protocol
from protocol_sim.protocol.user import UserNode
from protocol_sim.protocol.world import World
from protocol_sim.radio.sinr import sinr
from protocol_sim.scenario.model.settings import target_rates

Sink = Callable[[Frames, int | None], None]

_FRAME, _USER = Struct("10q"), Struct("d4q")  # packed rows turn into arrays at no cost
_BLOCK = 2048
_MOST_METRICS = 1000
_NAME = re.compile(r"[A-Za-z][A-Za-z0-9_]{0,63}")


class Recorder:
    """A block ends when it is full, at the edge of a time window, or when settings change."""

    def __init__(self, world: World, protocol: Protocol, window_ns: int | None, sink: Sink) -> None:
        self._world, self._scheme, self._window_ns, self._sink = (
            world,
            protocol.scheme,
            window_ns,
            sink,
        )
        self._samples: dict[str, list[float]] = {}  # sum and count, since the last frame closed
        self._names: set[str] = set()
        self._window: int | None = None
        self._scenario = world.scenario
        self._positions: Floats | None = None
        self._carried_in = [0] * len(world.queues)
        self._spent = np.zeros((2, world.scenario.users.count, 1))  # copies and air time so far
        self._begin_block()

    def record(self, metric: str, value: float, user: int | None) -> None:
        """Take a sample of a metric of the user's own."""
        key = f"{metric}/{user or 'all'}"
        if key not in self._names:
            if not _NAME.fullmatch(metric) or metric in METRICS:
                raise ValueError(
                    f"record: {metric!r} must be a new name of letters, digits and underscores"
                )
            if len(self._names) >= _MOST_METRICS:
                raise ValueError(f"record: more than {_MOST_METRICS} metrics of your own")
            self._names.add(key)
        if not math.isfinite(value):
            raise ValueError(f"record: {metric} = {value} is not finite")
        entry = self._samples.setdefault(key, [0.0, 0])
        entry[0] += value
        entry[1] += 1

    def close(self, frame: Frame, users: Collection[UserNode], ledger: list[int]) -> None:
        """Note a frame that has just closed, and the queues' `ledger` for it."""
        if frame.number < 0:
            self._carried_in = [len(queue) for queue in self._world.queues.values()]
            self._spent[:, :, 0] = np.transpose([(u.relayed, u.airtime_ns) for u in users])
            return
        start_ns, form = frame.start_ns - (self._world.origin_ns or 0), frame.format
        window = start_ns // self._window_ns if self._window_ns else None
        if window != self._window or form.scenario is not self._scenario or not self._formats:
            self.flush()
            self._first, self._window, self._scenario = frame.number, window, form.scenario
            if window is not None and self._world.timeline.first == 0:
                self._positions = np.array([self._world.position(user.number) for user in users])

        self._formats.append(form)
        self._frames += _FRAME.pack(
            start_ns,
            frame.cycle_ns,
            frame.feedback_ns,
            -1 if frame.measured_ns is None else frame.start_ns - frame.measured_ns,
            frame.requested,
            frame.bits,
            frame.collisions,
            frame.wrong_relays,
            frame.silent_phases,
            len(frame.copies),
        )
        rows, pack = self._users, _USER.pack
        for user in users:
            rows += pack(user.snr, user.delivered_ns, user.rescuer, user.relayed, user.airtime_ns)
        self._copies += frame.copies
        self._ledger += ledger
        if self._samples:
            self._recorded[len(self._formats) - 1], self._samples = self._samples, {}
        if len(self._formats) == _BLOCK:
            self.flush()

    def flush(self) -> None:
        """Hand on the frames noted so far."""
        if self._formats:
            self._sink(self._block(), self._window)
            self._begin_block()

    def _begin_block(self) -> None:
        self._formats: list[Format] = []
        self._frames, self._users = bytearray(), bytearray()
        self._copies: list[float] = []
        self._ledger: list[int] = []
        self._recorded: dict[int, dict[str, list[float]]] = {}

    def _block(self) -> Frames:
        count, scenario, size = len(self._formats), self._scenario, self._scenario.users.count
        frames = np.frombuffer(self._frames, np.int64).reshape(count, -1).T.astype(float)
        start, cycle, feedback, age, requested, bits, collisions, wrong, silent, copies = frames
        by_user = np.frombuffer(self._users, np.int64).reshape(count, size, -1).T.copy()
        snr, delivered_ns, rescuer = by_user[0].view(np.float64), *by_user[1:3]
        delay_ns = (delivered_ns - start - (self._world.origin_ns or 0)) * (delivered_ns > 0)
        relayed, airtime_ns = np.diff(by_user[3:], prepend=self._spent)
        self._spent[:] = by_user[3:, :, -1:]
        codes, copy_sinr = _table(self._copies, len(self._copies) // 2, 2).T
        signal, sender, listener, flags = split_codes(codes.astype(np.int64))
        counted, arrived = flags & COUNTED > 0, (flags & ARRIVED > 0) & (copy_sinr > 0)
        in_frame = np.arange(count).repeat(copies.astype(int) // 2)
        cells = signal[counted] - 1, listener[counted] - 1, in_frame[counted]

        distinct = {form: i for i, form in enumerate(dict.fromkeys(self._formats))}
        which = np.array([distinct[form] for form in self._formats])

        def of_format(read: Callable[[Format], Any]) -> Array:
            return np.moveaxis(np.array([read(form) for form in distinct]), 0, -1)[..., which]

        must_decode = of_format(lambda form: form.must_decode[1:, 1:])
        present = must_decode[range(size), range(size)]
        before, after = self._signal_sinr(snr, must_decode, of_format, cells, copy_sinr[counted])
        timing = of_format(lambda form: [_timing(form, False), _timing(form, True)])
        exchange_ns, cooperation_ns, phases, starts_ns = np.where(requested, timing[1], timing[0])
        lengths = self._formats[0].lengths
        uses, age_ns = (age >= 0) * 1.0, np.maximum(age, 0)
        if not self._scheme.feedback:  # each election uses the measurement
            uses, age_ns = uses * phases, uses * (phases * (age + lengths.direct) + starts_ns)

        carried, packets, delivered = present, None, delay_ns > 0
        if self._ledger:
            carried, packets, queued_ns = self._packets(count)
            delivered &= carried
            delay_ns = (delay_ns + queued_ns) * packets.in_time
        stage_ns, stage = np.unique(np.append(0, delay_ns).astype(np.int64), return_inverse=True)
        arrivals = ((sender - 1) * size + listener - 1)[arrived]
        floor = scenario.power.min_rate is not None
        return Frames(
            first=self._world.timeline.first + self._first,
            start_ns=start.astype(np.int64),
            snr=snr,
            sinr_before=before,
            sinr_after=after,
            power=of_format(lambda form: form.power[1:]),
            band=of_format(lambda form: form.band[1:]) * present
            if self._scheme.orthogonal
            else None,
            targets=np.array(target_rates(scenario))[:, None],
            present=None if present.all() else present,
            carried=carried,
            delivered=delivered,
            stage=stage[1:].reshape(size, count),
            stage_ns=stage_ns,
            rescuer=(rescuer * delivered).astype(np.uint8),
            relayed=relayed,
            copies=np.bincount(arrivals, minlength=size**2).reshape(size, size).astype(float),
            copy_air_ns=lengths.copy_air,
            signalling_air_ns=airtime_ns - relayed * lengths.copy_air,
            power_mw=scenario.sidelink.power_mw,
            payload_bits=scenario.timing.payload_bits,
            direct_ns=lengths.direct,
            cycle_ns=cycle,
            feedback_ns=feedback,
            exchange_ns=exchange_ns,
            cooperation_ns=cooperation_ns,
            signalling_bits=bits,
            csi_age_ns=age_ns,
            csi_uses=uses,
            collisions=collisions,
            wrong_relays=wrong,
            silent_phases=silent,
            infeasible=of_format(lambda form: form.allocation.infeasible) if floor else None,
            best_min_rate=of_format(lambda form: form.allocation.best_min_rate),
            positions=self._positions,
            packets=packets,
            recorded=self._own_metrics(count),
        )

    def _signal_sinr(
        self,
        snr: Floats,
        must_decode: Array,
        of_format: Callable[..., Array],
        cells: tuple[Ints, Ints, Ints],
        copy_sinr: Floats,
    ) -> tuple[Floats, Floats]:
        """Each signal's least SINR among the users that must decode it, before and after copies."""
        combine = np.add if self._formats[0].adds_copies else np.maximum
        copies = np.zeros(must_decode.shape)
        combine.at(copies, cells, copy_sinr)
        gain, noise = of_format(lambda form: (form.gain[1:], form.noise[1:]))
        direct = sinr(snr[None], gain[:, None], noise[:, None])

        def least(values: Floats) -> Floats:
            lowest = np.min(values, axis=1, where=must_decode, initial=np.inf)
            return np.ascontiguousarray(np.where(must_decode.any(axis=1), lowest, 0))

        return least(direct), least(combine(direct, copies))

    def _packets(self, count: int) -> tuple[Array, Packets, Array]:
        queues = self._world.queues
        ledger = _table(self._ledger, count).reshape(count, len(queues), -1).T.copy()
        carried, in_time, fresh, queued_ns, arrived, waiting_ns = ledger[:6]
        carried_in, left_over = np.zeros((2, len(queues)))
        if self._first == 0:
            carried_in[:] = self._carried_in
        if self._first + count == self._world.timeline.frames:
            left_over[:] = [len(queue) for queue in queues.values()]
        packets = Packets(
            in_time > 0, arrived, ledger[6:], waiting_ns, fresh, carried_in, left_over
        )
        return carried > 0, packets, queued_ns

    def _own_metrics(self, count: int) -> dict[str, Floats]:
        found: dict[str, Floats] = {}
        for row, samples in self._recorded.items():
            for key, entry in samples.items():
                if key not in found:
                    found[key] = np.zeros((2, count))
                found[key][:, row] = entry
        return found


def _table(values: list[Any], rows: int, columns: int = -1) -> Floats:
    return np.fromiter(values, float, len(values)).reshape(rows, columns)


def _timing(form: Format, requested: bool) -> tuple[int, int, int, int]:
    """Time for the exchange and for the phases, their number, and the sum of their starts."""
    schedule = form.schedule
    starts = [slot.start_ns for slot in schedule.taking_place(requested) if slot.kind == "phase"]
    return *schedule.spent_ns(requested), len(starts), sum(starts)
