"""Calls a scheme's code on a block, and reports its mistakes at its own lines."""

import inspect
import pickle
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from types import SimpleNamespace
from typing import Any, NamedTuple

import numpy as np

from protocol_sim.arrays import Floats, Mask, both, everywhere
from protocol_sim.batch.interface.actions import Actions
from protocol_sim.batch.interface.frames import Frames, medium_of
from protocol_sim.batch.interface.scheme import CARRIES_STATE, ArrayScheme
from protocol_sim.batch.interface.stepped import SteppedScheme, actions_of, observed, rewarded
from protocol_sim.batch.links.block import Block
from protocol_sim.batch.slots.feedback import after_feedback
from protocol_sim.batch.slots.medium import Medium
from protocol_sim.batch.slots.memory import Past
from protocol_sim.batch.slots.outcome import Outcome, merged, outcome_of
from protocol_sim.frame.layout import memoryless
from protocol_sim.radio.faults import UserCodeError, blame

_MUTABLE = list, dict, set, deque, SimpleNamespace
_HINTS = {
    "truth value of an array": "A condition has an entry for each frame, so `if`, `and`, `or` and "
    "`not` cannot take it. Pass it as `where=`, or use np.where, &, | and ~.",
    "unhashable type: 'numpy": "A signal or a listener must be one number for all frames. Write "
    "each that can occur, and choose among them with `where=` or a power of 0.",
    "read-only": CARRIES_STATE.format("an array in self"),
}


class Call(NamedTuple):
    """The frames of one kind, before the scheme's `run`."""

    kind: Mask
    frames: Frames
    observation: Floats | None  # of a stepped scheme


class Runner:
    """One instance of a scheme, for one timeline or for several side by side."""

    def __init__(self, scheme: type[ArrayScheme]) -> None:
        self.medium: Callable[..., Medium] = Medium  # a trace puts one here that takes notes
        self._actions: Actions | None = None
        try:
            self.scheme = scheme()
        except Exception as error:
            raise blame(error, None) from None

    def serve(self, block: Block, past: Past, action: Any = None) -> Outcome:
        return self.finish(self.begin(block, past), action)

    def begin(self, block: Block, past: Past) -> list[Call]:
        """Frames with other users present are of another kind, and each kind is served apart."""
        counts: dict[str, Any] = {}
        reports = None
        if self.scheme.feedback:
            block, reports, counts = after_feedback(block, past)
        calls = []
        for kind, seats in self._kinds(block):
            relays = tuple(seat for seat in seats if seat in block.scenario.relay.dedicated)
            users = tuple(seat for seat in seats if seat not in relays)
            medium = self.medium(block, past, seats, self.scheme.uplink, kind)
            medium.orthogonal = self.scheme.orthogonal
            medium.accounts.count(**counts)
            frames, observation = Frames(medium, users, relays, self.scheme.memory, reports), None
            if isinstance(self.scheme, SteppedScheme):
                observation = self._blamed(observed, self.scheme, frames)
            calls.append(Call(kind, frames, observation))
        return calls

    def finish(self, calls: list[Call], action: Any = None) -> Outcome:
        """`action` is for a stepped scheme, which without one acts by itself."""
        outcomes, reward = [], None
        for kind, frames, observation in calls:
            if observation is None:
                self._blamed(self._run, frames)
            else:
                reward = self._blamed(self._run_on, action, frames, observation)
            outcomes.append(outcome_of(medium_of(frames), kind))
            outcomes[-1].reward = reward
        return outcomes[0] if len(outcomes) == 1 else merged(outcomes)

    def _kinds(self, block: Block) -> list[tuple[Mask, list[int]]]:
        """With memory there is one call, in which those who are away neither send nor hear."""
        present, seats = block.present, np.arange(1, block.size + 1)
        stepped = isinstance(self.scheme, SteppedScheme)  # whose observations keep their shape
        if self.scheme.memory and block.drop.members is not None and not stepped:
            seats = seats[block.members.any(axis=1)]  # a smaller group has no others
        if self.scheme.memory or everywhere(present):
            return [(True, seats.tolist())]
        codes = (present * (1 << seats[:, None])).sum(axis=0)
        kinds, firsts = np.unique(codes, return_index=True)
        return [
            (len(kinds) == 1 or codes == code, seats[present[:, first]].tolist())
            for code, first in zip(kinds, firsts, strict=True)
        ]

    def _run(self, frames: Frames) -> None:
        scheme = self.scheme
        with _unchanged(scheme):
            if inspect.isgenerator(scheme.run(frames)):
                raise TypeError(f"{type(scheme).__name__}.run must not yield; slot takes time")
        if not medium_of(frames).slots and frames.users:
            raise ValueError(f"{type(scheme).__name__}.run never calls frames.slot")
        if not medium_of(frames).accounts.certain_ns:
            _keep_time_going(frames, type(scheme).__name__)

    def _run_on(self, action: Any, frames: Frames, observation: Floats) -> Floats:
        """The rest of a stepped scheme's frame, and its reward."""
        scheme, frames.action = self.scheme, action
        assert isinstance(scheme, SteppedScheme)
        if action is None:
            self._actions = self._actions or actions_of(type(scheme), frames.scenario)
            own = scheme.act(frames, observation)
            frames.action = self._actions.checked(own, frames.count, f"{type(scheme).__name__}.act")
        self._run(frames)
        reward = rewarded(scheme, frames)
        if action is None:
            frames.record("reward", reward)
        return reward

    def _blamed(self, code: Callable[..., Any], *arguments: Any) -> Any:
        """Call the scheme's code, so that an error is reported at its own line."""
        try:
            return code(*arguments)
        except Exception as error:
            if type(self.scheme).__module__.startswith("protocol_sim.schemes"):
                raise
            for words, hint in _HINTS.items():
                if words in str(error) and isinstance(error, ValueError | TypeError):
                    error.add_note(hint)
            raise blame(error, None) from None


def _keep_time_going(frames: Frames, scheme: str) -> None:
    """A frame of no length leaves channels and queues as they are, and would repeat for ever."""
    medium, scenario = medium_of(frames), frames.scenario
    if not np.any(empty := both(medium.kind, medium.accounts.now_ns == 0)):
        return
    timed = scenario.events or scenario.duration_ms or scenario.window_ms
    if not frames.users:
        frames.slot(frames.times.direct_ms, where=empty)
    elif timed or not (memoryless(scenario) and medium.accounts.longest_ns):
        raise ValueError(
            f"{scheme}.run lets some frames take no time, so the clock would stand still. Let the "
            "slot pass in every frame, with Send(..., where=...), or add signalling."
        )


@contextmanager
def _unchanged(scheme: ArrayScheme) -> Iterator[None]:
    """Without memory, refuse any change to what `self` holds."""
    if scheme.memory:
        yield
        return
    state, before = vars(scheme), {}
    for name, value in state.items():
        if isinstance(value, np.ndarray):
            state[name] = value.view()
            state[name].flags.writeable = False
        elif isinstance(value, _MUTABLE):
            with suppress(Exception):
                before[name] = pickle.dumps(value)
    state["_frozen"] = True
    try:
        yield
    finally:
        del state["_frozen"]
    for name, saved in before.items():
        if pickle.dumps(state[name]) != saved:
            code = scheme.run.__code__
            place = f"{code.co_filename}, line {code.co_firstlineno}"
            raise UserCodeError(f"{place}: " + CARRIES_STATE.format(f"self.{name}"))
