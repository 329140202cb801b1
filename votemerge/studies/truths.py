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

_LOST_SETS = "; if these targets have no rows because all their sets were empty, the coverage is overstated"


class Truths:
    """The table of `--truth` or `--holdout`, held in memory.

    `values` is (rows of that table, dimensions). For label sets, a truth is the position of its label in `labels`.
    """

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
        self._empty_sets_have_no_rows = self.labels
        self.values: Floats = (
            lookup.values.to_numpy()
            if labels is None
            else _codes(as_label(lookup.values.to_series()), as_label(labels))[:, None]
        )

    @staticmethod
    def of_input(
        named: Named | None, reader: Reader, split_index: SplitIndex, options: Options, report: Report
    ) -> "Truths":
        """Read the truths for the input that `reader` reads, with its key columns, dimensions and labels."""
        dims, labels = (codes.values if codes else None for codes in (split_index.dims, split_index.labels))
        keys = output_names(reader.table, reader.keys.targets, (), report)
        truths = Truths(named, keys, dims, labels, options, report)
        truths._empty_sets_have_no_rows &= split_index.missing == "empty"
        return truths

    def of(
        self, keys: pl.DataFrame, n_targets: int, report: Report, held_out: Ints | None = None
    ) -> tuple[Ints, Floats]:
        """Return the positions in `keys` of the targets that have a truth, and the truths: (targets, dimensions).

        A target with no truth gets NaN, and is counted in a warning. The targets at the positions `held_out` get NaN
        too, but draw no warning.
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
        """Report the truths that matched no target. Call this once every batch has been matched."""
        self.lookup.count_unmatched(report, "truths", _LOST_SETS if self._empty_sets_have_no_rows else "")


def _codes(truths: pl.Series, labels: pl.Series) -> Floats:
    """Return each truth's position among the labels, or NaN if the input never lists it."""
    codes = {label: float(code) for code, label in enumerate(labels)}
    return truths.replace_strict(codes, default=np.nan, return_dtype=pl.Float64).to_numpy()
