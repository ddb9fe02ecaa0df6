"""Tables and text as a MAT-file of level 5, which MATLAB, Octave and SciPy all read.

SciPy's `savemat` stores text as UTF-8 but counts it in characters, and Octave then cuts it short.
It has no other encoding, so the four kinds of array that a result needs are written here.
"""

import functools
import re
import struct
import zlib
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any

import pandas as pd

Variable = pd.DataFrame | str | Sequence[str]

_HEADER = b"MATLAB 5.0 MAT-file, written by protocol-sim".ljust(124) + b"\x00\x01IM"
_INT8, _INT32, _UINT32, _FLOAT64, _MATRIX, _COMPRESSED, _UTF16, _UTF32 = 1, 5, 6, 9, 14, 15, 17, 18
_CELL, _STRUCT, _CHAR, _DOUBLE = 1, 2, 4, 6
_FIELD_BYTES = 64


def mat_file(variables: Mapping[str, Variable]) -> Iterator[bytes]:
    """The file, piece by piece. A table is a struct of columns, and every number a double."""
    yield _HEADER
    for name, value in variables.items():
        if isinstance(value, pd.DataFrame):
            array = _struct(value, name)
        else:
            array = _text(value, name) if isinstance(value, str) else _cells(value, name)
        packed = zlib.compress(array)
        yield struct.pack("<II", _COMPRESSED, len(packed)) + packed


def _struct(table: pd.DataFrame, name: str) -> bytes:
    names = b"".join(field.encode().ljust(_FIELD_BYTES, b"\0") for field in _fields(table.columns))
    name_length = struct.pack("<HHi", _INT32, 4, _FIELD_BYTES)
    columns = b"".join(_column(column) for _, column in table.items())
    return _array(_STRUCT, (1, 1), name, name_length + _element(_INT8, names) + columns)


def _fields(columns: Iterable[str]) -> list[str]:
    """Distinct names that MATLAB allows."""
    fields: list[str] = []
    for column in columns:
        field = re.sub(r"\W", "_", column, flags=re.ASCII)[:58]
        fields.append(f"{field}_{len(fields) + 1}" if field in fields else field)
    return fields


def _column(column: "pd.Series[Any]") -> bytes:
    if not pd.api.types.is_numeric_dtype(column):
        return _cells(column.fillna("").tolist())
    numbers = column.to_numpy(dtype="<f8").tobytes()
    return _array(_DOUBLE, (len(column), 1), "", _element(_FLOAT64, numbers))


def _cells(texts: Sequence[str], name: str = "") -> bytes:
    return _array(_CELL, (len(texts), 1), name, b"".join(map(functools.cache(_text), texts)))


def _text(text: str, name: str = "") -> bytes:
    """One code unit for each character, so that no reader can disagree about the length."""
    wide = max(text, default="") > "\uffff"
    kind, codec = (_UTF32, "utf-32-le") if wide else (_UTF16, "utf-16-le")
    return _array(_CHAR, (min(len(text), 1), len(text)), name, _element(kind, text.encode(codec)))


def _array(kind: int, shape: tuple[int, int], name: str, body: bytes) -> bytes:
    flags = _element(_UINT32, struct.pack("<II", kind, 0))
    dimensions = _element(_INT32, struct.pack("<ii", *shape))
    return _element(_MATRIX, flags + dimensions + _element(_INT8, name.encode()) + body)


def _element(kind: int, data: bytes) -> bytes:
    return struct.pack("<II", kind, len(data)) + data + bytes(-len(data) % 8)
