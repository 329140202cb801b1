"""The search for the keys that flags and names have left open.

1. List the choices: each possible split column, or none, with the fewest target keys that tell the rows apart.
2. Drop those that break a constraint (`_objection`).
3. Rank the rest (`_Rank`), and ask if the best ones differ in their split or their targets.
"""

from collections.abc import Iterable, Sequence
from itertools import combinations
from typing import NamedTuple

import polars as pl

from votemerge.errors import DataError
from votemerge.messages.quoting import listed, quoted
from votemerge.messages.report import Report
from votemerge.messages.suggestions import Suggestion, suggest
from votemerge.tables.detect.columns.leftover_columns import POSSIBLE_KEYS, Sort, SpareColumns
from votemerge.tables.detect.columns.names import is_usual_counter, plain, sounds_like_key, sounds_like_split
from votemerge.tables.files.cell_text import membership
from votemerge.tables.table import END_COLUMN

_MOST_CANDIDATES = 8
_MOST_SUGGESTIONS = 3
_MARGIN_OF_USUAL_COUNTER = 4  # the ratio of variances that it takes to overrule a counter called `b` or `i`
_MARGIN_OF_GUESSED_SPLIT = 10  # and to refuse a layout's split for a column whose name says nothing


class Choice(NamedTuple):
    """The spare columns to add to the keys."""

    targets: list[str]
    split: str | None = None

    @property
    def splits(self) -> list[str]:
        return [] if self.split is None else [self.split]


class _Rank(NamedTuple):
    """The criteria for a choice, the weightiest first. Lower is better."""

    split_does_not_count: bool
    split_is_not_named_as_one: bool
    n_indexes: int  # an index that starts again in every split gives way to a column that says the same


class KeySearch:
    """Finds the spare columns that tell the sample's rows apart, beside the keys that are known."""

    def __init__(self, spare: SpareColumns, targets: list[str], splits: list[str]) -> None:
        self.spare, self.table, self.sample, self.within = spare, spare.table, spare.sample, spare.within
        self.targets, self.splits = targets, splits
        self.text = self._helpful(spare.of(Sort.TEXT))
        self.helpful = [n for n in self._helpful(spare.of(*POSSIBLE_KEYS)) if splits or not self._sums_up_a_fit(n)]
        self.numbers = [name for name in self.helpful if name not in self.text]

    def best(self, report: Report) -> Choice:
        """Return the best choice, or raise an error that asks for one."""
        if not self.splits and not self.helpful:
            return Choice([])
        ranked = [] if self.splits else sorted(self.helpful, key=self._unlikeliness_as_split)
        counters = [name for name in ranked if name in self.numbers and self.sample.is_counter(name)]
        by_split = {split: self._choices(split) for split in (None, *ranked[:_MOST_CANDIDATES], *counters)}
        choices = [choice for each in by_split.values() for choice in each]
        if not all(map(by_split.get, counters)):  # there were too many keys to try beside a likely split
            raise self._ask_for_split(choices)
        allowed = []
        for choice in choices:
            if not self.splits and (objection := self._objection(choice)):
                split = "each row" if choice.split is None else quoted(choice.split)
                report.detail(f"{split} is not read as the split, since {objection}")
            else:
                allowed.append(choice)
        tied = self._ranked_first(allowed)
        if len({choice.split for choice in tied}) == 1 and self._make_the_same_targets(tied):
            best = min(tied, key=lambda choice: sum(map(self._obscurity, choice.targets)))
            margin = _MARGIN_OF_USUAL_COUNTER if is_usual_counter(best.split or "") else 1
            if not any(self._estimates_favour(rival, best, margin) for rival in self.rivals(best)):
                return best
        raise self._ask_for_targets(tied) if self.splits else self._ask_for_split(choices)

    def best_split(self) -> Choice:
        """Return the split beside the target keys that the user named. On a tie, each row is a split."""
        tied = self._ranked_first([Choice([], name) for name in self.helpful if self._tells_all_rows_apart([name])])
        return tied[0] if len(tied) == 1 else Choice([])

    def rivals(self, choice: Choice) -> list[str]:
        """Return the target keys that could as well be the split, for all that names and indexes say."""
        if choice.split is None or sounds_like_split(choice.split):
            return []
        indexes = [name for name in self.numbers if self.spare.may_be_index(name)]
        keys = [name for name in choice.targets if name in self.numbers and not sounds_like_key(name)]
        # An index numbers the rows of one fit, which are its targets.
        return [name for name in keys if not any(self._are_twins(name, index) for index in indexes)]

    def check_guessed_split(self, choice: Choice, report: Report) -> None:
        """Complain if a target key is a likelier split than the headers or models that a layout took for it."""
        for name in choice.targets:
            is_named = sounds_like_split(name) or is_usual_counter(name)
            if not is_named and (sounds_like_key(name) or plain(name) == "ds"):  # the time, in Nixtla's forecasts
                continue
            may_count = is_named or self.spare.sorts[name] == Sort.WHOLE
            is_only_split = is_named and self.sample.distinct(self.splits) == 1
            is_likelier = self._estimates_favour(name, choice, 1 if may_count else _MARGIN_OF_GUESSED_SPLIT)
            if not (is_likelier or is_only_split or sounds_like_split(name)):
                continue
            names = listed(map(quoted, self.sample[self.splits[0]].unique(maintain_order=True)), 3)
            problem = f"{quoted(name)} could number the splits, in which case {names} are different targets"
            ways = (
                suggest(f"If {quoted(name)} numbers the splits", split=[name]),
                suggest(f"If {names} are the splits", target=self.targets + choice.targets),
            )
            margin = 1 if is_named else _MARGIN_OF_GUESSED_SPLIT
            if is_only_split or (may_count and self._estimates_favour(name, choice, margin)):
                raise DataError(f"{self.table.name}: {problem}. Say which it is, with --split or --target.", *ways)
            report.warn(f"{problem} and should not vote together", *ways)

    def _choices(self, split: str | None) -> list[Choice]:
        """Return the smallest sets of target keys that tell as many rows apart as all the columns do.

        Text and whole numbers that recur in every split are tried first, and each further pool only if it is needed.
        """
        added = Choice([], split).splits
        splits, helpful, sorts = self.splits + added, self._helpful(self.helpful, added), self.spare.sorts
        recurring = [name for name in helpful if name in self.text or not splits or self.sample.crosses([name], splits)]
        pools = [[name for name in recurring if sorts[name] != Sort.FRACTIONS], recurring]
        if splits and not self._tells_all_rows_apart(added, recurring):
            unlikely = [
                n for n in self._helpful(self.spare.of(Sort.UNLIKELY), added) if self.sample.crosses([n], splits)
            ]
            # Beside a known split, an id need not recur in all of them.
            ids = [name for name in helpful if self.splits and sorts[name] == Sort.WHOLE and name not in recurring]
            pools += [recurring + unlikely, recurring + ids, recurring + ids + unlikely]
        most = self._count(added, pools[-1])
        pool = next(pool for pool in pools if self._count(added, pool) == most)
        if END_COLUMN in self.within:  # in a table of quantiles, every other column describes the forecast
            return [Choice(pool, split)]
        if len(pool) <= _MOST_CANDIDATES:
            for size in range(len(pool) + 1):
                if enough := [names for names in combinations(pool, size) if self._count(added, names) == most]:
                    return [Choice([*names], split) for names in enough]
        return []

    def _objection(self, choice: Choice) -> str | None:
        """Return the constraint that a guess at the split breaks, if any."""
        split, not_text = choice.split, [name for name in choice.targets if name not in self.text]
        if split is None:
            return "a column may number the splits" if not_text or self._tells_all_rows_apart(choice.targets) else None
        if split in self.text:
            return "text more often names targets than splits"
        if not self._tells_all_rows_apart(choice.targets, [split]):
            return "the rows would repeat with it as the split"
        if self._count(self.text, [split]) == self._count(self.text):
            return "it only numbers the values of another column"
        if not_text and (sounds_like_key(split) or not self._counts(choice)):
            return "beside keys of numbers, the split must be a counter"
        if any(map(sounds_like_split, not_text)) and not sounds_like_split(split):
            return "another column is named like the split"
        return None

    def _ranked_first(self, choices: list[Choice]) -> list[Choice]:
        ranks = [
            _Rank(
                split_does_not_count=not self._counts(choice) or any(map(sounds_like_key, choice.splits)),
                split_is_not_named_as_one=not any(map(sounds_like_split, choice.splits)),
                n_indexes=sum(self.spare.may_be_index(n) for n in choice.targets + choice.splits if n in self.numbers),
            )
            for choice in choices
        ]
        return [choice for choice, rank in zip(choices, ranks, strict=True) if rank == min(ranks)]

    def _counts(self, choice: Choice) -> bool:
        """Return whether the choice's split counts from 0 or 1 for every target, and is no mere index of a column."""
        split, sample = choice.split, self.sample
        if split is None or split not in self.numbers or not sample.is_counter(split):
            return False
        if self.spare.may_be_index(split) and any(self._are_twins(split, n) for n in self.helpful if n != split):
            return False
        return sample.crosses(self.targets + choice.targets, [split])

    def _estimates_favour(self, rival: str, choice: Choice, margin: float = 1) -> bool:
        """Return whether the estimates vary less over a target key than over the split, as if the two were swapped."""
        if (centres := self.spare.centres) is None:
            return False
        splits = self.splits + choice.splits
        keys = [*self.targets, *self.within, *choice.targets, *splits]

        def variance_over(column: str) -> float:
            groups = centres.to_frame("centre").group_by(self.sample.codes([key for key in keys if key != column]))
            variances = groups.agg(pl.col("centre").var().fill_nan(None))
            return variances.select(pl.col("centre").mean()).item() or 0.0

        return 0 < margin * variance_over(rival) < variance_over(splits[0])

    def _sums_up_a_fit(self, name: str) -> bool:
        """Return whether a column holds long fractions that are new in each of a target's rows, as an R² does."""
        is_long = self.spare.sorts[name] == Sort.FRACTIONS and self.sample.holds_long_fractions(name)
        return is_long and self._count(self.text, [name]) > 0.75 * len(self.sample)

    def _obscurity(self, name: str) -> int:
        """Return a rank that is lower for the columns that make better names of the same targets."""
        if (membership(self.sample.spread(name)) >= 0).all():
            return 2
        return int(name not in self.text or name in self.table.unnamed)

    def _unlikeliness_as_split(self, name: str) -> tuple[int, ...]:
        is_text, like_key = name in self.text, sounds_like_key(name) or self.spare.may_be_index(name)
        counts, n_values = self.sample.is_counter(name), self.sample.distinct([name])
        return is_text, not sounds_like_split(name), n_values == len(self.sample), like_key, not counts, -n_values

    def _count(self, *columns: Sequence[str]) -> int:
        """Return how many rows the known keys and these columns tell apart."""
        return self.sample.distinct(self.targets, self.splits, self.within, *columns)

    def _tells_all_rows_apart(self, *columns: Sequence[str]) -> bool:
        return self._count(*columns) == len(self.sample)

    def _helpful(self, names: list[str], added: Sequence[str] = ()) -> list[str]:
        """Return the columns that tell apart some rows that the known keys and the `added` ones do not."""
        if not names or self._tells_all_rows_apart(added):
            return []
        return [name for name in names if self._count(added, [name]) > self._count(added)]

    def _are_twins(self, one: str, other: str) -> bool:
        return self.sample.determines([one], other) and self.sample.determines([other], one)

    def _make_the_same_targets(self, choices: list[Choice]) -> bool:
        every = [name for choice in choices for name in choice.targets]
        return all(self.sample.determines(self.targets + choice.targets, *every) for choice in choices)

    def suggestion(self, choice: Choice) -> Suggestion:
        """Return the flags that state a choice."""
        keys, targets = listed(map(quoted, choice.targets)), self.targets + choice.targets
        if choice.split is None:
            rows = "" if self.splits else ", and each row is a split"
            return suggest(f"If the targets differ in {keys}{rows}", target=targets)
        condition = f"If {quoted(choice.split)} numbers the splits"
        if not choice.targets:
            return suggest(condition, split=choice.splits)
        return suggest(f"{condition} and {keys} the targets", split=choice.splits, target=targets)

    def _suggestions(self, choices: Iterable[Choice]) -> list[Suggestion]:
        """Return the flags that state each choice, but for those that would make a key of results."""
        return [self.suggestion(each) for each in choices if not any(map(self.sample.holds_results, each.targets))]

    def id_as_split(self, keys: list[str]) -> list[Suggestion]:
        """Suggest the reverse of taking `id` for the target, where it could as well count the splits."""
        if [*map(plain, self.targets)] != ["id"] or not self.sample.is_counter(self.targets[0]):
            return []
        condition = f"If {quoted(self.targets[0])} numbers the splits and {listed(map(quoted, keys))} the targets"
        return [suggest(condition, split=self.targets, target=keys)]

    def _ask_for_targets(self, tied: list[Choice]) -> DataError:
        tied = tied or [Choice(self.helpful)]
        names = dict.fromkeys(name for choice in tied for name in choice.targets)
        return DataError(
            f"{self.table.name} has several rows for one target and split, and {listed(map(quoted, names))} could "
            "tell them apart in more than one way. Name the key columns with --target.",
            *self._suggestions(tied)[:_MOST_SUGGESTIONS],
        )

    def _ask_for_split(self, choices: list[Choice]) -> DataError:
        names, fractions = self.helpful, self.spare.of(Sort.FRACTIONS)
        eligible = [name for name in names if name in self.spare.of(Sort.WHOLE)] or self.text
        offers: dict[str | None, Choice] = {}
        for targets, split in choices:
            if split in eligible and self._tells_all_rows_apart(targets, [split]):
                # --target turns off the check for pooled text, so an offer names all the text.
                text = [name for name in self.text if name not in targets and not self._are_twins(name, split)]
                offers.setdefault(split, Choice(targets + text, split))
        if len(names) == 1 or not offers:
            offers[None] = Choice([name for name in names if name not in fractions or sounds_like_key(name)] or names)
        return DataError(
            f"{self.table.name} does not say which column numbers the splits. Say what "
            f"{listed(map(quoted, names))} should be with --split, --target or --ignore.",
            *[*self.id_as_split(names), *self._suggestions(offers.values())][:_MOST_SUGGESTIONS],
        )
