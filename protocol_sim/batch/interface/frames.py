"""What an array scheme sees and does. Node 0 is the BS, and signal j is user j's message."""

from collections.abc import Callable, Mapping
from functools import cached_property
from typing import Any

import numpy as np

from protocol_sim.arrays import (
    Array,
    Bools,
    Floats,
    Ints,
    Mask,
    Number,
    both,
    either,
    everywhere,
    is_zero,
    pick,
)
from protocol_sim.batch.interface.arguments import Arguments, BySignal, Rates, Split
from protocol_sim.batch.interface.send import Send
from protocol_sim.batch.slots.medium import Medium
from protocol_sim.batch.slots.transmission import Node, Transmission, node_flags
from protocol_sim.metrics.own import check_name
from protocol_sim.radio.sinr import rescaled
from protocol_sim.radio.streams import Purpose, stream
from protocol_sim.scenario.model.durations import Times
from protocol_sim.scenario.scenario import Scenario


class Frames:
    """Many frames at once. Any number given or returned can be an array with an entry a frame."""

    users: tuple[int, ...]
    """The users with a message, in decoding order. With groups, ranks or feedback, their seats."""
    relays: tuple[int, ...]
    """The dedicated relays."""
    count: int
    """The number of frames."""
    times: Times
    """The lengths of the usual slots."""
    scenario: Scenario
    """The settings in force; `scenario.params` holds values for your own code."""
    action: Any = None
    """What the program that steps the scheme has passed in for these frames; otherwise None."""

    def __init__(
        self,
        medium: Medium,
        users: tuple[int, ...],
        relays: tuple[int, ...],
        memory: bool,
        reports: Floats | None,
    ) -> None:
        block = medium.block
        self.users, self.relays, self.count = users, relays, block.count
        self.times, self.scenario = block.lengths.times, block.scenario
        self._medium, self._block, self._memory, self._reports = medium, block, memory, reports
        self._signalled_last = False
        self._attempts_add = bool(medium.past.load) and self.scenario.traffic.combines
        self._attempts: dict[int, tuple[Number, Mask]] = {}  # by signal: its first share, and where
        self._check = Arguments(
            self.count, users, (0, *users, *relays), self.scenario.cell.antennas
        )

    # What it knows.

    @cached_property
    def powers(self) -> Mapping[int, Any]:
        """By signal, the scenario's share of the BS's power."""
        return Split(self._by_signal(self._shared(self._block.drop.power)))

    @cached_property
    def shares(self) -> Mapping[int, Any]:
        """By signal, the scenario's share of the band if the scheme is `orthogonal`, or else 1."""
        band = self._block.drop.band
        return BySignal(self._by_signal(band if (band == 1).all() else self._shared(band)))

    @property
    def rates(self) -> Mapping[int, Any]:
        """By signal, its rate in bit/s/Hz."""
        return Rates(self._by_signal(self._medium.targets))

    @property
    def members(self) -> Mapping[int, Ints]:
        """By seat, its user's number in the cell, which groups, ranks and feedback make another."""
        table = np.broadcast_to(self._block.members, (self._block.size, self.count))
        return {seat: table[seat - 1].copy() for seat in (*self.users, *self.relays)}

    @cached_property
    def rng(self) -> np.random.Generator:
        """A generator that follows the scenario's seed."""
        channels = self._block.channels
        address = channels.timelines[0].first, max(channels.first, 0), max(-channels.first, 0)
        return stream(self.scenario.seed, Purpose.ARRAY_CODE, *address)

    @property
    def now_ms(self) -> Floats:
        """With `memory`: the time in each replication. It is negative in the warm-up."""
        self._need_memory("now_ms")
        block = self._block
        return (block.start_ns + self._medium.accounts.now_ns - self._medium.past.zero_ns) / 1e6

    def snr(self, a: Any, b: Any, antenna: Any = None) -> Floats:
        """The linear SNR from node `a` to node `b` now; with `antenna`, over that one of the BS's.

        The scheme sees every link, so it is for its author to pay for that with `signalling`.
        """
        a, b, antenna = self._check.node(a), self._check.node(b), self._check.antenna(antenna)
        medium, now_ns = self._medium, self._medium.accounts.now_ns
        if antenna is not None and np.all(a) and np.all(b):
            raise ValueError("antenna chooses one of the BS's antennas, but this is a sidelink")
        return self._at_node(b, lambda rows: medium.snr(a, rows, now_ns, antenna))

    def mean_snr(self, a: int, b: int) -> Floats:
        """The same link's mean SNR, from its path loss and shadowing alone."""
        a, b = (self._check.one(self._check.node(node), "a node") for node in (a, b))
        mean = self._block.mean_snr(a, b, self._medium.accounts.now_ns) * (a != b)
        return np.broadcast_to(mean, self.count).copy()

    def holds(self, node: Any, signal: Any) -> Bools:
        """Whether the node has decoded the signal, or is its source."""
        node = self._check.node(node)
        return self._of_signal(signal, lambda row: self._medium.holds(node, row))

    def sinr(self, node: Any, signal: Any) -> Floats:
        """The signal's SINR at the node so far, combined over the receptions that it can use."""
        node, decoder = self._check.node(node), self._medium.decoder
        every = range(self._block.size + 1)
        return self._of_signal(
            signal,
            lambda row: self._at_node(node, lambda rows: decoder.sinr(row, tuple(every[rows]))),
        )

    def needs_help(self, user: Any) -> Bools:
        """Whether the user has a message that has not arrived. An empty queue has none."""
        return self._of_user(self._medium.needs_help(), user)

    def feedback(self, user: Any) -> Floats:
        """With `feedback = True`: the SNR that the user reported, or its level if quantised."""
        if self._reports is None:
            raise ValueError("the BS has no feedback: set `feedback = True` on the class")
        return self._of_user(self._reports, user)

    def queue_length(self, user: Any) -> Ints:
        """With `memory`: the packets that wait for the user as the frame starts."""
        self._need_memory("queue_length")
        if (lengths := self._medium.past.queue_lengths) is None:
            raise ValueError("queue_length: this scenario has no queues; see [traffic]")
        return self._of_user(self._block.by_place(lengths()), user)

    def fading(self, name: str, rician_k: float = 0.0) -> Floats:
        """The power, of unit mean, of a link of the scheme's own. It is new in every frame."""
        if not isinstance(name, str):
            raise TypeError(f'fading takes a name, such as "loop", not {name!r:.60}')
        k = float(self._check.number("rician_k", rician_k))
        return self._block.draws(lambda links: links.own_fading(name, k))[0].copy()  # type: ignore[no-any-return]

    # What it does.

    def serve(self, user: Any, where: Any = True, rate: Any = None) -> None:
        """Before the first slot: the user has a message only in these frames, at this rate."""
        medium, row = self._medium, self._check.one(self._check.user(user), "the user") - 1
        if "decoder" in vars(medium) or "packets" in vars(medium):
            raise RuntimeError("serve must come before the first slot, holds, sinr and needs_help")
        shape = self._block.size, self.count
        if (where := self._check.mask(where)) is not True:
            medium.served = np.broadcast_to(medium.served, shape).copy()
            medium.served[row] &= where
        if rate is not None:
            if self._attempts_add:
                raise ValueError(
                    "serve: traffic.chase and traffic.incremental add up a packet's attempts, so "
                    "its rate cannot change from one to the next"
                )
            medium.targets = np.broadcast_to(medium.targets, shape).copy()
            medium.targets[row] = self._check.number("rate", rate)

    def slot(
        self,
        ms: Any,
        *sends: Send,
        where: Any = True,
        order: Any = None,
        noise: Mapping[int, Any] | None = None,
        share: Any = 1.0,
        alongside: bool = False,
    ) -> None:
        """One slot of `ms`, which takes place only in the frames `where`.

        Every node that is not sending listens, and cancels the signals as they are written. `order`
        can be another list, "strongest", or one of those for each listener; then just those nodes
        listen. `noise` adds power at some listeners. The slot has `share` times the symbols of a
        direct phase. A slot `alongside` uses the time and the band of the one before, or if the
        scheme is `orthogonal` the same time and another share of the band.
        """
        check, medium = self._check, self._medium
        if isinstance(ms, Send):
            raise TypeError("slot takes its length in ms first, as in slot(1.0, Send(...))")
        length_ns, transmissions = check.length_ns(ms), list(map(check.transmission, sends))
        if alongside and not (medium.slots and np.all(length_ns <= medium.slots[-1].length_ns)):
            raise ValueError("a slot alongside needs one before it that is at least as long")
        if alongside and self._signalled_last:
            raise ValueError(
                "a slot alongside must follow the other one with no signalling between"
            )
        if len(medium.slots) == medium.most_slots:
            raise ValueError(
                f"a frame has at most {medium.most_slots} slots; give the loop a limit"
            )
        if not medium.slots and any(each.amplify is not None for each in transmissions):
            raise ValueError("amplify: nothing has been received before the first slot")
        if self.scenario.sidelink.band == "separate":
            self._check_separate_band(length_ns, where, transmissions, alongside)
        given = check.mask(where), check.orders(order), check.noise(noise)
        share, self._signalled_last = check.positive("share", share), False
        medium.transmit(length_ns, transmissions, *given, share, alongside)
        if self._attempts_add:
            self._check_attempts(transmissions, share)

    def signalling(self, ms: Any, bits: Any = 0, where: Any = True, by: Any = None) -> None:
        """Time that counts as overhead. With `by`, that node spends its energy on sending."""
        check, medium, lengths = self._check, self._medium, self._block.lengths
        length_ns, where, accounts = check.length_ns(ms), check.mask(where), medium.accounts
        if not is_zero(bits := check.number("bits", bits)):
            accounts.count(signalling_bits=bits if where is True else bits * where)
        if by is not None:
            by, air_ns = check.node(by), length_ns
            if isinstance(length_ns, int):  # a radio's usual slots end in a gap
                usual = {lengths.request_slot: lengths.request_air}
                air_ns = (usual | {lengths.exchange_slot: lengths.report_air}).get(
                    length_ns, air_ns
                )
            accounts.on_air(node_flags(np.atleast_1d(by), self._block.size)[:-1], where, air_ns)
        medium.signalled.append((accounts.now_ns, length_ns, where, by))
        accounts.signalling(length_ns, where)
        self._signalled_last |= not is_zero(length_ns)

    def record(self, metric: str, values: Any, user: Any = None, where: Any = True) -> None:
        """Add a sample of a metric of your own for each frame; the result gives their mean."""
        check, recorded = self._check, self._medium.accounts.recorded
        check_name(metric, len(recorded))
        node, where = 0 if user is None else check.node(user, "user"), check.mask(where)
        if where is not True and np.shape(values) == np.shape(where):
            values = np.where(where, values, 0)  # so that it may be NaN elsewhere
        values = check.number(f"record: {metric}", values, least=-1e300)
        for each in np.unique(node).tolist():
            counted = both(where, True if isinstance(node, int) else node == each)
            sums = recorded.setdefault((metric, each), np.zeros((2, self.count)))
            sums[0] += values * counted
            sums[1] += counted

    def _check_separate_band(
        self, length_ns: Any, where: Any, transmissions: list[Any], alongside: bool
    ) -> None:
        medium = self._medium
        if medium.slots:
            later = not (alongside and isinstance(medium.slots[-1].start_ns, int))
            later = later or bool(medium.slots[-1].start_ns)
            fits = not (later and any(not np.all(each.node) for each in transmissions))
        else:
            fits = isinstance(length_ns, int) and where is True and not medium.signalled
        if medium.uplink or not fits:
            raise ValueError(
                'sidelink.band = "separate" is modelled for a downlink frame that begins with one '
                "slot of the BS, of a fixed length, and leaves the rest to the users"
            )

    def _check_attempts(self, transmissions: list[Transmission], share: Number) -> None:
        """What a user keeps of a packet is an SINR, which has a meaning on one share only."""
        for signal, sent in (pair for each in transmissions for pair in each.sent.items()):
            if signal not in self._attempts:
                usual = isinstance(share, float) or np.all(share == self.shares[signal + 1])
                self._attempts[signal] = share if usual else self.shares[signal + 1], False
            first, before = self._attempts[signal]
            if before is True:
                continue
            differs = both(sent, first != share)
            if differs is not False and np.any(differs & np.logical_not(before)):
                raise ValueError(
                    "traffic.chase and traffic.incremental add up a packet's attempts, so the "
                    "share on which it is first sent cannot change from one frame to the next"
                )
            self._attempts[signal] = first, either(before, sent)

    def _need_memory(self, name: str) -> None:
        if not self._memory:
            raise ValueError(f"{name} depends on earlier frames: set `memory = True` on the class")

    def _at_node(self, node: Node, read: Callable[[Any], Floats]) -> Floats:
        """[n]: what `read` gives for rows of seats or for the BS's row, at each frame's node."""
        size = self._block.size
        if isinstance(node, int):
            return read(slice(row := (node - 1) % (size + 1), row + 1))[0].copy()  # type: ignore[no-any-return]
        at_bs = np.zeros((1, self.count)) if node.min() else read(slice(size, size + 1))
        return pick(np.concatenate([at_bs, read(slice(0, size))]), node[None])[0]  # type: ignore[no-any-return]

    def _of_signal(self, signal: Any, read: Callable[[int], Array]) -> Array:
        signal = self._check.signal(signal)
        if isinstance(signal, int):
            return read(signal - 1)
        signals, which = np.unique(signal, return_inverse=True)
        return pick(np.array([read(each - 1) for each in signals.tolist()]), which[None])[0]  # type: ignore[no-any-return]

    def _of_user(self, table: Array, user: Any) -> Array:
        found = pick(table, np.reshape(self._check.user(user), (1, -1)) - 1)[0]
        return np.broadcast_to(found, self.count).copy()

    def _shared(self, shares: Floats) -> Floats:
        """Those who have a message divide what the others leave."""
        taking = self._block.with_messages
        if everywhere(taking):
            return shares
        return np.where(taking.all(axis=0), shares, rescaled(shares * taking))

    def _by_signal(self, table: Floats) -> dict[int, Any]:
        if table.shape[1] == 1:
            return {user: float(table[user - 1, 0]) for user in self.users}
        if not np.all(kind := self._medium.kind):  # the others' empty seats must not give a NaN
            table = np.where(kind, table, table[:, [np.argmax(kind)]])
        return {user: table[user - 1].copy() for user in self.users}


def medium_of(frames: Frames) -> Medium:
    """The engine's side of the frames, for the metrics that only the built-in schemes have."""
    return frames._medium
