"""A cooperative phase: whoever was elected, and holds its signals, sends a copy."""

from protocol_sim.frame.plan import Slot
from protocol_sim.protocol.frame import Frame, LiveSlot
from protocol_sim.protocol.member import Member
from protocol_sim.protocol.transmissions import Copy, copy_from


class Phase(LiveSlot):
    claimants: list[Member] | None = None  # after a contest: who would have won, had all held

    def __init__(self, frame: Frame, slot: Slot) -> None:
        super().__init__(frame, slot)
        self._booked: dict[Member, tuple[float, bool]] = {}  # with what power; whether undecoded
        self._elected: list[Copy] = []
        self._sent: list[Copy] = []

    def book(self, user: Member, power: float, amplify: bool) -> None:
        if user not in self._booked:
            self._booked[user] = power, amplify
            if self.links is not None:
                self._send(user)

    def begin(self) -> None:
        frame = self.frame
        if frame.measured_ns is not None:
            frame.csi_uses += 1
            frame.csi_age_ns += frame.slot_began_ns - frame.measured_ns
        for user in self._booked:
            self._send(user)

    def end(self) -> None:
        frame, senders = self.frame, []
        for copy in self._sent:
            copy.sender.medium.end(copy)
            if copy.sender.active:
                senders.append(copy.sender)
        frame.cooperation_ns += self.slot.length_ns
        if not senders:
            frame.silent_phases += 1
        elif len(senders) > 1:
            frame.collisions += 1
            frame.log(None, "collision", self.slot.signal)
        else:
            frame.wrong_relays += self._has_stronger_than(senders[0])
        self._note_rate()

    def skip(self) -> None:
        """Nobody claimed it, so it takes no time."""
        self.called_off, self.links = True, self.frame.turn.sidelinks()
        self.frame.silent_phases += 1
        self._note_rate()

    def _send(self, user: Member) -> None:
        assert self.links is not None
        if user.number not in self.links.refusing:
            copy = self._copy(user)
            self._elected.append(copy)
            _, amplify = self._booked[user]
            if amplify or user.receiver.held.issuperset(self.slot.signals):
                self._sent.append(copy)
                user.medium.start(copy)

    def _copy(self, user: Member) -> Copy:
        assert self.links is not None
        frame, slot = self.frame, self.slot
        power, amplify = self._booked.get(user, (1.0, False))
        listeners = [frame.nodes[number] for number in slot.users]
        signals = None if amplify else slot.signals
        return copy_from(user, frame.slot_began_ns, signals, power, listeners, self.links)

    def _has_stronger_than(self, relay: Member) -> bool:
        for number in self.slot.users:
            user = self.frame.nodes[number]
            if user.active and user.direct_snr > relay.direct_snr:
                return True
        return False

    def _note_rate(self) -> None:
        """For `rate`, whoever is elected counts as sending, whether or not it holds the signal."""
        copies = self._elected if self.claimants is None else list(map(self._copy, self.claimants))
        for copy in copies:
            if copy.sender.active:
                if len(copies) > 1:
                    copy.overlaps = tuple(other for other in copies if other is not copy)
                copy.note_for_rate()
