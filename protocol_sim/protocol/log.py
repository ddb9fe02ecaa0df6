"""The event log. Nothing here runs unless a trace or a script asks for it."""

import math
from collections.abc import Callable
from dataclasses import dataclass

from protocol_sim.radio.sinr import to_db

EVENTS = (
    *("feedback", "direct", "slot", "request", "report", "claim", "copy"),
    *("measure", "hear", "miss", "receive", "collision", "decode", "fail", "deliver", "outage"),
    *("message", "backoff", "drop", "foreign", "action", "close"),
)


@dataclass(frozen=True)
class LogEntry:
    """One protocol event. `node` is 0 for the BS and None for the medium."""

    time_ms: float
    duration_ms: float
    frame: int
    node: int | None
    event: str
    signal: int | None
    peer: int | None
    sinr_db: float
    note: str


class Log:
    """Hands each event to the listeners. Times are counted from the end of the warm-up."""

    def __init__(self, listeners: list[Callable[[LogEntry], None]]) -> None:
        self.listeners = listeners
        self.origin_ns = 0

    def __call__(
        self,
        time_ns: float,
        frame: int,
        node: int | None,
        event: str,
        signal: int | None = None,
        *,
        peer: int | None = None,
        sinr: float | None = None,
        length_ns: int = 0,
        note: str = "",
    ) -> None:
        if frame >= 0:
            decibels = math.nan if sinr is None else _decibels(sinr)
            times = (time_ns - self.origin_ns) / 1e6, length_ns / 1e6
            entry = LogEntry(*times, frame, node, event, signal, peer, decibels, note)
            for listener in self.listeners:
                listener(entry)


def _decibels(ratio: float) -> float:
    """`to_db`, which for one ordinary number would cost more than the rest of its entry."""
    return 10 * math.log10(ratio) if 0 < ratio < 1e50 else float(to_db(ratio))
