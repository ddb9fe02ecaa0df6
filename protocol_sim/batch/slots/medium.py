"""Carries out a slot: who really sends what, what each listener receives, and what follows."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import cached_property, lru_cache, reduce

import numpy as np

from protocol_sim.arrays import (
    Bools,
    Floats,
    Lengths,
    Mask,
    Number,
    Rows,
    both,
    either,
    everywhere,
    is_zero,
    pick,
    rows_of,
)
from protocol_sim.batch.links.block import Block
from protocol_sim.batch.links.disruptions import Disruptions
from protocol_sim.batch.slots.accounts import Accounts
from protocol_sim.batch.slots.charges import charge
from protocol_sim.batch.slots.memory import Past
from protocol_sim.batch.slots.thresholds import Thresholds
from protocol_sim.batch.slots.transmission import (
    Hearing,
    Node,
    Order,
    Slot,
    Transmission,
    amplify,
    node_flags,
    seats_of,
)
from protocol_sim.decoding.combining import COMBINING
from protocol_sim.decoding.decoder import Decoder, Nodes
from protocol_sim.decoding.superposition import Arrival, layers

_Listeners = tuple[Order, list[int], Nodes, Rows]
"""Their order of cancelling, their numbers, their rows, and those rows as an index."""


class Medium:
    """The state of a block's frames between two slots."""

    most_slots = 1000  # beyond which a scheme's loop is taken to be endless

    def __init__(
        self, block: Block, past: Past, nodes: Sequence[int], uplink: bool, kind: Mask
    ) -> None:
        """`nodes` are the users and relays. Only the frames of this `kind` will count."""
        self.block, self.past, self.accounts = block, past, Accounts(block)
        self.uplink, self._nodes, self.kind = uplink, sorted(nodes), kind
        self.served, self.targets = block.with_messages, block.targets
        self.slots: list[Slot] = []
        self.signalled: list[tuple[Lengths, Lengths, Mask, Node | None]] = []
        self.reads_packets = self.orthogonal = False
        self.sinrs: Callable[[], Iterable[Floats]] | None = None  # a scheme's own, for `Record`
        self._away = kind is True and not everywhere(block.present[seats_of(self._nodes)])

    @cached_property
    def thresholds(self) -> Thresholds:
        return Thresholds(self.block, self.targets, self.packets[1], self.uplink)

    @cached_property
    def decoder(self) -> Decoder:
        """It is made at the first slot, once the BS knows whom it serves."""
        size = self.block.size
        held = np.zeros((size, size + 1, self.block.count), bool)
        (_diagonal(held) if self.uplink else held[:, size])[:] = self.served
        combining = COMBINING[self.block.scenario.sidelink.combining]
        return Decoder(held, combining, self.thresholds.needed)

    @cached_property
    def packets(self) -> tuple[Bools | None, Floats | None]:
        """The seats whose signals carry a packet, and the SINR kept from its earlier attempts."""
        block = self.block
        if self.past.load is None:
            return None, None
        served = both(self.served, self.kind)
        if block.order is not None:
            served = np.take_along_axis(served, block.order.argsort(axis=0), axis=0)
        carried, kept = (None if x is None else block.by_place(x) for x in self.past.load(served))
        return carried, kept

    def needs_help(self) -> Bools:
        """[seats, n]: whose message has not arrived. Padding needs no help."""
        self.reads_packets, carried = True, self.packets[0]
        lacking = (self.served if carried is None else carried) & ~self.accounts.delivered
        disruptions = self.disruptions(self.accounts.now_ns)
        return lacking & disruptions.here(self.accounts.now_ns) if disruptions else lacking

    def disruptions(self, until_ns: Lengths) -> Disruptions | None:
        return Disruptions.of(self.block, until_ns) if self.block.eventful else None

    def holds(self, node: Node, signal: int, flags: Bools | None = None) -> Bools:
        """[n]. `flags` are the node's, if they are at hand."""
        held = self.decoder.held[signal]
        if isinstance(node, int):
            return held[node - 1].copy()  # type: ignore[no-any-return]
        flags = node_flags(node, self.block.size) if flags is None else flags
        return np.logical_or.reduce(held & flags)  # type: ignore[no-any-return]

    def snr(
        self,
        sender: Node,
        rows: Rows,
        offset_ns: Lengths,
        antenna: Node | None = None,
        where: Mask = True,
    ) -> Floats:
        """[rows, n]: the SNRs from a node at some seats or at the BS, in the frames `where`."""
        block = self.block
        if isinstance(rows, slice) and rows.start == block.size:
            snr = self._over_bs_links(block.to_bs, offset_ns, antenna)
            snr = np.concatenate([np.zeros((1, block.count)), snr])
            return pick(snr, np.reshape(sender, (1, -1)))
        if isinstance(sender, int) and sender:
            return block.between(sender - 1, rows, offset_ns, where)
        if not isinstance(sender, int) and np.count_nonzero(sender) == len(sender):
            return block.between(sender - np.uint8(1), rows, offset_ns, where)
        from_bs = self._over_bs_links(block.from_bs, offset_ns, antenna)[rows]
        if isinstance(sender, int):
            return from_bs
        return np.where(sender, block.between(np.maximum(sender, 1) - 1, rows, offset_ns), from_bs)

    @np.errstate(divide="ignore", over="ignore")
    def transmit(
        self,
        length_ns: Lengths,
        transmissions: list[Transmission],
        where: Mask,
        order: Order | dict[int, Order] | None,
        noise: Mapping[int, Number],
        share: Number,
        alongside: bool,
    ) -> None:
        """One slot. The transmissions say what is meant to be sent, and are cut to what is."""
        accounts, slot = self.accounts, self._take_time(length_ns, where, share, alongside)
        disruptions = self.disruptions(accounts.now_ns)
        able = self.block.present if self._away else None
        if disruptions:
            able = disruptions.here(accounts.now_ns)
        willing = disruptions.willing(slot.start_ns) if disruptions else None
        sent: dict[int, Mask] = {}
        for each in transmissions:
            self._cut(each, where, able, willing)
            if each.unordered and order is None:
                raise ValueError(
                    "amplify forwards slots that write their signals in different orders, so "
                    'this slot needs an order, such as "strongest"'
                )
            for signal, mask in each.sent.items():
                sent[signal] = either(sent.get(signal, False), mask)
        slot.transmissions, residual = transmissions, self.block.scenario.receiver.sic_residual
        _mute(transmissions)

        for own_order, nodes, heard, rows in self._listeners(transmissions, order, noise, sent):
            listening = where if able is None or not nodes[0] else both(where, able[rows])
            if len(transmissions) > 1 and not isinstance(order, dict):
                for each in transmissions:
                    sends = np.equal(each.node, np.array(nodes)[:, None]) & each.on_air
                    listening = both(listening, ~sends)
            if transmissions[0].reaches is not None:
                listening = both(listening, transmissions[0].reaches[rows])
            arrivals = [
                Arrival(self.snr(x.node, rows, slot.start_ns, x.antenna, where), x.powers, x.noise)
                for x in transmissions
            ]
            own_noise = noise.get(nodes[0], 0.0)
            found = layers(arrivals, sent, own_order, own_noise, residual)
            slot.hearings.append(Hearing(rows, listening, arrivals, own_noise, found))
            self.decoder.receive(found, heard, rows, listening, share)

        accounts.deliveries(self._delivered(), charge(accounts, self.block, self.uplink, slot))
        self.slots.append(slot)

    def gains(self) -> Floats:
        """[2, seats, n]: the SINR that the frame gave each message, and the SINR that it needs.

        Side by side nothing is guessed from the second, so there is only the first.
        """
        gains = np.empty((2 - self.block.channels.side_by_side, self.block.size, self.block.count))
        for signal, row in enumerate(self.thresholds.destinations):
            share = self.decoder.share(signal)
            gains[0, signal] = self.decoder.sinr(signal, (row,), share)
            if len(gains) > 1:
                gains[1, signal] = self.thresholds.needed(signal, share, slice(row, row + 1), False)
        return gains

    def _take_time(self, length_ns: Lengths, where: Mask, share: Number, alongside: bool) -> Slot:
        accounts, separate = self.accounts, self.block.scenario.sidelink.band == "separate"
        if alongside:
            before = self.slots[-1]
            slot = Slot(before.start_ns, before.length_ns, either(before.where, where), [])
            if before.where is not True:  # it costs what the other one did not
                accounts.slot(slot.length_ns, both(where, np.logical_not(before.where)), share)
            if self.orthogonal:  # it has a share of the band of its own
                accounts.slot(0, both(where, before.where), share)
            return slot
        slot = Slot(accounts.now_ns, length_ns, where, [])
        accounts.slot(length_ns, where, share)
        if not self.slots and isinstance(length_ns, int) and where is True:
            accounts.direct_ns = length_ns
            if separate and not is_zero(self.past.busy_ns):
                accounts.late_ns = np.maximum(self.past.busy_ns - length_ns, 0)
                accounts.now_ns = accounts.now_ns + accounts.late_ns
        return slot

    def _cut(
        self, each: Transmission, where: Mask, able: Bools | None, willing: Bools | None
    ) -> None:
        """Leave out what the node lacks, and all if it has left or refuses to relay."""
        node, where = each.node, both(where, each.where)
        each.flags = None if isinstance(node, int) else node_flags(node, self.block.size)
        if able is not None:
            where = both(where, self._of_node(able, node))
        if each.jams is not False:
            each.jams = both(each.jams, where)
        if each.amplify is not None:
            amplify(each, self.slots, self.block.size)
        for signal, meant in each.sent.items():
            if each.amplify is None:
                holds = self.holds(node, signal, each.flags)
                meant = meant if everywhere(holds) else both(meant, holds)
            if willing is not None:
                own = np.equal(node, signal + 1) & self.uplink
                meant = both(meant, self._of_node(willing, node) | own)
            each.sent[signal] = both(meant, where)
        each.on_air = reduce(either, each.sent.values(), each.jams)

    def _of_node(self, by_seat: Bools, node: Node) -> Mask:
        """A node's entry in each frame. For the BS it is true."""
        if isinstance(node, int) and not node:
            return True
        with_bs = np.concatenate([np.ones((1, by_seat.shape[1]), bool), by_seat])
        return np.broadcast_to(pick(with_bs, np.reshape(node, (1, -1)))[0], self.block.count)

    def _listeners(
        self,
        transmissions: list[Transmission],
        order: Order | dict[int, Order] | None,
        noise: Mapping[int, Number],
        sent: Mapping[int, Mask],
    ) -> list[_Listeners]:
        if not transmissions:
            return []
        if not isinstance(order, dict):
            sure = (x for x in transmissions if len(transmissions) == 1 or x.on_air is True)
            busy = [x.node for x in sure if isinstance(x.node, int)]
            nodes = (n for n in [0] * self.uplink + self._nodes if n not in busy)
            order = dict.fromkeys(nodes, tuple(sent) if order is None else order)
        return _in_sets(tuple(order.items()), tuple(noise), self.block.size)

    def _delivered(self) -> Bools:
        held = self.decoder.held
        return (held[:, -1] if self.uplink else _diagonal(held)).copy()

    def _over_bs_links(
        self,
        read: Callable[[Lengths, int | None], Floats],
        offset_ns: Lengths,
        antenna: Node | None,
    ) -> Floats:
        if antenna is None or isinstance(antenna, int):
            return read(offset_ns, antenna)
        snr = read(offset_ns, 1)
        for other in range(2, int(antenna.max()) + 1):
            snr = np.where(antenna == other, read(offset_ns, other), snr)
        return snr


def _mute(transmissions: list[Transmission]) -> None:
    """A power interferes only where it is on the air."""
    alone = len(transmissions) == 1
    for each in transmissions:
        for signal, mask in each.sent.items():
            if not (
                mask is True or (alone and (mask is each.on_air or everywhere(mask == each.on_air)))
            ):
                each.powers[signal] = each.powers[signal] * mask
        if not (alone or is_zero(each.noise)):
            each.noise = each.noise * each.on_air


@lru_cache(maxsize=4096)
def _in_sets(orders: tuple[tuple[int, Order], ...], noisy: Nodes, seats: int) -> list[_Listeners]:
    """The listeners, in sets that have the same order and noise. The BS is a set of its own."""
    sets: dict[tuple[Order, int | None], list[int]] = {}
    for node, order in sorted(orders):
        sets.setdefault((order, node if not node or node in noisy else None), []).append(node)
    return [
        (order, nodes, heard := tuple((node - 1) % (seats + 1) for node in nodes), rows_of(heard))
        for (order, _), nodes in sets.items()
    ]


def _diagonal(held: Bools) -> Bools:
    """[seats, n]: a view of each signal at its own user."""
    return held.reshape(-1, held.shape[2])[:: len(held) + 2]
