"""The interface of a receiver, built in or the user's own."""

from abc import ABC, abstractmethod
from typing import ClassVar

import numpy as np

from protocol_sim.arrays import Floats
from protocol_sim.radio.faults import blame
from protocol_sim.radio.sinr import from_db
from protocol_sim.scenario.scenario import Scenario

_REACH_DB = 128.0  # thresholds are sought from -128 to 128 dB
_HALVINGS = 32  # which finds them to 1e-7 dB


class ReceiverModel(ABC):
    """A receiver's error curve. Subclass it, set `name`, and use that name as `receiver.model`."""

    name: ClassVar[str]
    random: ClassVar[bool] = True  # whether `needed` depends on the draw

    def __init__(self, scenario: Scenario) -> None:
        self.scenario = scenario

    @abstractmethod
    def error(self, sinr: Floats, target: Floats, share: Floats) -> Floats:
        """The probability of losing a signal at a linear SINR. It must never rise with the SINR.

        The signal carries `target` bit/s/Hz of the whole band on `share` of it, which is 1
        except under `oma`. The arguments and the result have one shape.
        """

    def needed(self, luck: Floats, target: float | Floats, share: float | Floats = 1.0) -> Floats:
        """The least SINR whose `error` is at most `luck`, a uniform draw; inf if there is none."""
        luck, target, share = np.broadcast_arrays(luck, target, share)

        def error_at(level_db: Floats) -> Floats:
            try:
                return self._checked(from_db(level_db), target, share)
            except Exception as error:
                raise blame(error, None) from error

        level_db = np.full(luck.shape, _REACH_DB)
        least = error_at(level_db)
        if np.any(error_at(-level_db) < least):
            name = type(self).__name__
            raise blame(ValueError(f"{name}.error rises with the SINR, but must fall"), None)
        for halving in range(_HALVINGS):
            step_db = _REACH_DB / 2**halving
            level_db -= step_db * (error_at(level_db - step_db) <= luck)
        return np.where(least <= luck, from_db(level_db), np.inf)

    def _checked(self, sinr: Floats, target: Floats, share: Floats) -> Floats:
        error = np.asarray(self.error(sinr, target, share), float)
        if error.shape != sinr.shape or not np.all((error >= 0) & (error <= 1)):
            raise ValueError(f"{type(self).__name__}.error must give one probability per SINR")
        return error
