"""Raw p-values: each split's verdict on one point, in whatever geometry."""

import numpy as np

from votemerge.errors import DataError
from votemerge.kinds.kind import Kind, Levels, complete_rows
from votemerge.numeric.arrays import Bools, Floats
from votemerge.splits.batch import Batch
from votemerge.splits.block import Block
from votemerge.tables.columns.kind_specs import KindSpec
from votemerge.tables.schema import Schema
from votemerge.vote.regions import Regions


class PValues(Kind):
    spec = KindSpec("pvalues", (("p",),), ("at", "weight"), gives_regions=False)
    has_centres = False

    @classmethod
    def check_regions(cls, schema: Schema) -> None:
        raise DataError(
            f"{schema.table.name} holds p-values at single points, which give no region and no supremum\n"
            "Merge them with votemerge pvalue, without --normalize; or give estimates and standard errors."
        )

    def check(self, batch: Batch) -> Bools | None:
        p = batch.values["p"]
        batch.check((p < 0) | (p > 1), "p", "is not between 0 and 1", "If these are not p-values, pass --col p=NAME.")
        return complete_rows(batch, "p")

    def regions(self, block: Block, levels: Levels) -> Regions:
        raise NotImplementedError("p-values at one point give no region")

    def pvalues(self, block: Block, theta: Floats) -> Floats:
        return np.nan_to_num(block.take("p")[0], nan=self.p_of_gaps)
