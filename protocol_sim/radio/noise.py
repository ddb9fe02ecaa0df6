"""White noise that is read at any integer index without generating what lies before it."""

import hashlib

import numpy as np

from protocol_sim.arrays import Array, Floats, Ints
from protocol_sim.radio.streams import Purpose

Keys = np.uint64 | Array

# As arrays, these cost less in each operation than plain numbers do.
_STEP, _FIRST, _SECOND, _30, _27, _31 = (
    np.array(number, np.uint64)
    for number in (0x9E3779B97F4A7C15, 0xBF58476D1CE4E5B9, 0x94D049BB133111EB, 30, 27, 31)
)


def noise_key(seed: int, purpose: Purpose, *address: int) -> np.uint64:
    """The key of the sequence at an address, which costs a twentieth of starting a `stream`."""
    text = " ".join(map(str, (seed, int(purpose), *address)))
    return np.uint64(int.from_bytes(hashlib.blake2b(text.encode(), digest_size=8).digest()))


def uniform(keys: Keys, index: Ints) -> Floats:
    """Entry `index` of each key's sequence, uniform on the open interval (0, 1)."""
    return ((random_bits(keys, index) >> 12).astype(np.float64) + 0.5) * 2.0**-52


def complex_normal(keys: Keys, index: Ints) -> Array:
    """Entry `index` of each key's sequence, circular Gaussian of unit power (Box-Muller).

    It is in single precision, where NumPy's logarithm and sine are several times faster: fit for
    the terms of a sum, but not for a fade of 70 dB on its own.
    """
    bits = random_bits(keys, index)
    level = ((bits >> 32).astype(np.uint32).astype(np.float32) + 0.5) * 2.0**-32
    angle = bits.astype(np.int32).astype(np.float32) * (np.pi * 2.0**-31)
    radius = np.sqrt(-np.log(level))
    normal = np.empty(bits.shape, np.complex64)
    np.multiply(radius, np.cos(angle), out=normal.real)
    np.multiply(radius, np.sin(angle), out=normal.imag)
    return normal


def random_bits(keys: Keys, index: Ints) -> Array:
    """The SplitMix64 generator, seeded with `keys`, after `index` steps."""
    bits: Array = index.view(np.uint64) * _STEP + keys
    bits ^= bits >> _30
    bits *= _FIRST
    bits ^= bits >> _27
    bits *= _SECOND
    bits ^= bits >> _31
    return bits
