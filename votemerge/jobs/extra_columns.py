"""`--with`: the estimate, the p-value and the stability of each region."""

import numpy as np

from votemerge.errors import DataError, UsageError
from votemerge.jobs.contour_values import reported_pvalues, typed_points
from votemerge.jobs.gaussian_alpha import check_pvalues
from votemerge.jobs.merger import Merger
from votemerge.jobs.plan import Plan
from votemerge.jobs.stability import deviations
from votemerge.kinds.kind import Kind
from votemerge.numeric.arrays import Floats
from votemerge.options.declared import Options
from votemerge.rules.request import Request
from votemerge.splits.block import Block
from votemerge.vote.regions import Pieces

# The columns that each word of --with adds, in the order of the output.
_COLUMNS = {"estimate": ("estimate",), "pvalue": ("pvalue",), "stability": ("lower_sd", "upper_sd")}


def check_options(options: Options, request: Request) -> None:
    """Refuse options that do not go with the columns asked for."""
    if "stability" in options.with_ and (gridded := [m.name for m in request.methods if m.entry.combine]):
        raise UsageError(
            f"--with stability repeats the vote on halves of the splits, but {gridded[0]} is not a vote\n"
            "Use an exact method, such as mq or majority."
        )
    if "pvalue" not in options.with_:
        options.refuse(["at"], "is not an option of merge without --with pvalue")
        return
    check_pvalues(request)
    if len(options.at) > 1:
        raise UsageError("--with pvalue tests one value\nFor several, use votemerge pvalue.")


def check_plan(plan: Plan) -> None:
    """Refuse columns that this kind of input cannot give."""
    if (refused := [word for word in plan.options.with_ if word != "pvalue"]) and not plan.kind_class.has_centres:
        raise DataError(
            f"{plan.schema.table.name} holds {plan.schema.spec.name}, which have no middle and no ends, so --with "
            f"{refused[0]} has no meaning"
        )


def median_centres(kind: Kind, block: Block) -> Floats:
    """Return the median of the splits' centres on the table's scale, as (targets, dimensions); NaN if none has one."""
    centres = np.sort(kind.centres(block).transpose(2, 0, 1), axis=-1)
    if not centres.shape[-1]:
        return np.full(centres.shape[:2], np.nan)
    n = (
        np.count_nonzero(~np.isnan(centres), axis=-1, keepdims=True)
        if np.isnan(centres[..., -1]).any()
        else np.array([[[block.width]]])
    )
    low, high = (np.take_along_axis(centres, middle, axis=-1)[..., 0] for middle in ((n - 1) // 2, n // 2))
    return kind.scale.back(np.where(low == high, low, low / 2 + high / 2))


class ExtraColumns:
    """Computes the columns that `--with` asks for. `names` lists them."""

    def __init__(self, options: Options, merger: Merger) -> None:
        self.merger, self.words = merger, [word for word in _COLUMNS if word in options.with_]
        self.names = [name for word in self.words for name in _COLUMNS[word]]
        self.at = typed_points(options.at, merger.kind)

    def values(self, block: Block, regions: list[Pieces]) -> dict[str, Floats]:
        """Return each column by name, as an array that broadcasts to (targets, pairs, dimensions)."""
        found = {}
        if "estimate" in self.words:
            found["estimate"] = median_centres(self.merger.kind, block)[:, None]
        if "pvalue" in self.words:
            found["pvalue"] = self._pvalues(block)[..., None]
        if "stability" in self.words:
            found["lower_sd"], found["upper_sd"] = self._deviations(block, regions)
        return {name: found[name] for name in self.names}

    def _pvalues(self, block: Block) -> Floats:
        """Return the p-value of the point of `--at`, as (targets, pairs)."""
        points = np.broadcast_to(self.at, (len(block), self.merger.kind.split_index.n_dims))
        by_method = reported_pvalues(self.merger, block, None, points)
        return np.repeat(by_method.T, len(self.merger.request.alphas), axis=1)

    def _deviations(self, block: Block, regions: list[Pieces]) -> Floats:
        """Return the standard deviations of the lower and the upper end, as (2, targets, pairs, dimensions)."""
        merger = self.merger
        tops = {m: merger.top(m, block, None) if merger.normalize else None for m in merger.request.methods}
        by_pair = [
            deviations(merger.kind, method, merger.problem(method, alpha, block, tops[method]), region)
            for (method, alpha), region in zip(merger.request.pairs, regions, strict=True)
        ]
        return np.stack(by_pair, axis=2)
