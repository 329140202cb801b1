"""`--with`: the estimate, the p-value and the stability of each region."""

import numpy as np

from votemerge.errors import DataError, UsageError
from votemerge.messages.report import Report
from votemerge.options.definitions import Options
from votemerge.running.jobs.contour_values import reported_pvalues, typed_points
from votemerge.running.jobs.merger import Merger
from votemerge.running.jobs.plan import Plan
from votemerge.running.jobs.stability import Spread, Verdict, spread
from votemerge.stats.arrays import Floats
from votemerge.stats.gaussian_request import check_pvalues
from votemerge.stats.rules.request import Request
from votemerge.stats.vote.regions import Pieces
from votemerge.tables.batches.block import Block
from votemerge.tables.kinds.kind import Kind

# The columns that each word of --with adds, and those of --fdr, in the order of the output.
_COLUMNS = {
    "estimate": ("estimate",),
    "pvalue": ("pvalue",),
    "fdr": ("pvalue", "adjusted"),
    "stability": ("lower_sd", "upper_sd"),
}


def check_options(options: Options, request: Request) -> None:
    """Refuse options that do not go with the columns asked for."""
    if "stability" in options.with_ and (gridded := [m.name for m in request.methods if m.entry.combine]):
        raise UsageError(
            f"--with stability repeats the vote on halves of the splits, but {gridded[0]} is not a vote\n"
            "Use an exact method, such as mq or majority."
        )
    if not (options.fdr or {"pvalue", "stability"} & {*options.with_}):
        options.refuse(["at"], "has no effect on merge without --fdr, --with pvalue or --with stability")
    if "pvalue" in options.with_:
        check_pvalues(request)
    if len(options.at) > 1:
        raise UsageError("merge tests one value, but --at has several\nFor several, use votemerge pvalue.")


def check_plan(plan: Plan) -> None:
    """Refuse columns that this kind of input cannot give."""
    if (refused := [word for word in plan.options.with_ if word != "pvalue"]) and not plan.kind_class.has_centres:
        raise DataError(
            f"{plan.schema.table.name} holds {plan.schema.spec.name}, which have no middle and no ends, so --with "
            f"{refused[0]} has no meaning"
        )


def median_centres(kind: Kind, block: Block) -> Floats:
    """Return the median of the splits' centres on the table's scale, as (targets, dimensions); NaN if none has one."""
    centres = np.sort(kind.estimates(block).transpose(2, 0, 1), axis=-1)
    if not centres.shape[-1]:
        return np.full(centres.shape[:2], np.nan)
    n = np.array([[[block.width]]])
    if np.isnan(centres[..., -1]).any():
        n = np.count_nonzero(~np.isnan(centres), axis=-1, keepdims=True)
    low, high = (np.take_along_axis(centres, middle, axis=-1)[..., 0] for middle in ((n - 1) // 2, n // 2))
    return kind.scale.back(np.where(low == high, low, low / 2 + high / 2))


class ExtraColumns:
    """Computes the columns that `--with` asks for. `names` lists them, with those that `--fdr` adds."""

    def __init__(self, options: Options, merger: Merger) -> None:
        self.merger, self.words = merger, {*options.with_}
        if options.fdr:  # its first pass has found the p-values
            self.words = self.words - {"pvalue"} | {"fdr"}
        self.names = [name for word, names in _COLUMNS.items() if word in self.words for name in names]
        self.at = typed_points(options.at, merger.kind)
        tests_a_value = options.at or options.fdr or not merger.kind.predicts
        self.verdict = Verdict(merger, self.at[0]) if "stability" in self.words and tests_a_value else None

    def values(self, block: Block, regions: list[Pieces]) -> dict[str, Floats]:
        """Return each column by name, as an array that broadcasts to (targets, pairs, dimensions)."""
        columns = {}
        if "estimate" in self.words:
            columns["estimate"] = median_centres(self.merger.kind, block)[:, None]
        if "pvalue" in self.words:
            columns["pvalue"] = self._pvalues(block)[..., None]
        if "stability" in self.words:
            if self.merger.clip:  # an end that is moved onto the tested value would seem unsteady
                regions = self.merger.unclipped(block)
            spreads = self._spreads(block, regions)
            columns["lower_sd"], columns["upper_sd"] = np.stack([each.sd for each in spreads], axis=2)
            if self.verdict:
                self.verdict.count(block, regions, spreads)
        return columns

    def close(self, report: Report) -> None:
        """Give the verdict on the seeds. Call it once, with the report of all the batches."""
        if self.verdict:
            self.verdict.close(report)

    def _pvalues(self, block: Block) -> Floats:
        """Return the p-value of the point of `--at`, as (targets, pairs)."""
        points = np.broadcast_to(self.at, (len(block), self.merger.kind.split_index.n_dims))
        by_method = reported_pvalues(self.merger, block, None, points)
        return np.repeat(by_method.T, len(self.merger.request.alphas), axis=1)

    def _spreads(self, block: Block, regions: list[Pieces]) -> list[Spread]:
        """Return how the regions vary between halves of the splits, for each pair of method and alpha."""
        merger = self.merger
        tops = {m: merger.top(m, block, None) if merger.normalize else None for m in merger.request.methods}
        return [
            spread(merger.kind, method, merger.problem(method, alpha, block, tops[method]), region, self.at[0])
            for (method, alpha), region in zip(merger.request.pairs, regions, strict=True)
        ]
