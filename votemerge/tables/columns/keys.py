"""Finding the columns that say which target and which split a row belongs to.

Flags come first, then names. If rows then repeat, the spare columns are tried as keys on the table's first rows.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from itertools import combinations

import polars as pl

from votemerge.errors import DataError, UsageError
from votemerge.files.cell_text import membership
from votemerge.files.numbers import parse_numbers
from votemerge.messages.quoting import listed, quoted
from votemerge.messages.report import Report
from votemerge.messages.suggestions import Suggestion, suggest
from votemerge.system import limits
from votemerge.tables.columns.aliases import (
    LEVEL_ROLES,
    SPLIT_LABEL,
    is_fold,
    is_repetition,
    is_seed,
    is_usual_counter,
    may_count_rows,
    plain,
    preference,
    role_of,
    sounds_like_key,
    sounds_like_split,
)
from votemerge.tables.columns.roles import Candidates
from votemerge.tables.columns.row_names import refuse_numbered_row_names
from votemerge.tables.columns.spare import SpareColumns
from votemerge.tables.table import END_COLUMN, FILE_COLUMN, Table

_MOST_CANDIDATES = 8
_MOST_SUGGESTIONS = 3


@dataclass(frozen=True)
class Keys:
    """The names of the columns that identify a row's target and its split."""

    targets: list[str]
    splits: list[str]  # if there are none, a target's rows are its splits, in order
    watched: list[str]  # spare columns that were constant within each target in the sample, and must stay so
    watched_numbers: frozenset[str] = frozenset()  # those of them that hold numbers
    reasons: Mapping[str, str] = field(default_factory=dict)  # why each column was taken as a key, or set aside
    warned: frozenset[str] = frozenset()  # the columns that the search has warned about


def find_keys(found: Candidates, roles: Mapping[str, str], report: Report) -> Keys:
    """Return the key columns of a table, given the columns that play the other `roles`."""
    table, options = found.table, found.options
    found.note_inferred(roles, report)
    targets = [*dict.fromkeys(table.find(name, "--target") for name in options.target)]
    splits = [*dict.fromkeys(table.find(name, "--split") for name in options.split)]
    ignored = [table.find(name, "--ignore") for name in options.ignore]
    if options.split_per_file:
        options.refuse(["split"], "cannot go with --split-per-file, which makes each file a split")
        splits = [FILE_COLUMN]
    by_name = not splits
    splits = splits or _splits_by_name(found, roles)
    explicit = bool(targets) or "target" in found.chosen
    if "target" in found.chosen:
        targets += found.firm["target"]
    elif not targets:
        called = [name for name in found.firm.get("target", []) if name not in roles.values()]
        targets = [name for name in called if not _is_a_result(table, name, splits) and not _is_test_df(found, name)]
    if twice := {*targets} & {*splits, *ignored} | {*targets, *splits} & {*roles.values()}:
        raise UsageError(f"the column {quoted(min(twice))} is given two roles")
    search = _Search(found, roles, targets, splits, explicit, report)
    search.reasons |= dict.fromkeys(targets, "as asked" if explicit else "by its name")
    search.reasons |= dict.fromkeys(splits, "by its name" if by_name and "split" not in found.chosen else "as asked")
    used = {*targets, *splits, *ignored, *roles.values()}
    # A second column of split ids, such as rep beside split, must not become a target unasked.
    spare = [name for name in table.columns if name not in used and role_of(name) != "split"][: limits.JUDGED_COLUMNS]
    if explicit:
        spare = [] if splits else [name for name in spare if role_of(name) != "target"]
    watched = search.add_keys(spare) if spare and len(table.sample) else []
    if by_name and len(splits) > 1:
        search.drop_needless_split()
    numbers = frozenset(search.numeric.intersection(watched))
    reasons = search.reasons | dict.fromkeys(watched, "it must not vary within a target")
    return Keys(search.targets, search.splits, watched, numbers, reasons, frozenset(search.warned))


def _splits_by_name(found: Candidates, roles: Mapping[str, str]) -> list[str]:
    """Return the column whose name makes it the split, and a second one if that may be needed beside it."""
    table, sample = found.table, found.table.sample
    named = sorted(found.firm.get("split", []), key=lambda name: preference("split", name))
    named = [name for name in named if name not in found.groups] or named
    if not named or "split" in found.chosen or (len(named) == 1 and not is_seed(named[0])):
        return named[:1]
    first = named[0]
    if sample.distinct([first]) == 1 and sample.is_whole_table:
        if varying := [name for name in named if sample.distinct([name]) > 1]:
            return [first, varying[0]]
        others = [n for n in found.unclaimed() if n not in roles.values() and role_of(n) is None]
        others = [name for name in others if not (sounds_like_key(name) or _may_be_index(table, name))]
        counted = any(sample.is_counter(n) or (sounds_like_split(n) and sample.distinct([n]) > 1) for n in others)
        fixed_seed = is_seed(first) and (counted or plain(first) != "seed")
        return [] if fixed_seed else [first]
    for other in named[1:]:
        if any(is_fold(a) and is_repetition(b) for a, b in ((first, other), (other, first))):
            return [first, other] if sample.crosses([first], [other]) else [first]
    return [first]


def _is_a_result(table: Table, name: str, splits: Sequence[str]) -> bool:
    """Return whether a column holds fractions that differ from split to split. Those are no key, whatever the name."""
    sample = table.sample
    if table.dtype(name).is_integer() or not sample.holds_fractions(name):
        return False
    if not splits:
        return 1 < sample.distinct([name]) == len(sample)
    return sample.distinct(splits) > 1 and sample.distinct([name]) > 0.75 * sample.distinct([name], splits)


def _is_test_df(found: Candidates, name: str) -> bool:
    """Return whether a column is the `parameter` of one of R's tests, which is its degrees of freedom."""
    table = found.table
    if plain(name) != "parameter" or "statistic" not in found.hinted or table.sample.holds_words(name):
        return False
    return "alternative" in table.columns or not table.sample.is_counter(name)


def _may_be_index(table: Table, name: str) -> bool:
    return name in table.unnamed or may_count_rows(name)


class _Search:
    """Adds spare columns to the target keys and the split, until they tell the sample's rows apart."""

    spare: SpareColumns

    def __init__(
        self,
        found: Candidates,
        roles: Mapping[str, str],
        targets: list[str],
        splits: list[str],
        explicit: bool,
        report: Report,
    ) -> None:
        self.found, self.roles, self.table, self.report = found, roles, found.table, report
        self.sample, self.distinct = found.table.sample, found.table.sample.distinct
        self.targets, self.splits = targets, splits
        self.explicit = explicit  # the user named the target keys, so none is added
        # These tell apart the rows of one split of one target.
        self.within = [roles[role] for role in (*LEVEL_ROLES, "dim", "label", "at", "end") if role in roles]
        self.numeric: set[str] = set()
        self.reasons: dict[str, str] = {}
        self.warned: set[str] = set()
        self.ids: list[str] = []  # the column `id`, if it is the target key for want of another

    @property
    def rows(self) -> int:
        return len(self.sample)

    @property
    def taken(self) -> list[str]:
        return [*self.targets, *self.splits, *self.within]

    def add_keys(self, names: list[str]) -> list[str]:
        """Take the keys that are needed from these columns, and return those of the rest that are to be watched."""
        self.spare = SpareColumns(self.found, self.roles, names, self.targets, bool(self.splits))
        self.numeric = self.spare.numeric
        spare = self._take_split_labels(self.spare.likely)
        if not self.targets and (not self.splits or self.distinct(self.splits) > 1):
            for name in spare:
                refuse_numbered_row_names(self.table, name)
        spare = [name for name in spare if not self._names_rows(name)]
        if not self.targets:
            self.ids = [name for name in spare if plain(name) == "id" and name != ".id"][:1]  # R's .id counts frames
            self.ids = [name for name in self.ids if not (self.splits and name in self.spare.fractions)]
            self.targets = [*self.ids]
            self.reasons |= dict.fromkeys(self.ids, "by its name")
        if not self.splits and not self.explicit:
            self._take_counter(spare)
        self._make_rows_unique(spare)
        for name in self.spare.verdicts:
            if name not in self.targets and not self.explicit:
                self.report.note(f"{quoted(name)} only says which rows are significant, so it is not read as a key")
        left = [name for name in spare if name not in (*self.taken, *self.found.groups)]
        watched = [name for name in left if self._is_to_be_watched(name)]
        return [] if self.explicit else watched

    def drop_needless_split(self) -> None:
        """Keep both columns that are named as splits only if neither tells a target's rows apart alone."""
        for i, name in enumerate(self.splits):
            if self.distinct(self.targets, self.within, [name]) == self.distinct(self.taken):
                if i:
                    self.report.note(f"reading {quoted(name)} as the split; --split chooses otherwise")
                self.reasons[self.splits[1 - i]] = "the rows do not repeat without it"
                self.splits = [name]
                return
        both = " and ".join(map(quoted, self.splits))
        self.report.note(f"reading {both} together as the split; --split chooses otherwise")

    def _take_split_labels(self, spare: list[str]) -> list[str]:
        """Take columns of labels such as rsample's Repeat1 and Fold1 as the split, and return the other columns."""
        labelled = [n for n in spare if n not in self.numeric and self.sample[n].str.contains(SPLIT_LABEL).all()]
        labelled = [name for name in labelled if self.sample[name].count() and name not in self.found.groups]
        if labelled and not self.splits:
            counts = [self.distinct(labelled[: i + 1]) for i in range(len(labelled))]
            self._take([], [name for i, name in enumerate(labelled) if not i or counts[i] > counts[i - 1]])
        return [name for name in spare if name not in labelled]

    def _names_rows(self, name: str) -> bool:
        """Return whether a column is a row counter or R's row names, which differ on every row and so are no key."""
        if self.distinct([name]) < self.rows:
            return False
        if self.splits:
            return self.distinct(self.splits) > 1
        if plain(name) == "id":
            return bool(self.targets) or name == ".id"
        return _may_be_index(self.table, name) and (bool(self.targets) or name in self.numeric)

    def _helpful(self, names: Sequence[str]) -> list[str]:
        """Return the columns that tell apart some rows that the keys so far do not."""
        if (start := self.distinct(self.taken)) == self.rows:
            return []
        return [name for name in names if self.distinct(self.taken, [name]) > start]

    def _alike_in_splits(self, names: Sequence[str], splits: Sequence[str]) -> list[str]:
        """Leave out the columns of numbers that differ from split to split, as results do."""
        return [name for name in names if name not in self.numeric or self.sample.crosses([name], splits)]

    def _unlikely_keys(self, splits: Sequence[str]) -> list[str]:
        """Return the columns that look like results or remarks, but tell rows apart in the same way in every split."""
        helpful = [
            n for n in self.spare.unlikely if self.distinct(self.taken, splits, [n]) > self.distinct(self.taken, splits)
        ]
        return [name for name in helpful if self.sample.crosses([name], splits)]

    def _take_counter(self, spare: list[str]) -> None:
        """Take the split to be the one column that counts from 0 or 1, and does so for every target."""
        helpful = self._helpful(spare)
        if len(helpful) > 4 * _MOST_CANDIDATES:
            return
        counters = [name for name in helpful if self._may_count_splits(name, [n for n in helpful if n != name])]
        if len(counters) != 1 or sounds_like_key(counters[0]):
            return
        keys = self._alike_in_splits([name for name in helpful if name != counters[0]], counters)
        if not any(self._is_likelier_split(name, counters[0], keys) for name in self.numeric.intersection(keys)):
            self._take([], counters)

    def _is_likelier_split(self, name: str, counter: str, keys: list[str]) -> bool:
        """Return whether a column of numbers may hold seeds, and the counter number the targets.

        Their names may tell. If not, the estimates do: they differ less between splits than between targets.
        """
        if sounds_like_split(counter) or sounds_like_key(name):
            return False
        role = next((role for role in ("estimate", "prediction", "lower") if role in self.roles), None)
        if sounds_like_split(name) or role is None:
            return sounds_like_split(name)
        values = parse_numbers(self.sample[self.roles[role]])[0].fill_nan(None)

        def variance_within(columns: Sequence[str]) -> float:
            groups = {str(i): self.sample[column] for i, column in enumerate([*self.targets, *self.within, *columns])}
            variances = pl.DataFrame(groups | {"value": values}).group_by([*groups]).agg(pl.col("value").var())
            return variances.select(pl.col("value").fill_nan(None).mean()).item() or 0.0

        twins = [key for key in keys if self.distinct([key]) == self.distinct([key, name]) == self.distinct([name])]
        across_name = variance_within([counter, *(key for key in keys if key not in twins)])
        return 0 < across_name * (4 if is_usual_counter(counter) else 1) < variance_within(keys)

    def _may_count_splits(self, name: str, others: list[str]) -> bool:
        if name not in self.numeric or not self.sample.is_counter(name):
            return False
        twins = [n for n in others if self.distinct([n]) == self.distinct([n, name]) == self.distinct([name])]
        if any(n not in self.numeric or _may_be_index(self.table, name) for n in twins):
            return False  # it numbers the values of another column
        keys = [*self.targets, *self._alike_in_splits(others, [name]), *self._unlikely_keys([name])]
        return self.distinct(keys, self.within, [name]) == self.rows and self.sample.crosses(keys, [name])

    def _make_rows_unique(self, spare: list[str]) -> None:
        helpful = self._helpful(spare)
        if self.splits:
            self._add_targets(helpful)
            return
        helpful = [name for name in helpful if not self._is_a_summary_of_fit(name, helpful)]
        if self.explicit:
            if len(unique := [name for name in helpful if self.distinct(self.taken, [name]) == self.rows]) == 1:
                self._take([], unique)
        elif helpful:
            if len(choices := self._smallest_choices(helpful)) != 1:
                raise self._ask_for_split(helpful)
            numbers = [name for name in choices[0] if name in self.numeric]
            # One column numbers the splits, or else rows repeat without one.
            if len(numbers) != int(self.distinct(self.taken, helpful) == self.rows):
                raise self._ask_for_split(choices[0])
            self._take([name for name in choices[0] if name not in numbers], numbers)

    def _is_a_summary_of_fit(self, name: str, helpful: list[str]) -> bool:
        """Return whether a column holds long fractions that are new in each of a target's rows, as an R² does."""
        if name not in self.spare.fractions:
            return False
        text = [other for other in helpful if other not in self.numeric]
        long = self.sample.spread(name).str.contains(r"\.\d{4}")
        return 2 * long.sum() > len(long) and self.distinct(self.taken, text, [name]) > 0.75 * self.rows

    def _add_targets(self, helpful: list[str]) -> None:
        """Add target keys, where the split is known."""
        alike = self._alike_in_splits(helpful, self.splits)
        helpful = [name for name in helpful if name in alike or name in self.spare.whole]
        best = self.distinct(self.taken, helpful)
        # The best keys are alike in all splits, and are no fractions.
        preferred = [name for name in alike if name not in self.spare.fractions], alike, helpful
        helpful = next(names for names in preferred if self.distinct(self.taken, names) == best)
        if best < self.rows:
            helpful += self._unlikely_keys(self.splits)
        if not helpful:
            return
        choices = self._smallest_choices(helpful)
        if END_COLUMN in self.within:  # in a table of quantiles, every other column describes the forecast
            choices = [helpful]
        n_targets = {self.distinct(self.targets, choice) for choice in choices}
        if n_targets != {self.distinct(self.targets, *choices)}:  # else they all make the same targets
            raise self._ask_for_targets(choices or [helpful])
        self._take(min(choices, key=lambda choice: sum(map(self._obscurity, choice))), [])

    def _obscurity(self, name: str) -> int:
        """Return a rank that is lower for the columns that make better names of targets."""
        if (membership(self.sample.spread(name)) >= 0).all():
            return 2
        return int(name not in self.spare.text or name in self.table.unnamed)

    def _smallest_choices(self, helpful: list[str]) -> list[list[str]]:
        """Return the smallest sets of columns that tell as many rows apart as all do; none, if there are too many."""
        if len(helpful) > _MOST_CANDIDATES:
            return []
        best, size, choices = self.distinct(self.taken, helpful), 0, list[list[str]]()
        while not choices:
            size += 1
            choices = [[*names] for names in combinations(helpful, size) if self.distinct(self.taken, names) == best]
        # An index that starts again in every split gives way to a column that says the same in words.
        indexes = {name for name in self.numeric if _may_be_index(self.table, name)}
        fewest = min(len(indexes.intersection(choice)) for choice in choices)
        return [choice for choice in choices if len(indexes.intersection(choice)) == fewest]

    def _take(self, targets: Sequence[str], splits: Sequence[str]) -> None:
        """Add keys, and say so."""
        if targets:
            self.targets = [name for name in self.table.columns if name in (*self.targets, *targets)]
        self.splits = [*self.splits, *splits]
        self.reasons |= dict.fromkeys([*targets, *splits], "the rows would repeat without it")
        said = []
        if targets:
            said.append(f"{listed(map(quoted, targets))} as {'target keys' if targets[1:] else 'a target key'}")
        if splits:
            said.append(f"{listed(map(quoted, splits))} as the split")
        self.report.note(f"reading {' and '.join(said)}; --target and --split choose otherwise")
        for name in self.numeric.intersection(splits):
            if sounds_like_key(name):
                doubt = "is named like a key"
            elif not self.sample.is_counter(name) and not sounds_like_split(name):
                doubt = "does not count 1, 2, 3, …"
            else:
                continue
            self.warned.add(name)
            self.report.warn(
                f"{quoted(name)} {doubt}, yet its values are merged as splits",
                suggest("If they are splits", split=[name]),
                suggest("If they are different targets", target=[*self.targets, name]),
                *self._id_as_split([name]),
            )

    def _id_as_split(self, keys: Sequence[str]) -> list[Suggestion]:
        """Suggest the reverse of taking `id` for the target, where it could as well count the splits."""
        if not self.ids or not self.sample.is_counter(self.ids[0]):
            return []
        condition = f"If {quoted(self.ids[0])} numbers the splits and {listed(map(quoted, keys))} the targets"
        return [suggest(condition, split=self.ids, target=[*keys])]

    def _is_to_be_watched(self, name: str) -> bool:
        """Return whether a column that is no key might turn out to be one further down. Complain if it does already."""
        constant = self.distinct(self.targets, [name]) == self.distinct(self.targets)
        if name in self.numeric:
            # Beside a split column, a forgotten key makes rows repeat, which only intervals may: as a region's pieces.
            pieces = "lower" in self.roles and self.distinct([name]) == 1
            return constant and (pieces or not self.splits) and not self.sample.is_whole_table
        if constant:
            return True
        if self.within and self.distinct(self.targets, self.within, [name]) == self.distinct(self.targets, self.within):
            return False  # it describes the level, the dimension or the label
        n_splits = self.distinct(self.splits)
        groups_splits = self.distinct([name]) < self.distinct(self.splits, [name]) == n_splits
        if groups_splits and not self.explicit:
            raise pooling_error(self.table.name, name, self.targets)
        self.warned.add(name)
        warn_of_pooling(name, self.targets, self.report)
        return False

    def _ask_for_targets(self, choices: Sequence[Sequence[str]]) -> DataError:
        names = [*dict.fromkeys(name for choice in choices for name in choice)]
        return DataError(
            f"{self.table.name} has several rows for one target and split, and {listed(map(quoted, names))} could "
            "tell them apart in more than one way. Name the key columns with --target.",
            *(
                suggest(f"If the targets differ in {listed(map(quoted, choice))}", target=[*self.targets, *choice])
                for choice in choices[:_MOST_SUGGESTIONS]
            ),
        )

    def _ask_for_split(self, names: Sequence[str]) -> DataError:
        def unlikeliness(name: str) -> tuple[int, ...]:
            keylike = sounds_like_key(name) or _may_be_index(self.table, name)
            return not sounds_like_split(name), keylike, not self.sample.is_counter(name), -self.distinct([name])

        suggestions = self._id_as_split(names)
        possible = [name for name in names if name in self.spare.whole] or [n for n in names if n not in self.numeric]
        for split in sorted((name for name in possible if name not in self.found.groups), key=unlikeliness):
            others = [name for name in names if name != split]
            keys = self._alike_in_splits(others, [split])
            if self.distinct(self.taken, keys, [split]) < self.distinct(self.taken, names):
                keys = [name for name in others if name in keys or name not in self.spare.fractions]
            if self.distinct(self.taken, keys, [split]) < self.rows:
                keys += self._unlikely_keys([split])
            if self.distinct(self.taken, keys, [split]) == self.rows:
                condition = f"If {quoted(split)} numbers the splits"
                if keys:
                    condition += f" and {listed(map(quoted, keys))} the targets"
                    suggestions.append(suggest(condition, split=[split], target=[*self.targets, *keys]))
                else:
                    suggestions.append(suggest(condition, split=[split]))
        if len(names) == 1 or not suggestions:
            keys = [name for name in names if name not in self.spare.fractions or sounds_like_key(name)] or [*names]
            condition = f"If the targets differ in {listed(map(quoted, keys))}, and each row is a split"
            suggestions.append(suggest(condition, target=[*self.targets, *keys]))
        return DataError(
            f"{self.table.name} does not say which column numbers the splits. Say what "
            f"{listed(map(quoted, names))} should be with --split, --target or --ignore.",
            *suggestions[:_MOST_SUGGESTIONS],
        )


def pooling_error(place: str, name: str, targets: Sequence[str]) -> DataError:
    """Return the error for a column that is no key, although it varies within a target as a key would."""
    return DataError(
        f"{place}: {quoted(name)} varies within a target, so different targets might be pooled",
        *_key_or_not(name, targets),
    )


def warn_of_pooling(name: str, targets: Sequence[str], report: Report) -> None:
    """Warn of a column that varies within a target, though not in the regular way of a key."""
    report.warn(f"rows that differ in {quoted(name)} are merged as one target", *_key_or_not(name, targets))


def _key_or_not(name: str, targets: Sequence[str]) -> tuple[Suggestion, Suggestion]:
    """Return the two ways to settle whether a column is a target key."""
    return (
        suggest(f"If the targets differ in {quoted(name)}", target=[*targets, name]),
        suggest("If such rows are splits of one target", ignore=[name]),
    )
