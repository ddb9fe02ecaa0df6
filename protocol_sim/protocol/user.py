"""A user: it decodes, relays, and uses the slots that its scheme has laid out."""

from collections.abc import Mapping
from numbers import Real

import simpy

from protocol_sim.frame.plan import Slot
from protocol_sim.protocol.clock import Steps
from protocol_sim.protocol.frame import Frame
from protocol_sim.protocol.node import Node, checked_power
from protocol_sim.protocol.receiver import Receiver
from protocol_sim.protocol.slots.contest import Contest
from protocol_sim.protocol.slots.phase import Phase
from protocol_sim.protocol.slots.reports import ContentionWindow, ReportSlot
from protocol_sim.protocol.slots.request import RequestSlot
from protocol_sim.protocol.transmissions import AmplifiedCopy, Copy
from protocol_sim.radio.sinr import quantise
from protocol_sim.scenario.scenario import Scenario


class UserNode(Node):
    """Signal j is user j's. `reports` holds, by sender, those heard in the latest exchange."""

    phases: tuple[Slot, ...]
    """This frame's cooperative phases in which it takes part."""

    def enter(self, frame: Frame) -> None:
        """Begin a frame whose direct phase has just ended."""
        number, schedule = self.number, frame.schedule
        self.direct_snr, self.receiver = frame.snr[number], Receiver(frame, number)
        if frame.packets and number in frame.packets:
            self.receiver.credit = frame.packets[number].credit
        self.earlier_load_ns += self.load_ns
        self.relayed = self.air_ns = self.load_ns = 0
        if self.messages:
            self.messages = []
        if schedule.has_reports:
            self.reports = {}
        if number in schedule.phases_of and frame.turn.stays(number, frame.start_ns):
            self.active, self.phases = True, schedule.phases_of[number]
            if frame.logs:
                frame.log(number, "measure", sinr=self.direct_snr)
        else:
            self.fall_silent()

    # What it knows.

    @property
    def snr(self) -> float:
        """The linear SNR that it measured in this frame's direct phase."""
        return self.direct_snr

    @property
    def scenario(self) -> Scenario:
        """The settings in force; `scenario.params` holds values for your own code."""
        return self.frame.scenario if self.active else self.world.scenario

    @property
    def slots(self) -> tuple[Slot, ...]:
        """This frame's slots of every kind in which it takes part, its report slots among them."""
        return self.frame.schedule.slots_of.get(self.number, ())

    @property
    def order(self) -> tuple[int, ...]:
        """The users whom the BS serves in this frame, in decoding order."""
        return self.frame.downlink.order

    @property
    def powers(self) -> Mapping[int, float]:
        """By signal, its share of the BS's power in this frame."""
        return {signal: float(self.frame.downlink.power[signal]) for signal in self.order}

    @property
    def rates(self) -> Mapping[int, float]:
        """By signal, its rate in bit/s/Hz in this frame."""
        return {signal: float(self.frame.downlink.targets[signal]) for signal in self.order}

    @property
    def energy_uj(self) -> float:
        """What it has spent on the sidelink in this replication."""
        return (self.earlier_load_ns + self.load_ns) / 1e6 * self.world.scenario.sidelink.power_mw

    @property
    def needs_help(self) -> bool:
        """Whether this frame has a message for it that it has not decoded."""
        return not self.receiver.delay_ns and self.receiver.expects_message

    def holds(self, signal: int) -> bool:
        """Whether it has decoded this signal."""
        return signal in self.receiver.held

    def receive(self, overhear: bool = False) -> None:
        """Decode the direct phase as far as it goes. Copies are decoded as they arrive.

        It stops at its own signal, unless it is to `overhear` the others too or has none.
        """
        downlink = self.frame.downlink
        if downlink.orthogonal and self.number not in downlink.order:
            overhear = True
        else:
            self.receiver.receive()
        if overhear:
            self.receiver.overhear()

    def quantise(self, snr: float) -> float:
        """The level that `exchange.bits` gives a linear SNR; without that key, the SNR itself."""
        if self.frame.rules.exact_reports:
            return snr
        settings = self.frame.scenario.exchange
        return float(quantise(linear(snr), settings.report_bits, settings.range_db))

    # In an open slot.

    def forward(
        self, *signals: int, to: int | None = None, power: float = 1.0, amplify: bool = False
    ) -> simpy.Event:
        """Yield this to send a copy now, to one user or by default to all.

        It carries `signals`, which the user must hold; or, with `amplify`, all that it received,
        undecoded. The event gives whether it was sent, as a user who refuses to relay does not.
        """
        frame, power = self.frame, checked_power(power)
        if amplify == bool(signals):
            raise ValueError("forward takes either signals or amplify=True")
        if amplify:
            self._check_amplify()
        elif not all(isinstance(signal, Real) for signal in signals):
            raise TypeError(f"forward takes signals one by one, as in forward(1, 2), got {signals}")
        elif missing := set(signals) - self.receiver.held:
            raise ValueError(f"forward: user {self.number} does not hold signal {missing.pop()!r}")
        if to == 0:
            raise ValueError("forward: the BS takes no copies")
        listeners = [node for node in self._listeners(to) if node.number]
        links = frame.turn.sidelinks()
        if self.number in links.refusing or not self.active:
            return self.env.timeout(0, False)
        kind, layers = Copy, frame.downlink.copy_of(tuple(s for s in self.order if s in signals))
        if amplify:
            kind, layers = AmplifiedCopy, frame.downlink.layers
        air_ns = frame.lengths.copy_air
        copy = kind(self, self.world.now_ns, air_ns, layers, listeners, links, power)
        return self._transmit("forward", copy, frame.lengths.phase)

    # In the other slots, where the clock sends what has been booked.

    def request_help(self) -> None:
        """Ask for help in the frame's request slot."""
        frame, slot = self.frame, self.frame.schedule.request
        if slot is None or frame.passed > slot.index:
            raise RuntimeError("request_help: this frame has no request slot to come")
        live = frame.slots[slot.index]
        assert isinstance(live, RequestSlot)
        live.book(self)

    def report(self, value: float) -> None:
        """Broadcast a value in each of its report slots that is not over."""
        frame = self.frame
        if value != value:
            raise ValueError(f"user {self.number} cannot report NaN")
        if not (frame.schedule.rated or frame.schedule.has_reports or frame.rules.period > 1):
            raise RuntimeError("report: this frame has no report slot; in an open slot, use send")
        for slot in frame.schedule.reports_of[self.number]:
            if slot.index >= frame.passed:
                self.reports[self.number], live = value, frame.slots[slot.index]
                assert isinstance(live, (ReportSlot, ContentionWindow))
                live.book(self, value)

    def contend(self, phase: Slot, wait: float) -> Steps[bool]:
        """Wait a share (0..1) of the phase's contest, then speak unless somebody has been heard.

        Only a user that holds the signal speaks. Returns, at the phase's start, whether it did.
        """
        frame = self.frame
        contest = frame.slots[phase.index - 1]
        if not (isinstance(contest, Contest) and 0 <= wait <= 1):
            raise ValueError(f"contend needs a phase with a contest and a wait in 0..1, got {wait}")
        yield self.until(contest.slot)
        if frame.passed >= phase.index or self.number in frame.turn.sidelinks().refusing:
            return False
        timer = self.env.timeout(round(frame.lengths.timer * wait))
        yield (timer | self.until(phase)) if contest.early else timer
        spoke = timer.processed and contest.claim(self)
        yield self.until(phase)
        return spoke

    def relay(self, phase: Slot, *, power: float = 1.0, amplify: bool = False) -> None:
        """Be the relay of a phase: at its start, send a copy if it then holds the signals.

        `power` is a multiple of the usual power. With `amplify`, it need hold nothing, and sends
        all that it received in the direct phase, undecoded.
        """
        if phase not in self.phases:
            raise ValueError(f"relay: user {self.number} has no part in this slot; use user.phases")
        if amplify:
            self._check_amplify()
        live = self.frame.slots[phase.index]
        assert isinstance(live, Phase)
        if phase.index >= self.frame.passed:
            live.book(self, checked_power(power), amplify)
        elif not live.called_off:
            raise RuntimeError(f"relay: the phase for signal {phase.signal} is over")

    def _check_amplify(self) -> None:
        if self.frame.downlink.orthogonal:
            raise ValueError("amplify is not modelled for a scheme that divides the band")


def linear(score: float) -> float:
    """A score that is about to be put on a scale of dB."""
    if score < 0:
        raise ValueError(f"a score is a linear SNR, not one in dB, and cannot be {score:g}")
    return score
