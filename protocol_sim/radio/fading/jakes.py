"""Fading with the Doppler spectrum of Clarke and Jakes."""

import math
from functools import cache
from itertools import pairwise
from typing import Any

import numpy as np

from protocol_sim.arrays import Array, Ints
from protocol_sim.radio.fading.marginal import GaussianFading
from protocol_sim.radio.fading.model import Link, noise_keys
from protocol_sim.radio.noise import complex_normal
from protocol_sim.scenario.model.sections.channel import Channel

LIGHT_MPS = 299_792_458

_LINES = 1024  # spectral lines in a segment
_CYCLES = (_LINES - 1) / 2  # Doppler cycles in a segment
_KNOTS = 4 * _LINES  # spline knots in a segment, eight to a cycle
_FADE = 256  # knots that a segment shares with the next
_HOP = _KNOTS - _FADE
_ORIGIN = 2 * _FADE  # the knot at time 0: past the fade, so a short run needs one segment
_KEPT = 4  # segments that a link remembers, 32 kB each


def dopplers_hz(settings: Channel) -> tuple[float, ...]:
    """The maximum Doppler shift, `speed * carrier / c` unless given: one for all, or one a user."""
    given, scale = settings.doppler_hz, 1.0
    if given is None:
        assert settings.speed_mps is not None
        assert settings.carrier_hz is not None
        given, scale = settings.speed_mps, settings.carrier_hz / LIGHT_MPS
    return tuple(scale * value for value in (given if isinstance(given, tuple) else (given,)))


class Jakes(GaussianFading):
    """A gain with autocorrelation `J0(2 pi doppler t)`. A sidelink takes its faster end's Doppler.

    Time is cut into segments of about 500 Doppler cycles. Each is the inverse FFT of Gaussian
    lines with the Doppler spectrum, and fades into the next at constant power. That gives the
    knots of a cubic B-spline, which is read at any time. All steps are linear, so the gain is
    Gaussian, and deep fades are as frequent as Rayleigh's law says.
    """

    name = "jakes"

    def __init__(self, link: Link) -> None:
        super().__init__(link)
        dopplers = dopplers_hz(link.settings)
        if len(dopplers) > 1:
            dopplers = tuple(dopplers[end - 1] for end in link.ends if end)
        self._knots_per_ns = _KNOTS / _CYCLES * max(dopplers) * 1e-9
        self._key = noise_keys(link, 1)[0]
        self._kept: dict[int, Array] = {}

    def scatter(self, times_ns: Ints) -> Array:
        if len(times_ns) == 1:  # the same arithmetic, without the overhead of arrays
            at = int(times_ns[0]) * self._knots_per_ns + _ORIGIN
            number, knot = divmod(math.floor(at), _HOP)
            around = self._joined(number, knot)[knot : knot + 4].tolist()
            return np.array([_spline(around, at - math.floor(at))])
        position = times_ns * self._knots_per_ns + _ORIGIN
        whole = np.floor(position)
        knots = whole.astype(np.int64)
        numbers = knots // _HOP
        taps = knots - numbers * _HOP + np.arange(4)[:, None]
        values = np.empty(taps.shape, np.complex128)
        starts = np.flatnonzero(numbers[1:] != numbers[:-1]) + 1
        for start, stop in pairwise([0, *starts.tolist(), len(knots)] if len(knots) else []):
            part = taps[:, start:stop]
            values[:, start:stop] = self._joined(int(numbers[start]), part[0].min()).take(part)
        scatter: Array = _spline(values, position - whole)
        return scatter

    def _joined(self, number: int, first: int) -> Array:
        """A segment's knots, faded in from the segment before; right from knot `first` on."""
        if first >= _FADE:
            return self._segment(number)
        fade_out, fade_in = _fades()
        before = self._segment(number - 1)[_HOP:]
        knots = self._segment(number).copy()
        knots[:_FADE] = before * fade_out + knots[:_FADE] * fade_in
        return knots

    def _segment(self, number: int) -> Array:
        kept = self._kept
        if number not in kept:
            if len(kept) == _KEPT:
                del kept[next(iter(kept))]
            lines = complex_normal(self._key, np.arange(number * _LINES, (number + 1) * _LINES))
            kept[number] = np.fft.ifft(lines * _shaping()).T.ravel()
        return kept[number]


@cache
def _shaping() -> Array:
    """[4, lines]: what turns white lines into the spectrum of every fourth knot.

    A line's power is the Doppler spectrum integrated over its bin, with the spline's loss undone.
    Four short transforms, each a knot later than the last, are faster than a zero-padded one.
    """
    line = np.fft.fftfreq(_LINES, 1 / _LINES)
    low, high = np.arcsin(np.clip([(line - 0.5) / _CYCLES, (line + 0.5) / _CYCLES], -1, 1))
    amplitude = _LINES * np.sqrt((high - low) / np.pi) / np.sinc(line / _KNOTS) ** 4
    advance = np.exp(2j * np.pi * np.outer(np.arange(4), line) / _KNOTS)
    shaping: Array = (amplitude * advance).astype(np.complex64)
    return shaping


@cache
def _fades() -> tuple[Array, Array]:
    """Cosine and sine windows. They spare three knots, which the spline reads from either side."""
    angle = np.pi / 2 * np.clip((np.arange(_FADE) - 2) / (_FADE - 2), 0, 1)
    return np.cos(angle), np.sin(angle)


def _spline(knots: Any, u: Any) -> Any:
    """The uniform cubic B-spline of four knots at 0 <= u < 1, for numbers and arrays alike."""
    a, b, c, d = knots
    v = 1 - u
    uu, vv = u * u, v * v
    outer = a * (vv * v * (1 / 6)) + d * (uu * u * (1 / 6))
    return outer + b * (2 / 3 - uu * (1 - 0.5 * u)) + c * (2 / 3 - vv * (1 - 0.5 * v))
