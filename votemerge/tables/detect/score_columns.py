"""Which column of the table of `--scores` plays which part, and which columns of the predictions go with it."""

from collections.abc import Mapping, Sequence, Sized
from dataclasses import replace

import polars as pl

from votemerge.errors import DataError
from votemerge.messages.quoting import listed, quoted
from votemerge.messages.report import Report
from votemerge.messages.suggestions import Suggestion, suggest
from votemerge.options.definitions import OUT_OF_BAG, Options
from votemerge.system import limits
from votemerge.tables.batches.side_table import open_side_table
from votemerge.tables.batches.split_index import SplitIndex
from votemerge.tables.detect.column_uses import UNUSED, Account
from votemerge.tables.detect.columns.names import is_result, plain, preference, role_of
from votemerge.tables.detect.columns.roles import ASKED, candidates
from votemerge.tables.detect.layouts.label_matrix import without_prefix
from votemerge.tables.detect.side_columns import called, is_copy, is_fitted, one_of, warn_of_rivals
from votemerge.tables.detect.true_values import ROW_NAMES, TrueValues
from votemerge.tables.files.cell_text import as_id, as_label
from votemerge.tables.files.formats.bare_values import scores_by_split
from votemerge.tables.files.numbers import parse_numbers
from votemerge.tables.files.source import Needs
from votemerge.tables.schema import Schema
from votemerge.tables.table import Table

PARTS = ("prediction", "lower", "upper", "scale")  # with the truth, these give the score of an interval
_VALUES = ("probability", "score")
_DISTINCT = 0.9  # fractions of which a larger share is distinct are measurements, and name no groups
_BY_NAME, _AS_IN_PREDICTIONS = "by its name", "as in the predictions"


def set_aside_by_scores(table: Table, options: Options, report: Report) -> dict[str, str]:
    """Return the columns of the predictions that plainly do not go with the scores, each with the reason."""
    if dict(options.col).keys() & {"prediction", "lower", "upper", *_VALUES}:
        return {}
    ours = candidates(table.columns, options)
    if not (ours.keys() >= {"prediction", "lower", "upper"} or ours.keys() >= {*_VALUES}):
        return {}
    scores = first_look(options)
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

        self.by_label = self._label_columns(spellings) if "probability" in roles else {}
        account.record("probability", "it is named after a label", *self.by_label.values())
        by_role = _by_role(self._free, self._options, roles)
        self.splits = [name for split in schema.keys.splits for name in called(table, split)]
        self.splits = self.splits or self._split_column(by_role.get("split", []), splits.values, report)
        account.record("split", _AS_IN_PREDICTIONS, *self.splits)
        wanted = _VALUES if "probability" in roles else ("score",)
        self.role = next((role for role in wanted if role in by_role), wanted[0])
        self.values = self._value_column(by_role.get(self.role, []), report)
        self.parts = {
            role: name for role in PARTS if role in roles and (name := self._part(role, by_role, report)) is not None
        }
        has_ends = self.parts.keys() >= roles.keys() & {"prediction", "lower", "upper"}
        ends = [name for role, name in self.parts.items() if has_ends and role != "scale"]
        self._truths = TrueValues(table, schema, ends, self.by_label, self._labels)
        self.holds_labels = self._truths.holds_labels
        self.truth = self._truth_column(by_role.get("truth", []), bool(self.by_label or ends), report)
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
        """The columns that have no use yet and may sort the scores into groups, since their values recur."""
        sample = self.table.sample
        cells = {name: sample.spread(name) for name in self._readable[: limits.JUDGED_COLUMNS]}
        return [n for n in cells if not (sample.holds_fractions(n) and cells[n].n_unique() > _DISTINCT * len(cells[n]))]

    @property
    def _free(self) -> list[str]:
        """The columns that have no use yet, however many they are."""
        return [name for name in self.table.columns if name not in self.account.uses]

    @property
    def _readable(self) -> list[str]:
        """The free columns whose cells are single numbers or words."""
        types = {name: self.table.dtype(name) for name in self._free}
        return [name for name, dtype in types.items() if not dtype.is_nested() and dtype not in (pl.Object, pl.Binary)]

    @property
    def _unclaimed(self) -> list[str]:
        """The free columns that are no part of the prediction, and that the user gave no other use."""
        named = {*map(plain, (*self._options.group, dict(self._options.col).get("row", "")))} - {"label"}
        return [name for name in self._readable if name not in self.parts.values() and plain(name) not in named]

    def _label_columns(self, spellings: Mapping[str, str]) -> dict[str, str]:
        """Return the column of probabilities for each label, or nothing. 0/1 columns may mark the true label."""
        families = _label_families(self._free, spellings)
        for family in families[:] if len(families) > 1 else ():
            if not any(map(self.table.sample.holds_fractions, family.values())):
                self.account.record(UNUSED, "it holds no probabilities", *family.values())
                families.remove(family)
        if len(families) > 1:
            names = [[*each.values()] for each in families]
            raise DataError(
                f"{self.table.name} has several columns for each label, such as "
                f"{listed(quoted(each[0]) for each in names)}\nName those that are not its probability with --ignore.",
                *(
                    suggest(f"If it is {quoted(kept[0])}", ignore=[n for each in names if each != kept for n in each])
                    for kept in names
                ),
            )
        return families[0] if families else {}

    def _split_column(self, names: list[str], ids: pl.Series, report: Report) -> list[str]:
        """Return the split column, where none is called as in the predictions. It must have some of their ids."""
        known = as_id(ids).implode()
        shared = {name: as_id(self.table.sample[name]).unique().is_in(known).sum() for name in names}
        most = max(shared.values(), default=0)
        fitting = sorted((name for name in names if shared[name] == most), key=lambda name: preference("split", name))
        rivals = [name for name in fitting[1:] if most and not is_copy(self.table, name, fitting[0])]
        if fitting:
            warn_of_rivals(self.table, "split", fitting[0], rivals, report)
        return fitting[:1]

    def _value_column(self, names: list[str], report: Report) -> str | None:
        """Return the column of scores or probabilities. One with a single value in each split describes the fit."""
        names = [name for name in names if name in self._free]
        if not names:
            return None
        varying = [name for name in names if len(names) > 1 and not self.table.sample.determines(self.splits, name)]
        name = one_of(self.table, self.role, varying or names, report)
        self.account.record(self.role, ASKED if self.role in dict(self._options.col) else _BY_NAME, name)
        self.account.record(UNUSED, f"{quoted(name)} is the {self.role}", *names)
        return name

    def _part(self, role: str, by_role: Mapping[str, list[str]], report: Report) -> str | None:
        """Return the column called as in the predictions, or else one with a name for the role that they lack."""
        ours = self._predictions.table
        names = called(self.table, self._predictions.roles[role])
        names = names or [name for name in by_role.get(role, []) if not called(ours, name)]
        names = [name for name in names if name not in self.account.uses]
        return one_of(self.table, role, names, report) if names else None

    def _truth_column(self, names: list[str], has_predictions: bool, report: Report) -> str | None:
        """Return the column of true values, if there is one. `names` has those that --col or their names suggest."""
        options, names = self._options, [name for name in names if name in self._unclaimed]
        asked = dict(options.col).get("truth")
        if asked and called(self.table, asked) and names:
            return one_of(self.table, "truth", names, report)
        if asked and not (options.given("truth") or options.given("holdout")):
            report.warn(f"{quoted(asked)} is given the role truth, but {self.table.name} has no such column")
        if self._labels:
            names = [name for name in names if self.holds_labels(name) or not self.table.sample.holds_fractions(name)]
        if names and self.values:  # they only check the scores
            return one_of(self.table, "truth", names, report)
        if names:
            return self._truths.among_named(names, self._unclaimed, report)
        if self.by_label or (has_predictions and not self.values):
            return self._truths.among_unnamed(self._unclaimed, report)
        return None

    def _lacking(self, wanted: Sequence[str], has_ends: bool) -> DataError:
        """Return the error for a table with no splits, or with nothing that gives the scores."""
        suggestions: list[Suggestion] = []
        if self.splits and (self.by_label or (has_ends and not self._labels)):
            possible = self._truths.plausible(self._unclaimed)
            suggestions = [suggest(f"If {quoted(n)} holds the true values", col={"truth": n}) for n in possible[:3]]
        elif self.splits and not self.truth:
            possible = [n for n in self._unclaimed if self.table.sample.holds_fractions(n)]
            possible = [n for n in possible if not (role_of(n) or is_result(n) or is_fitted(self._predictions, n))]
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
        columns, names = self.table.columns, called(self.table, name)
        if name == self._predictions.roles.get("label"):
            truth = self.truth or (None if names else self._truths.among_unnamed(self._unclaimed, report))
            names = [truth] if truth else names
        if not names:
            raise DataError(
                f"{self.table.name} has no column {quoted(name)} for --group; it has {listed(map(quoted, columns))}\n"
                "The predictions and the scores must both have each group column."
            )
        return self.table.find(names[0] if len(names) == 1 else name, "--group")

    def _row_column(self, report: Report) -> str | None:
        """Return the column that identifies the training rows, if the calibration needs one."""
        if self._options.calibrate != OUT_OF_BAG:
            return None
        if named := dict(self._options.col).get("row"):
            row = self.table.find(named, "--col row")
        elif names := [name for usual in ROW_NAMES for name in sorted(self._readable) if plain(name) == usual]:
            row = names[0]
            warn_of_rivals(self.table, "row", row, [n for n in names[1:] if self._is_other_id(n, row)], report)
            report.detail(f"{self.table.name}: row = {quoted(row)}")
        else:
            possible = [name for name in self.others if role_of(name) in (None, "target")]
            possible = [name for name in possible if not self.table.sample.holds_fractions(name)]
            possible.sort(key=lambda name: -self.table.sample.distinct([name]))
            raise DataError(
                f"{self.table.name} does not say which training row each score belongs to, which out-of-bag "
                'calibration needs\nAdd a column "row", in which a row has the same id in every split.',
                *(suggest(f"If {quoted(n)} identifies the training row", col={"row": n}) for n in possible[:4]),
            )
        self.account.record("row", ASKED if named else _BY_NAME, row)
        return row

    def _is_other_id(self, name: str, row: str) -> bool:
        """Return whether a column could identify the training rows, and would match the scores otherwise than `row`."""
        sample, within = self.table.sample, [*self.splits, *self.groups]
        if sample.holds_fractions(name) or (sample.determines([name], row) and sample.determines([row], name)):
            return False
        steps = parse_numbers(sample[name])[0].diff()
        counts_lines = (steps != 1).sum() < sample.distinct(within) and not sample.holds_words(name)
        return not counts_lines and sample.determines([*within, name], row)


def first_look(options: Options) -> Table:
    """Open the table of --scores, before the predictions' splits and columns are known."""
    n_rows = len(options.scores) if isinstance(options.scores, Sized) else 0  # of bare scores, which have one per split
    return _open(options, pl.Series(range(n_rows)), {}, {}, Report())


def _open(
    options: Options, split_ids: pl.Series, roles: Mapping[str, str], labels: Mapping[str, str], report: Report
) -> Table:
    """Open the table of --scores. `roles` has the predictions' columns, and `labels` their labels by spelling."""

    def number_columns(names: Sequence[str]) -> list[int] | None:
        by_role = _by_role(names, options, roles)
        numbers = [by_role[role][0] for role in (*_VALUES, *PARTS) if role in by_role][:1]
        numbers = numbers or [name for role, name in roles.items() if role in PARTS and name in names]
        numbers = numbers or [name for family in _label_families(names, labels)[:1] for name in family.values()]
        return [names.index(name) for name in numbers] or None

    assert options.scores is not None
    named = scores_by_split(options.scores, split_ids)
    return open_side_table(named, "scores", Needs(number_columns, role_of), options, report)


def _by_role(names: Sequence[str], options: Options, roles: Mapping[str, str]) -> dict[str, list[str]]:
    """Return the columns whose names give each role. --col applies, unless it names a column of another table."""
    here = {*map(plain, names)}
    elsewhere = {name for name in (*roles.values(), dict(options.col).get("truth", "")) if plain(name) not in here}
    col = tuple((role, name) for role, name in options.col if role in (*_VALUES, "truth") and name not in elsewhere)
    return candidates(names, replace(Options(), col=col))


def _label_families(names: Sequence[str], labels: Mapping[str, str]) -> list[dict[str, str]]:
    """Return a column by label, for each prefix under which every label has one. The prefix may be empty."""
    by_prefix: dict[str, dict[str, str]] = {}
    for spelled in (names, [*map(without_prefix, names)]):
        for name, rest, label in zip(names, spelled, as_label(pl.Series(spelled, dtype=pl.String)), strict=True):
            by_prefix.setdefault(name.removesuffix(rest), {})[label] = name
    whole = [each for _, each in sorted(by_prefix.items()) if len(labels) > 1 and each.keys() >= {*labels.values()}]
    return [{label: each[label] for label in labels.values()} for each in whole]
