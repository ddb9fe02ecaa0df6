"""Ergodic rates on a fixed sample of frames, for optimising where no formula exists.

The sample is a scrambled Sobol sequence from a stream of its own, so it shares no draw with the
frames that a run reports. It depends on the seed alone: every drop scales the same gains.
"""

import math
from functools import lru_cache

import numpy as np

from protocol_sim.radio.arrays import Floats
from protocol_sim.radio.fading.marginal import draw_power
from protocol_sim.radio.geometry import pair_index, pairs
from protocol_sim.radio.sinr import interference, sinr
from protocol_sim.radio.streams import Purpose, stream
from protocol_sim.scenario.sections import Channel
from protocol_sim.theory.links import Links
from protocol_sim.theory.quadrature import Rule, rayleigh_gains

_POOL = 2**21  # draws that stand for a distribution


def fading_gains(fading: Channel, seed: int) -> Rule:
    """Nodes and weights for a mean over one link's fading."""
    if fading.rayleigh:
        return rayleigh_gains()
    nodes = _pool(fading, seed).reshape(4096, -1).mean(axis=1)
    return nodes, np.full(len(nodes), 1 / len(nodes))


@lru_cache(maxsize=2)
def _pool(fading: Channel, seed: int) -> Floats:
    pool = np.empty(_POOL)
    draw_power(fading, stream(seed, Purpose.POWER_SAMPLE, 0), pool)
    return np.sort(pool) / float(pool.mean())


@lru_cache(maxsize=4)
def _unit_gains(
    count: int, direct: Channel, side: Channel | None, seed: int
) -> tuple[Floats, Floats]:
    from scipy.stats import qmc

    frames = 2**14 if count <= 2 else 2**12 if count <= 8 else 2**11
    sobol = qmc.Sobol(count + len(pairs(count)), seed=stream(seed, Purpose.POWER_SAMPLE, 1))
    ranks = (sobol.random(frames).T * _POOL).astype(np.int64)
    side_gains = _pool(side, seed)[ranks[count:]] if side else np.ones(ranks[count:].shape)
    return _pool(direct, seed)[ranks[:count]], side_gains


def _snrs(links: Links, seed: int) -> tuple[Floats, Floats]:
    """The SNRs of the BS links [K, frames] and of the sidelinks [K, K, frames]."""
    direct, side = _unit_gains(links.count, links.direct_fading, links.side_fading, seed)
    side = np.vstack([side, np.ones(direct.shape[1])])[pair_index(links.count)]
    return links.direct[:, None] * direct, links.side[:, :, None] * side


class SampledRate:
    """The `SignalRate` of `bi`, `uni` or `noma`, under any built-in fading."""

    def __init__(self, links: Links, seed: int) -> None:
        self._combine = np.add if links.mrc else np.maximum
        self._direct, side = _snrs(links, seed)
        frames = np.arange(self._direct.shape[1])
        self._limit: list[Floats] = []  # the SNR of the one user whom no copy helps
        self._copies: list[Floats] = []  # the SNR of the copy at users j..K
        for signal in range(links.count):
            users = self._direct[signal:]
            pick = {"bi": users.argmax(0), "uni": len(users) - 1, "noma": users.argmin(0)}
            relay = signal + pick[links.scheme]
            self._limit.append(self._direct[relay, frames])
            listeners = slice(signal, None if links.side_fading else signal)
            self._copies.append(np.ascontiguousarray(side[listeners, relay, frames]))

    def __call__(self, signal: int, power: Floats, noise_like: Floats) -> Floats:
        rates = np.empty(len(power))
        copies = self._copies[signal]
        listeners = self._direct[signal : signal + len(copies)]
        for n, (p, i) in enumerate(zip(power, noise_like, strict=True)):
            combined = self._combine(sinr(listeners, p, i), copies).min(axis=0, initial=np.inf)
            rates[n] = np.log1p(np.minimum(sinr(self._limit[signal], p, i), combined)).mean()
        return rates / math.log(2)


class RankedRates:
    """Users' rates under `csit-noma` or `csit-coop`, when the BS ranks them by their true SNRs."""

    def __init__(self, links: Links, seed: int) -> None:
        self._links = links
        direct, side = _snrs(links, seed)
        self._user = np.argsort(direct, axis=0)  # [rank, frames]
        self._frames = np.arange(direct.shape[1])
        self._direct = direct[self._user, self._frames]
        # [sender, listener, frames], by rank. With perfect sidelinks, the strongest is the limit.
        if links.side_fading:
            self._noise = 1 / side[self._user[:, None], self._user, self._frames]

    def __call__(self, splits: Floats) -> Floats:
        """[n, K] rates for [n, K] splits, which are the first one and small steps from it.

        Each signal's worst listener is found for the first and kept for the rest.
        """
        links = self._links
        rates = np.zeros_like(splits)
        noise_like = interference(splits.T, links.residual).T
        for signal in range(links.count):
            if links.side_fading:
                worst = self._worst_sinr(signal, splits, noise_like[:, signal])
            else:
                limit = self._direct[signal if links.scheme == "csit-noma" else -1]
                worst = sinr(limit, splits[:, signal, None], noise_like[:, signal, None])
            for total, frames in zip(rates, np.log1p(worst), strict=True):
                total += np.bincount(self._user[signal], frames, links.count)
        return rates / (len(self._frames) * math.log(2))

    def _worst_sinr(self, signal: int, splits: Floats, noise_like: Floats) -> Floats:
        """[n, frames]: the least combined SINR of a signal among the ranks that need it."""
        links = self._links
        combine = np.add if links.mrc else np.maximum
        senders = range(signal + 1, links.count)
        power = splits[:, signal, None]
        sent = np.cumsum(splits, axis=1) + 1e-300  # column t - 1: what rank t rescales to 1
        between = np.cumsum(splits * (np.arange(links.count) > signal), axis=1)
        between += links.residual * splits[:, :signal].sum(axis=1, keepdims=True)

        combined = sinr(self._direct[signal:], power[0], noise_like[0])
        for t in senders:
            copy = power[0] / (between[0, t - 1] + sent[0, t - 1] * self._noise[t, signal:t])
            combine(combined[: t - signal], copy, out=combined[: t - signal])
        listener = signal + combined.argmin(axis=0)

        worst: Floats = sinr(self._direct[listener, self._frames], power, noise_like[:, None])
        for t in senders:
            noise = np.where(listener < t, self._noise[t, listener, self._frames], np.inf)
            copy = power / (between[:, t - 1, None] + sent[:, t - 1, None] * noise)
            combine(worst, copy, out=worst)
        return worst
