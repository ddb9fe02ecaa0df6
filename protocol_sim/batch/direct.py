"""The direct phase alone: superposed, or on a divided band."""

import numpy as np

from protocol_sim.arrays import Floats
from protocol_sim.batch.outcome import Outcome
from protocol_sim.radio.sinr import signal_sinrs


def superposed(snr: Floats, power: Floats, needed: Floats, residual: float) -> Outcome:
    """Rows are places in the decoding order; `needed` is [signal, listener, n or 1]."""
    least, chain = np.empty_like(snr), np.ones(snr.shape, bool)
    for signal, direct in enumerate(signal_sinrs(snr, power, residual)):
        direct.min(axis=0, out=least[signal])
        chain[signal:] &= direct >= needed[signal, signal:]
    return Outcome.direct(least, chain)


def orthogonal(snr: Floats, power: Floats, band: Floats, needed: Floats) -> Outcome:
    own = snr * (power / band)
    return Outcome.direct(own, own >= needed.diagonal().T)
