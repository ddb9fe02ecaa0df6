"""The kinds of transmission, and what each does to a listener that it reaches."""

from collections.abc import Callable

from protocol_sim.protocol.medium import Radio, Transmission
from protocol_sim.protocol.member import Member, Message
from protocol_sim.protocol.turn import Sidelinks
from protocol_sim.radio.sinr import from_db


class Ours(Transmission[Member]):
    """A transmission of the cell. It costs its sender air time and energy."""

    event: str  # its name in the log
    bits = 0  # of signalling
    signal: int | None = None
    to: int | None = None

    def sent(self) -> None:
        sender = self.sender
        sender.air_ns += self.air_ns
        sender.load_ns += self.air_ns * self.power
        sender.frame.signalling_bits += self.bits
        if sender.world.log:
            self._log(peer=self.to)

    def note_hearing(self, listener: Member, heard: bool) -> None:
        """For the graph of who hears whom."""
        sensed = listener.medium.senses(listener, self)
        self.sender.frame.hearing += self.sender.number, listener.number, sensed, heard

    def _log(self, **more: object) -> None:
        sender = self.sender
        times = {"since_ns": self.start_ns, "length_ns": self.air_ns}
        sender.frame.log(sender.number, self.event, self.signal, **times, **more)  # type: ignore[arg-type]


class Tone(Ours):
    """A burst with no content, such as a request for help. Only a blocked link stops it."""

    event, bits = "request", 1

    def reach(self, listener: Member) -> None:
        sender = self.sender
        if (sender.number, listener.number) not in self.links.blocked:
            listener.post(Message(None, sender.number, self.snr_at(listener), sender.frame.number))


class Claim(Tone):
    """The tone with which a user claims a phase."""

    event = "claim"


class Signalling(Ours):
    """A few bits, which a listener gets whole or not at all."""

    luck: Callable[[int, int], float]  # a uniform draw for a sender and a listener
    charted = True  # whether it counts for who hears whom

    def gets_through(self, listener: Member) -> bool:
        cause = self._cause_of_miss(listener)
        if self.charted:
            self.note_hearing(listener, not cause)
        if listener.world.log:
            event, peer = "miss" if cause else "hear", self.sender.number
            self.sender.frame.log(listener.number, event, peer=peer, note=cause)
        return not cause

    def _cause_of_miss(self, listener: Member) -> str:
        settings, ends = self.sender.frame.scenario.exchange, (self.sender.number, listener.number)
        if settings.loss and self.luck(*ends) < settings.loss:
            return "loss"
        if self.overlaps or settings.threshold_db is not None:
            sinr = self.sinr_at(listener)
            if sinr is None:
                return "sending" if self.deafens(listener) else "overlap"
            if settings.threshold_db is not None and sinr < from_db(settings.threshold_db):
                return "weak"
        return "weak" if ends in self.links.blocked else ""


class Report(Signalling):
    """A user's report in the exchange. The payload is its value."""

    event = "report"

    def sent(self) -> None:
        super().sent()
        frame = self.sender.frame
        frame.exchanges = 1
        frame.reports_done_ns = self.start_ns + self.air_ns - frame.sidelink_ns

    def reach(self, listener: Member) -> None:
        frame = self.sender.frame
        frame.report_pairs += 1
        if self.gets_through(listener):
            listener.reports[self.sender.number] = self.payload
        else:
            frame.reports_missed += 1

    def _log(self, **more: object) -> None:
        super()._log(sinr=self.sender.direct_snr, note=f"{self.payload:g}")


class Datagram(Signalling):
    """A message that protocol code sends in an open slot."""

    event = "message"

    def reach(self, listener: Member) -> None:
        if self.gets_through(listener):
            sender, sinr = self.sender, self.sinr_at(listener) or 0.0
            listener.post(Message(self.payload, sender.number, sinr, sender.frame.number))

    def _log(self, **more: object) -> None:
        super()._log(note=str(self.payload)[:40], **more)


class Copy(Ours):
    """Signals that a relay has decoded and encodes again. The payload is their layers."""

    event = "copy"
    collided = False

    def sent(self) -> None:
        super().sent()
        self.sender.relayed += 1

    def reach(self, listener: Member) -> None:
        if (snr := self.sinr_at(listener)) is not None:
            sender = self.sender
            if snr > 0:
                sender.frame.arrivals += sender.number, listener.number
            listener.receiver.take_copy(self.payload, snr, sender.number)

    def note_for_rate(self) -> None:
        """`rate` counts what it would bring each listener, whether or not it was sent."""
        sender = self.sender
        for listener in self.listeners:
            if listener.active and listener is not sender and (snr := self.sinr_at(listener)):
                for signal, power, noise in self.payload:
                    sender.frame.rated += signal, listener.number, snr * power / (snr * noise + 1)


class AmplifiedCopy(Copy):
    """All that a relay received in the direct phase, undecoded, so with the relay's own noise."""

    def sinr_at(self, listener: Radio) -> float | None:
        first, second = self.sender.direct_snr, super().sinr_at(listener)
        return None if second is None else first * (second / (first + second + 1))

    def _log(self, **more: object) -> None:
        super()._log(note="amplified", **more)


def copy_from(
    sender: Member,
    start_ns: int,
    signals: tuple[int, ...] | None,
    power: float,
    listeners: list[Member],
    links: Sidelinks,
) -> Copy:
    """A copy of these signals; with None, of all that the sender received, amplified."""
    frame = sender.frame
    if signals is None:
        kind, layers = AmplifiedCopy, frame.downlink.layers
    else:
        kind, layers = Copy, frame.downlink.copy_of(signals)
    copy = kind(sender, start_ns, frame.lengths.copy_air, layers, listeners, links)
    copy.power, copy.signal = power, signals[-1] if signals else None
    return copy
