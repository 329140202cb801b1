"""The random draws of `--refine`. They depend on the seed and a target's key, and on nothing else."""

import numpy as np
from numpy.typing import NDArray

from votemerge.stats.arrays import Floats, Ints, scramble

Hashes = NDArray[np.uint64]

_GOLDEN = np.uint64(0x9E3779B97F4A7C15)


def _stream(seed: int, keys: Hashes, length: int) -> Hashes:
    """Return the first outputs of a SplitMix64 generator for each key, as (length, keys)."""
    start = scramble(keys ^ scramble(np.array([seed], dtype=np.uint64) + _GOLDEN))
    return scramble(start + _GOLDEN * np.arange(1, length + 1, dtype=np.uint64)[:, None])


def uniforms(seed: int, keys: Hashes) -> Floats:
    """Return a uniform U on {1, …, 2³²} / 2³² for each key. It is rounded up, so that P(U ≤ u) ≤ u exactly."""
    return ((_stream(seed, keys, 1)[0] >> np.uint64(32)) + np.uint64(1)) / 2.0**32


def normals(seed: int, keys: Hashes, length: int) -> Floats:
    """Return standard normals as (length, keys). Unlike NumPy's generators, these never change with a version."""
    from scipy.special import ndtri

    return ndtri(((_stream(seed, keys, length) >> np.uint64(12)) + 0.5) / 2.0**52)


def permutations(seed: int, keys: Hashes, n_splits: int) -> Ints:
    """Return a uniform permutation of 0, …, R − 1 for each key, as (R, keys)."""
    return np.argsort(_stream(seed, keys, n_splits), axis=0)
