"""Fading with the Doppler spectrum of Clarke and Jakes."""

import math
from functools import cache
from itertools import pairwise
from typing import Any

import numpy as np

from protocol_sim.radio.arrays import Array, Ints
from protocol_sim.radio.fading.marginal import GaussianFading
from protocol_sim.radio.fading.model import Link
from protocol_sim.radio.fading.noise import complex_normal, noise_keys
from protocol_sim.scenario.sections import Channel

LIGHT_MPS = 299_792_458

_KNOTS = 8  # spline knots per Doppler cycle
_CYCLES = 256  # Doppler cycles per segment
_PAGE = _KNOTS * _CYCLES // 2  # knots from one segment's start to the next one's
_KEPT = 12  # pages a link remembers, 8 kB each
_LINES = np.arange(-_CYCLES, _CYCLES + 1)  # a segment's frequencies, in Doppler / _CYCLES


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

    Time is cut into segments that overlap by half. Each is the inverse FFT of Gaussian lines with
    the Doppler spectrum, and fades into the next at constant power. The result is the knots of a
    cubic B-spline, which is read at any time. All steps are linear, so the gain is Gaussian, and
    deep fades are as frequent as Rayleigh's law says.
    """

    name = "jakes"

    def __init__(self, link: Link) -> None:
        super().__init__(link)
        dopplers = dopplers_hz(link.settings)
        if len(dopplers) > 1:
            dopplers = tuple(dopplers[end - 1] for end in link.ends if end)
        self._knots_per_ns = _KNOTS * max(dopplers) * 1e-9
        self._key = noise_keys(link, 1)[0]
        self._pages: dict[int, Array] = {}
        self._latest: tuple[int, Array] | None = None

    def scatter(self, times_ns: Ints) -> Array:
        if len(times_ns) == 1:  # the same arithmetic, without the overhead of arrays
            at = int(times_ns[0]) * self._knots_per_ns
            page, knot = divmod(math.floor(at), _PAGE)
            around = self._page(page)[knot : knot + 4].tolist()
            return np.array([_spline(around, at - math.floor(at))])
        position = times_ns * self._knots_per_ns
        whole = np.floor(position)
        knots = whole.astype(np.int64)
        pages = knots // _PAGE
        taps = knots - pages * _PAGE + np.arange(4)[:, None]
        values = np.empty(taps.shape, np.complex128)
        starts = np.flatnonzero(pages[1:] != pages[:-1]) + 1
        for start, stop in pairwise([0, *starts.tolist(), len(pages)] if len(pages) else []):
            values[:, start:stop] = self._page(int(pages[start])).take(taps[:, start:stop])
        scatter: Array = _spline(values, position - whole)
        return scatter

    def _page(self, number: int) -> Array:
        """The knots over which segment `number` takes over from the one before, and three more."""
        if number not in self._pages:
            if len(self._pages) == _KEPT:
                del self._pages[next(iter(self._pages))]
            fade_out, fade_in = _fades()
            old = self._segment(number - 1)[_PAGE:]
            page = self._segment(number)[: _PAGE + 3] * fade_in
            page[:_PAGE] += old * fade_out
            self._pages[number] = page.astype(np.complex64)
        return self._pages[number]

    def _segment(self, number: int) -> Array:
        if self._latest is None or self._latest[0] != number:
            lines = complex_normal(self._key, _LINES + number * len(_LINES)) * _amplitudes()
            spectrum = np.zeros(2 * _PAGE, np.complex128)
            spectrum[_LINES] = lines
            self._latest = number, np.fft.ifft(spectrum, norm="forward")
        return self._latest[1]


@cache
def _amplitudes() -> Array:
    """Each line's amplitude: the spectrum integrated over its bin, and the spline's loss undone."""
    edges = np.clip((np.append(_LINES, _CYCLES + 1) - 0.5) / _CYCLES, -1, 1)
    power = np.diff(np.arcsin(edges)) / np.pi
    amplitudes: Array = np.sqrt(power) / np.sinc(_LINES / (2 * _PAGE)) ** 4
    return amplitudes


@cache
def _fades() -> tuple[Array, Array]:
    """Cosine and sine windows, flat over the three knots that neighbouring pages share."""
    angle = np.pi / 2 * np.clip((np.arange(_PAGE + 3) - 2) / (_PAGE - 2), 0, 1)
    return np.cos(angle[:_PAGE]), np.sin(angle)


def _spline(knots: Any, u: Any) -> Any:
    """The uniform cubic B-spline of four knots at 0 <= u < 1, for numbers and arrays alike."""
    a, b, c, d = knots
    v = 1 - u
    uu, vv = u * u, v * v
    outer = a * (vv * v * (1 / 6)) + d * (uu * u * (1 / 6))
    return outer + b * (2 / 3 - uu * (1 - 0.5 * u)) + c * (2 / 3 - vv * (1 - 0.5 * v))
