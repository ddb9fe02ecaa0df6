"""The BS as protocol code sees it, and the plug-in that decides what it sends."""

import math
from collections.abc import Iterable, Mapping, Sequence
from types import MappingProxyType

from protocol_sim.frame.plan import Slot
from protocol_sim.protocol.clock import Steps
from protocol_sim.protocol.downlink import Choice
from protocol_sim.protocol.frame import Frame
from protocol_sim.protocol.node import Node
from protocol_sim.protocol.queue import Packet
from protocol_sim.protocol.receiver import Receiver
from protocol_sim.protocol.script import Record
from protocol_sim.protocol.turn import Turn
from protocol_sim.scenario.model.checks import SUM_TOLERANCE
from protocol_sim.scenario.model.durations import Times

_HIGHEST_RATE = 100


class _NoFeedback(dict[int, float]):
    def __missing__(self, user: int) -> float:
        raise LookupError(f"user {user} has sent no feedback; the scheme needs `feedback = True`")


class BaseStation(Node):
    """Node 0. Its `messages` are those that it has got since it last allocated a frame."""

    users: tuple[int, ...] = ()
    """The users who can be served in the coming frame; with feedback, the weakest first."""
    feedback: Mapping[int, float] = _NoFeedback()
    """By user, the latest report of its SNR, if the scheme has `feedback`."""
    _receivers: Sequence[Receiver] = ()  # of the frame that closed last

    def install(self, controller: type["Controller"], record: Record) -> None:
        self._record = record
        self._controller = controller(self)

    @property
    def rates(self) -> Mapping[int, float]:
        """By user, the scenario's target rate."""
        targets = self._turn.allocation.targets
        return MappingProxyType({user: targets[user - 1] for user in self.users})

    @property
    def frame_number(self) -> int:
        """The frame that it is allocating, or else taking part in."""
        return self.frame.number if self._choice is None else self._turn.number

    @property
    def times(self) -> Times:
        """How long a message, a tone, a copy and sensing take in that frame."""
        return (self.frame if self._choice is None else self.world).lengths.times

    @property
    def slots(self) -> tuple[Slot, ...]:
        """The slots of the frame whose direct phase ended last."""
        return self.frame.schedule.slots if hasattr(self, "frame") else ()

    @property
    def acknowledged(self) -> Mapping[int, bool]:
        """By user with a message in the frame that closed last, whether the user decoded it."""
        return {each.number: each.delay_ns > 0 for each in self._receivers if each.expects_message}

    def queue_length(self, user: int) -> int:
        """How many packets wait to be sent to a user."""
        return len(self._waiting(user))

    def waited_ms(self, user: int) -> float:
        """How long the user's oldest waiting packet has been queued; 0 if there is none."""
        waiting = self._waiting(user)
        return (self.world.now_ns - waiting[0].arrival_ns) / 1e6 if waiting else 0.0

    def serve(
        self,
        order: Sequence[int] | None = None,
        power: Sequence[float] | None = None,
        rates: Sequence[float] | None = None,
        lost: Iterable[int] = (),
    ) -> None:
        """Set the coming frame: who is served in which decoding order, and how.

        `power` holds shares of the BS's power and `rates` bit/s/Hz, both in that order. What is
        left out is as in the scenario. A user who is not served has no message in the frame,
        unless it is `lost`: then its message counts as sent with no power, and so as an outage.
        """
        if self._choice is None:
            raise RuntimeError("serve: call this from the controller's allocate")
        if not (order is None or isinstance(order, Iterable)):
            raise TypeError(f"serve: order must be a list of users, such as [{order!r}]")
        served, lost = tuple(self.users if order is None else order), tuple(lost)
        if len(set(served + lost) & set(self.users)) < len(served + lost):
            raise ValueError(f"serve: {served + lost} must be different users among {self.users}")
        shares, targets = _listed("power", power, served), _listed("rates", rates, served)
        if shares and not (all(s >= 0 for s in shares) and math.fsum(shares) <= 1 + SUM_TOLERANCE):
            raise ValueError(f"serve: power must be shares that sum to at most 1, got {shares}")
        if targets and not all(0 < rate <= _HIGHEST_RATE for rate in targets):
            raise ValueError(f"serve: rates must lie above 0 and up to 100, got {targets}")
        if (
            targets
            and self.scenario.traffic.chase
            and targets != tuple(map(self.rates.get, served))
        ):
            raise ValueError(
                "serve: traffic.chase adds up attempts that have the same code, so the rates "
                "must be the scenario's"
            )
        self._choice = Choice(tuple(map(int, served)), shares, targets, tuple(map(int, lost)))

    def record(self, metric: str, value: float, user: int | None = None) -> None:
        """Add a sample to a metric of your own; the result gives the samples' mean."""
        if user is not None and not 0 < user < len(self._turn.members):
            raise ValueError(f"record: there is no user {user!r}")
        if self.world.frame >= 0:  # the warm-up is left out
            named = self._turn.members[user] if user and self.world.grouped else user
            self._record(metric, value, named)

    _choice: Choice | None = None  # while the controller allocates

    def choose(self, turn: Turn, users: tuple[int, ...]) -> Choice:
        """Ask the controller about the frame that starts now."""
        self._turn, self.users, self._choice = turn, users, Choice(users)
        if (answer := self._controller.allocate()) is not None:  # type: ignore[func-returns-value]
            raise TypeError(f"allocate must call bs.serve(...) and return nothing, not {answer!r}")
        choice, self._choice = self._choice, None
        if self.messages:
            self.messages = []
        return choice

    def close(self, frame: Frame) -> None:
        """Take a frame's ideal acknowledgements."""
        self._receivers = [frame.nodes[user].receiver for user in frame.downlink.addressed]

    def _waiting(self, user: int) -> Sequence[Packet]:
        if user not in self.users:
            raise ValueError(f"user {user!r} is not among those who can be served, {self.users}")
        queue = self._turn.queue(user)
        if queue is None or self.scenario.traffic.model == "saturated":
            raise ValueError('under traffic.model = "saturated", no packets wait in a queue')
        return queue.waiting(self.world.now_ns)

    def _take_part(self, frame: Frame) -> Steps[None] | None:
        return self._controller.take_part() if frame.downlink.present else None


class Controller:
    """What the BS decides. Subclass it, and name the subclass as a scheme's `controller`.

    There is one instance for each replication, and with groups one for each group.
    """

    def __init__(self, bs: BaseStation) -> None:
        self.bs = bs

    def allocate(self) -> None:
        """Called before each direct phase: use `bs.serve` to depart from the scenario's frame."""

    def take_part(self) -> Steps[None] | None:
        """What the BS does on the sidelink, from the end of the direct phase."""
        return None


def _listed(
    name: str, values: Sequence[float] | None, served: tuple[int, ...]
) -> tuple[float, ...] | None:
    if values is None:
        return None
    if isinstance(values, Mapping) or len(values) != len(served):
        raise ValueError(f"serve: {name} must be a list with an entry for each of {served}")
    return tuple(map(float, values))
