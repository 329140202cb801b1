"""The true values of targets, from a side table."""

from collections.abc import Sequence

import numpy as np
import polars as pl

from votemerge.errors import DataError
from votemerge.files.cell_text import as_id, as_label
from votemerge.files.opening import Named
from votemerge.messages.report import Report
from votemerge.numeric.arrays import Floats, Ints
from votemerge.options.declared import Options
from votemerge.splits.split_index import SplitIndex
from votemerge.tables.columns.output_names import output_names
from votemerge.tables.rows.reader import Reader
from votemerge.tables.rows.side_table import Lookup


class Truths:
    def __init__(
        self,
        named: Named | None,
        keys: Sequence[str],
        dims: pl.Series | None,
        labels: pl.Series | None,
        options: Options,
        report: Report,
    ) -> None:
        assert named is not None
        names = [] if dims is None else as_id(dims).to_list()
        self.lookup = lookup = Lookup(named, "truth", keys, options, report, names, text=labels is not None)
        if (twice := ~lookup.frame["key"].is_first_distinct()).any():
            place, _ = lookup.reader.locate(lookup.frame["row"].filter(twice)[0])
            raise DataError(f"{place} gives a second truth for its target\nGive each target one row.")
        self.labels = labels is not None
        self.values: Floats = (
            lookup.values.to_numpy()
            if labels is None
            else _codes(as_label(lookup.values.to_series()), as_label(labels))[:, None]
        )

    @staticmethod
    def of_input(
        named: Named | None, reader: Reader, split_index: SplitIndex, options: Options, report: Report
    ) -> "Truths":
        dims, labels = (codes.values if codes else None for codes in (split_index.dims, split_index.labels))
        return Truths(named, output_names(reader.table, reader.keys.targets, (), report), dims, labels, options, report)

    def of(
        self, keys: pl.DataFrame, n_targets: int, report: Report, held_out: Ints | None = None
    ) -> tuple[Ints, Floats]:
        """The targets that have a truth; and a truth for every target, NaN where there is none.

        Those `held_out` need none, and are left out.
        """
        target, entry = self.lookup.match(keys, n_targets, report)
        if held_out is not None:
            scored = ~np.isin(target, held_out)
            target, entry = target[scored], entry[scored]
        lacking = n_targets - len(target) - (0 if held_out is None else len(held_out))
        report.count(lacking, f"targets with no truth in {self.lookup.name}: {{n}}; they are left out")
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
