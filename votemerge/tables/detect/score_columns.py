"""Which column of the table of `--scores` plays which part, and which columns of the predictions go with it."""

from collections.abc import Mapping, Sequence, Sized
from dataclasses import replace

import polars as pl

from votemerge.errors import DataError
from votemerge.messages.quoting import listed, quoted
from votemerge.messages.report import Report
from votemerge.messages.suggestions import Suggestion, suggest
from votemerge.options.definitions import OUT_OF_BAG, Options
from votemerge.tables.batches.side_table import open_side_table
from votemerge.tables.batches.split_index import SplitIndex
from votemerge.tables.detect.column_uses import UNUSED, Account
from votemerge.tables.detect.columns.names import is_result, may_count_rows, plain, role_of, words
from votemerge.tables.detect.columns.roles import ASKED, candidates, one_column, split_column
from votemerge.tables.detect.layouts.label_matrix import without_prefix
from votemerge.tables.files.cell_text import as_label
from votemerge.tables.files.formats.bare_values import scores_by_split
from votemerge.tables.files.numbers import parse_numbers
from votemerge.tables.files.source import Needs
from votemerge.tables.schema import Schema
from votemerge.tables.table import Table

PARTS = ("prediction", "lower", "upper", "scale")  # with the truth, these give the score of an interval
_VALUES = ("probability", "score")
_MOST_OTHERS = 32
_LEAST_R_SQUARED = 0.1  # of the predictions for a column, if that is to be taken for the truth
# The names of a column that identifies the training row, likeliest first.
_ROW_NAMES = "row rowid rowindex trainrow trainid trainindex obs obsid sampleid id index idx"
_BY_NAME, _AS_IN_PREDICTIONS = "by its name", "as in the predictions"


def set_aside_by_scores(table: Table, options: Options, report: Report) -> dict[str, str]:
    """Return the columns of the predictions that plainly do not go with the scores, each with the reason."""
    if dict(options.col).keys() & {"prediction", "lower", "upper", *_VALUES}:
        return {}
    ours = candidates(table.columns, options)
    if not (ours.keys() >= {"prediction", "lower", "upper"} or ours.keys() >= {*_VALUES}):
        return {}
    n_rows = len(options.scores) if isinstance(options.scores, Sized) else 0  # of bare scores, which have one per split
    scores = _open(options, pl.Series(range(n_rows)), {}, {}, Report())
    theirs = candidates(scores.columns, Options(ignore=options.ignore))
    values, bounds = theirs.keys() & {*_VALUES}, ["lower", "upper"]
    if ours.keys() >= {*_VALUES} and len(values) < 2:
        if "score" in values:
            used, unused, reason = ["score"], ["probability"], "the calibration rows have scores too"
        else:
            used, unused, reason = ["probability"], ["score"], "the scores are probabilities too"
    elif "prediction" not in ours:
        return {}
    elif "score" in theirs:
        if not (parse_numbers(scores.sample[theirs["score"][0]])[0] < 0).any():
            return {}
        used, unused, reason = bounds, ["prediction"], "some scores are negative, as those of bounds are"
    elif theirs.keys() >= {*bounds}:
        used, unused, reason = bounds, ["prediction"], f"{scores.name} has bounds too"
    else:
        used, unused, reason = ["prediction"], bounds, f"{scores.name} has no bounds"
    kept, dropped = ([name for role in roles for name in ours[role]] for roles in (used, unused))
    report.note(f"reading {listed(map(quoted, kept))} and not {listed(map(quoted, dropped))}, since {reason}")
    return dict.fromkeys(dropped, reason)


class ScoreColumns:
    """The table given as --scores, and the use of each of its columns.

    The scores stand in `values`, whose `role` is "score" or the true label's "probability". Or they follow from the
    `truth`, together with the `parts` of an interval or with the columns `by_label`. A table may have both.
    """

    def __init__(self, schema: Schema, split_index: SplitIndex, report: Report) -> None:
        self._predictions, self._options = schema, schema.options
        splits, labels, roles = split_index.splits, split_index.labels, schema.roles
        assert splits is not None
        self._labels = [] if labels is None else as_label(labels.values).to_list()
        spellings = {} if labels is None else dict(zip(labels.values.cast(pl.String), self._labels, strict=True))
        self.table = table = _open(self._options, splits.values, roles, spellings, report)
        self.account = account = Account(table, self._options.ignore)

        self.by_label = _label_columns(table.columns, spellings) if "probability" in roles else {}
        account.record("probability", "it is named after a label", *self.by_label.values())
        by_role = _by_role(account.left, self._options, roles)
        self.splits = [name for split in schema.keys.splits for name in self._called(split)]
        self.splits = self.splits or split_column(by_role)
        account.record("split", _AS_IN_PREDICTIONS, *self.splits)
        wanted = _VALUES if "probability" in roles else ("score",)
        self.role = next((role for role in wanted if role in by_role), wanted[0])
        self.values = self._take(self.role, by_role, report)
        self.parts = {
            role: name for role in PARTS if role in roles and (name := self._find(role, by_role, report)) is not None
        }
        has_ends = self.parts.keys() >= roles.keys() & {"prediction", "lower", "upper"}
        self.truth = self._find("truth", by_role, report)
        named = dict(self._options.col).get("truth")
        if named and not self._called(named) and not (self._options.given("truth") or self._options.given("holdout")):
            report.warn(f"{quoted(named)} is given the role truth, but {table.name} has no such column")
        if self.truth is None and (self.by_label or (not self._labels and has_ends and not self.values)):
            self.truth = self._unnamed_truth(report)
        self.can_compute = self.truth is not None and (bool(self.by_label) if self._labels else has_ends)
        if not self.splits or not (self.values or self.can_compute):
            raise self._lacking(wanted, has_ends)
        if not self.values and "scale" in roles and "scale" not in self.parts:
            raise DataError(
                f"{table.name} has no scale, but the predictions have {quoted(roles['scale'])}\n"
                "Give each calibration row its scale too, so that its error can be divided by it.",
                suggest("To use no scale", ignore=[roles["scale"]]),
            )
        if self.can_compute:
            assert self.truth is not None
            reason = "it reproduces the scores" if self.values else "the scores are computed from it"
            for role, name in (self.parts | {"truth": self.truth}).items():
                account.record("check" if self.values else role, reason, name)
        self.groups = [self._group_column(name, report) for name in schema.groups]
        account.record("group", ASKED, *self.groups)
        self.row = self._row_column(report)

    @property
    def others(self) -> list[str]:
        """The first of the columns that have no use yet, and that can be read as ids."""
        types = {name: self.table.dtype(name) for name in self.account.left[:_MOST_OTHERS]}
        return [name for name, dtype in types.items() if not dtype.is_nested() and dtype not in (pl.Object, pl.Binary)]

    def holds_labels(self, name: str) -> bool:
        """Return whether a column's values are the predictions' labels. If they are numbers, all must occur."""
        if not self._labels:
            return False
        labels, values = {*self._labels}, {*as_label(self.table.sample[name].unique())}
        return values == labels or (values < labels and self.table.sample.holds_words(name))

    def _called(self, name: str) -> list[str]:
        """Return the columns of this name, whatever their case and punctuation."""
        return [name] if name in self.table.columns else [n for n in self.table.columns if plain(n) == plain(name)]

    def _find(self, role: str, by_role: Mapping[str, list[str]], report: Report) -> str | None:
        """Return the column of a role: the one called as in the predictions, or else one with a name for the role."""
        same = self._called(self._predictions.roles[role]) if role in PARTS else []
        names = [name for name in same or by_role.get(role, []) if name not in self.account.uses]
        return one_column(self.table, role, names, report) if names else None

    def _take(self, role: str, by_role: Mapping[str, list[str]], report: Report) -> str | None:
        if name := self._find(role, by_role, report):
            self.account.record(role, ASKED if role in dict(self._options.col) else _BY_NAME, name)
            self.account.record(UNUSED, f"{quoted(name)} is the {role}", *by_role[role])
        return name

    def _unnamed_truth(self, report: Report) -> str | None:
        """Return the column of true values, where none has such a name but only one column can hold them."""
        if self._labels:
            names = [name for name in self.others if not _names_a_prediction(name)]
            names = [n for n in names if role_of(n) == "label"] or [n for n in names if self.holds_labels(n)]
        elif len(names := self._possible_truths()) == 1:
            names = [name for name in names if self._is_predicted(name)]
        if len(names) != 1:
            return None
        report.note(
            f"reading {quoted(names[0])} in {self.table.name} as the true {'label' if self._labels else 'value'}"
        )
        return names[0]

    def _possible_truths(self) -> list[str]:
        """Return the columns of numbers that are neither ids, groups nor parts of the prediction."""
        ids = (*_ROW_NAMES.split(), *map(plain, (*self._options.group, dict(self._options.col).get("row", ""))))
        return [
            name
            for name in self.others
            if not (plain(name) in ids or may_count_rows(name) or _names_a_prediction(name) or role_of(name) in PARTS)
            and name not in (*self.parts.values(), *self.table.unnamed)
            and not self.table.sample.holds_words(name)
            and self.table.sample.distinct([name]) > 1
        ]

    def _is_predicted(self, name: str) -> bool:
        """Return whether the table's predictions, or the middles of its bounds, come near the values of a column."""
        ends = [column for role, column in self.parts.items() if role != "scale"]
        values, *predicted = (parse_numbers(self.table.sample.spread(each))[0] for each in (name, *ends))
        error = values - (predicted[0] + predicted[-1]) / 2
        return float((error**2).sum()) < (1 - _LEAST_R_SQUARED) * float(((values - values.mean()) ** 2).sum())

    def _lacking(self, wanted: Sequence[str], has_ends: bool) -> DataError:
        """Return the error for a table with no splits, or with nothing that gives the scores."""
        suggestions: list[Suggestion] = []
        if self.splits and (self.by_label or (has_ends and not self._labels)):
            possible = [n for n in self.others if self.holds_labels(n)] if self._labels else self._possible_truths()
            suggestions = [suggest(f"If {quoted(n)} holds the true values", col={"truth": n}) for n in possible[:3]]
        elif self.splits and not self.truth:
            possible = [n for n in self._possible_truths() if self.table.sample.holds_fractions(n) and not is_result(n)]
            suggestions = [suggest(f"If {quoted(n)} holds the scores", col={"score": n}) for n in possible[:3]]
        return DataError(
            f"{self.table.name} needs a split column and a {' or '.join(wanted)} column; it has "
            f"{listed(map(quoted, self.table.columns))}\n"
            "Write a row per split and calibration point. In place of the score, a row may have the columns of the "
            'predictions and its true value in "truth". --col gives a column of another name its role.',
            *suggestions,
        )

    def _group_column(self, name: str, report: Report) -> str:
        """Return the column that matches a group column of the predictions. A score's label is the true one."""
        columns, names = self.table.columns, self._called(name)
        if name == self._predictions.roles.get("label"):
            names = [self.truth] if self.truth else names or [*filter(None, [self._unnamed_truth(report)])]
        if not names:
            raise DataError(
                f"{self.table.name} has no column {quoted(name)} for --group; it has {listed(map(quoted, columns))}\n"
                "The predictions and the scores must both have each group column."
            )
        return names[0]

    def _row_column(self, report: Report) -> str | None:
        """Return the column that identifies the training rows, if the calibration needs one."""
        if self._options.calibrate != OUT_OF_BAG:
            return None
        if named := dict(self._options.col).get("row"):
            row = self.table.find(named, "--col row")
        elif names := [name for usual in _ROW_NAMES.split() for name in self.others if plain(name) == usual]:
            row = names[0]
            report.detail(f"{self.table.name}: row = {quoted(row)}")
        else:
            raise DataError(
                f"{self.table.name} does not say which training row each score belongs to, which out-of-bag "
                'calibration needs\nAdd a column "row", in which a row has the same id in every split.',
                *(
                    suggest(f"If {quoted(name)} identifies the training row", col={"row": name})
                    for name in self.others
                    if role_of(name) in (None, "target") and not self.table.sample.holds_fractions(name)
                ),
            )
        self.account.record("row", ASKED if named else _BY_NAME, row)
        return row


def _open(
    options: Options, split_ids: pl.Series, roles: Mapping[str, str], labels: Mapping[str, str], report: Report
) -> Table:
    """Open the table of --scores. `roles` has the predictions' columns, and `labels` their labels by spelling."""

    def number_columns(names: Sequence[str]) -> list[int] | None:
        by_role = _by_role(names, options, roles)
        numbers = [by_role[role][0] for role in (*_VALUES, *PARTS) if role in by_role][:1]
        numbers = numbers or [name for role, name in roles.items() if role in PARTS and name in names]
        return [names.index(name) for name in numbers or _label_columns(names, labels).values()] or None

    assert options.scores is not None
    named = scores_by_split(options.scores, split_ids)
    return open_side_table(named, "scores", Needs(number_columns, role_of), options, report)


def _by_role(names: Sequence[str], options: Options, roles: Mapping[str, str]) -> dict[str, list[str]]:
    """Return the columns whose names give each role. --col applies, unless it names a column of another table."""
    here = {*map(plain, names)}
    elsewhere = {name for name in (*roles.values(), dict(options.col).get("truth", "")) if plain(name) not in here}
    col = tuple((role, name) for role, name in options.col if role in (*_VALUES, "truth") and name not in elsewhere)
    return candidates(names, replace(Options(), col=col))


def _label_columns(names: Sequence[str], labels: Mapping[str, str]) -> dict[str, str]:
    """Return the column that is named after each label, or nothing unless every label has one."""
    for spelled in (names, [*map(without_prefix, names)]):
        by_label = dict(zip(as_label(pl.Series(spelled, dtype=pl.String)), names, strict=True))
        if len(labels) > 1 and by_label.keys() >= {*labels.values()}:
            return {label: by_label[label] for label in labels.values()}
    return {}


def _names_a_prediction(name: str) -> bool:
    return role_of(name) == "prediction" or any(word.startswith("pred") or word == "hat" for word in words(name))
