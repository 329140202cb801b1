"""The contour π(θ) of a block, which is the smallest α at which θ is not kept, capped at 1.

`--normalize` needs its supremum M, and gives the region at αM (Lin, appendix A.1). A method that is not a vote gets its
region by inverting the contour on a grid.
"""

from collections.abc import Sequence
from dataclasses import replace
from fractions import Fraction
from itertools import count

import numpy as np

from votemerge.errors import LimitError
from votemerge.running.solver import VoteProblem
from votemerge.stats.arrays import Floats, run_starts
from votemerge.stats.rules import pointwise
from votemerge.stats.rules.catalogue import Method, gaussian_model
from votemerge.stats.vote.pvalues import layer_levels, rejecting_scale, snapped
from votemerge.stats.vote.regions import Pieces
from votemerge.stats.vote.tally import Tally
from votemerge.tables.batches.block import Block
from votemerge.tables.kinds.kind import Kind

SMALLEST = 1e-290  # a supremum below this counts as 0
_JUST_ABOVE = 1 + 1e-13  # M is found to so many digits, erring towards wider regions
_CLIMBS = 10  # steps towards M, after which every other step is a bisection
DEFAULT_POINTS = 801  # of the grid
_VALUES_AT_ONCE = 100_000
_HALVINGS = 52  # one for each bit of a float
# Past the outermost centres every split's p-value is monotone, so a few points reach as far as need be.
_TAIL = np.append(4.0 ** np.arange(1, 20), np.inf)[:, None]


def merged_pvalues(method: Method, block: Block, p: Floats) -> Floats:
    """Return each target's merged p-value. `p` is (splits, targets): each split's p-value at one point per target."""
    if method.entry.combine:
        return _combined(method, block, p[None])[0]
    return _as_pvalue(method, block, rejecting_scale(method, _unit_tally(method, block), p))


def _unit_tally(method: Method, block: Block) -> Tally:
    """Return the tally of the rule at α = 1. The rule at any other α is a multiple of that one."""
    return Tally(method.rule(Fraction(1), block.n_splits(method)), block.shares(method))


def _as_pvalue(method: Method, block: Block, scale: Floats) -> Floats:
    """Return the α at which the method's rule is `scale` times its rule at α = 1."""
    if method.entry.alpha_moves == "threshold":
        return np.where(scale < 1, gaussian_model(method, block.n_splits(method)).cdf(scale), 1)
    return snapped(scale)


def _combined(method: Method, block: Block, p: Floats) -> Floats:
    """Return the merged p-values of a method that is not a vote, as (points, targets).

    `p` is (points, splits, targets).
    """
    combine = getattr(pointwise, method.entry.combine)
    shares = block.shares(method)
    weight = np.ones((block.width, 1)) if shares.weight is None else shares.weight.astype(float)
    return combine(method, np.moveaxis(p, 1, 0), weight[:, None], shares.total.astype(float))


def at_own_alphas(method: Method, block: Block, alpha: Floats) -> VoteProblem:
    """Return the vote in which each target has its own α. `alpha` is (targets,)."""
    if method.entry.alpha_moves == "threshold":
        alpha = gaussian_model(method, block.n_splits(method)).threshold(alpha)
    return _scaled(method, block, alpha)


def _scaled(method: Method, block: Block, scale: Floats) -> VoteProblem:
    """Return the vote in which each target's rule is its own multiple of the rule at α = 1."""
    tally = _unit_tally(method, block)
    if method.entry.alpha_moves != "weights":
        return VoteProblem(block, layer_levels(tally) * scale, tally)
    bound = (1 if tally.shares.bound is None else tally.shares.bound) / scale
    return VoteProblem(block, tally.rule.levels, Tally(tally.rule, replace(tally.shares, bound=bound)))


def supremum(kind: Kind, method: Method, block: Block) -> Floats:
    """Return the supremum of each target's contour, which is the α at which its region vanishes; 0 below SMALLEST.

    The contour at any point is a lower bound. Just above that bound, the region is either empty or has a better point.
    """
    centres = kind.centres(block)
    real = np.isfinite(centres)
    middle = centres.sum(axis=1, where=real) / np.maximum(real.sum(axis=1), 1)
    low = _height(kind, method, block, middle.T)
    if len(left := np.flatnonzero(low < 1)):
        low[left[_exact(kind, _scaled(method, block.pick(left), np.ones(len(left)))).target]] = 1
    left, high = np.flatnonzero(low < 1), np.ones(len(block))
    ends = np.full((2, len(block), kind.split_index.n_dims), np.nan)
    for turn in count():
        if not len(left := left[high[left] > np.maximum(low[left], SMALLEST) * _JUST_ABOVE]):
            break
        trial = np.maximum(low[left], SMALLEST) * _JUST_ABOVE
        if turn >= _CLIMBS and turn % 2:  # climbing is slow here: halve the logarithm's range too
            trial = np.maximum(np.sqrt(trial) * np.sqrt(high[left]), trial)
        pieces = _widest(_exact(kind, _scaled(method, block.pick(left), trial)))
        kept = left[pieces.target]
        empty = np.ones(len(left), dtype=bool)
        empty[pieces.target] = False
        high[left[empty]] = trial[empty]
        if len(kept):
            height = _height(kind, method, block.pick(kept), _peak(pieces, ends[:, kept]))
            # A contour of steps attains its supremum. So where rounding alone kept a piece, its own value is exact.
            reached = trial[pieces.target]
            stalled = (height < reached) & (height > reached * (1 - 1e-12))
            low[kept], high[kept[stalled]] = np.where(stalled, height, np.maximum(height, reached)), 0
            ends[:, kept] = pieces.lower, pieces.upper
    return np.where(low >= SMALLEST, _as_pvalue(method, block, low), 0)


def _height(kind: Kind, method: Method, block: Block, points: Floats) -> Floats:
    """Return the contour at one point per target, as a multiple of the rule at α = 1."""
    p = kind.divided_pvalues(block, points.T[:, None, None])[0]
    return rejecting_scale(method, _unit_tally(method, block), p)


def _widest(pieces: Pieces) -> Pieces:
    """Return the widest piece of each target."""
    pieces = pieces.pick(np.lexsort((np.nan_to_num(pieces.lower - pieces.upper).max(axis=1), pieces.target)))
    return pieces.pick(run_starts(pieces.target))


@np.errstate(all="ignore")
def _peak(pieces: Pieces, before: Floats) -> Floats:
    """Return a guess at each contour's peak, as (targets, dimensions).

    It is where the two ends would meet if they kept moving as they have since `before`, or else the middle.
    """
    lower, upper = np.maximum(pieces.lower, -1e300), np.minimum(pieces.upper, 1e300)
    rise, fall = lower - before[0], before[1] - upper
    share = np.where((rise > 0) & (fall > 0), np.clip(rise / (rise + fall), 0.02, 0.98), 0.5)
    share = np.nan_to_num(share, nan=0.5)
    return np.clip(lower * (1 - share) + upper * share, lower, upper)


def _exact(kind: Kind, problem: VoteProblem) -> Pieces:
    """Return the exact regions, or explain why `--hull` does not avoid the limit on their size."""
    try:
        return problem.solve(kind)
    except LimitError as error:
        raise LimitError(
            f"--normalize needs exact regions, also with --hull, and {str(error).splitlines()[0]}\n"
            "Leave --normalize out and pass --hull, or use --method bonferroni, which gives one box."
        ) from None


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
        step = max(1, _VALUES_AT_ONCE // max(block.cells.size, 1))
        for start in range(0, len(self.theta), step):
            p = kind.pvalues(block, self.theta[None, start : start + step, None])
            for method, values in self.values.items():
                values[start : start + step] = _combined(method, block, p)

    def _at(self, method: Method, block: Block, theta: Floats) -> Floats:
        """Return the contour at `theta`, which is (points, targets)."""
        return _combined(method, block, self.kind.pvalues(block, theta[None, :, None]))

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
        grid = np.vstack([self.theta, theta])
        order = np.argsort(grid, axis=0, kind="stable")
        self.theta = np.take_along_axis(grid, order, axis=0)
        for method, values in self.values.items():
            added = self._at(method, self.block, theta)
            self.values[method] = np.take_along_axis(np.vstack([values, added]), order, axis=0)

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
