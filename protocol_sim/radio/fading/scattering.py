"""Gaussian gains with the Doppler spectrum of one or two rings of scatterers."""

import math
from collections.abc import Callable
from functools import cache, lru_cache
from itertools import pairwise
from typing import Any

import numpy as np

from protocol_sim.arrays import Array, Floats, Ints, anywhere
from protocol_sim.radio.noise import complex_normal

_LINES = 1024  # spectral lines in a segment
_CYCLES = (_LINES - 1) / 2  # Doppler cycles in a segment
_KNOTS = 4 * _LINES  # spline knots in a segment, eight to a cycle
_PER_CYCLE = _KNOTS / _CYCLES
_FADE = 256  # knots that a segment shares with the next
_HOP = _KNOTS - _FADE
_ORIGIN = 2 * _FADE  # the knot at time 0: past the fade, so a short run needs one segment
_KEPT = 3  # segments that a link keeps in memory, 32 kB each
_KEPT_TOGETHER = 256  # by all links that are read together, as a block's phases are in turn
_BATCH = 16_384  # readings at once

Balance = float | Callable[[Floats], Floats]
"""The slower end's share of the Doppler shift, 0 to 1/2: fixed, or a function of the cycles."""


class Scattering:
    """Independent gains of unit power, one a key, as functions of the Doppler cycles gone by.

    Over c cycles the autocorrelation is `J0(2 pi b c) J0(2 pi (1 - b) c)`, b being the balance.
    The cycles are cut into segments of about 500. Each is the inverse FFT of Gaussian lines with
    that spectrum, and fades into the next at constant power. That gives the knots of a cubic
    B-spline, which is read anywhere. All steps are linear, so the gain is Gaussian, and deep
    fades are as frequent as Rayleigh's law says. Single precision resolves them to -130 dB.
    """

    def __init__(self, keys: Array, balance: Balance) -> None:
        self._keys, self._balance = keys[:, None], balance
        self._kept: dict[int, Array] = {}
        self._room = max(_KEPT_TOGETHER // len(keys), _KEPT) if len(keys) > 1 else _KEPT
        self._faded_in: set[int] = set()

    def at(self, which: Ints, cycles: Floats) -> Array:
        """[rows, n]: the gains `which`, [rows, n] or [rows, 1], after the cycles [n]."""
        numbers, knots, weights = _located(cycles)
        gains = np.empty((len(which), len(cycles)), np.complex64)
        changes = np.flatnonzero(numbers[1:] != numbers[:-1]) + 1
        batches = range(0, len(cycles), max(_BATCH // len(which), 1))
        for start, stop in pairwise(sorted({*batches, *changes.tolist(), len(cycles)})):
            part = slice(start, stop)
            table = self._joined(int(numbers[start]), knots[part].min()).ravel()
            places = (which[:, part] if which.shape[1] > 1 else which) * _KNOTS + knots[part]
            gains[:, part] = _interpolated(table, places, weights[:, part])
        return gains

    def once(self, cycles: float) -> np.complex64:
        """The first gain at one point: the arithmetic of `at`, without the overhead of arrays."""
        position = cycles * _PER_CYCLE + _ORIGIN
        whole = math.floor(position)
        number, knot = divmod(whole, _HOP)
        knots, (a, b, c, d) = self._joined(number, knot)[0], _spline(np.float32(position - whole))
        gain: np.complex64 = knots[knot] * a + knots[knot + 1] * b + knots[knot + 2] * c
        return gain + knots[knot + 3] * d  # type: ignore[no-any-return]

    def _joined(self, number: int, first: int) -> Array:
        """A segment's knots, faded in from the segment before; right from knot `first` on."""
        if first >= _FADE or number in self._faded_in:
            return self._segment(number)
        fade_out, fade_in = _fades()
        before, knots = self._segment(number - 1)[:, _HOP:], self._segment(number)
        knots[:, :_FADE] = before * fade_out + knots[:, :_FADE] * fade_in
        self._faded_in.add(number)
        return knots

    def _segment(self, number: int) -> Array:
        """[keys, knots]"""
        kept = self._kept
        if number not in kept:
            if len(kept) == self._room:
                oldest = next(iter(kept))
                del kept[oldest]
                self._faded_in.discard(oldest)
            kept[number] = self._drawn(number)
        return kept[number]

    def _drawn(self, number: int) -> Array:
        """Where the balance changes, each knot has its own spectrum, from the same lines."""
        lines = complex_normal(self._keys, np.arange(number * _LINES, (number + 1) * _LINES))
        if not callable(self._balance):
            return _transformed(lines, self._balance)
        balances = self._balance((number * _HOP - _ORIGIN - 1 + np.arange(_KNOTS)) / _PER_CYCLE)
        knots = np.empty((len(lines), _KNOTS), np.complex64)
        for balance in np.unique(balances).tolist():
            np.copyto(knots, _transformed(lines, balance), where=balances == balance)
        return knots


class Scatterings:
    """The same gains where each is at a place of its own, so that each keeps its own segment."""

    def __init__(self, keys: Array, balances: Floats) -> None:
        self._keys, self._balances = keys, balances
        self._knots = np.empty((len(keys), _KNOTS), np.complex64)
        self._numbers = np.full(len(keys), np.iinfo(np.int64).min)

    def at(self, which: Ints, cycles: Floats) -> Array:
        """The gains `which` after these cycles, which have the same shape."""
        numbers, knots, weights = _located(cycles)
        if anywhere(stale := self._numbers[which] != numbers):
            self._numbers[which[stale]] = numbers[stale]
            renewed = np.unique(which[stale])
            for some in np.array_split(renewed, -(-len(renewed) // _KEPT_TOGETHER)):
                self._renew(some)
        gains = _interpolated(self._knots.ravel(), which * _KNOTS + knots, weights)
        if anywhere(stale) and anywhere(others := self._numbers[which] != numbers):
            gains[others] = self.at(which[others], cycles[others])  # asked for in two segments
        return gains

    def _renew(self, which: Ints) -> None:
        fade_out, fade_in = _fades()
        for balance in np.unique(self._balances[which]).tolist():
            some = which[self._balances[which] == balance]
            lines = self._numbers[some, None] * _LINES + np.arange(_LINES)
            before, knots = (
                _transformed(complex_normal(self._keys[some, None], each), balance)
                for each in (lines - _LINES, lines)
            )
            knots[:, :_FADE] = before[:, _HOP:] * fade_out + knots[:, :_FADE] * fade_in
            self._knots[some] = knots


def _located(cycles: Floats) -> tuple[Ints, Ints, Array]:
    """The segment, the first of four knots in it, and the weights of those."""
    position = cycles * _PER_CYCLE + _ORIGIN
    whole = np.floor(position)
    knots = whole.astype(np.int64)
    numbers = knots // _HOP
    knots -= numbers * _HOP
    ends = np.empty((2, *position.shape), np.float32)  # the arithmetic of `_spline`, in pairs
    np.subtract(position, whole, out=ends[1], casting="same_kind")
    np.subtract(1, ends[1], out=ends[0])
    squares, weights = ends * ends, np.zeros((4, *position.shape), np.complex64)
    weights.real[::3] = squares * ends * (1 / 6)
    weights.real[2:0:-1] = 2 / 3 - squares * (1 - 0.5 * ends)
    return numbers, knots, weights


def _interpolated(table: Array, places: Ints, weights: Array) -> Array:
    total: Array = table.take(places)
    total *= weights[0]
    for tap in (1, 2, 3):
        term = table[tap:].take(places)
        term *= weights[tap]
        total += term
    return total


def _transformed(lines: Array, balance: float) -> Array:
    """Four short transforms, each a knot later than the last, are faster than a zero-padded one."""
    knots: Array = np.empty((len(lines), _LINES, 4), np.complex64)
    np.fft.ifft(lines[:, None] * _shaping(balance), out=knots.transpose(0, 2, 1))
    return knots.reshape(len(lines), _KNOTS)


@lru_cache(maxsize=128)
def _shaping(balance: float) -> Array:
    """[4, lines]: what turns white lines into the spectrum of every fourth knot.

    The two ends' shifts add, so their spectra are convolved. The spline's loss is undone.
    """
    power = np.convolve(_ring(1 - balance), _ring(balance), "same")
    power = np.fft.ifftshift(np.append(0, power / power.sum()))
    line = np.fft.fftfreq(_LINES, 1 / _LINES)
    amplitude = _LINES * np.sqrt(power) / np.sinc(line / _KNOTS) ** 4
    advance = np.exp(2j * np.pi * np.outer(np.arange(4), line) / _KNOTS)
    shaping: Array = (amplitude * advance).astype(np.complex64)
    return shaping


def _ring(share: float) -> Floats:
    """Clarke's spectrum for this share of the Doppler shift, integrated over each line's bin."""
    edges = np.arange(_LINES) - _CYCLES
    power: Floats = np.diff(np.arcsin(np.clip(edges / max(share * _CYCLES, 0.5), -1, 1))) / np.pi
    return power


@cache
def _fades() -> tuple[Floats, Floats]:
    """Cosine and sine windows. They spare three knots, which the spline reads from either side."""
    angle = np.pi / 2 * np.clip((np.arange(_FADE) - 2) / (_FADE - 2), 0, 1)
    return np.cos(angle), np.sin(angle)


def _spline(u: Any) -> tuple[Any, Any, Any, Any]:
    """The weights of four knots in a cubic B-spline at 0 <= u < 1, for numbers and arrays alike."""
    v = 1 - u
    uu, vv = u * u, v * v
    return (
        vv * v * (1 / 6),
        2 / 3 - uu * (1 - 0.5 * u),
        2 / 3 - vv * (1 - 0.5 * v),
        uu * u * (1 / 6),
    )
