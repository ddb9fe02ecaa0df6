"""The slot in which users ask for help. Without a request, the frame ends with it."""

from protocol_sim.protocol.frame import LiveSlot
from protocol_sim.protocol.member import Member
from protocol_sim.protocol.transmissions import Tone


class RequestSlot(LiveSlot):
    _askers: tuple[Member, ...] = ()
    _tones: tuple[Tone, ...] = ()

    def book(self, user: Member) -> None:
        self.frame.requested = True
        if user not in self._askers:
            self._askers += (user,)
            self._send(user)

    def begin(self) -> None:
        for user in self._askers:
            self._send(user)

    def end(self) -> None:
        for tone in self._tones:
            tone.sender.medium.end(tone)
            if not tone.sender.active:  # a request counts from its start, when it is sensed
                tone.arrive()
        if not self._askers:
            for later in self.frame.slots[self.slot.index + 1 :]:
                later.called_off = True

    def _send(self, user: Member) -> None:
        if self.links is not None:
            tone = Tone(user, self.frame.slot_began_ns, self.slot.air_ns, None, (), self.links)
            self._tones += (tone,)
            user.medium.start(tone)
