"""Raw p-values: each split's test of one point, in a space of any dimension."""

import numpy as np

from votemerge.errors import DataError
from votemerge.stats.arrays import Bools, Floats
from votemerge.tables.batches.batch import Batch
from votemerge.tables.batches.block import Block
from votemerge.tables.kinds.kind import Kind, complete_rows
from votemerge.tables.schema import Schema


class PValues(Kind):
    """Splits that give a p-value. They can be merged into a p-value, but give no region."""

    has_centres = False

    @classmethod
    def check_regions(cls, schema: Schema) -> None:
        raise DataError(
            f"{schema.table.name} has p-values, but no standard errors or bounds, so no interval can be built\n"
            "If it has them under other names, name them with --col. To merge the p-values alone, use votemerge "
            "pvalue, without --normalize; its --adjust bh controls the false discovery rate."
        )

    def check(self, batch: Batch) -> Bools | None:
        p = batch.values["p"]
        batch.check(
            (p < 0) | (p > 1),
            "p",
            "is not between 0 and 1",
            "If this is the wrong column, name the right one with --col.",
        )
        return complete_rows(batch, "p")

    def pvalues(self, block: Block, theta: Floats) -> Floats:
        return np.nan_to_num(block.take("p")[0], nan=self.p_of_gaps)
