"""The numeric arrays of a level 5 MAT-file, which MATLAB's -v6 and -v7 write.

`scipy.io.loadmat` is not used: one damaged byte in a file can crash the interpreter there.
"""

import math
import struct
import zlib
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from protocol_sim.arrays import Array
from protocol_sim.scenario.errors import ScenarioError
from protocol_sim.traces.table import check_unpacked, refusing
from protocol_sim.traces.variables import Index, Variable

_HEADER = 128
_MATRIX, _COMPRESSED = 14, 15
_CELL, _STRUCT = 1, 2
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
class _Matrix:
    """A variable. MATLAB stores whole numbers in the smallest type that holds them."""

    real: Array
    imag: Array | None

    @property
    def shape(self) -> tuple[int, ...]:
        return self.real.shape

    def __getitem__(self, index: Index) -> Array:
        real: Array = self.real[index]
        return real if self.imag is None else real + 1j * self.imag[index]


def mat_variables(data: bytes) -> dict[str, Variable]:
    """Every numeric array, named as MATLAB would address it: `H`, `log.snr`, `ue(2).h`, `c{2}`."""
    order = {b"\x00\x01IM": "<", b"\x01\x00MI": ">"}.get(data[_HEADER - 4 : _HEADER])
    if order is None:
        raise ScenarioError("it is not a MAT-file of version 6, 7 or 7.3; use save(..., '-v7')")
    found: dict[str, Variable] = {}
    unpacked = 0
    with refusing("an intact MAT-file"):
        for kind, body in _elements(memoryview(data)[_HEADER:], order):
            if kind == _COMPRESSED:
                whole = _inflate(body, order, unpacked)
                unpacked += len(whole)
                kind, body = next(_elements(memoryview(whole), order))
            if kind == _MATRIX:
                found.update(_arrays(body, order))
    return found


def _arrays(body: memoryview, order: str, name: str = "") -> Iterator[tuple[str, _Matrix]]:
    """A variable if it is numeric, or else the numeric arrays in its fields or cells."""
    if not body:
        return
    parts = _elements(body, order)
    (flags,) = struct.unpack_from(order + "I", next(parts)[1])
    if (kind := flags & 0xFF) not in (_CELL, _STRUCT, *_NUMERIC_CLASSES):
        return
    shape = np.frombuffer(next(parts)[1], order + "i4").tolist()
    if not (name := bytes(next(parts)[1]).decode("latin-1") or name):
        return
    if kind == _CELL:
        for number, (_, cell) in enumerate(parts, 1):
            yield from _arrays(cell, order, f"{name}{{{number}}}")
    elif kind == _STRUCT:
        (width,) = struct.unpack_from(order + "i", next(parts)[1])
        fields = np.frombuffer(next(parts)[1], f"S{max(width, 1)}").astype(str)
        for place, (_, value) in enumerate(parts):
            element, field = divmod(place, len(fields))
            owner = name if math.prod(shape) == 1 else f"{name}({element + 1})"
            yield from _arrays(value, order, f"{owner}.{fields[field]}")
    else:
        real = _numbers(*next(parts), order, shape)
        imag = _numbers(*next(parts), order, shape) if flags & _COMPLEX else None
        yield name, _Matrix(real, imag)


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


def _inflate(body: memoryview, order: str, unpacked: int) -> bytes:
    (size,) = struct.unpack_from(order + "4xI", zlib.decompressobj().decompress(body, 8))
    check_unpacked(unpacked + size)
    stream = zlib.decompressobj()
    whole = stream.decompress(body, size + 16)
    if not stream.eof:  # where the checksum is verified
        raise ValueError("a compressed variable has the wrong length")
    return whole


def _numbers(kind: int, body: memoryview, order: str, shape: list[int]) -> Array:
    return np.frombuffer(body, order + _TYPES[kind]).reshape(shape, order="F")
