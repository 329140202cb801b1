"""The vote in NumPy alone, for splits that each give one interval at each layer."""

import numpy as np

from votemerge.stats.arrays import Floats, Ints
from votemerge.stats.vote.edges import lower_edge, upper_edge
from votemerge.stats.vote.events import Events, pieces_between
from votemerge.stats.vote.regions import Pieces
from votemerge.stats.vote.tally import Tally


def vote_block(lower: Floats, upper: Floats, tally: Tally, nested: bool = False) -> Pieces:
    """Return the merged regions, given the ends of closed intervals as (layers, splits, targets).

    It finds each region's outer ends by counting, and then sweeps only the targets that may have a hole between them.
    `nested` promises that the last layer lies inside all the others.
    """
    left, right = lower_edge(lower, tally), upper_edge(upper, tally)
    solid = (left <= right) & (left < np.inf) & (right > -np.inf)
    # Where all the intervals share a point, exclusions only grow outwards from it: no holes.
    inner = slice(-1 if nested else 0, None)
    top, bottom = (lower[inner].max(axis=(0, 1), initial=-np.inf), upper[inner].min(axis=(0, 1), initial=np.inf))
    doubtful = np.flatnonzero(solid & (top > bottom))
    if len(doubtful):
        doubtful = _may_have_holes(lower, upper, tally, left, right, doubtful)
        solid[doubtful] = False
    pieces = [Pieces.intervals(np.flatnonzero(solid), left[solid], right[solid])]
    if len(doubtful):
        events = _sorted_events(lower[..., doubtful], upper[..., doubtful])
        pieces.append(pieces_between(events, tally.pick(doubtful), lower.shape[1]).renumber(doubtful))
    return Pieces.join(pieces)


def _may_have_holes(lower: Floats, upper: Floats, tally: Tally, left: Floats, right: Floats, targets: Ints) -> Ints:
    """Return those of the `targets` whose region may not be the whole stretch from `left` to `right`.

    Splits exclude from both sides only between the least upper and the greatest lower end. If a point would pass with
    every exclusion made anywhere on that stretch, all its points do.
    """
    lower, upper = lower.take(targets, axis=-1), upper.take(targets, axis=-1)
    real = lower <= upper
    start = np.maximum(left[targets], upper.min(axis=(0, 1), where=real, initial=np.inf))
    stop = np.minimum(right[targets], lower.max(axis=(0, 1), where=real, initial=-np.inf))
    return targets[~tally.pick(targets).keeps((lower > start) | (upper < stop) | ~real)]


def _sorted_events(lower: Floats, upper: Floats) -> Events:
    """Return each target's endpoints in order. The sort is stable, so at a tie the lower ends stay first."""
    n_layers, width, n_targets = lower.shape
    size = n_layers * width
    ends = np.concatenate([lower.reshape(size, -1), upper.reshape(size, -1)]).T
    order = np.argsort(ends, axis=1, kind="stable")
    target, source = np.repeat(np.arange(n_targets), 2 * size), order.ravel()
    real = (lower <= upper).reshape(size, -1)[source % size, target]
    target, source = target[real], source[real]
    step = np.where(source < size, np.int8(1), np.int8(-1))
    return Events(target, ends[target, source], step, *np.divmod(source % size, width))
