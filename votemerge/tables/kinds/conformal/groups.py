"""`--group`: numbering the groups of the calibration scores, and finding the group of each target."""

from collections.abc import Sequence

import numpy as np
import polars as pl

from votemerge.messages.report import Report
from votemerge.messages.suggestions import suggest
from votemerge.stats.arrays import Ints
from votemerge.tables.batches.target_runs import Runs
from votemerge.tables.detect.column_uses import warn_of_spellings
from votemerge.tables.files.cell_text import as_label
from votemerge.tables.kinds.conformal.score_file import ScoreFile
from votemerge.tables.kinds.kind import Setting


class Groups:
    """The groups that have scores, numbered from 0; one more number stands for every group that has none.

    `of_scores` has each score's number. With the label among the group columns, that is multiplied by the number of
    labels and the label's code is added; it is −1 if the label is in no prediction.
    """

    def __init__(self, setting: Setting, scores: ScoreFile, report: Report) -> None:
        self.reader = reader = setting.reader
        columns = dict(zip(setting.schema.groups, scores.groups, strict=True))
        true_labels = columns.pop(reader.roles.get("label", ""), None)
        ours = dict(zip(reader.keys.targets, reader.key_names, strict=True)) | {n: r for r, n in reader.roles.items()}
        self.columns = [ours[name] for name in columns]
        self.n, self.n_labels = 1, 1
        self.of_scores: Ints = np.zeros(len(scores.values), dtype=np.intp)
        for name, values in columns.items():
            both = pl.concat([as_label(each.unique().alias("")) for each in (values, reader.table.sample[name])])
            warn_of_spellings("groups", both.clear(), both.sort(), report)
        if columns:
            distinct = pl.DataFrame([*columns.values()]).unique(maintain_order=True)
            self._known = _as_text(distinct.get_columns()).unique(maintain_order=True).with_row_index("group")
            self._by_integer = self._integer_table()
            self.of_scores, self.n = self._numbers([*columns.values()]), self._known.height + 1
        if true_labels is not None:
            assert setting.split_index.labels is not None
            labels = as_label(setting.split_index.labels.values)
            warn_of_spellings("labels", labels, as_label(true_labels.unique().sort()), report)
            code = as_label(true_labels).replace_strict(labels, range(len(labels)), default=-1).to_numpy()
            self.n_labels = len(labels)
            self.of_scores = np.where(code < 0, -1, self.of_scores * self.n_labels + code)

    def of_targets(self, runs: Runs) -> Ints:
        """Return the number of each target's group, as (targets,)."""
        if not self.columns:
            return np.zeros(len(runs.starts), dtype=np.intp)
        for name in self.columns:
            if name not in runs.key_names:
                self._check_constant(runs, name)
        return self._numbers([runs.frame[name].gather(runs.starts) for name in self.columns])

    def _numbers(self, columns: Sequence[pl.Series]) -> Ints:
        """Look up each row's group. Groups are matched as text, so only the distinct values are converted."""
        if self._by_integer is not None and columns[0].dtype.is_signed_integer() and not columns[0].has_nulls():
            return self._by_integer.take(columns[0].to_numpy().astype(np.intp) + 1, mode="clip")
        rows = pl.DataFrame({str(i): column for i, column in enumerate(columns)})
        distinct = rows.unique()
        matched = _as_text(distinct.get_columns()).join(self._known, rows.columns, "left", maintain_order="left")
        distinct = distinct.with_columns(matched["group"].fill_null(self._known.height))
        numbers = rows.join(distinct, rows.columns, "left", nulls_equal=True, maintain_order="left")["group"]
        return numbers.to_numpy().astype(np.intp)

    def _integer_table(self) -> Ints | None:
        """Return a lookup table if the groups are small whole numbers, and otherwise None.

        Entry v + 1 is the number of the group v. The first and last entries stand for every value out of range.
        """
        text = self._known["0"]
        if len(self.columns) > 1 or not text.str.contains(r"^(0|[1-9][0-9]{0,5})$").all():
            return None
        values = text.cast(pl.Int64).to_numpy()
        table = np.full(values.max() + 3, len(values))
        table[values + 1] = np.arange(len(values))
        return table

    def _check_constant(self, runs: Runs, name: str) -> None:
        changes = np.zeros(runs.frame.height, dtype=bool)
        changes[Runs(runs.frame, [name]).starts] = True
        changes[runs.starts] = False
        if changes.any():
            fix = "A target belongs to one group. If the groups are different targets, the column is a key too."
            as_key = suggest("To make it a key", target=[*self.reader.keys.targets, self.reader.roles[name]])
            raise self.reader.fault(runs.frame, changes, name, "differs from its target's earlier rows", fix, as_key)


def _as_text(columns: Sequence[pl.Series]) -> pl.DataFrame:
    return pl.DataFrame({str(i): as_label(column).fill_null("") for i, column in enumerate(columns)})
