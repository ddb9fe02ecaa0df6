"""The direct phase alone: superposed, or on a divided band.

Rows are places in the decoding order, and `needed` is a table of `Thresholds`.
"""

import numpy as np

from protocol_sim.arrays import Bools, Floats
from protocol_sim.batch.block import Block
from protocol_sim.batch.outcome import Outcome
from protocol_sim.radio.sinr import interference, signal_sinrs, sinr


def superposed(block: Block, snr: Floats, power: Floats, needed: Floats) -> Outcome:
    residual = block.scenario.receiver.sic_residual
    least, chain = np.empty_like(snr), np.ones(snr.shape, bool)
    for signal, direct in enumerate(signal_sinrs(snr, power, residual)):
        direct.min(axis=0, out=least[signal])
        chain[signal:] &= direct >= needed[signal, signal:]
    outcome = Outcome.direct(least, chain)
    if block.credit is not None:
        outcome.usable = own_sinr(every_sinr(snr, power, residual), needed)
    return outcome


def orthogonal(block: Block, needed: Floats) -> Outcome:
    own = block.snr * (block.power / block.band)
    outcome = Outcome.direct(own, own >= needed.diagonal().T)
    if block.credit is not None:
        outcome.usable = own.copy()
    return outcome


def every_sinr(snr: Floats, power: Floats, residual: float) -> Floats:
    """[signal, listener, n]: the SINR once the earlier signals are cancelled."""
    return sinr(snr[None], power[:, None], interference(power, residual)[:, None])


def cancelled(sinrs: Floats, needed: Floats) -> Bools:
    """[signal, listener, n]: what each holds by cancelling in order for as long as it can."""
    return np.logical_and.accumulate(sinrs >= needed)


def own_sinr(sinrs: Floats, needed: Floats) -> Floats:
    """[K, n]: the SINR of each user's own signal, or 0 if it fails on an earlier one."""
    own = sinrs.diagonal().T.copy()
    own[1:] *= cancelled(sinrs, needed).diagonal(1).T
    return own
