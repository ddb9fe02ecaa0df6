"""Random numbers by address, so that no draw depends on event order, workers or schemes."""

from enum import IntEnum, unique
from typing import Any

import numpy as np


@unique
class Purpose(IntEnum):
    """What a stream is for. Seeded results depend on these numbers: never change one."""

    FRAME_FADING = 0
    TIME_FADING = 1
    POSITIONS = 2
    ORDER = 3
    SHADOWING = 4
    REPORT_LOSS = 5
    ARRIVALS = 6
    IMPORTANCE = 7
    POWER_SAMPLE = 8
    USER_CODE = 9
    ACCESS = 10
    NEIGHBOURS = 11
    DECODING = 12
    LINE_OF_SIGHT = 13
    MOTION = 14
    GROUPS = 15
    DROP_BIAS = 16
    REQUEST_LOSS = 17
    BRANCH_BY_FRAME = 20
    BRANCH_BY_TIME = 21
    LOAD = 22
    ARRAY_CODE = 23
    OWN_FADING = 24


def stream(seed: int, purpose: Purpose, *address: int) -> np.random.Generator:
    """The generator at an address of non-negative integers, such as (chunk, link ends)."""
    key: tuple[Any, ...] = int(purpose), *address
    if min(key) >= 0 and max(key) < 2**32:  # as one array, the same words take half the time
        key = (np.array(key, np.uint32),)
    sequence = np.random.SeedSequence(seed, spawn_key=key)
    return np.random.Generator(np.random.SFC64(sequence))
