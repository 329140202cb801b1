"""A *ladder*: regions that grow from a core, as those of estimates and of scores do. At layer j, split r's region is
[lower_r − scale_r × q_j, upper_r + scale_r × q_j].

A point's *depth* in a split is the number of its layers that exclude it. One search among the q gives it, so the
splits × layers ends are never built. A table makes a guess, and the ends themselves decide.
"""

from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from votemerge.numeric.arrays import Bools, Floats, Ints
from votemerge.vote.regions import Pieces

_MOST_CELLS = 1 << 18


class QuantileTable:
    """The q of each group of splits, as (layers, groups), falling. Made once for a run."""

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
        """By group and cell of (core − θ) / scale: the depth a little past the cell's far end."""
        far = self.origin + self.cell * (np.arange(self.n_cells) + 1.25)
        return np.concatenate([np.searchsorted(own[::-1], far) for own in self.q.T]).astype(np.int16)


@dataclass(frozen=True)
class Side:
    """Lower ends; upper ones are the lower ends of the mirror image. Arrays are (splits, targets)."""

    core: Floats
    scale: Floats  # finite and above 0
    quantile_table: QuantileTable
    group: Ints  # it may be one column, or one value

    def pick(self, targets: Ints) -> "Side":
        group = self.group if self.group.shape[1] == 1 else self.group.take(targets, axis=1)
        return Side(self.core.take(targets, axis=1), self.scale.take(targets, axis=1), self.quantile_table, group)

    def ends(self, layer: int) -> Floats:
        return self.core - self.scale * self.quantile_table.q[layer, self.group]

    def end_at(self, depth: Ints) -> Floats:
        """The end below which the depth is at least this."""
        place = depth + self.group * (self.quantile_table.n_layers + 2) if self.quantile_table.q.shape[1] > 1 else depth
        reach = self.quantile_table.by_depth.take(place)
        reach *= self.scale
        return np.subtract(self.core, reach, out=reach)

    def cells(self, position: NDArray[np.floating]) -> Ints:
        """Places in `guesses`, from positions that are measured in cells."""
        cell = np.clip(position, 0, self.quantile_table.n_cells - 1, out=position).astype(np.intp)
        if self.quantile_table.q.shape[1] > 1:
            cell += self.group * self.quantile_table.n_cells
        return cell

    def depths(self, theta: Floats) -> tuple[Ints, Floats]:
        """At one point per target, exactly; and each split's next end, at or below the point."""
        position = (self.core - theta) / self.scale
        position -= self.quantile_table.origin
        position *= 1 / self.quantile_table.cell
        depth = self.quantile_table.guesses.take(self.cells(position), mode="clip").astype(np.intp)
        below = self.end_at(depth + 1)
        self.mend(depth, below, np.flatnonzero((below > theta) | (self.end_at(depth) <= theta)), theta)
        return depth, below

    def mend(self, depth: Ints, below: Floats, places: Ints, theta: Floats) -> None:
        """Find both anew at these flat places, by bisection."""
        slot, target = np.divmod(places, len(theta))
        group = np.broadcast_to(self.group, depth.shape)[slot, target]
        few, theta = Side(self.core[slot, target], self.scale[slot, target], self.quantile_table, group), theta[target]
        found = np.zeros(len(places), dtype=np.intp)
        for bit in reversed(range(self.quantile_table.n_layers.bit_length())):
            trial = np.minimum(found + (1 << bit), self.quantile_table.n_layers)
            np.copyto(found, trial, where=few.end_at(trial) > theta)
        depth[slot, target], below[slot, target] = found, few.end_at(found + 1)


class NestedIntervals(NamedTuple):
    """Arrays are (splits, targets). None stands for a side that is open."""

    lower: Floats | None
    upper: Floats | None
    scale: Floats
    q: Floats  # (layers, groups), falling
    group: Ints

    def sides(self, n_splits: int) -> tuple[Side | None, Side | None]:
        quantile_table = _quantile_table(self.q.tobytes(), len(self.q), n_splits)
        lower, upper = (
            None if core is None else Side(sign * core, self.scale, quantile_table, self.group)
            for sign, core in ((1, self.lower), (-1, self.upper))
        )
        return lower, upper


@lru_cache(maxsize=16)
def _quantile_table(q: bytes, n_layers: int, n_splits: int) -> QuantileTable:
    return QuantileTable(np.frombuffer(q).reshape(n_layers, -1), n_splits)


def settled(left: Floats, right: Floats, holes: Bools) -> tuple[Pieces, Ints]:
    """The regions between these ends; and the targets whose ends are NaN, or that may have holes."""
    solid = (left <= right) & (left < np.inf) & (right > -np.inf) & ~holes
    unsettled = np.isnan(left) | np.isnan(right) | holes
    return Pieces.intervals(np.flatnonzero(solid), left[solid], right[solid]), np.flatnonzero(unsettled)
