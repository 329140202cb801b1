"""`--with`: the estimate, the p-value and the stability of each region."""

import numpy as np

from votemerge.errors import DataError, UsageError
from votemerge.jobs.contour_values import contour_values, typed_points
from votemerge.jobs.first_pass import HeldOut
from votemerge.jobs.merger import Merger
from votemerge.jobs.plan import Plan
from votemerge.jobs.stability import deviations
from votemerge.kinds.kind import Kind
from votemerge.numeric.arrays import Floats
from votemerge.options.declared import Options
from votemerge.splits.block import Block
from votemerge.vote.regions import Pieces

_COLUMNS = {"estimate": ("estimate",), "pvalue": ("pvalue",), "stability": ("lower_sd", "upper_sd")}


def check_options(options: Options) -> None:
    if "pvalue" not in options.with_:
        options.refuse(["at"], "is not an option of merge without --with pvalue")
    else:
        options.refuse(
            ["calibrate"] if options.calibrate == "gaussian" else [],
            "cannot go with --with pvalue: α′ is known for each alpha only, so the p-value would not agree with the "
            "region",
        )
        if len(options.at) > 1:
            raise UsageError("--with pvalue tests one value\nFor several, use votemerge pvalue.")


def check_plan(plan: Plan) -> None:
    if (refused := [word for word in plan.options.with_ if word != "pvalue"]) and not plan.kind_class.has_centres:
        raise DataError(
            f"{plan.schema.table.name} holds {plan.schema.spec.name}, which have no middle and no ends, so --with "
            f"{refused[0]} has no meaning"
        )
    if "stability" in plan.options.with_ and (gridded := [m.name for m in plan.request.methods if m.entry.combine]):
        raise UsageError(f"--with stability repeats a vote, and {gridded[0]} is none\nUse an exact method.")


def median_centres(kind: Kind, block: Block) -> Floats:
    """(targets, dimensions) on the table's scale; NaN where no split has one."""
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
    def __init__(self, options: Options, merger: Merger) -> None:
        self.merger, self.words = merger, [word for word in _COLUMNS if word in options.with_]
        self.names = [name for word in self.words for name in _COLUMNS[word]]
        self.at = typed_points(options.at, merger.kind)

    def of(self, block: Block, regions: list[Pieces]) -> Floats:
        """(columns, targets, pairs, dimensions)."""
        merger, kind, request = self.merger, self.merger.kind, self.merger.request
        values = np.empty((len(self.names), len(block), len(request.pairs), kind.split_index.n_dims))
        if "estimate" in self.words:
            values[0] = median_centres(kind, block)[:, None]
        if "pvalue" in self.words:
            p = contour_values(merger, block, None, np.broadcast_to(self.at, (len(block), kind.split_index.n_dims)))
            if isinstance(held := request.calibration, HeldOut):
                p = np.array([held.ranked(method, own) for method, own in zip(request.methods, p, strict=True)])
            values[self.names.index("pvalue")] = np.repeat(p.T, len(request.alphas), axis=1)[..., None]
        if "stability" in self.words:
            tops = {m: merger.top(m, block, None) if merger.normalize else None for m in request.methods}
            for pair, (method, alpha) in enumerate(request.pairs):
                values[-2:, :, pair] = deviations(
                    kind, method, merger.problem(method, alpha, block, tops[method]), regions[pair]
                )
        return values
