"""Forecasts the frames of `on-demand` where the channel goes by time.

A frame is long if somebody asks for help, and that depends on when it starts. But it starts after
some short frames and some long ones, so a few frames ahead there are only so many times to read.
"""

from collections.abc import Callable

import numpy as np

from protocol_sim.arrays import Bools, Ints

_AHEAD = 40


def forecast_requests(
    asked: Callable[[Ints], Bools], begin_ns: int, cycles_ns: Ints, count: int
) -> Bools:
    """Which frames are long. `cycles_ns` holds the short and the long cycle, and `asked` says
    whether somebody would ask in a frame that starts at each of some times."""
    frames, long = np.tril_indices(_AHEAD)
    offsets_ns, places = np.unique(cycles_ns @ [frames - long, long], return_inverse=True)
    full: list[bool] = []
    while len(full) < count:
        table, longs = asked(begin_ns + offsets_ns)[places].tolist(), 0
        for frame in range(_AHEAD):
            full.append(table[frame * (frame + 1) // 2 + longs])
            longs += full[-1]
        begin_ns += int(cycles_ns @ [_AHEAD - longs, longs])
    return np.array(full[:count])
