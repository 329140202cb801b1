"""The vote on boxes: sweep one dimension, and vote on the others within each slab between endpoints."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from votemerge.errors import LimitError
from votemerge.stats.arrays import Bools, Floats, Ints
from votemerge.stats.vote.edges import lower_edge, upper_edge
from votemerge.stats.vote.kernel import vote_block
from votemerge.stats.vote.regions import Pieces, Regions
from votemerge.stats.vote.tally import Tally
from votemerge.system import limits

_CELLS = 1 << 19


@dataclass(frozen=True)
class _Slabs:
    """Boxes in the dimensions swept so far. `excluded` is (layers, splits, slabs): which regions miss each."""

    boxes: Pieces
    excluded: Bools


def outer_boxes(regions: Regions, tally: Tally) -> Pieces:
    """Return for each target the box whose sides are the hulls of the votes on each coordinate alone.

    A split that excludes a coordinate of θ excludes θ, so this box holds the exact region.
    """
    shape = (regions.lower.shape[-1], len(regions.lower))
    left, right = np.full(shape, np.inf), np.full(shape, -np.inf)
    for dim, (lower, upper) in enumerate(zip(regions.lower, regions.upper, strict=True)):
        hull = vote_block(lower, upper, tally, regions.nested).hull()
        left[hull.target, dim], right[hull.target, dim] = hull.lower[:, 0], hull.upper[:, 0]
    return Pieces(np.arange(len(left)), left, right).pick(np.logical_and.reduce(left <= right, axis=1))


def vote_boxes(regions: Regions, tally: Tally) -> Pieces:
    """Return the exact merged regions, as boxes that share at most a boundary."""
    left = np.array([lower_edge(lower, tally) for lower in regions.lower])
    right = np.array([upper_edge(upper, tally) for upper in regions.upper])
    outer = Pieces(np.arange(left.shape[1]), left.T, right.T)
    possible = ((left <= right) & (left < np.inf) & (right > -np.inf)).all(axis=0)
    # If a point would pass with every exclusion made anywhere in the outer box, the box is the region.
    # At k = 1 it always is, so that costs one pass per dimension.
    cutting = (regions.lower > left[:, None, None]) | (regions.upper < right[:, None, None])
    solid = tally.keeps(np.logical_or.reduce(cutting))
    pieces = [outer.pick(possible & solid)]
    if len(rest := np.flatnonzero(possible & ~solid)):
        _check_work(regions, outer.pick(rest))
        nowhere = np.empty((len(rest), 0))
        start = _Slabs(Pieces(rest, nowhere, nowhere), np.zeros((*cutting.shape[1:3], len(rest)), dtype=bool))
        if swept := list(_sweep(regions, tally, start)):
            pieces.append(_tidy(Pieces.join(swept)))
    return Pieces.join(pieces)


def _check_work(regions: Regions, outer: Pieces) -> None:
    """Refuse targets whose exact region would take too long to find."""
    left, right = outer.lower.T[:-1, None, None], outer.upper.T[:-1, None, None]
    slabs = np.ones((len(left), len(outer.target)))
    for ends in (regions.lower[:-1, ..., outer.target], regions.upper[:-1, ..., outer.target]):
        slabs += ((ends > left) & (ends < right)).sum(axis=(1, 2))
    digits = np.log10(slabs).sum(axis=0).max() + np.log10(regions.lower[0, ..., 0].size)
    if digits > np.log10(limits.BOX_WORK):
        raise LimitError(
            f"the exact region in {len(regions.lower)} dimensions takes about 10^{digits:.1f} steps for one "
            f"target; the limit is {limits.BOX_WORK:,}\n"
            "Pass --hull for a valid outer box in any dimension, or use --method bonferroni, which gives one box."
        )


def _sweep(regions: Regions, tally: Tally, slabs: _Slabs) -> Iterator[Pieces]:
    """Yield the boxes of the region that lie in these slabs, by cutting each slab along the next dimension."""
    dim, targets = slabs.boxes.lower.shape[1], slabs.boxes.target
    lower = np.where(slabs.excluded, np.inf, regions.lower[dim].take(targets, axis=-1))
    upper = np.where(slabs.excluded, -np.inf, regions.upper[dim].take(targets, axis=-1))
    here = tally.pick(targets)
    if dim == len(regions.lower) - 1:
        last = vote_block(lower, upper, here)
        yield _extended(slabs.boxes, last.target, last.lower[:, 0], last.upper[:, 0])
        return
    parents, starts, stops = _cuts(lower, upper, lower_edge(lower, here), upper_edge(upper, here))
    step = max(1, _CELLS // lower[..., 0].size)
    for first in range(0, len(parents), step):
        part = slice(first, first + step)
        parent, start, stop = parents[part], starts[part], stops[part]
        excluded = (lower.take(parent, axis=-1) > start) | (upper.take(parent, axis=-1) < stop)
        if len(alive := np.flatnonzero(here.pick(parent).keeps(excluded))):
            boxes = _extended(slabs.boxes, parent[alive], start[alive], stop[alive])
            yield from _sweep(regions, tally, _Slabs(boxes, excluded.take(alive, axis=-1)))


def _cuts(lower: Floats, upper: Floats, left: Floats, right: Floats) -> tuple[Ints, Floats, Floats]:
    """Return the stretches of [left, right] between neighbouring endpoints, as arrays of owner, start and stop.

    A single point is a stretch of its own where one interval opens and another closes. Only there can it have more
    votes than the points on both its sides.
    """
    openings = np.vstack([left, lower.reshape(-1, len(left))])
    ends = np.vstack([openings, upper.reshape(-1, len(left)), right]).T
    ends = np.where((ends >= left[:, None]) & (ends <= right[:, None]), ends, np.nan)
    order = np.argsort(ends, axis=1, kind="stable")
    ends, opens = np.take_along_axis(ends, order, axis=1), order < len(openings)
    start, stop = ends[:, :-1], ends[:, 1:]
    wanted = (start < stop) | ((start == stop) & np.isfinite(start) & opens[:, :-1] & ~opens[:, 1:])
    return np.nonzero(wanted)[0], start[wanted], stop[wanted]


def _extended(boxes: Pieces, parent: Ints, start: Floats, stop: Floats) -> Pieces:
    """Return the `parent` boxes with one more dimension, which runs from `start` to `stop`."""
    boxes = boxes.pick(parent)
    return Pieces(boxes.target, np.column_stack([boxes.lower, start]), np.column_stack([boxes.upper, stop]))


def _tidy(boxes: Pieces) -> Pieces:
    """Return the same set in fewer boxes, with each target's boxes ordered by their lower corners."""
    boxes = _joined(boxes)
    if (boxes.lower == boxes.upper).any():
        boxes = _joined(_trimmed(boxes))
    return boxes.pick(np.lexsort((*boxes.upper.T[::-1], *boxes.lower.T[::-1], boxes.target)))


def _joined(boxes: Pieces) -> Pieces:
    """Join boxes that touch along one axis and agree on the others, until no two do."""
    before = 0
    while len(boxes.target) != before:
        before = len(boxes.target)
        for axis in reversed(range(boxes.lower.shape[1])):
            others = np.vstack([np.delete(boxes.lower.T, axis, 0), np.delete(boxes.upper.T, axis, 0), boxes.target])
            order = np.lexsort((boxes.upper[:, axis], boxes.lower[:, axis], *others))
            boxes, others = boxes.pick(order), others[:, order]
            apart = (others[:, 1:] != others[:, :-1]).any(axis=0) | (boxes.lower[1:, axis] > boxes.upper[:-1, axis])
            starts = np.flatnonzero(np.append(True, apart))
            boxes = Pieces(boxes.target[starts], boxes.lower[starts], np.maximum.reduceat(boxes.upper, starts))
    return boxes


def _trimmed(boxes: Pieces) -> Pieces:
    """Cut from each flat box what other boxes cover. Flat boxes come only from exact ties, so are rare."""
    flatness = (boxes.lower == boxes.upper).sum(axis=1)
    order = np.lexsort((flatness, boxes.target))
    boxes, flatness = boxes.pick(order), flatness[order]
    pieces = [boxes.pick(flatness == 0)]
    for row in np.flatnonzero(flatness):
        lower, upper = boxes.lower[row], boxes.upper[row]
        earlier = slice(np.searchsorted(boxes.target, boxes.target[row]), row)
        near = ((boxes.lower[earlier] <= upper) & (boxes.upper[earlier] >= lower)).all(axis=1)
        left_over = [(lower, upper)]
        for cover in zip(boxes.lower[earlier][near], boxes.upper[earlier][near], strict=True):
            left_over = [part for box in left_over for part in _minus(*box, *cover)]
        pieces += [Pieces(boxes.target[[row]], low[None], high[None]) for low, high in left_over]
    return Pieces.join(pieces)


def _minus(lower: Floats, upper: Floats, cover_lower: Floats, cover_upper: Floats) -> list[tuple[Floats, Floats]]:
    """Return the closure of what is left of a box when a cover is taken away, as boxes."""
    start, stop = np.maximum(lower, cover_lower), np.minimum(upper, cover_upper)
    if not np.where(lower == upper, start == stop, start < stop).all():
        return [(lower, upper)]
    parts = []
    for axis in np.eye(len(lower), dtype=bool):
        if (lower < start)[axis].all():
            parts.append((lower, np.where(axis, start, upper)))
        if (stop < upper)[axis].all():
            parts.append((np.where(axis, stop, lower), upper))
        lower, upper = np.where(axis, start, lower), np.where(axis, stop, upper)
    return parts
