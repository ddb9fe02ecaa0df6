"""A user's receiver: successive cancellation, helped by whatever copies arrive."""

from protocol_sim.protocol.frame import Frame, Step
from protocol_sim.protocol.world import World


class Receiver:
    """What one user has decoded in the current frame."""

    frame: Frame
    snr: float
    held: int  # bit j: it has decoded signal j
    step: Step | None  # the first signal that it has yet to cancel
    copies: dict[int, float]  # by signal, the combined SINR of all copies
    lone_copies: dict[int, float]  # the same for copies that need nothing cancelled
    credit: float  # for its own signal, from earlier attempts
    delivered_ns: int  # 0 until it holds its own signal
    rescuer: int  # whose copy completed its message; 0 if none was needed

    def __init__(self, number: int, world: World) -> None:
        self.number, self.world = number, world
        self.copies, self.lone_copies, self.credit, self.rescuer = {}, {}, 0.0, 0

    def receive(self, helper: int = 0) -> None:
        """Decode and cancel in order, until a signal fails or its own is decoded."""
        step, held, snr, log = self.step, self.held, self.snr, self.world.log
        while step:
            signal, bit, power, noise, needed, following = step
            if not held & bit:
                sinr = snr * power / (snr * noise + 1)
                if sinr < needed:
                    if signal in self.copies:
                        sinr = self._combine(sinr, self.copies[signal])
                    if not following:
                        sinr += self.credit
                    if sinr < needed:
                        if log:
                            self._log("fail", signal, sinr)
                        self.step, self.held = step, held
                        return
                if log:
                    self._log("decode", signal, sinr)
                held |= bit
            step = following
        self.step, self.held = None, held
        if not self.delivered_ns:
            self._deliver(helper)

    def take_copy(self, signal: int, sinr: float, alone: bool, sender: int) -> None:
        """Use a copy of a signal that it lacks. One that came `alone` needs nothing cancelled."""
        self.copies[signal] = self._combine(self.copies.get(signal, 0.0), sinr)
        if self.step and self.step[0] == signal:
            self.receive(sender)
        elif alone:
            sinr = self.lone_copies[signal] = self._combine(self.lone_copies.get(signal, 0.0), sinr)
            if signal == self.number:
                sinr += self.credit
            decoded = sinr >= self.frame.format.needed[signal]
            self._log("decode" if decoded else "fail", signal, sinr)
            if decoded:
                self.held |= 1 << signal
                if signal == self.number:
                    self._deliver(sender)

    def usable_sinr(self) -> float:
        """What this frame gave towards its own signal: worth keeping for the next attempt."""
        if self.step is None or self.step[0] != self.number:
            return self.lone_copies.get(self.number, 0.0)
        direct = self.snr * self.step[2] / (self.snr * self.step[3] + 1)
        return self._combine(direct, self.copies.get(self.number, 0.0))

    @property
    def expects_message(self) -> bool:
        packets = self.frame.packets
        if packets is None:
            return self.number in self.frame.format.order
        return packets[self.number] is not None

    def _deliver(self, helper: int) -> None:
        self.delivered_ns = self.world.env.now  # type: ignore[assignment]
        self.rescuer = helper
        if self.world.log and self.expects_message:
            self._log("deliver")

    def _combine(self, first: float, second: float) -> float:
        return first + second if self.frame.format.adds_copies else max(first, second)

    def _log(self, event: str, signal: int | None = None, sinr: float | None = None) -> None:
        if log := self.world.log:
            log(self.world.now_ns, self.frame.number, self.number, event, signal, sinr=sinr)
