"""Names for the array types in signatures, and stacking of rows that may have one column."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Bytes = NDArray[np.uint8]
Bools = NDArray[np.bool_]
Array = NDArray[Any]


def stacked(*parts: Array) -> Floats:
    """The rows of all the parts. A part with one column is repeated to the others' width."""
    width = max(part.shape[1] for part in parts)
    return np.vstack([np.broadcast_to(part, (len(part), width)) for part in parts])
