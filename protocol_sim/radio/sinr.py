"""The decoding rules that both engines and the theory share. SNRs are linear."""

import math
from typing import TypeVar, cast

import numpy as np

from protocol_sim.arrays import Array, Floats
from protocol_sim.scenario.model.sections.channel import Channel

Value = TypeVar("Value", float, Floats)
Mean = TypeVar("Mean", bound=float | Floats)

PERFECT = 1e200
"""The SNR of a perfect sidelink. It is finite so that `0 * snr` and `snr / snr` stay numbers."""


def from_db(decibels: Value) -> Value:
    """A power ratio from decibels."""
    ratio: Value = 10.0 ** (decibels / 10)
    return ratio


def to_db(ratio: float | Array) -> Floats:
    """Decibels from a power ratio: -inf for 0 and inf for a perfect sidelink."""
    with np.errstate(divide="ignore"):
        return np.where(np.greater(ratio, math.sqrt(PERFECT)), np.inf, 10 * np.log10(ratio))


def acting_snr(settings: Channel, mean: float | Value, fading: Value) -> Value:
    """The SNR that a receiver decodes with and reports: `G / (k^2 G + a s + 1)`.

    `G = a (1 - s) f` is the estimate of a link with mean SNR `a` and fading `f`. `s` is
    `csi_error` and `k` is `impairment`; without either this is `a f`.
    """
    snr = fading * estimated_mean(settings, mean)
    return snr / (settings.impairment**2 * snr + 1) if settings.impairment else snr


def estimated_mean(settings: Channel, mean: Mean) -> Mean:
    """A link's mean SNR once the error of its channel estimate counts as noise."""
    error = settings.csi_error
    return cast(Mean, mean * (1 - error) / (mean * error + 1)) if error else mean


def threshold(rate: float | Floats) -> Floats:
    """The SINR that a rate in bit/s/Hz needs: `2^rate - 1`."""
    with np.errstate(over="ignore"):
        return np.where(np.less(rate, 0.5), np.expm1(rate * np.log(2)), np.exp2(rate) - 1)


def needed_sinr(rate: Floats) -> Floats:
    """The `threshold` as the engines apply it: a link exactly on it decodes, despite rounding."""
    return threshold(rate) * (1 - 1e-13)


def interference(split: Floats, residual: float) -> Floats:
    """For the formulas: the power after each signal on axis 0, and `residual` of that before it."""
    total = np.zeros_like(split)
    total[:-1] += np.cumsum(split[:0:-1], axis=0)[::-1]
    total[1:] += residual * np.cumsum(split[:-1], axis=0)
    return total


def sinr(snr: Value, power: float | Value, noise_like: float | Value) -> Value:
    """The SINR of a superposed signal with share `power`, when share `noise_like` interferes."""
    return snr * power / (snr * noise_like + 1)


def span_of_range(snr: float | Floats, range_db: tuple[float, float]) -> Floats:
    """Where an SNR lies in a dB range: 0 at its low end, 1 at its high end."""
    low, high = range_db
    return (to_db(snr) - low) / (high - low)


def quantise(snr: float | Floats, bits: int, range_db: tuple[float, float]) -> Floats:
    """The report for an SNR: a level from 0 to `2^bits - 1`."""
    levels = 2.0**bits
    return np.minimum(np.maximum(np.floor(span_of_range(snr, range_db) * levels), 0), levels - 1)


def timer_share(snr: float | Floats, range_db: tuple[float, float]) -> Floats:
    """A contender's share of the longest wait: 0 at the top of the range, linear in dB."""
    return np.minimum(np.maximum(1 - span_of_range(snr, range_db), 0), 1)


def rescaled(shares: Floats) -> Floats:
    """Shares scaled to sum to 1 along axis 0; all zeros stay zeros."""
    total = shares.sum(axis=0)
    return np.divide(shares, np.where(total > 0, total, 1))
