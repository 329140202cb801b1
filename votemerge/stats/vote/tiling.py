"""Writing a union of slabs as few boxes, by joining neighbours and trimming flat boxes that lie on others."""

import numpy as np

from votemerge.stats.arrays import Floats
from votemerge.stats.vote.regions import Pieces


def tidy(boxes: Pieces) -> Pieces:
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
    found = [boxes.pick(flatness == 0)]
    for row in np.flatnonzero(flatness):
        lower, upper = boxes.lower[row], boxes.upper[row]
        earlier = slice(np.searchsorted(boxes.target, boxes.target[row]), row)
        near = ((boxes.lower[earlier] <= upper) & (boxes.upper[earlier] >= lower)).all(axis=1)
        left_over = [(lower, upper)]
        for cover in zip(boxes.lower[earlier][near], boxes.upper[earlier][near], strict=True):
            left_over = [part for box in left_over for part in _minus(*box, *cover)]
        found += [Pieces(boxes.target[[row]], low[None], high[None]) for low, high in left_over]
    return Pieces.join(found)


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
