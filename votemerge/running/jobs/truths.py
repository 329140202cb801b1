"""The true values of targets, from a side table."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import polars as pl

from votemerge.errors import DataError
from votemerge.messages.report import Report
from votemerge.options.definitions import Options
from votemerge.running.jobs.clipping import NOT_FOR_LABELS
from votemerge.running.jobs.plan import Plan
from votemerge.stats.arrays import Floats, Ints
from votemerge.tables.batches.side_table import Lookup
from votemerge.tables.detect.column_uses import warn_of_spellings
from votemerge.tables.files.cell_text import as_id, as_label
from votemerge.tables.files.opening import Named
from votemerge.tables.kinds.kind import Kind
from votemerge.tables.output_names import output_names
from votemerge.tables.schema import Schema

_LOST_SETS = "; if these targets have no rows because all their sets were empty, the coverage is overstated"
# Keys of `Report.totals`.
_SEEN, _COUNTING, _FROM_ZERO = "targets seen", "targets in counting order", "batches that count from 0"
_BY_INDEX = (
    "A pandas series is matched with the targets by its index, but these targets are numbered from 0. To match by "
    "position, give the series' values, as in y.to_numpy()."
)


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
        schema: Schema | None = None,
        by: Sequence[str] = (),
    ) -> None:
        """Read the truths of the targets that have these `keys`. `schema` and `by` are as for `Lookup`."""
        assert named is not None
        if labels is not None:
            options.refuse(["clip"], NOT_FOR_LABELS)
        names = [] if dims is None else as_id(dims).to_list()
        self.lookup = lookup = Lookup(named, "truth", keys, options, report, names, labels is not None, schema, by)
        if (twice := ~lookup.frame["key"].is_first_distinct()).any():
            place, _ = lookup.reader.locate(lookup.frame["row"].filter(twice)[0])
            raise DataError(f"{place} gives a second truth for its target\nGive each target one row.")
        self.labels = labels is not None
        self._empty_sets_have_no_rows = self.labels
        self._has_own_index = len(keys) == 1 and _has_own_index(named)
        if labels is None:
            self.values: Floats = lookup.values.to_numpy()
        else:
            input_labels, true_labels = as_label(labels), as_label(lookup.values.to_series())
            warn_of_spellings("labels", input_labels, true_labels, report)
            self.values = _codes(true_labels, input_labels)[:, None]

    @staticmethod
    def of_input(named: Named | None, plan: Plan, kind: Kind, report: Report, by: Sequence[str] = ()) -> "Truths":
        """Read the truths for the input that `kind` serves, with its key columns, dimensions and labels."""
        reader, split_index = kind.reader, kind.split_index
        dims, labels = (codes.values if codes else None for codes in (split_index.dims, split_index.labels))
        keys = output_names(reader.table, reader.keys.targets, (), report)
        truths = Truths(named, keys, dims, labels, plan.options, report, plan.schema, by)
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
        if self._has_own_index and n_targets:
            _count_positions(keys.to_series(), report)
        if held_out is not None:
            scored = ~np.isin(target, held_out)
            target, entry = target[scored], entry[scored]
        lacking = n_targets - len(target) - (0 if held_out is None else len(held_out))
        report.count(lacking, f"targets with no truth in {self.lookup.name}: {{n}}; they are left out")
        truth = np.full((n_targets, self.values.shape[1]), np.nan)
        truth[target] = self.values[entry]
        return target, truth

    def by(self, keys: pl.DataFrame, n_targets: int, targets: Ints) -> list[pl.Series]:
        """Return the columns of `--by` for the `targets`, which are positions in `keys` that have a truth."""
        if not self.lookup.by:
            return []
        known, entry = self.lookup.match(keys, n_targets, Report())
        return [column.gather(entry[np.searchsorted(known, targets)]) for column in self.lookup.by]

    def close(self, report: Report) -> None:
        """Report the truths that matched no target. Call this once every batch has been matched."""
        totals, n_truths = report.totals, len(self.values)
        by_position = self._has_own_index and totals[_SEEN] == totals[_COUNTING] and totals[_FROM_ZERO]
        if by_position and totals["matched"] and (totals["matched"] < n_truths or totals[_SEEN] == n_truths):
            report.warn(f"the truths may belong to other targets. {_BY_INDEX}")
        remark = _LOST_SETS if self._empty_sets_have_no_rows else ""
        self.lookup.count_unmatched(report, "truths", remark, _BY_INDEX if by_position else "")


def _has_own_index(named: Named) -> bool:
    """Return whether the truths are a pandas series whose index has no name, and is not 0, 1, 2, …."""
    series: Any = named  # pandas is not imported
    if not hasattr(series, "reset_index") or series.ndim != 1 or series.index.names != [None]:
        return False
    return not np.array_equal(series.index, np.arange(len(series)))


def _count_positions(key: pl.Series, report: Report) -> None:
    """Count the targets of a batch, and those whose key only counts the targets from 0."""
    report.totals[_SEEN] += len(key)
    numbers = key.cast(pl.Int64, strict=False).fill_null(-1).to_numpy()
    if numbers[0] >= 0 and (np.diff(numbers) == 1).all():
        report.totals.update({_COUNTING: len(key), _FROM_ZERO: int(numbers[0] == 0)})


def _codes(truths: pl.Series, labels: pl.Series) -> Floats:
    """Return each truth's position among the labels, or NaN if the input never lists it."""
    codes = {label: float(code) for code, label in enumerate(labels)}
    return truths.replace_strict(codes, default=np.nan, return_dtype=pl.Float64).to_numpy()
