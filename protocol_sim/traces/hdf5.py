"""The arrays in an HDF5 file, which MATLAB's -v7.3 also writes."""

import io
import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from protocol_sim.arrays import Array
from protocol_sim.traces.table import check_unpacked, lacking, refusing
from protocol_sim.traces.variables import Index, Variable

_MATLAB_NUMBERS = (b"double", b"single", b"int", b"uint")
_COMPLEX = ("real", "imag")


@dataclass(frozen=True)
class _Dataset:
    """A dataset, or one field of it. MATLAB stores the dimensions in reverse."""

    dataset: Any
    field: str | None
    reverse: bool

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(self.dataset.shape[:: -1 if self.reverse else 1])

    def __getitem__(self, index: Index) -> Array:
        rows = self.shape[index.index(slice(None))]
        most = max(rows, math.prod(self.dataset.chunks or ()))
        check_unpacked(most * self.dataset.dtype.itemsize)
        values = np.asarray(self.dataset[index[::-1] if self.reverse else index])
        if values.dtype.names == _COMPLEX:
            return np.asarray(values["real"] + 1j * values["imag"])
        return values[self.field] if self.field else values


def hdf5_variables(data: bytes, *, matlab: bool) -> dict[str, Variable]:
    """Every dataset, as `group/name` or `table.field`; in a MAT-file, as `struct.field`.

    Links to other files are not followed.
    """
    try:
        import h5py
    except ImportError:
        raise lacking("h5py", "a MAT-file of version 7.3" if matlab else "HDF5") from None
    found: dict[str, Variable] = {}

    def visit(name: str, item: Any) -> None:
        if not isinstance(item, h5py.Dataset) or not item.shape or item.external or item.is_virtual:
            return
        if matlab:
            kind = item.attrs.get("MATLAB_class", b"")
            kind = kind.encode() if isinstance(kind, str) else bytes(kind)
            hidden = name.startswith("#") or "MATLAB_empty" in item.attrs
            if hidden or (kind and not kind.startswith(_MATLAB_NUMBERS)):
                return
            name = name.replace("/", ".")
        if item.dtype.names in (None, _COMPLEX):
            found[name] = _Dataset(item, None, matlab)
        else:
            found.update({f"{name}.{f}": _Dataset(item, f, matlab) for f in item.dtype.names})

    with refusing("an intact HDF5 file"):
        h5py.File(io.BytesIO(data), "r").visititems(visit)
    return found
