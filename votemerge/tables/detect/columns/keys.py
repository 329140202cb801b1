"""Finding the columns that say which target and which split a row belongs to.

Flags come first, then names. If rows then repeat, `key_search` chooses among the spare columns. Last, `pooling` checks
the columns that are left over.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field

from votemerge.errors import UsageError
from votemerge.messages.quoting import listed, quoted
from votemerge.messages.report import Report
from votemerge.messages.suggestions import suggest
from votemerge.system import limits
from votemerge.tables.detect.columns.key_search import Choice, KeySearch
from votemerge.tables.detect.columns.leftover_columns import POSSIBLE_KEYS, Sort, SpareColumns, possible_keys
from votemerge.tables.detect.columns.names import (
    is_fold,
    is_remark,
    is_repetition,
    is_seed,
    may_count_rows,
    plain,
    preference,
    role_of,
    sounds_like_key,
    sounds_like_split,
)
from votemerge.tables.detect.columns.pooling import PoolingCheck
from votemerge.tables.detect.columns.roles import Candidates
from votemerge.tables.table import FILE_COLUMN

_ASKED, _NAMED, _NEEDED = "as asked", "by its name", "the rows would repeat without it"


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
    found.note_inferred(roles, report)
    return _KeyFinder(found, roles, report).keys()


class _KeyFinder:
    """Takes the keys step by step, and records the reason for each decision."""

    def __init__(self, found: Candidates, roles: Mapping[str, str], report: Report) -> None:
        self.found, self.roles, self.report = found, roles, report
        self.table, self.sample, self.distinct = found.table, found.table.sample, found.table.sample.distinct
        self.targets: list[str] = []
        self.splits: list[str] = []
        self.reasons: dict[str, str] = {}
        self.warned: set[str] = set()

    def keys(self) -> Keys:
        """Go through the steps, and return the keys."""
        self._take_flags()
        given_targets, given_splits = bool(self.targets), bool(self.splits)
        if not given_splits:
            self._take([], self._splits_by_name(), _NAMED)
        if not given_targets:
            self._take([name for name in self.found.firm.get("target", []) if self._may_be_target(name)], [], _NAMED)
        has_two_named_splits = not given_splits and len(self.splits) > 1
        judged, left_out = self._likeliest_keys(self._spare_names(given_targets))
        if not self.splits:
            self._take_split_labels(judged)
        names = self._spare_names(given_targets)
        spare = SpareColumns(self.found, self.roles, [n for n in judged if n in names], self.targets, self.splits)
        if not self.targets:
            self._take_id(spare)

        search = KeySearch(spare, self.targets, self.splits)
        self._take_choice(search, search.best_split() if given_targets else search.best(self.report))

        check = PoolingCheck(spare, self.targets, self.splits, given_targets, self.report)
        used = {*self.targets, *self.splits, *self.found.groups}
        self.reasons |= {name: check.judge(name) for name in spare.sorts if name not in used}
        if not given_targets:
            self._warn_of_unjudged(left_out, spare.within)
        if has_two_named_splits:
            self._drop_needless_split(self.targets + spare.within)
        numbers = frozenset(check.watched).difference(spare.of(Sort.TEXT))
        warned = frozenset(self.warned | check.warned)
        return Keys(self.targets, self.splits, check.watched, numbers, self.reasons, warned)

    def _take(self, targets: list[str], splits: list[str], reason: str) -> None:
        self.targets, self.splits = [*dict.fromkeys(self.targets + targets)], [*dict.fromkeys(self.splits + splits)]
        self.reasons |= dict.fromkeys(targets + splits, reason)

    def _take_flags(self) -> None:
        found, options = self.found, self.found.options
        targets = [self.table.find(name, "--target") for name in options.target]
        splits = [self.table.find(name, "--split") for name in options.split]
        if options.split_per_file:
            options.refuse(["split"], "cannot go with --split-per-file, which makes each file a split")
            splits = [FILE_COLUMN]
        if "split" in found.chosen and not splits:
            splits = [found.chosen["split"]]
        self._take(targets + found.firm["target"] if "target" in found.chosen else targets, splits, _ASKED)

    def _splits_by_name(self) -> list[str]:
        """Return the column whose name makes it the split, and a second one if that may be needed beside it."""
        found, sample = self.found, self.sample
        named = sorted(found.firm.get("split", []), key=lambda name: preference("split", name))
        named = [name for name in named if name not in found.groups] or named
        if not named or (len(named) == 1 and not is_seed(named[0])):
            return named
        first = named[0]
        self.reasons |= dict.fromkeys(named, "another column is the split")
        if self.distinct([first]) == 1 and sample.is_whole_table:
            if varying := [name for name in named if self.distinct([name]) > 1]:
                return [first, varying[0]]
            if is_seed(first) and (plain(first) != "seed" or any(map(self._may_count_splits, found.unclaimed()))):
                self.reasons[first] = "it is one setting for the whole table"
                return []
        for other in named[1:]:
            if (is_fold(first) and is_repetition(other)) or (is_fold(other) and is_repetition(first)):
                return [first, other] if sample.crosses([first], [other]) else [first]
        return [first]

    def _may_count_splits(self, name: str) -> bool:
        is_index = name in self.table.unnamed or may_count_rows(name)
        if name in self.roles.values() or role_of(name) or sounds_like_key(name) or is_index:
            return False
        return self.sample.is_counter(name) or (sounds_like_split(name) and self.distinct([name]) > 1)

    def _may_be_target(self, name: str) -> bool:
        """Return whether a column that is named as a target key holds one, and not a result or the df of R's tests."""
        sample, splits = self.sample, self.splits
        if name in self.roles.values():
            return False
        if plain(name) == "parameter" and "statistic" in self.found.hinted and not sample.holds_words(name):
            return "alternative" not in self.table.columns and sample.is_counter(name)
        if self.table.dtype(name).is_integer() or not sample.holds_fractions(name):
            return True
        if not splits:
            return not 1 < self.distinct([name]) == len(sample)
        return self.distinct(splits) == 1 or self.distinct([name]) <= 0.75 * self.distinct([name], splits)

    def _spare_names(self, given_targets: bool) -> list[str]:
        """Return the columns that may yet be keys. A second column of split ids must not become a target unasked."""
        targets, splits, roles = {*self.targets}, {*self.splits}, {*self.roles.values()}
        ignored = {self.table.find(name, "--ignore") for name in self.found.options.ignore}
        if twice := targets & (splits | ignored) | (targets | splits) & roles:
            raise UsageError(f"the column {quoted(min(twice))} is given two roles")
        if (given_targets and splits) or not len(self.sample):
            return []
        used, barred = targets | splits | ignored | roles, ("split", "target") if given_targets else ("split",)
        return [n for n in self.table.columns if n not in used and role_of(n) not in barred]

    def _likeliest_keys(self, names: list[str]) -> tuple[list[str], list[str]]:
        """Return as many columns as can be judged, chosen by their cells and names, and any others that may be keys."""
        if len(names) <= limits.JUDGED_COLUMNS:
            return names, []
        n_values = possible_keys(self.sample, names, self.targets)

        named = {name for name in names if sounds_like_key(name) or sounds_like_split(name) or plain(name) == "id"}
        worth_judging = [n for n in names if n in n_values or n in named or not self.table.dtype(n).is_float()]
        worth_judging.sort(key=lambda name: (name not in n_values, name not in named, n_values.get(name, 0)))
        chosen = {*worth_judging[: limits.JUDGED_COLUMNS]}
        return [name for name in names if name in chosen], [name for name in n_values if name not in chosen]

    def _warn_of_unjudged(self, names: list[str], within: list[str]) -> None:
        """Warn if the limit on columns left out some that could tell different targets apart."""
        if names and (doubtful := possible_keys(self.sample, names, self.targets + within)):
            settled = {"target": self.targets} | ({"split": self.splits} if self.splits else {})
            self.report.warn(
                f"{self.table.name} has so many columns that only {limits.JUDGED_COLUMNS} were tried as keys; if the "
                f"targets differ in {listed(map(quoted, doubtful), 3)}, they are pooled",
                *([suggest("If there are no other keys", **settled)] if self.targets else ()),
            )

    def _take_split_labels(self, names: list[str]) -> None:
        """Take columns of labels such as rsample's Repeat1 and Fold1 as the split."""
        for name in names:
            if name in self.found.groups or is_remark(name) or not self.sample.holds_split_labels(name):
                continue
            if not self.splits or not self.sample.determines(self.splits, name):
                self._take([], [name], "its cells are labels of splits")
        if self.splits:
            self.report.note(f"reading {listed(map(quoted, self.splits))} as the split")

    def _take_id(self, spare: SpareColumns) -> None:
        """Take `id` as the target key, for want of another."""
        names = spare.of(Sort.TEXT, Sort.WHOLE) if self.splits else spare.of(*POSSIBLE_KEYS)
        self._take([name for name in names if plain(name) == "id" and name != ".id"][:1], [], _NAMED)

    def _take_choice(self, search: KeySearch, choice: Choice) -> None:
        """Add the keys that the search chose, say so, and warn if the split is in doubt."""
        if self.table.guessed_split:
            search.check_guessed_split(choice, self.report)
        self._take(choice.targets, choice.splits, _NEEDED)
        said = []
        if choice.targets:
            self.targets = [name for name in self.table.columns if name in self.targets]
            keys = "target keys" if choice.targets[1:] else "a target key"
            said.append(f"{listed(map(quoted, choice.targets))} as {keys}")
        if (split := choice.split) is not None:
            said.append(f"{quoted(split)} as the split")
        if said:
            is_plain = split is None and {*choice.targets} <= {*search.text}
            flags = "" if is_plain else "; --target and --split choose otherwise"
            self.report.note(f"reading {' and '.join(said)}{flags}")
        if split is not None and split in search.numbers:
            self._warn_of_doubtful_split(search, choice, split)

    def _warn_of_doubtful_split(self, search: KeySearch, choice: Choice, split: str) -> None:
        counts = self.sample.is_counter(split) or self.sample.holds_serial_numbers(split)
        if counts:
            self.reasons[split] = "it counts each target's rows"
        if seeds := [name for name in search.rivals(choice) if search.spare.sorts[name] == Sort.WHOLE]:
            self.warned |= {split, seeds[0]}
            swapped = Choice([split, *(name for name in choice.targets if name != seeds[0])], seeds[0])
            self.report.warn(
                f"only the estimates say that {quoted(split)} numbers the splits and {quoted(seeds[0])} the targets; "
                "if the targets have equal effects, it may be the other way round",
                *map(search.suggestion, (choice, swapped)),
            )
        elif sounds_like_key(split) or not (counts or sounds_like_split(split)):
            self.warned.add(split)
            doubt = "is named like a key" if sounds_like_key(split) else "does not count 1, 2, 3, …"
            self.report.warn(
                f"{quoted(split)} {doubt}, yet its values are merged as splits",
                suggest("If they are splits", split=[split]),
                suggest("If they are different targets", target=[*self.targets, split]),
                *search.id_as_split([split]),
            )

    def _drop_needless_split(self, keys: list[str]) -> None:
        """Keep both columns that are named as splits only if neither tells a target's rows apart alone."""
        both = self.splits
        enough = [name for name in both if self.sample.determines([*keys, name], *both)]
        self.splits = enough[:1] or both
        self.reasons |= {name: "another column is the split" for name in both if name not in self.splits}
        if self.splits != both[:1]:
            names = " and ".join(map(quoted, self.splits)) + ("" if enough else " together")
            self.report.note(f"reading {names} as the split; --split chooses otherwise")
