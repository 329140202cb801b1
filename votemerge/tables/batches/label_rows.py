"""Rows that each give a number for one label, gathered by target and split."""

import numpy as np
import polars as pl

from votemerge.messages.quoting import quoted
from votemerge.stats.arrays import Floats, Ints, owners, ranks_within, run_starts, stable_order
from votemerge.tables.batches.codes import Codes
from votemerge.tables.batches.reader import Reader
from votemerge.tables.batches.repeated_rows import repeated_rows
from votemerge.tables.batches.split_index import SplitIndex
from votemerge.tables.batches.target_runs import Runs


class LabelRows:
    """`frame` has the first row of each target and split, whose column `labels` counts the labels that have a value.

    `n_absent` counts the labels that have none, in those rows of `frame` that have any.
    """

    def __init__(self, runs: Runs, values: Floats, reader: Reader, split_index: SplitIndex) -> None:
        """Gather the rows of whole targets. `values` has each row's number, or NaN."""
        assert split_index.splits is not None and split_index.labels is not None
        frame, self.n_labels = runs.frame, len(split_index.labels.values)
        if frame["label"].has_nulls():
            blank = frame["label"].is_null().to_numpy()
            raise reader.fault(frame, blank, "label", "is blank", "Every row needs its label.")
        self._matrix: Floats | None = None
        if _is_regular(runs, split_index.labels):
            self._matrix = values.reshape(-1, self.n_labels)
            self._label = split_index.labels(frame["label"].head(self.n_labels))
            first = np.arange(0, len(values), self.n_labels)
            given = np.full(len(first), self.n_labels)
            if np.isnan(values.min()):
                given = np.count_nonzero(~np.isnan(self._matrix), axis=1)
        else:
            split, label = split_index.splits(frame["split"]), split_index.labels(frame["label"])
            cell = owners(runs.counts) * split_index.n_splits + split
            order = stable_order(place := cell * self.n_labels + label)
            if len(twice := np.flatnonzero(np.diff(place[order]) == 0)):
                pair = order[twice[0] : twice[0] + 2]
                where = f"split {quoted(frame['split'][int(pair[0])])}, label {quoted(frame['label'][int(pair[0])])}"
                raise repeated_rows(reader, frame["row"].gather(pair).sort().to_list(), "repeats", where)
            self._values, self._label, starts = values[order], label[order], run_starts(cell[order])
            first = np.minimum.reduceat(order, starts)
            in_order = np.argsort(first)
            self._starts, self._counts = starts[in_order], np.diff(starts, append=len(order))[in_order]
            first, given = first[in_order], np.add.reduceat(~np.isnan(self._values), starts, dtype=np.int64)[in_order]
        self.frame = frame.drop("label")[first].with_columns(labels=pl.Series(given))
        self.n_absent = int(np.count_nonzero(given) * self.n_labels - given.sum())

    def take(self, rows: Ints) -> Floats:
        """Return the numbers of some rows of `frame`, as (splits, labels, targets).

        `rows` is (splits, targets). The result has NaN where a row is −1, and where a label has no value.
        """
        if self._matrix is not None:
            values = np.empty((len(rows), self.n_labels, rows.shape[1]))
            values[:, self._label] = self._matrix.take(rows, axis=0).transpose(0, 2, 1)
            if rows.min(initial=0) < 0:
                np.copyto(values, np.nan, where=rows[:, None] < 0)
            return values
        values = np.full((len(rows), self.n_labels, rows.shape[1]), np.nan)
        counts = np.where(rows < 0, 0, self._counts[rows]).ravel()
        cell = owners(counts)
        source = self._starts[rows.ravel()[cell]] + ranks_within(counts)
        slot, target = np.divmod(cell, rows.shape[1])
        values[slot, self._label[source], target] = self._values[source]
        return values


def _is_regular(runs: Runs, labels: Codes) -> bool:
    """Return whether each target and split lists every label in consecutive rows, always in the same order."""
    n, label = len(labels.values), runs.frame["label"]
    if len(label) % n or (runs.starts % n).any() or len(np.unique(labels(label.head(n)))) < n:
        return False
    return bool((label.slice(n) == label.head(-n)).all()) and not (Runs(runs.frame, ["split"]).starts % n).any()
