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


def settled(left: Floats, right: Floats, holes: Bools) -> tuple[Pieces, Ints]:
    """Return the regions between these ends, and the targets left over because an end is NaN or `holes` is true."""
    solid = (left <= right) & (left < np.inf) & (right > -np.inf) & ~holes
    unsettled = np.isnan(left) | np.isnan(right) | holes
    return Pieces.intervals(np.flatnonzero(solid), left[solid], right[solid]), np.flatnonzero(unsettled)
