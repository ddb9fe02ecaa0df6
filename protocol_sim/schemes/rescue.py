"""No CSI is exchanged: each user in turn may ask for its message, and one who has it answers."""

import numpy as np

from protocol_sim.arrays import Bools, count_true
from protocol_sim.batch.interface.frames import Frames, medium_of
from protocol_sim.batch.interface.send import Send
from protocol_sim.batch.slots.transmission import seats_of
from protocol_sim.frame.declaration import REQUESTS, SIDELINKS, SPLIT
from protocol_sim.frame.plan import Plan
from protocol_sim.protocol.clock import Steps
from protocol_sim.protocol.interface import Scheme
from protocol_sim.scenario.model.settings import sidelink_channel
from protocol_sim.scenario.scenario import Scenario
from protocol_sim.schemes.failures import RescueFailures
from protocol_sim.schemes.relaying import Relaying, divided_band, noticed


class Rescue(Scheme):
    name = "rescue"
    known_failures = RescueFailures
    keys_read = (*SPLIT, *SIDELINKS, *REQUESTS)

    @classmethod
    def reads_key(cls, key: str, scenario: Scenario) -> bool:
        """A helper answers only if its copy should do alone, so combining is seldom needed."""
        if key != "sidelink.combining":
            return super().reads_key(key, scenario)
        sidelink = scenario.sidelink
        if cls.orthogonal and sidelink.combining == "mrc":  # the copy has another code
            return False
        changes = scenario.events or not sidelink_channel(scenario).per_frame
        overlaps = sidelink.capture_db is not None or sidelink.reception == "locked"
        return bool(scenario.receiver.model != "threshold" or changes or overlaps)

    @classmethod
    def lay_out(cls, plan: Plan) -> None:
        times, others = plan.times, len(plan.order + plan.relays) - 1
        longest_ms = times.tone_ms + others * times.sensing_ms + bool(others) * times.copy_ms
        for _ in plan.order:
            plan.add_open(longest_ms, shortest_ms=times.tone_ms, reserved=True)

    def take_part(self) -> Steps[None]:
        user = self.user
        user.receive(overhear=True)
        for owner, turn in zip(user.order, user.slots, strict=True):
            yield user.until(turn)
            others = sorted(set(turn.users) - {owner})
            if owner == user.number:
                yield from self.ask(len(others))
            elif user.holds(owner):
                yield from self.answer(owner, others.index(user.number) + 1)

    def ask(self, helpers: int) -> Steps[None]:
        """Ask, and wait until somebody starts to answer or the last helper has had its chance."""
        user = self.user
        if user.needs_help and (yield user.tone()):
            yield user.sense(helpers * user.times.sensing_ms)

    def answer(self, owner: int, place: int) -> Steps[None]:
        """Send a copy if asked over a link that is good enough, unless an earlier helper does."""
        user = self.user
        request = yield user.listen()
        if request is not None and request.snr >= 2 ** user.rates[owner] - 1:
            sensed = yield user.sense(place * user.times.sensing_ms)
            if not sensed.busy:
                yield user.forward(owner, to=owner)

    @classmethod
    def run(cls, frames: Frames) -> None:
        divided_band(frames, overhear=True) if cls.orthogonal else Relaying(frames)
        medium = medium_of(frames)
        medium.accounts.foreseen = medium.accounts.counts["rated"] = False
        overheard, asks = medium.decoder.held.copy(), medium.needs_help()
        audible = noticed(frames, asks)
        for owner in frames.users:
            _turn(frames, owner, asks[owner - 1], audible[owner - 1], overheard[owner - 1])

    @classmethod
    def cannot_run(cls, scenario: Scenario) -> str | None:
        """As arrays, every helper senses every other."""
        if scenario.sidelink.sense_db is not None:
            return "hidden nodes (sidelink.sense_db)"
        cut = any(event.block and all(event.block) for event in scenario.events)
        if cut and scenario.users.count > 2:
            return f"a blocked sidelink under {cls.name} with more than two users"
        return None


def _turn(frames: Frames, owner: int, asks: Bools, audible: Bools, holders: Bools) -> None:
    """The owner asks, and the first of the others who can does answer, a sensing time each."""
    medium, times = medium_of(frames), frames.times
    accounts, lengths, start_ns = medium.accounts, medium.block.lengths, medium.accounts.now_ns
    others = sorted({*frames.users, *frames.relays} - {owner})
    rows = seats_of(others)
    answers_ns = [lengths.request_slot + n * lengths.sensing for n in range(len(others) + 1)]
    began = heard = audible
    needed = medium.thresholds.ideal(owner - 1)
    able = holders[rows] & (medium.snr(owner, rows, start_ns, where=audible) >= needed)
    if disruptions := medium.disruptions(start_ns + answers_ns[-1]):
        began = began & disruptions.here(start_ns)[owner - 1]
        asks = asks & disruptions.here(start_ns + lengths.request_slot)[owner - 1]
        heard = heard & asks
        for place, helper in enumerate(others):
            able[place] &= disruptions.sends(start_ns + answers_ns[place + 1], 0)[helper - 1]
    able &= heard
    waits = count_true(~np.logical_or.accumulate(able))  # for helpers who stay silent
    helped = waits < len(others)

    frames.signalling(times.tone_ms, bits=asks)
    accounts.on_air(owner - 1, asks, lengths.request_air)
    frames.signalling((waits + helped) * times.sensing_ms, where=audible)
    accounts.count(silent_phases=began & ~helped)
    if others:
        first = np.array([*others, others[0]], np.uint8).take(waits)
        frames.slot(times.copy_ms, Send(first, {owner: 1.0}), order={owner: [owner]}, where=helped)


class RescueOma(Rescue):
    """An OMA direct phase, after which each user in turn may ask another for its message."""

    name = "rescue-oma"
    orthogonal = True
