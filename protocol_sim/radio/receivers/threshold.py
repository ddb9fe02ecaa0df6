"""The ideal receiver, which decodes whatever Shannon's capacity allows."""

import numpy as np

from protocol_sim.arrays import Floats
from protocol_sim.radio.receivers.model import ReceiverModel
from protocol_sim.radio.sinr import needed_sinr


class Threshold(ReceiverModel):
    """No error at an SINR of `2^(target / share) - 1` or more, and no chance below it."""

    name = "threshold"
    random = False

    def error(self, sinr: Floats, target: Floats, share: Floats) -> Floats:
        return np.where(sinr < needed_sinr(target / share), 1.0, 0.0)

    def needed(self, luck: Floats, target: float | Floats, share: float | Floats = 1.0) -> Floats:
        return needed_sinr(np.divide(target, share)) * np.ones_like(luck)
