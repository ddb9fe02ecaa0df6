"""The contest before a phase: when its timer runs out, a user claims it unless another has."""

import simpy

from protocol_sim.frame.plan import Slot
from protocol_sim.protocol.cell.frame import Frame
from protocol_sim.protocol.medium.medium import Medium
from protocol_sim.protocol.medium.radio import Radio
from protocol_sim.protocol.medium.transmissions import Tone
from protocol_sim.protocol.slots.live import LiveSlot
from protocol_sim.protocol.slots.phase import Phase


class Contest(LiveSlot):
    """With `exchange.early` it ends a sensing time after the first claim."""

    def __init__(self, frame: Frame, slot: Slot, medium: Medium) -> None:
        super().__init__(frame, slot, medium)
        self.early = frame.scenario.exchange.early
        self._over = simpy.Event(frame.clock)
        self._spoken: list[Tone] = []
        self._counted: list[Tone] = []  # for `rate`: the claims there would be if all held

    def begin(self) -> simpy.Event | None:
        if not self.early:
            return None
        self._close_after(self.slot.length_ns)
        return self._over

    def end(self) -> None:
        if self.early and not self._spoken:
            self._phase.skip()

    def claim(self, user: Radio) -> bool:
        """The user's timer has run out. Returns whether it speaks."""
        frame, links = self.frame, self.frame.links()
        claim = Tone(user, frame.clock.now_ns, self.slot.air_ns, None, (), links)
        willing = user.active and user.number not in links.refusing
        over = self.early and bool(self._old_enough(self._counted))
        if willing and not (over or self._noticed(self._counted, user)):
            self._counted.append(claim)
        self._phase.claimants = [each.sender for each in self._counted]

        holds = user.receiver.held.issuperset(self.slot.signals)
        if not (willing and holds) or self._noticed(self._spoken, user):
            return False
        if self.early and not self._spoken:
            self._close_after(frame.lengths.sensing)
        self._spoken.append(claim)
        claim.charge(bits=1)
        claim.log("claim", self.slot.signal)
        if self.medium.sense is not None:
            others = frame.radios.others(frame.schedule.users, user.number)
            present = [other for other in others if other.active]
            claim.note_hearing(
                self.medium,
                present,
                [other for other in present if self.medium.senses(other, claim)],
            )
        return True

    @property
    def _phase(self) -> Phase:
        phase = self.frame.slots[self.slot.index + 1]
        assert isinstance(phase, Phase)
        return phase

    def _noticed(self, claims: list[Tone], user: Radio) -> bool:
        """Whether the user senses one of these, which takes the sensing time."""
        frame, medium = self.frame, self.medium
        blocked = frame.links().blocked
        return any(
            (claim.sender.number, user.number) not in blocked
            and (medium.sense is None or medium.senses(user, claim))
            for claim in self._old_enough(claims)
        )

    def _old_enough(self, claims: list[Tone]) -> list[Tone]:
        """Those that began at least a sensing time ago."""
        latest_ns = self.frame.clock.now_ns - max(self.frame.lengths.sensing, 1)
        return [claim for claim in claims if claim.start_ns <= latest_ns]

    def _close_after(self, length_ns: int) -> None:
        def close(_: simpy.Event) -> None:
            if not self._over.triggered:
                self._over.succeed()

        self.frame.clock.last.timeout(length_ns).callbacks.append(close)
