"""Reading the calibration scores, and matching their splits to those of the predictions."""

from collections.abc import Sequence

import numpy as np
import polars as pl

from votemerge.errors import DataError
from votemerge.files.cell_text import as_id, as_label
from votemerge.files.formats.bare_values import scores_by_split
from votemerge.files.opening import open_inputs
from votemerge.files.source import Needs
from votemerge.kinds.kind import Setting
from votemerge.messages.quoting import listed, quoted
from votemerge.messages.report import Report
from votemerge.messages.suggestions import Suggestion, suggest
from votemerge.numeric.arrays import Bools, Floats, Ints
from votemerge.options.declared import OUT_OF_BAG, Options
from votemerge.splits.codes import Codes
from votemerge.tables.columns.aliases import may_count_rows, plain, role_of
from votemerge.tables.columns.keys import Keys
from votemerge.tables.columns.roles import candidates, one_column, split_column
from votemerge.tables.rows.reader import Reader
from votemerge.tables.table import Table

_MOST_OTHERS = 32
# The names of a column that identifies the training row, likeliest first.
_ROW_NAMES = "row rowid rowindex trainrow trainid trainindex obs obsid sampleid id index idx"


class ScoreFile:
    """The table given as --scores, read whole. Its arrays and frames have an entry per score.

    `role` says what `values` holds: "score", or the true label's "probability". `split` has the codes of the
    predictions' splits, and −1 for a split that has no predictions.
    """

    def __init__(self, setting: Setting, report: Report, roles: Sequence[str] = ("score",)) -> None:
        """Read the table. The values come from the first of the `roles` for which it has a column."""
        self.predictions, options = setting.reader, setting.options
        assert setting.split_index.splits is not None and options.scores is not None
        self._labels = setting.split_index.labels

        def columns_by_role(names: Sequence[str]) -> dict[str, list[str]]:
            """Apply --col, unless it names a column that only the predictions have."""
            theirs = {*self.predictions.roles.values()} - {*names}
            return candidates(names, Options(col=tuple(p for p in options.col if p[0] in roles and p[1] not in theirs)))

        def number_columns(names: Sequence[str]) -> list[int] | None:
            found = columns_by_role(names)
            return next(([names.index(found[role][0])] for role in roles if role in found), None)

        source = scores_by_split(options.scores, setting.split_index.splits.values)
        self.table = table = Table(open_inputs(source, Needs(number_columns, role_of), options, report))
        found = columns_by_role(table.columns)
        splits = [name for split in self.predictions.keys.splits for name in self._called(split)] or split_column(found)
        if not splits or not found.keys() & {*roles}:
            raise DataError(
                f"{table.name} needs a split column and a {' or '.join(roles)} column; it has "
                f"{listed(map(quoted, table.columns))}\n"
                f"Write a row per split and calibration point. If the column has another name, --col gives it the "
                f"role {roles[0]}.",
                *(suggest(f"If {quoted(n)} holds the scores", col={"score": n}) for n in table.columns[:4] if splits),
            )
        self.role = next(role for role in roles if role in found)
        self.column = one_column(table, self.role, found[self.role], report)
        others = [
            name
            for name in table.columns[:_MOST_OTHERS]
            if name not in (*splits, self.column)
            and not table.dtype(name).is_nested()
            and table.dtype(name) not in (pl.Object, pl.Binary)
        ]
        groups = [self._group_column(name, others, report) for name in setting.schema.groups]
        row = self._row_column(options, [n for n in others if n not in groups], report)
        # With groups named, the user has said which scores belong together.
        others = [] if groups else [name for name in others if name != row]
        ids = [*dict.fromkeys([*groups, *filter(None, [row]), *others])]
        self._reader = Reader(table, Keys(ids, splits, []), {"score": self.column}, 1 << 20)
        self._ours = dict(zip(ids, self._reader.key_names, strict=True))
        self.frame = self._reader.read_all(report)
        self.values: Floats = self.frame["score"].to_numpy()
        self.groups = [self.frame[self._ours[name]] for name in groups]
        self.row_column, self.rows = row, self.frame[self._ours[row]] if row else None
        worst = "0" if self.role == "probability" else "inf"
        self.check(np.isnan(self.values), "is missing", f"Leaving it out may narrow the regions, so write {worst}.")
        for name in others:
            self._check_pooling(name, report)
        self.split = self._split_codes(setting, report)

    def check(self, bad: Bools, problem: str, *fixes: str | Suggestion, column: str | None = None) -> None:
        """Fail at the first bad row, if there is one. The error points at the scores, or at the given column."""
        if bad.any():
            raise self._reader.fault(self.frame, bad, self._ours[column] if column else "score", problem, *fixes)

    @property
    def is_tied(self) -> bool:
        """Whether equal scores are common, so that a new score may well equal a quantile."""
        first = self.values[:2000]
        return len(np.unique(first)) < 0.8 * len(first)

    def _called(self, name: str) -> list[str]:
        """Return the columns of this name, whatever their case and punctuation."""
        return [name] if name in self.table.columns else [n for n in self.table.columns if plain(n) == plain(name)]

    def _group_column(self, name: str, others: list[str], report: Report) -> str:
        """Return the column that matches a group column of the predictions. A score's label is the true one."""
        columns, found = self.table.columns, self._called(name)
        if name == self.predictions.roles.get("label"):
            true = [n for n in columns if role_of(n) == "truth"]
            found = true or found or [n for n in columns if role_of(n) == "label"]
            if not found and len(holding := [n for n in others if self._holds_labels(n)]) == 1:
                report.note(f"reading {quoted(holding[0])} in {self.table.name} as the true label")
                found = holding
        if not found:
            raise DataError(
                f"{self.table.name} has no column {quoted(name)} for --group; it has {listed(map(quoted, columns))}\n"
                "The predictions and the scores must both have each group column."
            )
        return found[0]

    def _holds_labels(self, name: str) -> bool:
        """Return whether a column's values are the predictions' labels. If they are numbers, all must occur."""
        if self._labels is None:
            return False
        labels, values = {*as_label(self._labels.values)}, {*as_label(self.table.sample[name].unique())}
        return values == labels or (values < labels and self.table.sample.holds_words(name))

    def _row_column(self, options: Options, others: list[str], report: Report) -> str | None:
        """Return the column that identifies the training rows, if the calibration needs one."""
        if options.calibrate != OUT_OF_BAG:
            return None
        if named := dict(options.col).get("row"):
            return self.table.find(named, "--col row")
        if found := [name for usual in _ROW_NAMES.split() for name in others if plain(name) == usual]:
            report.detail(f"{self.table.name}: row = {quoted(found[0])}")
            return found[0]
        raise DataError(
            f"{self.table.name} does not say which training row each score belongs to, which out-of-bag calibration "
            'needs\nAdd a column "row", in which a row has the same id in every split.',
            *(
                suggest(f"If {quoted(name)} identifies the training row", col={"row": name})
                for name in others
                if role_of(name) in (None, "target") and not self.table.sample.holds_fractions(name)
            ),
        )

    def _check_pooling(self, name: str, report: Report) -> None:
        """Point out a column that sorts the scores into groups, since without --group they are pooled."""
        if role_of(name) in ("truth", "prediction", "lower", "upper", "scale") or may_count_rows(name):
            return  # a calibration point's own outcome or prediction may have few values too
        if (role_of(name) == "label" and self._labels is not None) or self._holds_labels(name):
            return
        rows = self.frame.select("split", self._ours[name])
        if not rows["split"].n_unique() < rows.n_unique() <= rows.height / 2:
            return
        grouping = suggest(f"If each value of {quoted(name)} has its own scores", group=[name])
        if plain(name) in map(plain, self.predictions.keys.targets):
            raise DataError(
                f"{self.table.name} has scores for several values of the key {quoted(name)}\n"
                "To pool them, drop that column from the scores.",
                grouping,
            )
        report.warn(
            f"the scores in {self.table.name} are pooled over the values of {quoted(name)}. If that is meant, drop "
            "the column. To keep them apart, --group needs that column in the predictions too",
            grouping,
        )

    def _split_codes(self, setting: Setting, report: Report) -> Ints:
        split_index, name = setting.split_index, self.table.name
        assert split_index.splits is not None
        theirs = self.frame["split"].unique(maintain_order=True)
        ours = {split: code for code, split in enumerate(as_id(split_index.splits.values))}
        if lacking := [quoted(split) for split in ours.keys() - set(as_id(theirs))]:
            raise DataError(
                f"{name} has no scores for split {listed(sorted(lacking))}; it has {listed(map(quoted, theirs))}\n"
                "Every split with predictions needs its calibration scores, under the same id."
            )
        if len(theirs) > split_index.n_splits:
            report.warn(
                f"{name} has scores for {len(theirs):,} splits, but only {len(ours):,} have predictions",
                suggest("If the other splits failed", n_splits=len(theirs)),
            )
        return Codes(theirs, np.array([ours.get(text, -1) for text in as_id(theirs)]))(self.frame["split"])
