"""Air times of real short-range radios. docs/reference/radios.md gives the sources."""

import math
from collections.abc import Callable
from dataclasses import dataclass

US = 1000  # nanoseconds


@dataclass(frozen=True)
class Radio:
    """A radio's packet timing, in nanoseconds."""

    packet: Callable[[int], int]  # the air time of one packet with this many payload bytes
    max_bytes: int
    gap: int  # after each packet
    sensing: int  # to notice another sender and hold back
    long_gap: int = 0  # in place of `gap`, after a payload of over `short_bytes`
    short_bytes: float = math.inf

    def send(self, bits: int) -> tuple[int, int]:
        """The air time of a message, and its slot: the same plus a gap after each packet.

        A long message is split into full packets and a last one; an empty one still takes a packet.
        """
        size = math.ceil(bits / 8)
        full = max(size - 1, 0) // self.max_bytes
        last = size - full * self.max_bytes
        air = full * self.packet(self.max_bytes) + self.packet(last)
        return air, air + full * self._gap_after(self.max_bytes) + self._gap_after(last)

    def _gap_after(self, size: int) -> int:
        return self.gap if size <= self.short_bytes else self.long_gap


def _wifi(size: int) -> int:
    """Preamble and SIGNAL, then 24-bit symbols for service and tail bits, MAC and payload."""
    return (20 + 4 * math.ceil((22 + 8 * (28 + size)) / 24)) * US


_RADIOS = {
    "wifi": Radio(_wifi, 2304, gap=16 * US, sensing=9 * US),
    "ble-1m": Radio(lambda size: (10 + size) * 8 * US, 251, gap=150 * US, sensing=150 * US),
    "ble-2m": Radio(lambda size: (11 + size) * 4 * US, 251, gap=150 * US, sensing=150 * US),
    "802.15.4": Radio(
        lambda size: (15 + size) * 32 * US,
        118,
        gap=192 * US,
        sensing=320 * US,
        long_gap=640 * US,
        short_bytes=9,  # a MAC frame of 18 bytes
    ),
}


def radio(name: str, numerology: int) -> Radio:
    """The preset of that name. An NR packet is a slot of 14 symbols, the last one a guard."""
    if name != "nr-sidelink":
        return _RADIOS[name]
    slot = 1000 * US // 2**numerology
    symbol = round(slot / 14)
    return Radio(lambda _: slot - symbol, 141, gap=symbol, sensing=2 * symbol)
