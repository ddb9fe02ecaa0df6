"""The cells that the study simulates, and the schemes that it compares."""

import math
from typing import NamedTuple

from protocol_sim import Scenario, load

RADIOS = ("wifi", "ble-2m", "ble-1m", "nr-sidelink", "802.15.4")
SUM_RATE = 2  # bit/s/Hz
SYMBOLS = 128  # in the direct phase

VARIANTS = {
    "bi": {},
    "bi on-demand": {"exchange.method": "on-demand"},
    "bi early timer": {"exchange.method": "timer", "exchange.early": True},
}
RIVALS = (
    *VARIANTS,
    *("uni", "noma", "oma", "csit-noma", "csit-coop", "csit-power", "rescue", "rescue-oma"),
)
FEW = ("bi", "bi early timer", "oma", "csit-power", "rescue-oma")  # for a quick run
ALONE = ("noma", "oma", "csit-noma", "csit-power")  # these use no sidelink


class Cell(NamedTuple):
    """Users from the weakest up: their mean SNRs over the first one's, and their rates' ratio."""

    gains_db: tuple[float, ...]
    demand: tuple[float, ...]


CELLS = {
    "equal": Cell((0, 0), (1, 1)),
    "near-far": Cell((0, 15), (1, 1)),
    "equal, 4:1": Cell((0, 0), (4, 1)),
    "near-far, 1:4": Cell((0, 15), (1, 4)),
    "four equal": Cell((0, 0, 0, 0), (1, 1, 1, 1)),
}


def one_band(cell: Cell, snr_db: float, sidelink_db: float) -> Scenario:
    """A cell whose sidelink is as wide as the BS's band, so that a copy takes as long as the
    original, and a report to another user as long as one to the BS."""
    return Scenario(
        seed=1,
        cell={"snr_db": snr_db},
        users={"gains_db": cell.gains_db, "target_rates": 1},
        sidelink={"snr_db": sidelink_db},
        timing={"cooperative_ms": 1},
    )


def under(rival: str, scenario: Scenario) -> Scenario:
    """The scenario with that rival as its one scheme."""
    keys = {"schemes": [rival.split()[0]]} | VARIANTS.get(rival, {})
    if keys.get("exchange.early"):
        snr_db, gains_db = scenario.cell.snr_db, scenario.users.gains_db or [20]
        keys["exchange.range_db"] = [snr_db - 20, snr_db + max(gains_db) + 10]
    return scenario.replace(keys)


def crowd(count: int) -> Scenario:
    """That many users of `bi` on a 9 m arc at 20 dB, who share a fixed sum rate equally.

    Under this split every signal needs the same SNR, 2^SUM_RATE - 1, whatever the count. So
    `noma` has the same outage and goodput at every count, and so has `oma`.
    """
    target = SUM_RATE / count
    weights = [2 ** (-target * place) for place in range(count)]
    keys = {
        "sweep": {},
        "schemes": ["bi"],
        "cell.snr_db": 20,
        "users.distances_m": [40] * count,
        "users.target_rates": target,
        "power.split": [weight / sum(weights) for weight in weights],
        "timing.payload_bits": math.ceil(SYMBOLS * target),
    }
    return load("csi-exchange").replace(keys)
