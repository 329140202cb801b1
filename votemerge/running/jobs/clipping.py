"""`--clip`: moving merged regions into the range that the outcome is known to have.

Each point of a region goes to the nearest point of the range. A truth in the range stays covered, and regions stay
nested in α. A region that lies wholly outside the range becomes one of its ends, and not the empty set.
"""

from collections.abc import Sequence

import numpy as np

from votemerge.stats.arrays import Ints
from votemerge.stats.vote.regions import Pieces

KnownRange = tuple[float, float]
NOT_FOR_LABELS = "has no effect on sets of labels, which have no ends"
OUTSIDE = "targets whose region lies wholly outside the range of --clip, and shrinks to its nearest end: {n} ({keys})"


def clipped(pieces: Pieces, known: KnownRange) -> Pieces:
    """Return the pieces moved into the range in every dimension, without those that fall onto a neighbour."""
    pieces = pieces.in_order()
    pieces = Pieces(pieces.target, pieces.lower.clip(*known), pieces.upper.clip(*known))
    earlier, later = slice(None, -1), slice(1, None)
    for inner, outer in ((later, earlier), (earlier, later)):
        within = (pieces.lower[outer] <= pieces.lower[inner]) & (pieces.upper[inner] <= pieces.upper[outer])
        kept = np.ones(len(pieces.target), dtype=bool)
        kept[inner] = (pieces.target[inner] != pieces.target[outer]) | ~within.all(axis=1)
        pieces = pieces.pick(kept)
    return pieces


def wholly_outside(regions: Sequence[Pieces], known: KnownRange) -> Ints:
    """Return the targets that have, among these regions, one with no point in the range. Empty ones do not count."""
    targets = []
    for pieces in regions:
        meets = ((pieces.upper >= known[0]) & (pieces.lower <= known[1])).all(axis=1)
        targets.append(np.setdiff1d(pieces.target[~meets], pieces.target[meets]))
    return np.unique(np.concatenate(targets))
