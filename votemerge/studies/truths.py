"""The true values of targets, from a side table."""

from collections.abc import Sequence

import numpy as np
import polars as pl

from votemerge.arrays import Floats, Ints
from votemerge.errors import DataError
from votemerge.files.cell_text import as_id, as_label
from votemerge.options import Options
from votemerge.report import Report
from votemerge.tables.side_table import Lookup


class Truths:
    def __init__(
        self, options: Options, keys: Sequence[str], dims: pl.Series | None, labels: pl.Series | None, report: Report
    ) -> None:
        assert options.truth is not None
        names = [] if dims is None else as_id(dims).to_list()
        self.lookup = lookup = Lookup(options.truth, "truth", keys, options, report, names, text=labels is not None)
        if (twice := ~lookup.frame["key"].is_first_distinct()).any():
            place, _ = lookup.reader.locate(lookup.frame["row"].filter(twice)[0])
            raise DataError(f"{place} gives a second truth for its target\nGive each target one row.")
        self.labels = labels is not None
        self.values: Floats = (
            lookup.values.to_numpy()
            if labels is None
            else _codes(as_label(lookup.values.to_series()), as_label(labels))[:, None]
        )

    def of(self, keys: pl.DataFrame, n_targets: int, report: Report) -> tuple[Ints, Floats]:
        """The targets that have a truth; and a truth for every target, NaN where there is none."""
        target, entry = self.lookup.match(keys, n_targets, report)
        report.count(n_targets - len(target), f"targets with no truth in {self.lookup.name}: {{n}}; they are left out")
        truth = np.full((n_targets, self.values.shape[1]), np.nan)
        truth[target] = self.values[entry]
        return target, truth

    def close(self, report: Report) -> None:
        lost = "; a target whose sets were all empty has no row, so coverage may be overstated" * self.labels
        self.lookup.count_unmatched(report, "truths", lost)


def _codes(truths: pl.Series, labels: pl.Series) -> Floats:
    """A true label that no set lists has no code."""
    codes = {label: float(code) for code, label in enumerate(labels)}
    return truths.replace_strict(codes, default=np.nan, return_dtype=pl.Float64).to_numpy()
