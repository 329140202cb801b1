"""The job of `merge`: a region for each target, method and alpha."""

from fractions import Fraction

import numpy as np
import polars as pl

from votemerge.arrays import Flags, Floats, Ints, owners, ranks_within
from votemerge.contour.grid import DEFAULT_POINTS, GridContours
from votemerge.contour.normalize import SMALLEST, at_own_alphas, supremum
from votemerge.pipeline.job import Job
from votemerge.pipeline.plan import Plan
from votemerge.report import Report
from votemerge.rules.catalogue import Method
from votemerge.splits.batch import Batch
from votemerge.splits.block import Block, blocks
from votemerge.splits.kind import Kind
from votemerge.vote.boxes import outer_boxes, vote_boxes
from votemerge.vote.intervals import vote_intervals
from votemerge.vote.labels import vote_labels
from votemerge.vote.regions import Pieces, Regions
from votemerge.vote.tally import Tally

FLAT_CONTOUR = "contours that are 0 everywhere, as far as floats can tell: {n}; normalized, they exclude nothing"


class Merger:
    """Blocks → regions, for every method and alpha of a request."""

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
        return max(roster.n_dims * layers * width, self.n_points // 4 if self.gridded else 0)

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
                found.append(pieces.hull() if self.hull else pieces)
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
        block.batch.report.count(np.count_nonzero(top < SMALLEST), FLAT_CONTOUR)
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


def pair_columns(merger: Merger, pair: Ints) -> dict[str, pl.Series]:
    pairs = merger.request.pairs
    return {
        "method": pl.Series("method", [method.label for method, _ in pairs], pl.String).gather(pair),
        "alpha": pl.Series(np.array([float(alpha) for _, alpha in pairs])[pair]),
    }


class MergeJob(Job):
    def __init__(self, plan: Plan, kind: Kind, report: Report) -> None:
        roster, reader = kind.roster, plan.reader
        columns: dict[str, pl.DataType] = {"method": pl.String(), "alpha": pl.Float64(), "piece": pl.Int64()}
        columns |= {role: reader.table.dtype(reader.roles[role]) for role in ("dim", "label") if role in reader.roles}
        columns = {name: t if t.is_numeric() else pl.String() for name, t in columns.items()}
        if roster.labels is None:
            columns |= {"lower": pl.Float64(), "upper": pl.Float64()}
        super().__init__(plan, kind, columns | {"n_splits": pl.Int64()}, report)
        self.merger = Merger(plan, kind)
        self.rows_per_target = rows_per_target(self.merger)

    def process(self, batch: Batch) -> tuple[Ints, dict[str, pl.Series]]:
        roster, n_pairs = self.kind.roster, len(self.request.pairs)
        pieces = self.merger.merge(batch)
        counts = np.bincount(pieces.target, minlength=batch.n_targets * n_pairs)
        # A row for each piece and dimension, and one for a region with no piece.
        rows = np.maximum(counts * roster.n_dims, 1)
        region = owners(rows)
        piece, dim = np.divmod(ranks_within(rows), roster.n_dims)
        filled = counts[region] > 0
        target, pair = np.divmod(region, n_pairs)
        columns = pair_columns(self.merger, pair) | {"piece": pl.Series(np.where(filled, piece + 1, 0))}
        source = pl.Series(np.cumsum(filled) - 1).set(pl.Series(~filled), None) if not filled.all() else None
        ends = {
            "lower": pl.Series(pieces.lower.ravel() + 0.0),
            "upper": pl.Series(pieces.upper.ravel() + 0.0),
        }
        if roster.labels:
            ends = {"label": roster.labels.values.gather(ends["lower"].cast(pl.Int64))}
        if roster.dims:
            ends["dim"] = roster.dims.values.gather(dim[filled])
        columns |= {name: column if source is None else column.gather(source) for name, column in ends.items()}
        return target, columns | {"n_splits": pl.Series(batch.n_present[target])}


def rows_per_target(merger: Merger) -> int:
    """A guess: an exact region has about 15 slabs in each dimension but the last."""
    n_dims = merger.kind.roster.n_dims
    one_box = merger.hull or n_dims == 1 or all(_is_intersection(method) for method in merger.request.methods)
    return len(merger.request.pairs) * n_dims * (1 if one_box else 15 ** min(n_dims - 1, 3))


def _is_intersection(method: Method) -> bool:
    return method.name in ("bonferroni", "single") or (method.name == "order" and method.k == 1)
