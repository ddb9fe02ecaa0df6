"""Nested dataclasses of numbers as two plain arrays, and back, without running any saved code."""

import json
import math
from collections.abc import Iterable, Mapping
from dataclasses import fields, is_dataclass
from typing import Any

import numpy as np

from protocol_sim.arrays import Array


def to_arrays(value: Any) -> dict[str, Array]:
    """The bytes of all the arrays in `value`, and a JSON index that holds everything else."""
    numbers: list[bytes] = []

    def describe(item: Any) -> Any:
        if isinstance(item, np.ndarray):
            numbers.append(item.tobytes())
            return ["array", item.dtype.str, item.shape]
        if is_dataclass(item):
            return [type(item).__name__, *(describe(getattr(item, f.name)) for f in fields(item))]
        if isinstance(item, dict):
            return ["dict", *map(describe, item.items())]
        if isinstance(item, list | tuple):
            return ["list" if isinstance(item, list) else "tuple", *map(describe, item)]
        return item.item() if isinstance(item, np.generic) else item

    index = json.dumps(describe(value)).encode()
    return {
        "index": np.frombuffer(index, np.uint8),
        "numbers": np.frombuffer(b"".join(numbers), np.uint8),
    }


def from_arrays(arrays: Mapping[str, Array], classes: Iterable[type]) -> Any:
    """The inverse of `to_arrays`, for a value that holds no dataclass but these."""
    known = {each.__name__: each for each in classes}
    containers = {"dict": dict, "list": list, "tuple": tuple}
    numbers, offset = arrays["numbers"].tobytes(), 0

    def build(item: Any) -> Any:
        nonlocal offset
        if not isinstance(item, list):
            return item
        kind, *parts = item
        if kind == "array":
            dtype, shape = parts
            flat = np.frombuffer(numbers, dtype, math.prod(shape), offset)
            offset += flat.nbytes
            return flat.reshape(shape).copy()
        parts = [build(part) for part in parts]
        return containers[kind](parts) if kind in containers else known[kind](*parts)

    return build(json.loads(arrays["index"].tobytes()))
