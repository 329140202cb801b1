"""One vote on one block: the levels that the splits are asked for, and the way their answers are counted."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from votemerge.stats.arrays import Ints
from votemerge.stats.vote.boxes import outer_boxes, vote_boxes
from votemerge.stats.vote.labels import vote_labels, vote_on_every_label
from votemerge.stats.vote.nested_counts import vote_by_counts
from votemerge.stats.vote.nested_search import vote_by_search
from votemerge.stats.vote.nested_sums import suits_sums, vote_by_sums
from votemerge.stats.vote.regions import Pieces
from votemerge.stats.vote.sweep import vote_intervals
from votemerge.stats.vote.tally import FEW_LAYERS, Tally
from votemerge.tables.batches.block import BLOCK_VALUES, Block
from votemerge.tables.kinds.kind import Kind, Levels

_MOST_COUNTS = 30  # with more layers than this, a search is faster than a count at each


class VoteProblem(NamedTuple):
    """A block of targets, the levels at which its splits are asked for regions, and the tally of their votes."""

    block: Block
    levels: Levels
    tally: Tally

    def pick(self, targets: Ints) -> "VoteProblem":
        """Return the same for these targets only."""
        levels = self.levels if isinstance(self.levels, tuple) else self.levels[..., targets]
        return VoteProblem(self.block.pick(targets), levels, self.tally.pick(targets))

    def solve(self, kind: Kind, hull: bool = False) -> Pieces:
        """Return each target's merged region, on the link's scale.

        With `hull`, a region in several dimensions may be given as one box that holds it.
        """
        if kind.has_nested_intervals and (voters := self._of_voters_only()):
            return voters.solve(kind, hull)
        if (outcome := self._on_nested_intervals(kind)) is None:
            return self._in_parts(kind, hull, None)
        pieces, unsettled = outcome
        return Pieces.join([pieces, self._in_parts(kind, hull, unsettled)]) if len(unsettled) else pieces

    def _of_voters_only(self) -> "VoteProblem | None":
        """Return the same vote without weights, if they only say which slots take part, as those of `single` do."""
        shares = self.tally.shares
        if shares.weight is None or shares.weight.dtype != bool:
            return None
        voters = np.flatnonzero(shares.weight.any(axis=1))
        if not len(voters) or not shares.weight[voters].all():
            return None
        return VoteProblem(self.block.slots(voters), self.levels, Tally(self.tally.rule, replace(shares, weight=None)))

    def _on_nested_intervals(self, kind: Kind) -> tuple[Pieces, Ints] | None:
        """Vote without building every end, if possible. Return the regions and the targets that are left over."""
        block, levels, many = self.block, self.levels, len(self.levels) > FEW_LAYERS
        if not isinstance(levels, tuple) or not block.width or kind.split_index.n_dims > 1:
            return None
        if not (many or self.tally.ranks is not None or suits_sums(self.tally, block.width, len(block))):
            return None
        if (nested_intervals := kind.nested_intervals(block, levels)) is None:
            return None
        if self.tally.ranks is not None and len(levels) <= _MOST_COUNTS and nested_intervals.has_ordinary_q:
            return vote_by_counts(nested_intervals, self.tally)
        if many:
            return vote_by_search(nested_intervals, self.tally)
        return vote_by_sums(nested_intervals, self.tally) if nested_intervals.has_ordinary_q else None

    def _in_parts(self, kind: Kind, hull: bool, targets: Ints | None) -> Pieces:
        """Vote on these targets, or on all if None, building the ends of as many at a time as there is room for."""
        step = max(1, BLOCK_VALUES // max(1, kind.split_index.n_dims * len(self.levels) * self.block.width))
        if targets is None and len(self.block) <= step:
            return self._on_regions(kind, hull)
        targets = np.arange(len(self.block)) if targets is None else targets
        parts = (targets[start : start + step] for start in range(0, len(targets), step))
        return Pieces.join([self.pick(part)._on_regions(kind, hull).renumber(part) for part in parts])

    def _on_regions(self, kind: Kind, hull: bool) -> Pieces:
        """Build every split's region at every level, and vote on those."""
        if (excluded := kind.label_exclusions(self.block, self.levels)) is not None:
            return vote_on_every_label(excluded, self.tally)
        split_index, regions = kind.split_index, kind.regions(self.block, self.levels)
        if split_index.labels:
            pieces, everything = vote_labels(regions, self.tally, len(split_index.labels.values))
            text = "sets from which no label can be excluded: {n}; they list only the labels seen in the input"
            self.block.batch.report.count(everything.sum(), text)
            return pieces
        if split_index.n_dims == 1:
            return vote_intervals(regions, self.tally)
        return outer_boxes(regions, self.tally) if hull else vote_boxes(regions, self.tally)
