"""The supremum M of a vote's contour, and the region at αM (Lin, appendix A.1)."""

import math
from dataclasses import replace

import numpy as np

from votemerge.arrays import Floats
from votemerge.contour.ballot import Ballot
from votemerge.contour.merged import merged_pvalues, unit_tally
from votemerge.errors import LimitError
from votemerge.kinds.kind import Kind
from votemerge.rules.catalogue import Method, gaussian_model
from votemerge.splits.block import Block
from votemerge.vote.regions import Pieces
from votemerge.vote.tally import Tally

SMALLEST = 1e-290
_HALVINGS = 52  # of the logarithm of α: M to about one part in 10¹³, erring towards wider regions


def at_own_alphas(method: Method, block: Block, alpha: Floats) -> Ballot:
    """What to vote on when each target has an α of its own."""
    if method.entry.alpha_moves == "threshold":
        alpha = gaussian_model(method, block.n_splits(method)).threshold(alpha)
    return _scaled(method, block, alpha)


def _scaled(method: Method, block: Block, scale: Floats) -> Ballot:
    tally, levels = unit_tally(method, block)
    if method.entry.alpha_moves != "weights":
        return Ballot(block, levels * scale, tally)
    bound = (1 if tally.shares.bound is None else tally.shares.bound) / scale
    return Ballot(block, tally.rule.levels, Tally(tally.rule, replace(tally.shares, bound=bound)))


def supremum(kind: Kind, method: Method, block: Block) -> Floats:
    """The α at which each region vanishes; 0 where that is below SMALLEST."""
    top = np.ones(len(block))
    below = np.setdiff1d(np.arange(len(block)), _exact(kind, _scaled(method, block, top)).target)
    if not len(below):
        return top
    block = block.pick(below)
    low, step = np.full(len(block), math.log(SMALLEST)), -math.log(SMALLEST)
    peak = np.full((len(block), kind.roster.n_dims), np.nan)
    for _ in range(_HALVINGS):
        step /= 2
        pieces = _exact(kind, _scaled(method, block, np.exp(low + step)))
        low[np.unique(pieces.target)] += step
        peak[pieces.target] = _inside(pieces)
    # A contour of steps attains its supremum, so its value at the last point kept is exact.
    found, reached = ~np.isnan(peak[:, 0]), np.exp(low)
    p = kind.divided_pvalues(block, np.nan_to_num(peak).T[:, None, None])[0]
    if method.entry.alpha_moves == "threshold":
        reached = gaussian_model(method, block.n_splits(method)).cdf(reached)
    height = merged_pvalues(method, block, p)
    top[below] = np.where(found, np.where(height >= reached * (1 - 1e-12), height, reached), 0)
    return top


def _exact(kind: Kind, ballot: Ballot) -> Pieces:
    try:
        return ballot.cast(kind)
    except LimitError as error:
        raise LimitError(
            f"--normalize needs exact regions, also with --hull, and {str(error).splitlines()[0]}\n"
            "Leave --normalize out and pass --hull, or use --method bonferroni, which gives one box."
        ) from None


def _inside(pieces: Pieces) -> Floats:
    lower, upper = np.maximum(pieces.lower, -1e300), np.minimum(pieces.upper, 1e300)
    return np.clip(lower / 2 + upper / 2, lower, upper)
