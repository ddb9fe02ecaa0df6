"""The cells that the study simulates."""

import math

from protocol_sim import Scenario, load

RADIOS = ("wifi", "ble-2m", "ble-1m", "nr-sidelink", "802.15.4")
SUM_RATE = 2  # bit/s/Hz
SYMBOLS = 128  # in the direct phase


def pair(changes: dict) -> Scenario:
    """Two users, 9 m apart, at the same mean SNR."""
    return load("csi-exchange").replace({"sweep": {}}).replace(changes)


def crowd(count: int) -> dict:
    """The keys for that many users on the same arc, who share a fixed sum rate equally.

    Under this split every signal needs the same SNR, 2^SUM_RATE - 1, whatever the count. So
    `noma` has the same outage and goodput at every count, and so has `oma`.
    """
    target = SUM_RATE / count
    weights = [2 ** (-target * place) for place in range(count)]
    return {
        "users.distances_m": [40] * count,
        "users.target_rates": target,
        "power.split": [weight / sum(weights) for weight in weights],
        "timing.payload_bits": math.ceil(SYMBOLS * target),
    }
