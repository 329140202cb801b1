"""Blocks → regions, for every method and alpha of a request."""

from fractions import Fraction

import numpy as np

from votemerge.arrays import Flags, Floats
from votemerge.contour.grid import DEFAULT_POINTS, GridContours
from votemerge.contour.normalize import SMALLEST, at_own_alphas, supremum
from votemerge.jobs.plan import Plan
from votemerge.kinds.kind import Kind
from votemerge.rules.catalogue import Method
from votemerge.splits.batch import Batch
from votemerge.splits.block import Block, blocks
from votemerge.vote.boxes import outer_boxes, vote_boxes
from votemerge.vote.intervals import vote_intervals
from votemerge.vote.labels import vote_labels
from votemerge.vote.regions import Pieces, Regions
from votemerge.vote.tally import Tally

_FLAT_CONTOUR = "contours that are 0 everywhere, as far as floats can tell: {n}; normalized, they exclude nothing"


class Merger:
    def __init__(self, plan: Plan, kind: Kind, grid: bool = True) -> None:
        """`grid` is False where --grid gives the points to show, not those to invert a contour on."""
        self.kind, self.request = kind, plan.request
        self.hull, self.normalize = plan.options.hull, plan.options.normalize
        self.n_points = (grid and plan.options.grid) or DEFAULT_POINTS
        self.gridded = [method for method in self.request.methods if method.entry.combine]

    def size(self, width: int) -> int:
        roster = self.kind.roster
        n_splits = width if roster.missing == "drop" else roster.n_splits
        layers = max(method.n_layers(n_splits) for method in self.request.methods)
        return max(roster.n_dims * layers * width, (self.n_points + 4 * width) // 4 if self.gridded else 0)

    @property
    def rows_per_target(self) -> int:
        """A guess: an exact region has about 15 slabs in each dimension but the last."""
        n_dims = self.kind.roster.n_dims
        one_box = self.hull or all(m.is_intersection(max(self.kind.roster.n_splits, m.k)) for m in self.request.methods)
        return len(self.request.pairs) * n_dims * (1 if one_box else 15 ** min(n_dims - 1, 3))

    def merge(self, batch: Batch) -> Pieces:
        """In order. In place of a target, each piece has target × pairs + the place of its method and alpha."""
        n_pairs = len(self.request.pairs)
        found = [
            pieces.renumber(block.targets * n_pairs + pair)
            for block in blocks(batch, self.size)
            for pair, pieces in enumerate(self.regions(block))
        ]
        return Pieces.join(found).in_order()

    def regions(self, block: Block) -> list[Pieces]:
        """On the table's own scale."""
        contours = self.contours(block)
        found = []
        for method in self.request.methods:
            top = self.top(method, block, contours) if self.normalize else None
            for alpha in self.request.alphas:
                if contours and method.entry.combine:
                    pieces = contours.region(method, np.full(len(block), float(alpha)) * (1 if top is None else top))
                else:
                    pieces = self._vote(block, *self.ballot(method, alpha, block, top))
                if top is not None and not top.all():
                    pieces = _with_whole_space(pieces, top == 0)
                found.append((pieces.hull() if self.hull else pieces).through(self.kind.link.back))
        return found

    def ballot(self, method: Method, alpha: Fraction, block: Block, top: Floats | None) -> tuple[Regions, Tally]:
        """The splits' regions and the way to count them. With suprema `top`, each target's α is α × top."""
        if top is not None:
            return at_own_alphas(self.kind, method, block, np.maximum(float(alpha) * top, SMALLEST * 1e-10))
        rule = method.rule(alpha, block.n_splits(method))
        return self.kind.regions(block, rule.levels), Tally(rule, block.shares(method))

    def contours(self, block: Block) -> GridContours | None:
        return GridContours(self.kind, block, self.gridded, self.n_points) if self.gridded else None

    def top(self, method: Method, block: Block, contours: GridContours | None) -> Floats:
        """The supremum of each target's contour."""
        top = contours.supremum(method) if contours and method.entry.combine else supremum(self.kind, method, block)
        block.batch.report.count(np.count_nonzero(top < SMALLEST), _FLAT_CONTOUR)
        return np.where(top < SMALLEST, 0, top)

    def _vote(self, block: Block, regions: Regions, tally: Tally) -> Pieces:
        roster = self.kind.roster
        if roster.labels:
            pieces, everything = vote_labels(regions, tally, len(roster.labels.values))
            text = "sets from which no label can be excluded: {n}; they list only the labels seen in the input"
            block.batch.report.count(everything.sum(), text)
            return pieces
        if roster.n_dims == 1:
            return vote_intervals(regions, tally)
        return outer_boxes(regions, tally) if self.hull else vote_boxes(regions, tally)


def _with_whole_space(pieces: Pieces, where: Flags) -> Pieces:
    far = np.full((np.count_nonzero(where), pieces.lower.shape[1]), np.inf)
    return Pieces.join([pieces.pick(~where[pieces.target]), Pieces(np.flatnonzero(where), -far, far)])
