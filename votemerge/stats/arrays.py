"""Array types, and the index arithmetic of runs and groups."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Bools = NDArray[np.bool_]
Ints = NDArray[Any]  # any integer type, or Python integers where int64 is too small


def count_true(values: Bools) -> Ints:
    """Return the number of true values in each column. Adding bytes is several times faster than `count_nonzero`."""
    return np.add.reduce(values.view(np.uint8), axis=0, dtype=np.uint8 if len(values) < 256 else np.int32)


def run_starts(values: NDArray[Any]) -> Ints:
    """Return the index at which each run of equal values begins."""
    begins = np.ones(len(values), dtype=bool)
    np.not_equal(values[1:], values[:-1], out=begins[1:])
    return np.flatnonzero(begins)


def owners(counts: Ints) -> Ints:
    """Return the group of each member, given the groups' sizes: [2, 0, 1] gives [0, 0, 2]."""
    return np.repeat(np.arange(len(counts)), counts)


def ranks_within(counts: Ints) -> Ints:
    """Return each member's place in its group, given the groups' sizes: [2, 0, 1] gives [0, 1, 0]."""
    return np.arange(counts.sum()) - np.repeat(np.cumsum(counts) - counts, counts)


def matches(ordered: NDArray[Any], wanted: NDArray[Any]) -> tuple[Ints, Ints]:
    """Return every pair (i, j) with wanted[i] == ordered[j], in the order of i. `ordered` must be sorted."""
    first = np.searchsorted(ordered, wanted)
    counts = np.searchsorted(ordered, wanted, side="right") - first
    owner = owners(counts)
    return owner, first[owner] + ranks_within(counts)


def stable_order(keys: Ints) -> Ints:
    """Return a stable argsort of non-negative integers.

    NumPy sorts 16-bit integers by radix, several times faster than wider ones, so the keys are sorted 16 bits at a
    time.
    """
    top = int(keys.max(initial=0))
    if top >= 1 << 32 or np.count_nonzero(keys[1:] < keys[:-1]) < 8:  # a few sorted runs merge faster still
        return np.argsort(keys, kind="stable")
    order = np.argsort(keys.astype(np.uint8 if top < 1 << 8 else np.uint16), kind="stable")
    return order if top < 1 << 16 else order[np.argsort((keys[order] >> 16).astype(np.uint16), kind="stable")]


def scramble(state: NDArray[np.uint64]) -> NDArray[np.uint64]:
    """Mix every bit of each value, by the output function of SplitMix64 (Steele, Lea & Flood 2014)."""
    state = (state ^ (state >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    state = (state ^ (state >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return state ^ (state >> np.uint64(31))


def sampling_step(least: int) -> int:
    """Return the first step from `least` on that neither 2 nor 5 divides.

    Rows taken at such a step visit every split of a table that has 5, 10 or 20 of them, and not just a few.
    """
    step = least | 1
    return step + 2 if step % 5 == 0 else step
