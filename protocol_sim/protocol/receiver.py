"""A user's receiver: successive cancellation, helped by whatever copies arrive."""

from protocol_sim.protocol.frame import Frame, Step
from protocol_sim.protocol.world import World


class Receiver:
    """What one user has decoded in the current frame."""

    frame: Frame
    snr: float
    held: set[int]
    step: Step | None  # the first signal that it has yet to cancel
    copies: dict[int, float]  # by signal, the combined SINR of all copies
    lone_copies: dict[int, float]  # the same for copies that need nothing cancelled
    credit: float  # for its own signal, from earlier attempts
    delivered_ns: int  # 0 until it holds its own signal
    rescuer: int

    def __init__(self, number: int, world: World) -> None:
        self.number, self.world = number, world

    def receive(self, helper: int = 0) -> None:
        """Decode and cancel in order, until a signal fails or its own is decoded."""
        step, held, snr, log = self.step, self.held, self.snr, self.world.log
        while step is not None:
            signal, power, noise, needed, following = step
            if signal not in held:
                sinr = snr * power / (snr * noise + 1)
                if helper and signal in self.copies:
                    sinr = self._combine(sinr, self.copies[signal])
                if following is None:
                    sinr += self.credit
                if log and (sinr >= needed or not helper or signal in self.copies):
                    self._log("decode" if sinr >= needed else "fail", signal, sinr)
                if sinr < needed:
                    break
                held.add(signal)
            step = following
        self.step = step
        if self.number in held and not self.delivered_ns:
            self.delivered_ns, self.rescuer = self.world.env.now, helper  # type: ignore[assignment]
            if log and self.expects_message:
                self._log("deliver")

    def take_copy(self, signal: int, sinr: float, alone: bool) -> None:
        """Keep a copy. One that came `alone` may be decoded out of turn."""
        self.copies[signal] = self._combine(self.copies.get(signal, 0.0), sinr)
        if alone and self.step is not None and self.step[0] != signal:
            sinr = self.lone_copies[signal] = self._combine(self.lone_copies.get(signal, 0.0), sinr)
            if signal == self.number:
                sinr += self.credit
            decoded = sinr >= self.frame.format.needed[signal]
            if decoded:
                self.held.add(signal)
            if self.world.log:
                self._log("decode" if decoded else "fail", signal, sinr)

    def usable_sinr(self) -> float:
        """What this frame gave towards its own signal: worth keeping for the next attempt."""
        if self.step is None or self.step[0] != self.number:
            return self.lone_copies.get(self.number, 0.0)
        direct = self.snr * self.step[1] / (self.snr * self.step[2] + 1)
        return self._combine(direct, self.copies.get(self.number, 0.0))

    @property
    def expects_message(self) -> bool:
        packets = self.frame.packets
        if packets is None:
            return self.number in self.frame.format.order
        return packets[self.number] is not None

    def _combine(self, first: float, second: float) -> float:
        return first + second if self.frame.format.adds_copies else max(first, second)

    def _log(self, event: str, signal: int | None = None, sinr: float | None = None) -> None:
        if log := self.world.log:
            log(self.world.now_ns, self.frame.number, self.number, event, signal, sinr=sinr)
