"""Which columns say what target and what split a row belongs to."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import combinations

from votemerge.errors import DataError, UsageError
from votemerge.files.numbers import MISSING, parse_numbers
from votemerge.messages.quoting import listed, quoted
from votemerge.messages.report import Report
from votemerge.system import limits
from votemerge.tables.columns.aliases import (
    LEVEL_ROLES,
    NUMBER_ROLES,
    SPLIT_LABEL,
    is_remark,
    may_count_rows,
    plain,
    role_of,
)
from votemerge.tables.columns.roles import Candidates, split_column
from votemerge.tables.columns.row_names import refuse_numbered_row_names
from votemerge.tables.hints import either, flags
from votemerge.tables.table import END_COLUMN, FILE_COLUMN, Table

_MOST_CANDIDATES = 8
# Roles whose columns may be keys when the kind has no use for them.
_KEY_LIKE = (None, "label", "level", "dim", "split")


@dataclass(frozen=True)
class Keys:
    targets: list[str]
    splits: list[str]  # none: a target's rows are its splits, in order
    watched: list[str]  # left-over text that must not vary within a target


def find_keys(found: Candidates, roles: dict[str, str], report: Report) -> Keys:
    table, options = found.table, found.options
    targets = [table.find(name, "--target") for name in options.target]
    splits = [table.find(name, "--split") for name in options.split]
    ignored = [table.find(name, "--ignore") for name in options.ignore]
    if options.split_per_file:
        options.refuse(["split"], "cannot go with --split-per-file, which makes each file a split")
        splits = [FILE_COLUMN]
    splits = splits or split_column(found.firm)
    explicit = bool(targets) or "target" in found.chosen
    if "target" in found.chosen:
        targets += found.firm["target"]
    elif not targets:
        called = [name for name in found.firm.get("target", []) if name not in roles.values()]
        targets = [name for name in called if not _is_a_result(table, name, splits)]
    for name in {*targets} & {*splits, *ignored} | {*targets, *splits} & {*roles.values()}:
        raise UsageError(f"the column {quoted(name)} is given two roles")
    if explicit and splits:
        return Keys(targets, splits, [])
    used = {*targets, *splits, *ignored, *roles.values()}
    spare = [name for name in table.columns if name not in used and not is_remark(name)][: limits.JUDGED_COLUMNS]
    spare = [
        n for n in spare if role_of(n) in _KEY_LIKE or (role_of(n) in NUMBER_ROLES and table.sample.holds_words(n))
    ]
    if not spare:
        return Keys(targets, splits, [])
    within = [roles[role] for role in (*LEVEL_ROLES, "dim", "label", "at", "end") if role in roles]
    return _Search(table, targets, splits, within, explicit, report).choose(spare)


def _is_a_result(table: Table, name: str, splits: Sequence[str]) -> bool:
    """Fractions that no two splits share are no key, whatever they are called."""
    sample = table.sample
    if table.dtype(name).is_integer() or not sample.holds_fractions(name):
        return False
    if not splits:
        return 1 < sample.distinct([name]) == len(sample)
    return sample.distinct(splits) > 1 and sample.distinct([name]) > 0.75 * sample.distinct([name], splits)


class _Search:
    """Tries the left-over columns of the table's first rows as keys."""

    def __init__(
        self,
        table: Table,
        targets: list[str],
        splits: list[str],
        within: list[str],
        explicit: bool,
        report: Report,
    ) -> None:
        self.table, self.sample, self.report = table, table.sample, report
        self.targets, self.splits, self.within, self.explicit = targets, splits, within, explicit
        self.rows, self.distinct = len(self.sample), self.sample.distinct
        self.numeric: set[str] = set()

    def choose(self, spare: list[str]) -> Keys:
        if not self.rows:
            return Keys(self.targets, self.splits, [])
        spare = [name for name in spare if self._may_be_key(name)]
        labelled = [name for name in spare if self.sample[name].str.contains(SPLIT_LABEL).all()]
        if labelled and not self.splits:  # such as rsample's Repeat1 beside Fold1
            self._take(
                [],
                [
                    n
                    for i, n in enumerate(labelled)
                    if not i or self.distinct(labelled[: i + 1]) > self.distinct(labelled[:i])
                ],
            )
        spare = [name for name in spare if name not in labelled]
        if not self.targets and (not self.splits or self.distinct(self.splits) > 1):
            for name in spare:
                refuse_numbered_row_names(self.table, name)
        spare = [name for name in spare if not self._names_rows(name)]
        if not self.targets:
            self.targets = [name for name in spare if plain(name) == "id"][:1]
        spare = [name for name in spare if name not in self.targets]
        # A second column of split ids, such as fold beside rep, must not become a target unasked.
        self._make_rows_unique([name for name in spare if role_of(name) != "split"])
        text = [n for n in spare if n not in {*self.targets, *self.splits, *self.numeric} and role_of(n) != "split"]
        watched = [name for name in text if self._is_constant_in_targets(name)]
        return Keys(self.targets, self.splits, [] if self.explicit else watched)

    def _may_be_key(self, name: str) -> bool:
        """Text and whole numbers may; significance stars may not.

        Fractions may not either: rows that only they tell apart fail later, as repeats. With no split
        column nothing is a repeat, so there a fraction with few values, such as a dose, must be asked about.
        """
        column = self.sample[name].drop_nulls()
        numbers, not_numbers = parse_numbers(column)
        if not_numbers is not None or column.str.to_lowercase().is_in(MISSING).all():
            return column.is_empty() or not column.str.contains(r"^[*. ]*$").all()
        self.numeric.add(name)
        numbers = numbers.drop_nulls().drop_nans()
        return bool((numbers == numbers.floor()).all()) or (not self.splits and numbers.n_unique() <= self.rows / 2)

    def _names_rows(self, name: str) -> bool:
        """A row counter, or R's row names: different on every row, so no key."""
        if self.distinct([name]) < self.rows:
            return False
        if self.splits:
            return self.distinct(self.splits) > 1
        counter = name in self.table.unnamed or may_count_rows(name) or plain(name) == "id"
        return counter and (bool(self.targets) or (name in self.numeric and plain(name) != "id"))

    def _make_rows_unique(self, spare: list[str]) -> None:
        base = [*self.targets, *self.splits, *self.within]
        if (start := self.distinct(base)) == self.rows:
            return
        helpful = [name for name in spare if self.distinct(base, [name]) > start]
        if not helpful:
            return
        best = self.distinct(base, helpful)
        if self.explicit:
            if len(unique := [name for name in helpful if self.distinct(base, [name]) == self.rows]) == 1:
                self._take([], unique)
            return
        choices = self._smallest_choices(base, helpful, best) if len(helpful) <= _MOST_CANDIDATES else []
        if END_COLUMN in self.within:  # in a table of quantiles, every other column describes the forecast
            choices = [helpful]
        if len(choices) != 1:
            raise self._ambiguous(helpful)
        numbers = [name for name in choices[0] if name in self.numeric]
        if self.splits:
            self._take(choices[0], [])
        elif len(numbers) == (best == self.rows):  # one column numbers the splits, or rows repeat without one
            self._take([name for name in choices[0] if name not in numbers], numbers)
        else:
            raise self._ambiguous(choices[0])

    def _smallest_choices(self, base: list[str], helpful: list[str], best: int) -> list[list[str]]:
        for size in range(1, len(helpful) + 1):
            if choices := [[*names] for names in combinations(helpful, size) if self.distinct(base, names) == best]:
                # A counter that starts again in every split gives way to a column that says the same in words.
                counters = {n for n in self.numeric if n in self.table.unnamed or may_count_rows(n)}
                fewest = min(len(counters.intersection(choice)) for choice in choices)
                return [choice for choice in choices if len(counters.intersection(choice)) == fewest]
        return []

    def _take(self, targets: Sequence[str], splits: Sequence[str]) -> None:
        self.targets = [name for name in self.table.columns if name in (*self.targets, *targets)]
        self.splits = [*self.splits, *splits]
        said = [
            f"{quoted(name)} as {role}"
            for role, names in (("a target key", targets), ("the split", splits))
            for name in names
        ]
        self.report.note(f"reading {' and '.join(said)}; --target and --split choose otherwise")
        for name in self.numeric.intersection(splits):
            ids = parse_numbers(self.sample[name])[0].unique().sort()
            if ids[0] not in (0, 1) or not (ids.diff().drop_nulls() == 1).all():
                self.report.warn(
                    f"{quoted(name)} does not count 1, 2, 3, …, yet its values are merged as splits; if they are, "
                    f"pass {flags('--split', [name])}, and if not, {flags('--target', [*self.targets, name])}"
                )

    def _is_constant_in_targets(self, name: str) -> bool:
        if self.distinct(self.targets, [name]) == self.distinct(self.targets):
            return True
        if self.within and self.distinct(self.targets, self.within, [name]) == self.distinct(self.targets, self.within):
            return False  # it describes the level, the dimension or the label
        groups_splits = self.splits and self.distinct([name]) < self.distinct(self.splits, [name]) == self.distinct(
            self.splits
        )
        if groups_splits and not self.explicit:
            raise DataError(f"{self.table.name}: {pooling(name, self.targets)}")
        self.report.warn(
            f"rows that differ in {quoted(name)} are merged as one target; {_separate(name, self.targets)}"
        )
        return False

    def _ambiguous(self, names: Sequence[str]) -> DataError:
        if self.splits:
            ways = [flags("--target", [*self.targets, name]) for name in names]
        else:
            rest = {name: flags("--target", [*self.targets, *(n for n in names if n != name)]) for name in names}
            ways = [f"{rest[name]} {flags('--split', [name])}".strip() for name in names[::-1]]
            ways += [flags("--target", [*self.targets, *names])] * (len(names) == 1)
        such = f", such as {either(ways)}" if len(ways) <= 3 else ""
        return DataError(
            f"{self.table.name}: cannot tell what {listed(map(quoted, names))} should be: target, split or neither\n"
            f"Say so with --target, --split or --ignore{such}"
        )


def pooling(name: str, targets: Sequence[str]) -> str:
    advice = _separate(name, targets)
    return (
        f"{quoted(name)} varies within a target, so different targets might be pooled\n{advice[0].upper()}{advice[1:]}."
    )


def _separate(name: str, targets: Sequence[str]) -> str:
    return f"to keep them apart pass {flags('--target', [*targets, name])}; to merge them, {flags('--ignore', [name])}"
