"""The supremum M of a vote's contour, and the region at αM (Lin, appendix A.1)."""

from dataclasses import replace
from itertools import count

import numpy as np

from votemerge.errors import LimitError
from votemerge.running.contour.merged import as_pvalue, unit_tally
from votemerge.running.solver import VoteProblem
from votemerge.stats.arrays import Floats, run_starts
from votemerge.stats.rules.catalogue import Method, gaussian_model
from votemerge.stats.vote.pvalues import layer_levels, rejecting_scale
from votemerge.stats.vote.regions import Pieces
from votemerge.stats.vote.tally import Tally
from votemerge.tables.kinds.kind import Kind
from votemerge.tables.splits.block import Block

SMALLEST = 1e-290
_JUST_ABOVE = 1 + 1e-13  # M is found to so many digits, erring towards wider regions
_CLIMBS = 10


def at_own_alphas(method: Method, block: Block, alpha: Floats) -> VoteProblem:
    """Return the vote in which each target has its own α. `alpha` is (targets,)."""
    if method.entry.alpha_moves == "threshold":
        alpha = gaussian_model(method, block.n_splits(method)).threshold(alpha)
    return _scaled(method, block, alpha)


def _scaled(method: Method, block: Block, scale: Floats) -> VoteProblem:
    """Return the vote in which each target's rule is its own multiple of the rule at α = 1."""
    tally = unit_tally(method, block)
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
    return np.where(low >= SMALLEST, as_pvalue(method, block, low), 0)


def _height(kind: Kind, method: Method, block: Block, points: Floats) -> Floats:
    """Return the contour at one point per target, as a multiple of the rule at α = 1."""
    p = kind.divided_pvalues(block, points.T[:, None, None])[0]
    return rejecting_scale(method, unit_tally(method, block), p)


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
    return np.clip(lower * (1 - np.nan_to_num(share, nan=0.5)) + upper * np.nan_to_num(share, nan=0.5), lower, upper)


def _exact(kind: Kind, problem: VoteProblem) -> Pieces:
    """Return the exact regions, or explain why `--hull` does not avoid the limit on their size."""
    try:
        return problem.solve(kind)
    except LimitError as error:
        raise LimitError(
            f"--normalize needs exact regions, also with --hull, and {str(error).splitlines()[0]}\n"
            "Leave --normalize out and pass --hull, or use --method bonferroni, which gives one box."
        ) from None
