"""Sets of calibration scores: their quantiles, and where a new score falls among them."""

from collections.abc import Callable
from fractions import Fraction
from functools import cached_property

import numpy as np

from votemerge.stats.arrays import Bools, Floats, Ints, stable_order

# A level in floats may fall an ulp short of a tie such as 15/300.
_TIE = 1 + 2.0**-48


class ScoreSets:
    """Sorted sets of scores in one array. Set s is `values[start[s] + 1 : start[s] + n[s] + 1]`, between −∞ and +∞.

    An empty set has the quantile +∞ at every level, so it excludes nothing.
    """

    def __init__(self, set_of_score: Ints, score: Floats, divisors: Ints) -> None:
        """Sort the scores by set. The first two arrays are (scores,). Set s divides its levels by `divisors[s]`."""
        self.divisors, n_sets = divisors, len(divisors)
        self.n = np.bincount(set_of_score, minlength=n_sets)
        self.start = np.cumsum(self.n + 2) - (self.n + 2)
        self.values = np.full(len(score) + 2 * n_sets, np.inf)
        self.values[self.start] = -np.inf
        by_set = score[stable_order(set_of_score)]
        for size in np.unique(self.n).tolist():  # sets of one size are sorted together, as the rows of a matrix
            sets = np.flatnonzero(self.n == size)[:, None]
            places = self.start[sets] + 1 + np.arange(size)
            self.values[places] = np.sort(by_set[places - 2 * sets - 1], axis=1)
        self._tables: dict[tuple[Fraction, ...], Floats] = {}

    def at_levels(self, levels: tuple[Fraction, ...]) -> Floats:
        """Return each set's ⌈(n+1)(1−t)⌉-th smallest score at each level t, as (layers, sets). Rank n + 1 is +∞."""
        if levels not in self._tables:
            base = int(self.divisors.max()) + 1
            pairs, which = np.unique(self.n * base + self.divisors, return_inverse=True)
            sizes = [divmod(pair, base) for pair in pairs.tolist()]
            ranks = np.array([[n + 1 - (n + 1) * t.numerator // (t.denominator * m) for n, m in sizes] for t in levels])
            self._tables[levels] = self.values[self.start + ranks[:, which]]
        return self._tables[levels]

    def at_own_levels(self, levels: Floats, sets: Ints) -> Floats:
        """Return the same quantiles where each target has its own levels. The two arrays broadcast together."""
        above = self.n[sets] + 1
        return self.values[self.start[sets] + above - (above * np.minimum(levels * _TIE, 1)).astype(np.int64)]

    def pvalues(self, excludes: Callable[[Floats], Bools], sets: Ints, shape: tuple[int, ...]) -> Floats:
        """Return conformal p-values: (1 + the scores that, taken as q, keep the point) / (n + 1).

        `excludes(q)` says which points q leaves out. It and the result have the given shape, to which `sets`
        broadcasts. One binary search runs in all the sets at once.
        """
        start, n = self.start[sets], self.n[sets]
        below = np.zeros(shape, dtype=np.int64) + start
        for bit in reversed(range(int(n.max(initial=0)).bit_length())):
            trial = np.minimum(below + (1 << bit), start + n)
            np.copyto(below, trial, where=excludes(self.values.take(trial)))
        return (start + n + 1 - below) / (n + 1)

    @cached_property
    def largest(self) -> Floats:
        """The largest absolute value among each set's finite scores, as (sets,)."""
        return np.maximum.reduceat(np.where(np.isfinite(self.values), abs(self.values), 0), self.start)
