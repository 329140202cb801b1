"""Nested intervals that grow from a core, as those of estimates and of conformal scores do.

At layer j, split r's interval is [lower_r − scale_r × q_j, upper_r + scale_r × q_j].

A point's *depth* in a split is the number of that split's layers that exclude it. One search among the q gives the
depth, so the ends of all the splits and layers are never built. A lookup table makes a guess, and the ends themselves
confirm it.
"""

from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from votemerge.stats.arrays import Bools, Floats, Ints
from votemerge.stats.vote.regions import Pieces
from votemerge.stats.vote.tally import Tally

_MOST_CELLS = 1 << 18


class QuantileTable:
    """The q of each group of splits, with a table of evenly spaced cells in which to look up a depth.

    `q` is (layers, groups), and falls from layer to layer. A table is made once for a run.
    """

    def __init__(self, q: Floats, n_splits: int) -> None:
        self.q, (self.n_layers, n_groups) = q, q.shape
        # By group and depth: the last q that excludes a point at that depth.
        self.by_depth = np.vstack([np.full(n_groups, -np.inf), q[::-1], np.full(n_groups, np.inf)]).T.ravel()
        self.n_cells = int(np.clip(self.n_layers * n_splits // 2, 128, max(2048, _MOST_CELLS // n_groups)))
        finite = q[np.isfinite(q)]
        least, self.most = (float(finite.min()), float(finite.max())) if len(finite) else (0.0, 0.0)
        self.cell = (self.most - least) / (self.n_cells - 4) or max(abs(least), 1) / self.n_cells
        self.origin = least - 2 * self.cell

    @cached_property
    def guesses(self) -> Ints:
        """For each group and each cell of (core − θ) / scale, the depth a little past the cell's far end."""
        far = self.origin + self.cell * (np.arange(self.n_cells) + 1.25)
        return np.concatenate([np.searchsorted(q[::-1], far) for q in self.q.T]).astype(np.int16)


@dataclass(frozen=True)
class Side:
    """The lower ends of nested intervals. Upper ends are handled as the lower ends of the mirror image.

    Arrays are (splits, targets).
    """

    core: Floats
    scale: Floats  # finite and above 0
    table: QuantileTable
    group: Ints  # it may be one column, or one value

    def pick(self, targets: Ints) -> "Side":
        """Return the same for these targets only."""
        group = self.group if self.group.shape[1] == 1 else self.group.take(targets, axis=1)
        return Side(self.core.take(targets, axis=1), self.scale.take(targets, axis=1), self.table, group)

    def ends(self, layer: int) -> Floats:
        """Return each split's end at one layer."""
        return self.core - self.scale * self.table.q[layer, self.group]

    def end_at(self, depth: Ints) -> Floats:
        """Return each split's end below which a point has at least this depth."""
        place = depth + self.group * (self.table.n_layers + 2) if self.table.q.shape[1] > 1 else depth
        reach = self.table.by_depth.take(place)
        reach *= self.scale
        return np.subtract(self.core, reach, out=reach)

    def cells(self, position: NDArray[np.floating]) -> Ints:
        """Return places in the table of guesses, given positions that are measured in cells."""
        cell = np.clip(position, 0, self.table.n_cells - 1, out=position).astype(np.intp)
        if self.table.q.shape[1] > 1:
            cell += self.group * self.table.n_cells
        return cell

    def depths(self, theta: Floats) -> tuple[Ints, Floats]:
        """Return the exact depth of one point per target in each split, and that split's next end at or below it."""
        position = (self.core - theta) / self.scale
        position -= self.table.origin
        position *= 1 / self.table.cell
        depth = self.table.guesses.take(self.cells(position), mode="clip").astype(np.intp)
        below = self.end_at(depth + 1)
        self.correct(depth, below, np.flatnonzero((below > theta) | (self.end_at(depth) <= theta)), theta)
        return depth, below

    def correct(self, depth: Ints, below: Floats, places: Ints, theta: Floats) -> None:
        """Find `depth` and `below` again at these flat places, by bisection, and write them in place."""
        slot, target = np.divmod(places, len(theta))
        group = np.broadcast_to(self.group, depth.shape)[slot, target]
        few, theta = Side(self.core[slot, target], self.scale[slot, target], self.table, group), theta[target]
        exact = np.zeros(len(places), dtype=np.intp)
        for bit in reversed(range(self.table.n_layers.bit_length())):
            trial = np.minimum(exact + (1 << bit), self.table.n_layers)
            np.copyto(exact, trial, where=few.end_at(trial) > theta)
        depth[slot, target], below[slot, target] = exact, few.end_at(exact + 1)


class NestedIntervals(NamedTuple):
    """Each split's core and scale, as (splits, targets), and the q that widen it.

    `lower` or `upper` is None where the intervals are open on that side. `group` gives each split's column of `q`, and
    broadcasts to (splits, targets).
    """

    lower: Floats | None
    upper: Floats | None
    scale: Floats
    q: Floats  # (layers, groups), falling
    group: Ints

    @property
    def has_ordinary_q(self) -> bool:
        """Whether there are several layers, and every q is above 0 and well within the range of 32-bit floats."""
        return len(self.q) > 1 and self.q.min() > 1e-30 and self.q.max() < 1e30

    def sides(self, n_splits: int) -> tuple[Side | None, Side | None]:
        """Return the lower side and the mirrored upper side; None for one that is open."""
        table = _quantile_table(self.q.tobytes(), len(self.q), n_splits)
        lower, upper = (
            None if core is None else Side(sign * core, self.scale, table, self.group)
            for sign, core in ((1, self.lower), (-1, self.upper))
        )
        return lower, upper


@lru_cache(maxsize=16)
def _quantile_table(q: bytes, n_layers: int, n_splits: int) -> QuantileTable:
    return QuantileTable(np.frombuffer(q).reshape(n_layers, -1), n_splits)


def possible_holes(intervals: NestedIntervals, tally: Tally, left: Floats, right: Floats) -> Bools:
    """Return, for each target, whether its region may not be the whole stretch from `left` to `right`.

    This is the test of `kernel._may_have_holes`, made a layer at a time, which is faster than building every end. It is
    needed only where the intervals share no point. Every q must be above 0.
    """
    lower, upper, scale, q = intervals.lower, intervals.upper, intervals.scale, intervals.q[:, intervals.group]
    holes = np.zeros(len(left), dtype=bool)
    if lower is None or upper is None:
        return holes
    least_reach = scale.min(axis=0) * q[-1].min(axis=0)
    targets = np.flatnonzero(~(lower.max(axis=0) - least_reach <= upper.min(axis=0) + least_reach))
    if not len(targets):
        return holes
    lower, upper, scale = (each.take(targets, axis=1) for each in (lower, upper, scale))
    q = q if q.shape[-1] == 1 else q.take(targets, axis=-1)
    reach = scale * q[-1]
    top, bottom = (lower - reach).max(axis=0), (upper + reach).min(axis=0)
    # An interval that is empty or NaN, as quantile regression can give, needs the general vote.
    holes[targets] = ~np.logical_and.reduce(lower - reach <= upper + reach)
    apart = np.flatnonzero((top > bottom) & (left <= right)[targets])
    if len(targets := targets[apart]):
        start, stop = np.maximum(left[targets], bottom[apart]), np.minimum(right[targets], top[apart])
        lower, upper, scale = (each.take(apart, axis=1) for each in (lower, upper, scale))
        reaches = (scale * layer_q for layer_q in (q if q.shape[-1] == 1 else q.take(apart, axis=-1)))
        excluded = np.array([(lower - reach > start) | (upper + reach < stop) for reach in reaches])
        holes[targets] |= ~tally.pick(targets).keeps(excluded)
    return holes


def settled(left: Floats, right: Floats, holes: Bools) -> tuple[Pieces, Ints]:
    """Return the regions between these ends, and the targets left over because an end is NaN or `holes` is true."""
    solid = (left <= right) & (left < np.inf) & (right > -np.inf) & ~holes
    unsettled = np.isnan(left) | np.isnan(right) | holes
    return Pieces.intervals(np.flatnonzero(solid), left[solid], right[solid]), np.flatnonzero(unsettled)
