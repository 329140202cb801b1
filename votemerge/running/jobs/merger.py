"""Merging blocks into regions, for every method and alpha of a request."""

from collections.abc import Sequence
from fractions import Fraction

import numpy as np

from votemerge.messages.report import Report
from votemerge.running.contour import DEFAULT_POINTS, SMALLEST, GridContours, at_own_alphas, supremum
from votemerge.running.jobs.clipping import NOT_FOR_LABELS, OUTSIDE, clipped, wholly_outside
from votemerge.running.jobs.overruled import OverruledCheck
from votemerge.running.jobs.plan import Plan
from votemerge.running.solver import VoteProblem
from votemerge.stats.arrays import Bools, Floats, Ints
from votemerge.stats.gaussian_request import announce_least
from votemerge.stats.rules.catalogue import Method
from votemerge.stats.rules.rule import Constraint, Rule
from votemerge.stats.vote.regions import Pieces
from votemerge.stats.vote.tally import FEW_LAYERS, Shares, Tally
from votemerge.tables.batches.batch import Batch
from votemerge.tables.batches.block import Block, blocks
from votemerge.tables.kinds.kind import Kind

_FLAT_CONTOUR = (
    "targets whose merged p-value is 0 everywhere, as far as floats can tell: {n}; with --normalize, their regions "
    "exclude nothing"
)

_WITH_SPLITS, _N_CLIPPED = "targets with {} splits", "targets under --clip"  # keys of `Report.totals`


class Merger:
    """Finds the merged regions of one input, and checks them against its splits."""

    def __init__(self, plan: Plan, kind: Kind, grid: bool = True) -> None:
        """Prepare to merge. `grid` is False where `--grid` gives points to show, not points to invert a contour on."""
        self.kind, self.request = kind, plan.request
        self.hull, self.normalize, self.clip = plan.options.hull, plan.options.normalize, plan.options.clip
        if kind.split_index.labels:
            plan.options.refuse(["clip"], NOT_FOR_LABELS)
        self.n_points = (grid and plan.options.grid) or DEFAULT_POINTS
        self.gridded = [method for method in self.request.methods if method.entry.combine]
        self._overruled = OverruledCheck(kind, plan.request, plan.options)
        split_index = kind.split_index
        is_plain = not (self.gridded or self.normalize or split_index.refine or split_index.dims)
        self._builds_no_ends = kind.has_nested_intervals and is_plain and split_index.weights is None

    def size(self, width: int) -> int:
        """Return how many values a vote on `width` splits holds at once per target, which sets a block's size."""
        split_index = self.kind.split_index
        n_splits = width if split_index.missing == "drop" else split_index.n_splits
        layers = max(method.n_layers(n_splits) for method in self.request.methods)
        if layers > FEW_LAYERS:  # a search builds none of them, and any other vote goes in parts
            layers = 4
        elif self._builds_no_ends:
            layers = 1
        return max(
            self.kind.values_per_split * split_index.n_dims * layers * width,
            (self.n_points + 4 * width) // 4 if self.gridded else 0,
        )

    @property
    def rows_per_target(self) -> int:
        """A guess at the rows of output. An exact region has about 15 slabs in each dimension but the last."""
        n_dims, n_splits = self.kind.split_index.n_dims, self.kind.split_index.n_splits
        one_box = self.hull or all(m.is_intersection(max(n_splits, m.k)) for m in self.request.methods)
        return len(self.request.pairs) * n_dims * (1 if one_box else 15 ** min(n_dims - 1, 3))

    def merge(self, batch: Batch) -> Pieces:
        """Return all the regions of a batch, numbered and ordered as `joined` gives them."""
        return self.joined([(block.targets, self.regions(block)) for block in blocks(batch, self.size)])

    def joined(self, by_block: Sequence[tuple[Ints, list[Pieces]]]) -> Pieces:
        """Return the regions of several blocks in order, numbered target × pairs + pair.

        `by_block` has, for each block, its targets' places in the batch and the result of `regions`.
        """
        n_pairs = len(self.request.pairs)
        parts = [
            pieces.renumber(targets * n_pairs + pair)
            for targets, regions in by_block
            for pair, pieces in enumerate(regions)
        ]
        return Pieces.join(parts).in_order()

    def regions(self, block: Block) -> list[Pieces]:
        """Return the block's merged regions on the table's scale, for each pair of method and alpha in turn."""
        regions = self._on_link_scale(block)
        self._overruled.count(block, regions)
        if self.kind.split_index.missing == "drop":
            block.batch.report.totals[_WITH_SPLITS.format(block.width)] += len(block)
        regions = [pieces.through(self.kind.link.back) for pieces in regions]
        if self.clip is None:
            return regions
        block.batch.report.totals[_N_CLIPPED] += len(block)
        block.batch.count_targets(block.targets[wholly_outside(regions, self.clip)], OUTSIDE, "note")
        return [clipped(pieces, self.clip) for pieces in regions]

    def unclipped(self, block: Block) -> list[Pieces]:
        """Return the regions that `regions` gives without `--clip`, and do not check them again."""
        return [pieces.through(self.kind.link.back) for pieces in self._on_link_scale(block)]

    def _on_link_scale(self, block: Block) -> list[Pieces]:
        contours = self.contours(block)
        regions = []
        for method in self.request.methods:
            top = self.top(method, block, contours) if self.normalize else None
            for alpha in self.request.alphas:
                if contours and method.entry.combine:
                    pieces = contours.region(method, np.full(len(block), float(alpha)) * (1 if top is None else top))
                else:
                    pieces = self.problem(method, alpha, block, top).solve(self.kind, self.hull)
                if top is not None and not top.all():
                    pieces = _with_whole_space(pieces, top == 0)
                regions.append(pieces.hull() if self.hull else pieces)
        return regions

    def close(self, report: Report) -> None:
        """Add the messages that depend on all the targets. Call it once, with the report of all the batches."""
        self._overruled.close(report)
        if report.counted(OUTSIDE) > max(self.request.alphas) * report.totals[_N_CLIPPED]:
            report.make_warning(OUTSIDE)  # each of them misses, so the range or the splits are wrong
        if self.kind.split_index.missing == "drop":
            possible = range(1, self.kind.split_index.n_splits + 1)
            announce_least(self.request, [n for n in possible if report.totals[_WITH_SPLITS.format(n)]], report)

    def problem(self, method: Method, alpha: Fraction, block: Block, top: Floats | None) -> VoteProblem:
        """Return the vote for one method and alpha. Given the suprema `top`, each target's α is α × top."""
        if top is not None:
            return at_own_alphas(method, block, np.maximum(float(alpha) * top, SMALLEST * 1e-10))
        n_splits, shares = block.n_splits(method), block.shares(method)
        if working := self.request.working_alpha(method, alpha, n_splits):
            rule = method.rule(working, n_splits)
        else:  # a rule that not even all the splits together can break
            rule = Rule((alpha,), (Constraint(0, (Fraction(1, 2),)),))
            shares = Shares(np.full((1, len(block)), block.width + 1))
        return VoteProblem(block, rule.levels, Tally(rule, shares))

    def contours(self, block: Block) -> GridContours | None:
        """Return the block's contours on a grid, if any method needs them."""
        return GridContours(self.kind, block, self.gridded, self.n_points) if self.gridded else None

    def top(self, method: Method, block: Block, contours: GridContours | None) -> Floats:
        """Return the supremum of each target's contour; 0 where it is too small for floats."""
        top = contours.supremum(method) if contours and method.entry.combine else supremum(self.kind, method, block)
        block.batch.report.count(np.count_nonzero(top < SMALLEST), _FLAT_CONTOUR)
        return np.where(top < SMALLEST, 0, top)


def _with_whole_space(pieces: Pieces, where: Bools) -> Pieces:
    """Return the pieces with the whole space as the region of each target for which `where` is true."""
    far = np.full((np.count_nonzero(where), pieces.lower.shape[1]), np.inf)
    return Pieces.join([pieces.pick(~where[pieces.target]), Pieces(np.flatnonzero(where), -far, far)])
