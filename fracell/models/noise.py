"""Random numbers that are a pure function of a seed and a counter.

They need no generator state, so a run gives the same numbers whatever its chunk size.
"""

import math

import numpy as np

from fracell.jit import inline

_GOLDEN = np.uint64(0x9E3779B97F4A7C15)
_MIX_1 = np.uint64(0xBF58476D1CE4E5B9)
_MIX_2 = np.uint64(0x94D049BB133111EB)


@inline
def random_bits(seed: int, counter: int) -> np.uint64:
    """The SplitMix64 sequence, at any position."""
    z = np.uint64(seed) + np.uint64(counter) * _GOLDEN
    z = (z ^ (z >> np.uint64(30))) * _MIX_1
    z = (z ^ (z >> np.uint64(27))) * _MIX_2
    return z ^ (z >> np.uint64(31))


@inline
def uniform(seed: int, counter: int) -> float:
    """Strictly between 0 and 1."""
    return (float(np.int64(random_bits(seed, counter) >> np.uint64(12))) + 0.5) * 2.0**-52


@inline
def normal(seed: int, counter: int) -> float:
    radius = math.sqrt(-2.0 * math.log(uniform(seed, 2 * counter)))
    return radius * math.cos(2.0 * math.pi * uniform(seed, 2 * counter + 1))
