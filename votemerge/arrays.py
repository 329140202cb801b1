"""Array types, and the index arithmetic of runs and groups."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Flags = NDArray[np.bool_]
Ints = NDArray[Any]  # any integer type, or Python integers where int64 is too small


def run_starts(values: NDArray[Any]) -> Ints:
    """The index at which each run of equal values begins."""
    begins = np.ones(len(values), dtype=bool)
    np.not_equal(values[1:], values[:-1], out=begins[1:])
    return np.flatnonzero(begins)


def owners(counts: Ints) -> Ints:
    """[2, 0, 1] → [0, 0, 2]: the group of each member."""
    return np.repeat(np.arange(len(counts)), counts)


def ranks_within(counts: Ints) -> Ints:
    """[2, 0, 1] → [0, 1, 0]: each member's place in its group."""
    return np.arange(counts.sum()) - np.repeat(np.cumsum(counts) - counts, counts)


def stable_order(keys: Ints) -> Ints:
    """A stable argsort of non-negative integers.

    Packing the position under the key lets NumPy use its vectorised sort, several times faster.
    """
    bits = len(keys).bit_length()
    if int(keys.max(initial=0)).bit_length() + bits > 63:
        return np.argsort(keys, kind="stable")
    packed = keys.astype(np.int64)
    packed <<= bits
    packed |= np.arange(len(keys))
    packed.sort()
    packed &= (1 << bits) - 1
    return packed


def scramble(state: NDArray[np.uint64]) -> NDArray[np.uint64]:
    """The output function of SplitMix64 (Steele, Lea & Flood 2014): a bijection that mixes every bit."""
    state = (state ^ (state >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    state = (state ^ (state >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return state ^ (state >> np.uint64(31))
