"""Cache-sized groups of targets that have equally many splits, as (splits, targets) arrays."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from functools import lru_cache

import numpy as np

from votemerge.stats.arrays import Floats, Ints, matches
from votemerge.stats.rules import draws
from votemerge.stats.rules.catalogue import Method
from votemerge.stats.vote.tally import Shares
from votemerge.tables.batches.batch import Batch

BLOCK_VALUES = 400_000  # per array: large enough to hide Python's overhead, small enough to stay in cache
_TILE_VALUES = 32_000  # transposing reads each cache line several times, so it goes by tiles that fit a nearer cache
_FIRST_LEVEL = np.zeros((1, 1, 1), dtype=np.intp)


@dataclass(frozen=True)
class Block:
    """Some targets of a batch that have equally many splits, ready to vote.

    `targets` has the shape (targets,), and `cells` (slots, targets). A *slot* holds one split. Splits that abstain or
    are dropped have none. Under `--missing empty` they have one, with cell −1.
    """

    batch: Batch
    targets: Ints  # places in the batch
    cells: Ints
    split: Ints  # codes; one column if all the targets have the same
    position: Ints  # in the order that --refine walks, from 1; shaped as `split`
    stretch: slice | None = None  # the rows, where they are simply the cells in order: no gathering is needed
    _taken: dict[str, Floats] = field(default_factory=dict)

    @property
    def width(self) -> int:
        """The number of slots."""
        return len(self.cells)

    def __len__(self) -> int:
        return len(self.targets)

    def pick(self, columns: Ints) -> "Block":
        """Return the block of only the targets at these places."""
        split, position = (a if a.shape[1] == 1 else a[:, columns] for a in (self.split, self.position))
        return Block(self.batch, self.targets[columns], self.cells[:, columns], split, position)

    def slots(self, chosen: Ints) -> "Block":
        """Return the block of only these slots of each target."""
        taken = {role: self.take(role).take(chosen, axis=-2) for role in self._taken}
        return Block(
            self.batch, self.targets, self.cells[chosen], self.split[chosen], self.position[chosen], None, taken
        )

    @property
    def division(self) -> Ints:
        """Each split's place among the split index's `divisors`, shaped as `split`; (1, 1) if there is only one."""
        split_index = self.batch.split_index
        if split_index.divisor_of is None or len(split_index.divisors) == 1:
            return _FIRST_LEVEL[0]
        return split_index.divisor_of[self.split]

    @property
    def divisor(self) -> Ints:
        """The number by which each split divides its levels under `--simultaneous`, shaped as `division`."""
        return np.array(self.batch.split_index.divisors)[self.division]

    def n_splits(self, method: Method) -> int:
        """Return R for the rule. Where fewer than k splits are left after dropping, the rest abstain."""
        split_index = self.batch.split_index
        return max(self.width, method.k) if split_index.missing == "drop" else split_index.n_splits

    def rows(self, levels: Ints = _FIRST_LEVEL) -> Ints:
        """Return the batch's rows as (dimensions, layers, slots, targets), with −1 where there is no usable one.

        `levels` broadcasts to (layers, slots, targets).
        """
        if self.batch.row_of is None:
            return np.broadcast_to(self.cells, (1, len(levels), *self.cells.shape))
        if levels[0].size == 1:
            return np.array([[dim[level].take(self.cells) for level in levels.ravel()] for dim in self.batch.row_of])
        return self.batch.row_of[:, levels, self.cells]

    def stand_ins(self, levels: Ints) -> Ints:
        """Return the level that each split has in place of these; −1 where it has none, or where these are −1."""
        if self.batch.stand_in is None:
            return levels
        return np.where(levels < 0, -1, self.batch.stand_in[levels, self.cells])

    def take(self, role: str, rows: Ints | None = None) -> Floats:
        """Return a number column at `rows` and in their shape, with NaN for −1. The default is the first level's."""
        if rows is None:
            if role not in self._taken:
                self._taken[role] = self._first_level(role)
            return self._taken[role]
        values = self.batch.values[role].take(rows)
        if self.batch.row_of is not None and rows.size and rows.min() < 0:
            values[rows < 0] = np.nan
        return values

    def _first_level(self, role: str) -> Floats:
        if self.stretch is None:
            return self.take(role, self.rows())
        by_target, by_slot = self.batch.values[role][self.stretch].reshape(len(self), -1), np.empty(self.cells.shape)
        step = max(64, _TILE_VALUES // self.width)
        for start in range(0, len(self), step):
            by_slot[:, start : start + step] = by_target[start : start + step].T
        return by_slot[None, None]

    def surplus(self, levels: Ints) -> tuple[Ints, Ints, Ints, Ints]:
        """Return the layer, slot, target and row of each surplus row at these levels, each of shape (surplus rows,)."""
        assert self.batch.surplus is not None
        level, cell = self.batch.surplus_places
        owner, spare = matches(cell, self.cells.ravel())
        slot, target = np.divmod(owner, len(self))
        levels = np.broadcast_to(levels, (len(levels), *self.cells.shape))
        layer, which = np.nonzero(levels[:, slot, target] == level[spare])
        return layer, slot[which], target[which], self.batch.surplus[spare[which]]

    def shares(self, method: Method) -> Shares:
        """Return what each split's vote counts for under a method, and the total that the rule's share is of."""
        split_index, shape = self.batch.split_index, self.cells.shape
        dropping = split_index.missing == "drop"
        if method.entry.first_split_only:
            first = 0 if split_index.first_is_seen else -1
            if dropping:
                first = self.split.min(axis=0, initial=split_index.n_splits)
            return Shares(np.ones((1, len(self)), dtype=np.int64), np.broadcast_to(self.split == first, shape))
        shares = Shares(np.full((1, len(self)), self.n_splits(method)))
        if split_index.weights is not None:
            weight = np.broadcast_to(split_index.weights[self.split], shape)
            total = weight.sum(axis=0) if dropping else np.full(len(self), split_index.weights.sum(), weight.dtype)
            shares = Shares(np.maximum(total, 1)[None], weight)
        if split_index.refine is None or "refine" not in method.entry.takes:
            return shares
        if split_index.refine == "randomized":
            return replace(shares, bound=draws.uniforms(split_index.seed, self.batch.runs.hashes[self.targets]))
        ahead = self.n_splits(method) - self.width if dropping else 0
        return Shares(np.broadcast_to(self.position + ahead, shape), running=True)


def blocks(batch: Batch, size: Callable[[int], int], chosen: Ints | None = None) -> Iterator[Block]:
    """Yield the blocks of a batch, with all its targets or only the `chosen` ones.

    `size` gives the values per target that a vote on so many splits holds at once. `chosen` has places in the batch, in
    ascending order.
    """
    split_index = batch.split_index
    firsts = np.cumsum(batch.n_present) - batch.n_present
    places = np.arange(batch.n_targets) if chosen is None else chosen
    in_order = batch.row_of is None and len(places) == batch.n_targets
    counts = batch.n_present[places]
    for count in np.flatnonzero(np.bincount(counts)).tolist():
        alike = places[counts == count]
        spans_all = split_index.missing == "empty" or (
            split_index.refine == "permuted" and split_index.missing != "drop"
        )
        width = split_index.n_splits if split_index.missing == "empty" else count
        most = max(1, BLOCK_VALUES // max(size(width), split_index.n_splits if spans_all else 1))
        step = math.ceil(len(alike) / math.ceil(len(alike) / most))  # of equal size, since a small block is slow
        for start in range(0, len(alike), step):
            targets = alike[start : start + step]
            if in_order:
                cells = _counting(batch.frame.height.bit_length())[start * count : (start + len(targets)) * count]
                cells = cells.reshape(-1, count).T
            else:
                cells = firsts[targets] + np.arange(count)[:, None]
            yield _arranged(batch, targets, cells if batch.present is None else batch.present[cells], in_order)


@lru_cache(maxsize=2)
def _counting(n_bits: int) -> Ints:
    """Return 0, 1, 2, … up to a power of two. Blocks whose cells are in order share it, and seldom look at it."""
    numbers = np.arange(1 << n_bits)
    numbers.flags.writeable = False
    return numbers


def _arranged(batch: Batch, targets: Ints, cells: Ints, in_order: bool) -> Block:
    """Return the block of these targets, with its slots in the order that `--refine` walks.

    `in_order` says that the cells are one stretch of the batch's rows.
    """
    split_index = batch.split_index
    n_splits = split_index.n_splits
    split = np.arange(n_splits)[:, None]
    if len(cells) < n_splits:
        given_splits = batch.code_of(cells) - targets * n_splits
        if split_index.missing == "empty":
            cells, given = np.full((n_splits, len(targets)), -1), cells
            np.put_along_axis(cells, given_splits, given, axis=0)
        else:
            split = given_splits
    if split_index.missing == "drop":
        position, n_splits = np.arange(len(cells))[:, None], len(cells)
    else:
        # Splits known only from --n-splits have no id. They stand where they can only widen the region.
        unseen_first = split_index.missing != "empty" and split_index.splits is not None
        position = split + (n_splits - split_index.n_seen if unseen_first else 0)
    if split_index.refine == "permuted":
        shuffled = draws.permutations(split_index.seed, batch.runs.hashes[targets], n_splits)
        position = np.take_along_axis(shuffled, np.broadcast_to(position, cells.shape), axis=0)
        order = np.argsort(position, axis=0)
        cells, split, position = (
            np.take_along_axis(np.broadcast_to(a, order.shape), order, axis=0) for a in (cells, split, position)
        )
    stretch = slice(cells[0, 0], cells[-1, -1] + 1) if in_order and split_index.refine != "permuted" else None
    return Block(batch, targets, cells, split, position + 1, stretch)
