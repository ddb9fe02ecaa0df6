"""Finds for each frame of a block its drop, its group and its epoch, and from those its links."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np

from protocol_sim.arrays import Bools, Floats, Ints, Lengths, Mask, anywhere, is_zero
from protocol_sim.batch.links.cell import Cell
from protocol_sim.batch.links.draws import Draws, Family
from protocol_sim.frame.draws import Ends
from protocol_sim.frame.drops import Drop, Drops
from protocol_sim.frame.layout import Timeline
from protocol_sim.frame.links import Links, Models
from protocol_sim.radio.geometry import MeanSnr, pairs
from protocol_sim.radio.indexing import by_label
from protocol_sim.scenario.model.propagation import has_drops
from protocol_sim.scenario.model.settings import seats
from protocol_sim.scenario.scenario import Scenario

Epochs = int | Ints
"""The number of an epoch: one for all the columns of a block, or one for each."""


def groups_change(scenario: Scenario) -> bool:
    """Whether it depends on the time which group has its turn."""
    return bool(scenario.groups and (scenario.groups.period_ms or scenario.events))


class Channels:
    """The cells and the draws of one timeline, or of many side by side.

    `turn_to` chooses the block, which all the other methods then describe.
    """

    def __init__(
        self,
        scenario: Scenario,
        models: Models,
        drops: Drops,
        timelines: Sequence[Timeline],
        side_by_side: bool,
    ) -> None:
        links = [Links(scenario, timeline, models) for timeline in timelines]
        self.scenario, self.draws = scenario, Draws(links, side_by_side)
        self.timelines, self.side_by_side = timelines, side_by_side
        differ = has_drops(scenario) or groups_change(scenario)
        self.cells = [
            Cell(scenario, timeline, drops, own.motion)
            for timeline, own in zip(timelines[: None if differ else 1], links, strict=False)
        ]
        self.schedule, self._drops, self._moves = self.cells[0].schedule, drops, links[0].motion
        self._firsts = np.array([timeline.first for timeline in timelines])
        self._size = seats(scenario) if scenario.groups else scenario.users.placed
        self.seats = np.arange(1, seats(scenario) + 1)[:, None]
        self._walking = np.any([[x.walks for x in cell.schedule.epochs] for cell in self.cells], 0)
        self._formed: list[Drop] = []
        self._tables: dict[range, Drop] = {}

    def turn_to(self, first: int, count: int, begin_ns: Any, origin_ns: Any) -> None:
        """Go to `count` frames from number `first` on, or to frame `first` of every timeline."""
        self.first, self.count, self.origin_ns = first, count, origin_ns
        self._turns: Ints | None = None  # each column's place among the columns of its drop
        drops = [cell.drop for cell in self.cells]
        if not self.side_by_side:
            in_warmup = first < 0  # which lies in the timeline's own drop
            span = self.timelines[0].first + first * (not in_warmup), 1 if in_warmup else count
            self.cells[0].drop, self._turns = self._drops.under(*span)
            drops = [self.cells[0].drop]
        elif groups_change(self.scenario):
            times = zip(self.cells, begin_ns.tolist(), origin_ns.tolist(), strict=True)
            self._turns = np.array([cell.next_group(first, *when) for cell, *when in times])
            drops = [cell.drop for cell in self.cells]
        elif drops[0].members is not None:
            self._turns = (self._firsts + first) % drops[0].members.shape[1]
        if list(map(id, drops)) != list(map(id, self._formed)):
            self._formed, self._tables = drops, {}
            widths = [drop.mean.direct.shape[1] for drop in drops]
            self._offsets = np.cumsum([0, *widths])
            self._link_offsets = np.cumsum([0, *widths * (len(self.timelines) // len(drops))])[:-1]
            if self.scenario.groups:
                vars(self).pop("_ends", None)
        self._columns = self._turns
        if len(self.cells) > 1:
            self._columns = self._offsets[:-1] + (0 if self._turns is None else self._turns)
        self._picked: tuple[int, Drop] | None = None

    def drop(self, epochs: Epochs) -> Drop:
        """The drop with a column for each frame, or one for all. Users may move on from there."""
        if isinstance(epochs, int):
            if self._picked is None or self._picked[0] != epochs:
                table = self._table(range(epochs, epochs + 1))
                self._picked = epochs, table if self._columns is None else table.take(self._columns)
            return self._picked[1]
        numbers = range(epochs.min(), epochs.max() + 1)
        columns = (epochs - numbers[0]) * self._offsets[-1]
        return self._table(numbers).take(columns + (0 if self._columns is None else self._columns))

    def mean(self, epochs: Epochs, start_ns: Ints, times_ns: Ints) -> MeanSnr:
        """The mean SNRs. Motion moves users from frame to frame, but a walk goes on within one."""
        drop, every = self.drop(epochs), self.schedule.epochs
        if not (self._moves or self.walks(epochs)):
            return drop.mean
        times_ns = start_ns if self._moves else times_ns
        if isinstance(epochs, int) and len(self.cells) == 1:
            return self.cells[0].mean(every[epochs], drop.members, times_ns, self.origin_ns)
        labels = np.arange(len(times_ns)) % len(self.cells) * len(every) + epochs
        origin_ns, parts, order = np.broadcast_to(self.origin_ns, len(times_ns)), [], []
        for label, columns in by_label(labels):
            cell, members = self.cells[label // len(every)], drop.members
            members = None if members is None else members[:, columns]
            epoch = cell.schedule.epochs[label % len(every)]
            parts.append(cell.mean(epoch, members, times_ns[columns], origin_ns[columns]))
            order.append(columns)
        back = np.argsort(np.concatenate(order))
        return MeanSnr.joined(parts, list(map(len, order))).pick(
            lambda values: values.take(back, axis=-1)
        )

    def walks(self, epochs: Epochs) -> bool:
        """Whether somebody is on the way in any of these epochs. A way's length goes by drop."""
        return anywhere(self._walking[epochs])

    def present(self, epochs: Epochs) -> Bools:
        """[seats, n or 1]: the seats whose users are in the cell."""
        members = self.drop(epochs).members
        members = self.seats if members is None else members
        if len(self.schedule.epochs) == 1:
            return members > 0
        return np.asarray(self.schedule.joined[epochs, members] <= epochs)

    def with_messages(self, epochs: Epochs) -> Bools:
        """The same without the dedicated relays."""
        present = self.present(epochs)
        for relay in self.scenario.relay.dedicated:
            present[relay - 1] = False
        return present

    def fading(
        self, family: Family, which: Ints, times_ns: Ints, sidelinks: bool, where: Mask = True
    ) -> Floats:
        """[rows, n]: the power of links that vary in time, by their numbers among the seats.

        Reading is dear, so it is done only in the frames `where`, and the others get 0. If
        that has the shape of `which`, each entry has a time of its own.
        """
        each = self._size * (self._size - 1) // 2 if sidelinks else self._size
        group: Lengths = 0 if self._turns is None or not self.scenario.groups else self._turns
        if len(self.timelines) > 1:
            group = self._link_offsets if is_zero(group) else group + self._link_offsets
        which, ends = which + group * each, self._ends[sidelinks]
        if isinstance(where, bool):
            return self.draws.by_time(family, ends, which, times_ns)
        power, some = np.zeros((len(which), times_ns.shape[-1])), where.ravel().nonzero()[0]
        if len(some) and where.ndim == 2:
            which, times_ns = which.take(some)[None], times_ns.take(some)
            power.put(some, self.draws.by_time(family, ends, which, times_ns))
        elif len(some):
            which = which.take(some, axis=1) if which.shape[1] > 1 else which
            power[:, some] = self.draws.by_time(family, ends, which, times_ns[some])
        return power

    @cached_property
    def _ends(self) -> tuple[list[list[Ends]], list[list[Ends]]]:
        """For each timeline, group after group: the ends of the BS links, and of the sidelinks."""
        direct, side = [], []
        for drop in self._formed:
            groups = [list(range(1, self.scenario.users.placed + 1))]
            if drop.members is not None:
                groups = drop.members.T.tolist()
            direct.append([(0, user or 1) for group in groups for user in group])
            links = (sorted((x[a - 1], x[b - 1])) for x in groups for a, b in pairs(len(x)))
            side.append([(low, high) if low else (1, 2) for low, high in links])
        copies = len(self.timelines) // len(self.cells)
        return direct * copies, side * copies

    def _table(self, epochs: range) -> Drop:
        """The drops of all the cells in all these epochs, one after the other."""
        if epochs not in self._tables:
            if len(self._tables) > 3:
                del self._tables[next(iter(self._tables))]
            if len(epochs) > 1:
                parts = [self._table(range(number, number + 1)) for number in epochs]
            else:
                parts = [cell.under(epochs[0]) for cell in self.cells]
            self._tables[epochs] = Drop.joined(parts)
        return self._tables[epochs]
