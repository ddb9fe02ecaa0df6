"""A user's receiver: successive cancellation, helped by whatever copies arrive."""

from protocol_sim.decoding.combining import on_share
from protocol_sim.protocol.cell.downlink import Layer
from protocol_sim.protocol.cell.frame import Frame
from protocol_sim.radio.sinr import needed_sinr
from protocol_sim.radio.sinr import sinr as sinr_of


class Receiver:
    """What one user has decoded in one frame."""

    __slots__ = (
        *("_frame", "number", "_snr", "_chain", "_needed", "_stuck_on", "_copies", "_lone_copies"),
        *("held", "delay_ns", "rescuer", "credit"),
    )

    def __init__(self, frame: Frame, number: int) -> None:
        self._frame, self.number, self._snr = frame, number, frame.snr[number]
        self._chain, self._needed = frame.downlink.chains[number], frame.needed[number]
        self._stuck_on = self._chain[0][0] if self._chain else None  # the next signal to cancel
        self.held: set[int] = set()
        self.delay_ns = 0  # from the start of the frame until it held its own signal
        self.rescuer = 0  # whose copy completed its message; 0 if none was needed
        self.credit = 0.0  # the SINR for its own signal that it kept from earlier attempts
        self._copies: dict[int, float] = {}  # by signal, the combined SINR of all copies
        self._lone_copies: dict[int, float] = {}  # the same for those that need nothing cancelled

    def receive(self, helper: int = 0) -> None:
        """Decode and cancel in order, until a signal fails or its own is decoded."""
        self._stuck_on = self._cancel(self._chain, helper)

    def overhear(self) -> None:
        """Decode what it can of the signals that it does not need itself."""
        downlink = self._frame.downlink
        if downlink.orthogonal:
            for layer in downlink.layers:
                if layer[0] != self.number:
                    self._cancel((layer,))
        elif self._stuck_on is None:
            self._cancel(downlink.layers)

    def take_copy(self, layers: tuple[Layer, ...], snr: float, sender: int) -> None:
        """Use a copy. On a divided band it has another code, so only its information adds."""
        frame = self._frame
        for signal, power, noise in layers:
            if signal not in frame.downlink.needs[self.number]:
                continue
            sinr = sinr_of(snr, power, noise)
            if "receive" in frame.logs:
                frame.log(self.number, "receive", signal, peer=sender, sinr=sinr)
            if signal in self.held:
                continue
            rules, divided = frame.rules, frame.downlink.orthogonal
            if combines := not divided or rules.combining.across_shares:
                added = on_share(sinr, 1, frame.downlink.band[signal]) if divided else sinr
                self._copies[signal] = rules.combine(self._copies.get(signal, 0.0), added)
            if combines and signal == self._stuck_on:
                self.receive(sender)
            elif len(layers) == 1:
                self._decode_alone(signal, sinr, sender)

    def usable_sinr(self) -> float:
        """What this frame gave towards its own signal: worth keeping for the next attempt."""
        if self._stuck_on != self.number:
            return self._lone_copies.get(self.number, 0.0)
        _, power, noise = self._chain[-1]
        direct = sinr_of(self._snr, power, noise)
        return float(self._frame.rules.combine(direct, self._copies.get(self.number, 0.0)))

    @property
    def expects_message(self) -> bool:
        packets = self._frame.packets
        return self.number in (self._frame.downlink.addressed if packets is None else packets)

    def _cancel(self, layers: tuple[Layer, ...], helper: int = 0) -> int | None:
        """Decode these signals in turn. Returns the one that failed, if any did."""
        snr, held, needed, logs = self._snr, self.held, self._needed, self._frame.logs
        for signal, power, noise in layers:
            if signal in held:
                continue
            sinr = sinr_of(snr, power, noise)
            if sinr < needed[signal]:
                if signal in self._copies:
                    sinr = self._frame.rules.combine(sinr, self._copies[signal])
                if self.credit and signal == self.number:
                    sinr = self._with_credit(sinr)
                if sinr < needed[signal]:
                    if logs:
                        self._frame.log(self.number, "fail", signal, sinr=sinr)
                    return signal
            held.add(signal)
            if logs or signal == self.number:
                self._decoded(signal, sinr, helper)
        return None

    def _decode_alone(self, signal: int, sinr: float, sender: int) -> None:
        """A copy of a single signal is usable without the signals before it."""
        frame, needed = self._frame, self._needed[signal]
        sinr = self._lone_copies[signal] = frame.rules.combine(
            self._lone_copies.get(signal, 0.0), sinr
        )
        if frame.downlink.orthogonal:
            needed = self._needed_on_whole_band(signal)
        elif self.credit and signal == self.number:
            sinr = self._with_credit(sinr)
        if sinr >= needed:
            self.held.add(signal)
            self._decoded(signal, sinr, sender)
        else:
            frame.log(self.number, "fail", signal, sinr=sinr)

    def _with_credit(self, sinr: float) -> float:
        combine = self._frame.rules.across_attempts
        return float(combine(self.credit, sinr)) if combine else sinr

    def _decoded(self, signal: int, sinr: float, helper: int) -> None:
        frame = self._frame
        if "decode" in frame.logs:
            frame.log(self.number, "decode", signal, sinr=sinr)
        if signal == self.number:
            self.delay_ns, self.rescuer = frame.clock.now_ns - frame.start_ns, helper
            if frame.logs and self.expects_message:
                frame.log(self.number, "deliver")

    def _needed_on_whole_band(self, signal: int) -> float:
        downlink = self._frame.downlink
        targets, _ = downlink.code
        drawn = self._frame.seats.thresholds(targets, (1.0,) * len(targets))
        return (drawn[self.number] if drawn else needed_sinr(downlink.targets).tolist())[signal]
