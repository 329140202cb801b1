"""What goes into a vote, and what comes out."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from votemerge.stats.arrays import Bools, Floats, Ints, matches, run_starts, stable_order


@dataclass(frozen=True)
class Parts:
    """Closed intervals in long form, each a part of one split's region at one layer."""

    layer: Ints
    slot: Ints
    target: Ints
    lower: Floats
    upper: Floats

    def pick(self, rows: Ints | Bools) -> "Parts":
        """Return these parts only."""
        return Parts(self.layer[rows], self.slot[rows], self.target[rows], self.lower[rows], self.upper[rows])

    @staticmethod
    def of(lower: Floats, upper: Floats, where: Bools) -> "Parts":
        """Return the intervals of (layers, splits, targets) arrays at which `where` is true."""
        layer, slot, target = np.nonzero(where)
        return Parts(layer, slot, target, lower[where], upper[where])

    @staticmethod
    def join(parts: Sequence["Parts"]) -> "Parts":
        """Return all the parts, one after another."""
        return Parts(*(np.concatenate(column) for column in zip(*(vars(p).values() for p in parts), strict=True)))


@dataclass(frozen=True)
class Regions:
    """Each split's region at each layer: (dimensions, layers, splits, targets) arrays of closed ends.

    The empty set is [+∞, −∞]. In one dimension a region is its interval here together with its
    `extra` parts. `nested` promises that the last layer lies inside all the others.
    """

    lower: Floats
    upper: Floats
    extra: Parts | None = None
    nested: bool = False

    def layers(self, chosen: Ints) -> "Regions":
        """Return the chosen layers, whose numbers must not fall. The number −1 gives a layer that excludes nothing."""
        if np.array_equal(chosen, np.arange(self.lower.shape[1])):
            return self
        lower, upper, extra = self.lower[:, chosen], self.upper[:, chosen], self.extra
        lower[:, chosen < 0], upper[:, chosen < 0] = -np.inf, np.inf
        if extra is not None:
            part, layer = matches(chosen, extra.layer)
            extra = replace(extra.pick(part), layer=layer)
        return Regions(lower, upper, extra, self.nested)

    def by_split(self) -> "Pieces":
        """Return each split's own region at the first layer, numbered slot × targets + target."""
        lower, upper = (ends[:, 0].reshape(len(ends), -1).T for ends in (self.lower, self.upper))
        pieces = [Pieces(np.arange(len(lower)), lower, upper).pick(np.logical_and.reduce(lower <= upper, axis=1))]
        if self.extra is not None:
            extra = self.extra.pick(self.extra.layer == 0)
            pieces.append(Pieces.intervals(extra.slot * self.lower.shape[-1] + extra.target, extra.lower, extra.upper))
        return Pieces.join(pieces)

    def set_whole(self, where: Bools) -> None:
        """Make the intervals the whole line where this is true, in place."""
        np.copyto(self.lower, -np.inf, where=where)
        np.copyto(self.upper, np.inf, where=where)

    def set_empty(self, where: Bools) -> None:
        """Make the regions empty where this is true, in place. A box that is empty in one dimension is so in all."""
        where = np.logical_or.reduce(where)
        np.copyto(self.lower, np.inf, where=where)
        np.copyto(self.upper, -np.inf, where=where)


@dataclass(frozen=True)
class Pieces:
    """Merged regions: a closed box per row, ends as (pieces, dimensions). An empty region has no row.

    A target's pieces run from left to right; the targets need not be in order.
    """

    target: Ints
    lower: Floats
    upper: Floats

    @staticmethod
    def intervals(target: Ints, lower: Floats, upper: Floats) -> "Pieces":
        """Return pieces in one dimension, from three arrays with an entry per piece."""
        return Pieces(target, lower[:, None], upper[:, None])

    @staticmethod
    def join(parts: Sequence["Pieces"]) -> "Pieces":
        """Return all the pieces, one after another."""
        if len(parts) == 1:
            return parts[0]
        return Pieces(*(np.concatenate(column) for column in zip(*(vars(p).values() for p in parts), strict=True)))

    def pick(self, rows: Ints | Bools) -> "Pieces":
        """Return these pieces only."""
        return Pieces(self.target[rows], self.lower[rows], self.upper[rows])

    def renumber(self, targets: Ints) -> "Pieces":
        """Return the same pieces, with `targets[i]` in place of target i."""
        return Pieces(targets[self.target], self.lower, self.upper)

    def through(self, rising: Callable[[Floats], Floats]) -> "Pieces":
        """Return the pieces with a rising function applied to their ends."""
        return Pieces(self.target, rising(self.lower), rising(self.upper))

    def in_order(self) -> "Pieces":
        """Return the pieces ordered by target."""
        return self if (self.target[1:] >= self.target[:-1]).all() else self.pick(stable_order(self.target))

    def hull(self) -> "Pieces":
        """Return the smallest box round each target's pieces, ordered by target."""
        pieces = self.in_order()
        starts = run_starts(pieces.target)
        if len(starts) == len(pieces.target):
            return pieces
        lower, upper = np.minimum.reduceat(pieces.lower, starts), np.maximum.reduceat(pieces.upper, starts)
        return Pieces(pieces.target[starts], lower, upper)

    def outer_ends(self, n_targets: int) -> Floats:
        """Return the ends of each target's hull, as (2, targets, dimensions). They are NaN for an empty region."""
        ends, hull = np.full((2, n_targets, self.lower.shape[1]), np.nan), self.hull()
        ends[:, hull.target] = hull.lower, hull.upper
        return ends
