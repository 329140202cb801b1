"""The calibration scores of each split: their ranks, and where a new score falls among them."""

from collections.abc import Callable
from fractions import Fraction
from functools import cached_property

import numpy as np

from votemerge.numeric.arrays import Bools, Floats, Ints, stable_order

# A level in floats may fall an ulp short of a tie such as 15/300.
_TIE = 1 + 2.0**-48


class Scores:
    """Split r's sorted scores are `values[start[r] + 1 : start[r] + n[r] + 1]`, between −∞ and +∞."""

    def __init__(self, split: Ints, score: Floats, divisors: Ints) -> None:
        """Each split divides its levels by its divisor."""
        self.divisors, n_splits = divisors, len(divisors)
        self.n = np.bincount(split, minlength=n_splits)
        self.start = np.cumsum(self.n + 2) - (self.n + 2)
        self.values = np.full(len(score) + 2 * n_splits, np.inf)
        self.values[self.start] = -np.inf
        groups = np.split(score[stable_order(split)], np.cumsum(self.n)[:-1])
        for start, group in zip(self.start.tolist(), groups, strict=True):
            self.values[start + 1 : start + 1 + len(group)] = np.sort(group)
        self._tables: dict[tuple[Fraction, ...], Floats] = {}

    def at_levels(self, levels: tuple[Fraction, ...]) -> Floats:
        """(layers, splits): the ⌈(n+1)(1−t)⌉-th smallest score, in exact arithmetic. Rank n + 1 is +∞."""
        if levels not in self._tables:
            sizes, which = np.unique([self.n, self.divisors], axis=1, return_inverse=True)
            ranks = np.array(
                [[n + 1 - (n + 1) * t.numerator // (t.denominator * m) for n, m in sizes.T.tolist()] for t in levels]
            )
            self._tables[levels] = self.values[self.start + ranks[:, which]]
        return self._tables[levels]

    def at_own_levels(self, levels: Floats, split: Ints) -> Floats:
        above = self.n[split] + 1
        return self.values[self.start[split] + above - (above * np.minimum(levels * _TIE, 1)).astype(np.int64)]

    def pvalues(self, excludes: Callable[[Floats], Bools], split: Ints, shape: tuple[int, ...]) -> Floats:
        """(1 + the scores that, taken as q, keep the point) / (n + 1), by one binary search in all splits at once."""
        start, n = self.start[split], self.n[split]
        below = np.zeros(shape, dtype=np.int64) + start
        for bit in reversed(range(int(n.max(initial=0)).bit_length())):
            trial = np.minimum(below + (1 << bit), start + n)
            np.copyto(below, trial, where=excludes(self.values.take(trial)))
        return (start + n + 1 - below) / (n + 1)

    @cached_property
    def largest(self) -> Floats:
        """Per split: the largest finite score in size."""
        return np.maximum.reduceat(np.where(np.isfinite(self.values), abs(self.values), 0), self.start)
