"""The sidelink slots that follow a direct phase."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from typing import Any, Literal

from protocol_sim.scenario.model.durations import Durations
from protocol_sim.scenario.model.fields import to_ns
from protocol_sim.scenario.scenario import Scenario

Kind = Literal["request", "report", "timer", "phase"]


@dataclass(frozen=True, slots=True, eq=False)
class Slot:
    """A stretch of sidelink time. `users` take part; a phase carries copies of `signals`."""

    kind: Kind
    users: tuple[int, ...]
    signals: tuple[int, ...]
    _index: int
    _start_ns: int  # from the end of the direct phase
    _length_ns: int
    _air_ns: int
    _bits: int  # bit j is set for each of `signals`

    @property
    def signal(self) -> int:
        """The signal that a phase is for; the last one, if it carries several."""
        return self.signals[-1]


class Plan:
    """A scheme's `lay_out` adds slots to this, in the order in which they take place.

    `order` holds the users present, in decoding order. `reports_due` is false in the frames
    between two exchanges (`exchange.period`). `params` is the scenario's `[params]` table.
    """

    def __init__(
        self,
        order: tuple[int, ...],
        reports_due: bool,
        params: Mapping[str, Any],
        lengths: Durations,
        exchange: Callable[["Plan"], None],
    ) -> None:
        self.order, self.reports_due, self.params = order, reports_due, params
        self._lengths, self._exchange = lengths, exchange
        self._slots: list[Slot] = []
        self._end_ns = 0

    def add_exchange(self) -> None:
        """The slots and phases of the scenario's `exchange.method`."""
        self._exchange(self)

    def add_request(self) -> None:
        """A slot for requests for help. The later slots take place only if somebody asks."""
        if any(slot.kind == "request" for slot in self._slots):
            raise ValueError("a frame has at most one request slot")
        lengths = self._lengths
        self._add("request", self.order, (), lengths.request_slot, lengths.request_air)

    def add_reports(self, users: Iterable[int] | None = None, slot_ms: float | None = None) -> None:
        """One report slot for each of `users` (default: all), of the scenario's length or this."""
        length, air = self._lengths.exchange_slot, self._lengths.report_air
        if slot_ms is not None:
            if not slot_ms >= 0:
                raise ValueError(f"slot_ms must not be negative, got {slot_ms}")
            length = air = to_ns(slot_ms)
        for user in self._among(self.order if users is None else users):
            self._add("report", (user,), (), length, air)

    def add_phase(
        self, *signals: int, users: Iterable[int] | None = None, contest: bool = False
    ) -> None:
        """A cooperative phase for one signal, or for several superposed.

        `users` defaults to those who must decode any of them. With `contest`, a window in which
        users can `contend` comes first.
        """
        if not signals:
            raise ValueError("a phase needs at least one signal")
        signals = self._among(signals)
        if users is None:
            users = self.order[self.order.index(signals[0]) :]
        users, lengths = self._among(users), self._lengths
        if contest:
            self._add("timer", users, signals, lengths.timer + lengths.sensing, lengths.sensing)
        self._add("phase", users, signals, lengths.phase, lengths.copy_air)

    def add_phases(self, contest: bool = False) -> None:
        """The paper's phases: one per signal but the last, which only its own user needs."""
        for signal in self.order[:-1]:
            self.add_phase(signal, contest=contest)

    def _among(self, users: Iterable[int]) -> tuple[int, ...]:
        wanted = set(users)
        if strangers := wanted.difference(self.order):
            raise ValueError(f"user {strangers.pop()!r} is not among those present, {self.order}")
        return tuple(user for user in self.order if user in wanted)

    def _add(
        self, kind: Kind, users: tuple[int, ...], signals: tuple[int, ...], length: int, air: int
    ) -> None:
        index, bits = len(self._slots), sum(1 << signal for signal in signals)
        self._slots.append(Slot(kind, users, signals, index, self._end_ns, length, air, bits))
        self._end_ns += length


Leg = tuple[tuple[Slot, ...], Kind, int, int]
"""Slots that the medium carries in one step, their kind and length, and the next slot's index."""


class Schedule:
    """A finished plan, with what the engines look up in it."""

    def __init__(self, plan: Plan) -> None:
        self.slots = slots = tuple(plan._slots)
        self.length_ns = plan._end_ns
        self.phases = tuple(slot for slot in slots if slot.kind == "phase")
        self.phases_of = {u: tuple(p for p in self.phases if u in p.users) for u in plan.order}
        reports = [slot for slot in slots if slot.kind == "report"]
        self.reports_of = {u: tuple(r for r in reports if u in r.users) for u in plan.order}
        self.has_reports = bool(reports)
        self.measures = self.has_reports or any(slot.kind == "timer" for slot in slots)
        self.legs: list[Leg] = [
            ((slot,), slot.kind, slot._length_ns, slot._index + 1) for slot in slots
        ]
        self.long_legs = _joined(self.legs)
        self.request = next((slot for slot in slots if slot.kind == "request"), None)

    def taking_place(self, requested: bool) -> tuple[Slot, ...]:
        """The slots of a frame in which somebody asked for help, or nobody did."""
        if requested or self.request is None:
            return self.slots
        return self.slots[: self.request._index + 1]

    def spent_ns(self, requested: bool) -> tuple[int, int]:
        """The time that such a frame spends on the exchange, and on the phases."""
        slots = self.taking_place(requested)
        cooperation = sum(slot._length_ns for slot in slots if slot.kind == "phase")
        return sum(slot._length_ns for slot in slots) - cooperation, cooperation


@dataclass(frozen=True)
class Outline:
    """All that the engines share of a scheme: what its BS does, and how it lays out a frame."""

    name: str
    feedback: bool
    orthogonal: bool
    lay_out: Callable[[Plan], None]
    lay_out_exchange: Callable[[Plan], None]

    def schedule(
        self, scenario: Scenario, lengths: Durations, order: tuple[int, ...], due: bool
    ) -> Schedule:
        """The slots of a frame for these users."""
        plan = Plan(order, due, scenario.params, lengths, self.lay_out_exchange)
        if order:
            self.lay_out(plan)
        return Schedule(plan)


def _joined(legs: list[Leg]) -> list[Leg]:
    """With consecutive report slots as one leg, for when nothing can happen between them."""
    joined: list[Leg] = []
    for slots, kind, length_ns, following in legs:
        if joined and joined[-1][1] == kind == "report":
            before = joined.pop()
            slots, length_ns = before[0] + slots, before[2] + length_ns
        joined.append((slots, kind, length_ns, following))
    return joined


def cycle_ns(separate: bool, feedback: int, direct: int, sidelink: int, next_feedback: int) -> int:
    """From one frame's start to the next one's.

    On a separate band the BS waits only so that its next direct phase does not end before the
    users are done with this frame.
    """
    wait = max(sidelink - direct - next_feedback, 0) if separate else sidelink
    return feedback + direct + wait
