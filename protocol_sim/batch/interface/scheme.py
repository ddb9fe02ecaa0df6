"""The base class of array schemes."""

from abc import ABC, abstractmethod
from collections import deque
from copy import deepcopy
from typing import ClassVar, Self

import numpy as np

from protocol_sim.batch.interface.frames import Frames
from protocol_sim.frame.declaration import Declaration
from protocol_sim.scenario.scenario import Scenario

_CONTAINERS = (list, dict, set, deque, np.ndarray)
CARRIES_STATE = (
    "run changes {}, but without memory the frames of one call are unrelated, and so are the "
    "calls. Use a local variable, or set `memory = True` on the class."
)


class ArrayScheme(Declaration, ABC):
    """Says what happens in one frame, and NumPy does that for many frames at once.

    Subclass it, set `name`, define `run`, and list the name in `schemes`.
    """

    uplink: ClassVar[bool] = False
    """Whether signal j starts at user j and is for the BS, and not the other way round."""
    memory: ClassVar[bool] = False
    """Whether arrays kept in `self` carry over. `run` then gets one frame of each replication."""
    warmup_frames: ClassVar[int] = 0
    """With `memory`, the frames at the start of each replication that do not count."""

    def __new__(cls, *arguments: object, **keywords: object) -> Self:
        """Give the instance its own copy of the class's containers, which all runs would share."""
        self = super().__new__(cls)
        declared: dict[str, object] = {}
        for each in reversed(cls.__mro__[:-1]):
            declared |= vars(each)
        for name, value in declared.items():
            if isinstance(value, _CONTAINERS) and not name.startswith("__"):
                vars(self)[name] = deepcopy(value)
        return self

    @abstractmethod
    def run(self, frames: Frames) -> None:
        """Go through the slots of a frame, in the order in which they take place."""

    @classmethod
    def cannot_run(cls, scenario: Scenario) -> str | None:
        """A feature of this scenario that the scheme does not model, if there is one."""
        return None

    def __setattr__(self, name: str, value: object) -> None:
        if "_frozen" in vars(self):
            raise RuntimeError(CARRIES_STATE.format(f"self.{name}"))
        super().__setattr__(name, value)
