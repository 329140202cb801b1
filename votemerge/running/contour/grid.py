"""The regions of methods that are not votes, found from their contour on a grid."""

from collections.abc import Sequence

import numpy as np

from votemerge.running.contour.merged import combined
from votemerge.stats.arrays import Floats
from votemerge.stats.rules.catalogue import Method
from votemerge.stats.vote.regions import Pieces
from votemerge.tables.kinds.kind import Kind
from votemerge.tables.splits.block import Block

DEFAULT_POINTS = 801
_VALUES = 100_000
_HALVINGS = 52
# Past the outermost centres every split's p-value is monotone, so a few points reach as far as need be.
_TAIL = np.append(4.0 ** np.arange(1, 20), np.inf)[:, None]


class GridContours:
    """The contours of several methods for one block, on a grid of points for each target.

    `theta` and each method's `values` are (points, targets). The splits' p-values are computed once for all the
    methods.
    """

    def __init__(self, kind: Kind, block: Block, methods: Sequence[Method], n_points: int) -> None:
        self.kind, self.block = kind, block
        span = kind.span(block)
        even = span.points(n_points, margin=1)
        inner = even
        # One split with a huge se makes the steps long. There the centres, and the points between them, join the grid.
        if (coarse := even[1] - even[0] > span.least_unit / 4).any():
            centres = np.vstack([span.centres, span.centres[1:] / 2 + span.centres[:-1] / 2])
            inner = np.sort(np.vstack([even, np.where(coarse, centres, even[0])]), axis=0)
        self.theta = np.vstack([even[0] - span.unit * _TAIL[::-1], inner, even[-1] + span.unit * _TAIL])
        self.values = {method: np.empty(self.theta.shape) for method in methods}
        step = max(1, _VALUES // max(block.cells.size, 1))
        for start in range(0, len(self.theta), step):
            p = kind.pvalues(block, self.theta[None, start : start + step, None])
            for method, values in self.values.items():
                values[start : start + step] = combined(method, block, p)

    def _at(self, method: Method, block: Block, theta: Floats) -> Floats:
        """Return the contour at `theta`, which is (points, targets)."""
        return combined(method, block, self.kind.pvalues(block, theta[None, :, None]))

    def supremum(self, method: Method) -> Floats:
        """Return each contour's highest value, by closing in on its best point. The peak is added to the grid."""
        columns = np.arange(len(self.block))
        theta, values = np.clip(self.theta, -1e300, 1e300), self.values[method]
        top = values.max(axis=0)
        for _ in range(_HALVINGS // 4):
            best = theta[values.argmax(axis=0), columns]
            # Its neighbours, in a grid whose points may repeat.
            left = np.minimum(theta.max(axis=0, where=theta < best, initial=-np.inf).clip(theta[0]), best)
            right = np.maximum(theta.min(axis=0, where=theta > best, initial=np.inf).clip(None, theta[-1]), best)
            theta = left + (right - left) * np.linspace(0, 1, 17)[:, None]
            values = self._at(method, self.block, theta)
            top = np.maximum(top, values.max(axis=0))
        self._add(theta[values.argmax(axis=0), columns][None])
        return top

    def _add(self, theta: Floats) -> None:
        """Add points to the grid, keeping it in order."""
        order = np.argsort(np.vstack([self.theta, theta]), axis=0, kind="stable")
        self.theta = np.take_along_axis(np.vstack([self.theta, theta]), order, axis=0)
        for method, values in self.values.items():
            self.values[method] = np.take_along_axis(
                np.vstack([values, self._at(method, self.block, theta)]), order, axis=0
            )

    def region(self, method: Method, alpha: Floats) -> Pieces:
        """Return the points at which each contour is above its target's `alpha`, on the link's scale.

        Each end is found by bisection between a point that is kept and one that is not, and is put at the latter.
        """
        kept = (self.values[method] > alpha).T
        change = np.diff(kept.view(np.int8), axis=1, prepend=0, append=0)
        (target, first), (_, after) = np.nonzero(change == 1), np.nonzero(change == -1)
        both = np.tile(target, 2)
        inner = self.theta[np.append(first, after - 1), both]
        outer = self.theta[np.clip(np.append(first - 1, after), 0, len(self.theta) - 1), both]
        finite = np.flatnonzero(np.isfinite(inner) & np.isfinite(outer))
        block, level = self.block.pick(both[finite]), alpha[both[finite]]
        inside, outside = inner[finite], outer[finite]
        for _ in range(_HALVINGS if len(finite) else 0):
            middle = inside / 2 + outside / 2
            passes = self._at(method, block, middle[None])[0] > level
            inside, outside = np.where(passes, middle, inside), np.where(passes, outside, middle)
        outer[finite] = outside
        return Pieces.intervals(target, *np.split(outer, 2))
