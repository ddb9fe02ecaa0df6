"""How two receptions of one signal add up. Each rule takes and gives linear SINRs."""

from collections.abc import Callable
from operator import add
from typing import Any, NamedTuple

import numpy as np

from protocol_sim.scenario.scenario import Scenario

Combine = Callable[[Any, Any], Any]


def add_information(first: Any, second: Any) -> Any:
    """Incremental redundancy: the SINR whose `log2(1 + SINR)` is the sum of the two."""
    return first + second * (1 + first)


def _informations(first: Any, second: Any, out: Any = None) -> Any:
    """`add_information` in the manner of a ufunc. Perfect sidelinks may add up to infinity."""
    with np.errstate(over="ignore"):
        return np.positive(add_information(first, second), out=out)


def on_share(sinr: Any, own: Any, other: Any) -> Any:
    """The SINR that carries as much information on the `other` share as this does on its `own`."""
    with np.errstate(over="ignore"):
        return np.expm1(np.log1p(sinr) * (own / other))


class Combining(NamedTuple):
    """The rule for the receptions of one frame."""

    numbers: Combine
    arrays: Callable[..., Any]  # which takes `out` too
    adds: bool  # two receptions can achieve what neither does alone
    across_shares: bool  # they do so even if they are coded for different shares of the symbols


COMBINING = {
    "selection": Combining(max, np.maximum, adds=False, across_shares=False),
    "mrc": Combining(add, np.add, adds=True, across_shares=False),
    "ir": Combining(add_information, _informations, adds=True, across_shares=True),
}


def across_attempts(scenario: Scenario) -> Combine | None:
    """The rule for a packet's attempts; None if a user keeps nothing of a failed one."""
    traffic = scenario.traffic
    return add_information if traffic.incremental else add if traffic.chase else None


def still_needed(combine: Combine, needed: Any, kept: Any) -> Any:
    """The SINR that makes up `needed`, together with what was `kept` of earlier attempts."""
    return needed - kept if combine is add else (needed - kept) / (1 + kept)
