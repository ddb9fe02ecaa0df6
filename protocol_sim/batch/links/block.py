"""The links of a block of frames, by seat and at any time within a frame."""

import copy
from collections.abc import Hashable, Iterable
from functools import cached_property
from itertools import accumulate
from operator import attrgetter
from typing import Self

import numpy as np

from protocol_sim.arrays import (
    Array,
    Floats,
    Ints,
    Lengths,
    Mask,
    Rows,
    both,
    columns_of,
    frame_numbers,
    is_zero,
    pick,
)
from protocol_sim.batch.links.channels import Channels, Epochs
from protocol_sim.batch.links.draws import Source
from protocol_sim.radio.bs_link import Fades, bs_snr
from protocol_sim.radio.geometry import MeanSnr, pair_index
from protocol_sim.radio.sinr import acting_snr
from protocol_sim.scenario.model.settings import perfect_sidelinks

_MANY = 8


class Block:
    """Arrays are [seats, n], or [seats, 1] if alike in all frames. Seats count from 0 here.

    An offset counts from the start of each frame's first slot.
    """

    def __init__(self, channels: Channels, begin_ns: Ints, start_ns: Ints) -> None:
        """The frames begin with any feedback, and start with their first slots."""
        self.channels, self.begin_ns, self.start_ns = channels, begin_ns, start_ns
        self.schedule, self.origin_ns = channels.schedule, channels.origin_ns
        self.count, self.eventful = len(start_ns), len(self.schedule.epochs) > 1
        self.epochs = self.epochs_at(0)
        epoch = self.schedule.earliest(self.epochs)
        self.scenario, self.lengths = epoch.scenario, epoch.lengths
        self.drop = channels.drop(self.epochs)
        self.links = channels.draws.links[0]
        self.mean = channels.mean(self.epochs, start_ns, start_ns)
        self.present = channels.present(self.epochs)
        self.with_messages = channels.with_messages(self.epochs)
        self.size, self.targets = len(self.present), self.drop.targets
        self.order: Ints | None = None  # after feedback: the seat from which each place is filled
        self._rows: Ints | None = None  # with ranks or feedback: each seat's row among the links
        self._tables: dict[int, tuple[MeanSnr, Floats]] = {}
        self._ahead: dict[Hashable, Floats] = {}  # see `read_ahead`
        self._last: tuple[Floats, Array, range, Floats] | None = None  # see `_gathered`
        if self.scenario.users.order == "instant":
            snr = bs_snr(self.scenario, self._fades, self.mean.direct, self.mean.inr)
            ranks = np.array(self.scenario.users.pick or range(1, len(snr) + 1)) - 1
            self._rows = np.argsort(snr, axis=0, kind="stable")[ranks]

    def reordered(self, order: Ints) -> Self:
        """The same frames with the users moved to other seats. Powers stay with the seats."""
        moved, snr = copy.copy(self), self.snr
        moved.order, moved._ahead = order, {}
        moved._rows = order if self._rows is None else moved.by_place(self._rows)
        moved.snr, moved.targets = moved.by_place(snr), moved.by_place(self.targets)
        vars(moved).pop("members", None)
        return moved

    def by_place(self, values: Array) -> Array:
        """Rows that go by the seats before any reordering, in the present order."""
        return values if self.order is None else pick(values, self.order)

    @cached_property
    def members(self) -> Ints:
        """The number in the cell of each seat's user; 0 for an empty seat."""
        if self.drop.members is not None:
            return self.by_place(self.drop.members)
        return self.channels.seats if self._rows is None else self._rows + 1

    def epochs_at(self, offset_ns: Lengths) -> Epochs:
        if not self.eventful:
            return 0
        return self.schedule.numbers(self.start_ns + offset_ns, self.origin_ns)

    def draws(self, source: Source) -> Floats:
        """[rows, n]: numbers that come one to a frame."""
        return self.channels.draws.by_frame(source, self.channels.first, self.count)

    @cached_property
    def snr(self) -> Floats:
        """The SNRs from the BS as the first slot starts."""
        return self._seated(bs_snr(self.scenario, self._fades, self.mean.direct, self.mean.inr))

    def from_bs(self, offset_ns: Lengths, antenna: int | None = None) -> Floats:
        """The SNRs from the BS, or from one of its antennas."""
        mean, fades = self._mean_at(offset_ns), self._fades_at(offset_ns)
        if antenna is None and mean is self.mean and fades is self._fades:
            return self.snr
        return self._seated(bs_snr(self.scenario, fades, mean.direct, mean.inr, antenna))

    def to_bs(self, offset_ns: Lengths, antenna: int | None = None) -> Floats:
        """The SNRs at the BS, which the users reach at their own power."""
        mean, fades = self._mean_at(offset_ns).direct * self._uplink_gain, self._fades_at(offset_ns)
        return self._seated(bs_snr(self.scenario, fades, mean, None, antenna))

    def measured(self) -> Floats:
        """The SNRs that the users feed back, as they were `feedback.delay_ms` before the frame."""
        epochs = self.schedule.numbers(self.begin_ns, self.origin_ns)
        scenario, lengths = (epoch := self.schedule.earliest(epochs)).scenario, epoch.lengths
        mean = self.channels.mean(epochs, self.start_ns, self.begin_ns)
        fades = self._fades_at(self.begin_ns - self.start_ns - lengths.feedback_delay)
        if mean is self.mean and fades is self._fades and scenario is self.scenario:
            return self.snr
        return self._seated(bs_snr(scenario, fades, mean.direct, mean.inr))

    def between(
        self, sender: int | Array, listeners: Rows, offset_ns: Lengths, where: Mask = True
    ) -> Floats:
        """[listeners, n]: the sidelinks' SNRs, which are 0 from a seat to itself.

        `sender` is a seat, or one for each frame. Only the frames `where` need be right.
        """
        mean, side = self._mean_at(offset_ns), self.links.side
        if side.per_frame or self._perfect:
            table = self._side_table(mean)
            return self._gathered(table, sender, listeners)

        if self._ahead and (key := _key(sender, listeners, offset_ns, where)) in self._ahead:
            return self._ahead[key]
        links, times_ns = self._links_between(sender, listeners), self.start_ns + offset_ns
        if not len(mean.side):
            return np.zeros((len(links), self.count))
        idle, family = links == len(mean.side), attrgetter("side")
        if np.count_nonzero(idle) == links.shape[1] and len(links) > 1:
            # Reading is dear, so the last listener takes the sender's own, idle row.
            others = np.where(idle[:-1], links[-1], links[:-1])
            fading = self.channels.fading(family, others, times_ns, True, where)
            last = np.add.reduce(fading * idle[:-1], keepdims=True) if len(others) > 1 else fading
            fading = np.concatenate([fading, last])
        else:
            fading = self.channels.fading(family, links * ~idle, times_ns, True, where)
        return acting_snr(self.scenario.sidelink, pick(_with_zeros(mean.side), links), fading)

    def read_ahead(self, readings: Iterable[tuple[Array, Rows, Lengths]], where: Mask) -> None:
        """Say what `between` will be asked for. That changes only the speed.

        Side by side, a reading of moving links costs about the same however many it takes in.
        """
        moving = not (self.links.side.per_frame or self._perfect or self.eventful)
        if not (moving and self.channels.side_by_side and (readings := list(readings))):
            return
        parts = [self._links_between(sender, listeners) for sender, listeners, _ in readings]
        links, rows = np.concatenate(parts), list(map(len, parts))
        times_ns = np.array([self.start_ns + each[2] for each in readings]).repeat(rows, axis=0)
        wanted = both(links < len(self.mean.side), where)
        fading = self.channels.fading(attrgetter("side"), links, times_ns, True, wanted)
        snr = acting_snr(self.scenario.sidelink, pick(_with_zeros(self.mean.side), links), fading)
        for reading, count, stop in zip(readings, rows, accumulate(rows), strict=True):
            self._ahead[_key(*reading, where)] = snr[stop - count : stop]

    def mean_snr(self, a: int, b: int, offset_ns: Lengths) -> Floats:
        """[n or 1]: a link's mean SNR. Here the nodes count from 1, and 0 is the BS."""
        mean = self._mean_at(offset_ns)
        if a and b:
            return pick(_with_zeros(mean.side), self._links_between(a - 1, slice(b - 1, b)))[0]  # type: ignore[no-any-return]
        return self._seated(mean.direct)[a + b - 1] * (self._uplink_gain if a else 1)  # type: ignore[no-any-return]

    def _links_between(self, sender: int | Array, listeners: Rows) -> Ints:
        """[listeners, n or 1]: the sidelinks' numbers; one past the last from a seat to itself."""
        table, rows = pair_index(len(self.mean.direct)), self._rows
        if rows is None:
            return table[listeners].take([sender] if isinstance(sender, int) else sender, axis=1)
        own = rows[sender] if isinstance(sender, int) else pick(rows, sender[None])
        return table.take(rows[listeners] * len(table) + own)

    def _gathered(self, table: Floats, sender: int | Array, listeners: Rows) -> Floats:
        """Each frame's entries of the table. With many listeners, it reuses the last answer."""
        if isinstance(sender, int) or self._rows is not None:
            return pick(table, self._links_between(sender, listeners))
        rows = range(self.size)[listeners] if isinstance(listeners, slice) else range(0)
        firsts, last = pair_index(self.size)[listeners] * self.count, self._last
        if len(rows) >= _MANY and last and last[0] is table and last[2][-len(rows) :] == rows:
            snr, moved = last[3][-len(rows) :].copy(), np.flatnonzero(sender != last[1])
            snr[:, moved] = table.take(firsts.take(sender[moved], axis=1) + moved, mode="wrap")
        else:
            cells = columns_of(firsts, sender)
            cells += frame_numbers(self.count)
            snr = table.take(cells, mode="wrap")
        self._last = table, sender, rows, snr
        return snr

    def _side_table(self, mean: MeanSnr) -> Floats:
        """[links + 1, n]: the SNRs of sidelinks whose fading holds still in a frame, then zeros."""
        if id(mean) not in self._tables:
            table, settings = np.empty((len(mean.side) + 1, self.count)), self.scenario.sidelink
            fading = 1.0 if self._perfect else self.draws(lambda links: links.side.by_frame)
            if settings.ideal:
                np.multiply(fading, mean.side, out=table[:-1])
            else:
                table[:-1] = acting_snr(settings, mean.side, np.asarray(fading))
            table[-1] = 0
            self._tables[id(mean)] = mean, table
        return self._tables[id(mean)][1]

    @cached_property
    def _perfect(self) -> bool:
        scenario = self.channels.scenario
        fixed = scenario.sidelink.model != "trace" and not scenario.events
        return perfect_sidelinks(scenario) and fixed

    @cached_property
    def _uplink_gain(self) -> float:
        own_dbm, bs_dbm = self.scenario.sidelink.tx_power_dbm, self.scenario.cell.tx_power_dbm
        return 1.0 if own_dbm is None or bs_dbm is None else 10 ** ((own_dbm - bs_dbm) / 10)

    def _seated(self, values: Floats) -> Floats:
        return values if self._rows is None else pick(values, self._rows)

    def _mean_at(self, offset_ns: Lengths) -> MeanSnr:
        if not self.eventful or is_zero(offset_ns):
            return self.mean
        epochs = self.epochs_at(offset_ns)
        if np.array_equal(epochs, self.epochs) and not self.channels.walks(epochs):
            return self.mean
        return self.channels.mean(epochs, self.start_ns, self.start_ns + offset_ns)

    @cached_property
    def _fades(self) -> Fades:
        return self._read_fades(self.start_ns)

    def _fades_at(self, offset_ns: Lengths) -> Fades:
        bs = self.links.bs
        if is_zero(offset_ns) or all(family.per_frame for family in bs.own + bs.others):
            return self._fades
        return self._read_fades(self.start_ns + offset_ns)

    def _read_fades(self, times_ns: Ints) -> Fades:
        bs, everybody = self.links.bs, np.arange(len(self.mean.direct))[:, None]

        def power(number: int) -> Floats:
            if bs.families[number].per_frame:
                return self.draws(lambda links: links.bs.families[number].by_frame)
            family = lambda links: links.bs.families[number]  # noqa: E731
            return self.channels.fading(family, everybody, times_ns, sidelinks=False)

        powers, own = list(map(power, range(len(bs.families)))), len(bs.own)
        activity = self.draws(attrgetter("bs.activity")) if bs.others else np.empty((0, self.count))
        return bs.table(powers[:own], powers[own:], activity)


def _key(*values: int | Array | slice) -> Hashable:
    return tuple(x.tobytes() if isinstance(x, np.ndarray) else repr(x) for x in values)


def _with_zeros(table: Floats) -> Floats:
    return np.concatenate([table, np.zeros((1, table.shape[1]))])
