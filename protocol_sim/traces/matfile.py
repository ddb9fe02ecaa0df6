"""The numeric matrices of a level 5 MAT-file, which MATLAB's -v6 and -v7 write.

`scipy.io.loadmat` is not used: one damaged byte in a file can crash the interpreter there.
"""

import struct
import zlib
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from protocol_sim.arrays import Array
from protocol_sim.scenario.errors import ScenarioError
from protocol_sim.traces.table import MAX_BYTES

_HEADER = 128
_MATRIX, _COMPRESSED = 14, 15
_NUMERIC_CLASSES = range(6, 16)
_COMPLEX = 0x800
_TYPES = {
    1: "i1",
    2: "u1",
    3: "i2",
    4: "u2",
    5: "i4",
    6: "u4",
    7: "f4",
    9: "f8",
    12: "i8",
    13: "u8",
}


@dataclass(frozen=True)
class Matrix:
    """A variable. MATLAB stores whole numbers in the smallest type that holds them."""

    real: Array
    imag: Array | None

    def column(self, place: int) -> Array:
        """A zero-based column."""
        real = self.real[:, place]
        return real if self.imag is None else real + 1j * self.imag[:, place]


def matrices(data: bytes) -> dict[str, Matrix]:
    """Every numeric variable of two dimensions, by name. A row vector becomes a column."""
    order = {b"\x00\x01IM": "<", b"\x01\x00MI": ">"}.get(data[_HEADER - 4 : _HEADER])
    if order is None:
        raise ScenarioError("it is not a MAT-file of version 6 or 7; use save(..., '-v7')")
    found = {}
    room = MAX_BYTES
    for kind, body in _elements(memoryview(data)[_HEADER:], order):
        if kind == _COMPRESSED:
            whole = _inflate(body, order, room)
            room -= len(whole)
            kind, body = next(_elements(memoryview(whole), order))
        if kind != _MATRIX or not body:
            continue
        parts = _elements(body, order)
        (flags,) = struct.unpack_from(order + "I", next(parts)[1])
        if flags & 0xFF not in _NUMERIC_CLASSES:
            continue
        shape = np.frombuffer(next(parts)[1], order + "i4").tolist()
        name = bytes(next(parts)[1]).decode("latin-1")
        if name and len(shape) == 2:
            shape = shape[::-1] if shape[0] == 1 else shape
            real = _numbers(*next(parts), order, shape)
            imag = _numbers(*next(parts), order, shape) if flags & _COMPLEX else None
            found[name] = Matrix(real, imag)
    return found


def _elements(data: memoryview, order: str) -> Iterator[tuple[int, memoryview]]:
    """Each element's type and content. One of up to four bytes shares its tag's eight."""
    while data:
        kind, size = struct.unpack_from(order + "II", data)
        start, padding = 8, 0 if kind == _COMPRESSED else -size % 8
        if kind >> 16:
            kind, size, start, padding = kind & 0xFFFF, kind >> 16, 4, 4 - (kind >> 16)
        if start + size > len(data) or padding < 0:
            raise ValueError("a variable is cut short")
        yield kind, data[start : start + size]
        data = data[start + size + padding :]


def _inflate(body: memoryview, order: str, room: int) -> bytes:
    (size,) = struct.unpack_from(order + "4xI", zlib.decompressobj().decompress(body, 8))
    if size > room:
        raise ScenarioError(
            f"its variables take over {MAX_BYTES >> 20} MiB; save the trace in a file of its own"
        )
    stream = zlib.decompressobj()
    whole = stream.decompress(body, size + 16)
    if not stream.eof:  # where the checksum is verified
        raise ValueError("a compressed variable has the wrong length")
    return whole


def _numbers(kind: int, body: memoryview, order: str, shape: list[int]) -> Array:
    return np.frombuffer(body, order + _TYPES[kind]).reshape(shape, order="F")
