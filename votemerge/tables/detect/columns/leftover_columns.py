"""Sorting the columns that have no role into those that may be keys and those that are results of the fits."""

import re
from collections.abc import Mapping, Sequence
from enum import Enum, auto
from functools import cached_property

import numpy as np
import polars as pl

from votemerge.stats.arrays import Floats
from votemerge.tables.detect.columns.names import is_remark, is_result, may_count_rows, numbers_pieces, plain, role_of
from votemerge.tables.detect.columns.roles import Candidates
from votemerge.tables.detect.columns.row_names import refuse_numbered_row_names
from votemerge.tables.files.cell_text import membership
from votemerge.tables.files.numbers import MISSING, parse_numbers
from votemerge.tables.roles_and_kinds import DIVIDING_ROLES
from votemerge.tables.sample import Sample

_KEY_LIKE_ROLES = (None, "label", "level", "dim")  # numbers under these names may be keys, if the kind has no such role
_CHECK_ROLES = ("statistic", "p", "lower", "upper", "df")
_ALSO_KEY_NAMES = ("t", "z", "status")  # as often a time, a treatment or a group as a statistic or a remark
_FRACTION = re.compile(r"\.\d*[1-9]")
_STARS = r"^[*. ]*$"
_FORMATTED_NUMBERS = r"^[-+−\d.,;e% ]*[(\[<*±][-+−\d.,;e%()\[\]<*± to]*$"  # such as "1.2 (0.5, 2.0)"
RESULT = "it is a result of the fits"
VERDICT = "it only says which rows are significant"


class Sort(Enum):
    """What a spare column holds."""

    TEXT = auto()
    WHOLE = auto()
    FRACTIONS = auto()
    UNLIKELY = auto()  # it looks like a result or a remark, so it is a key only if rows would repeat without it
    NO_KEY = auto()


POSSIBLE_KEYS = (Sort.TEXT, Sort.WHOLE, Sort.FRACTIONS)


def possible_keys(sample: Sample, names: Sequence[str], targets: Sequence[str]) -> dict[str, int]:
    """Return the columns that could sort the rows of a target into several, with the number of values of each.

    This is a quick and generous test, for tables with too many columns to judge them all.
    """
    counts, text = sample.distinct_in_each(names, targets), {*sample.matching(names, r"^[^-+.,\d]")}
    n_targets, has_more_rows = sample.distinct(targets), not sample.is_whole_table

    def may_be_key(name: str) -> bool:
        n_values, n_groups = counts[name]
        if n_groups == n_targets:
            return has_more_rows and (n_values == 1 or name in text)
        return name in text or 2 * n_groups <= len(sample)

    return {name: counts[name][0] for name in names if may_be_key(name)}


class SpareColumns:
    """The columns that no name or flag gave a role, with the sort of each, and the reasons why some are no keys.

    The columns `within` have roles that tell apart the rows of one target and split, such as the level.
    """

    def __init__(
        self, found: Candidates, roles: Mapping[str, str], names: Sequence[str], targets: list[str], splits: list[str]
    ) -> None:
        self._found, self.roles, self._targets, self._splits = found, roles, targets, splits
        self.table, self.sample = found.table, found.table.sample
        self.within = [roles[role] for role in (*DIVIDING_ROLES, "end") if role in roles]
        judged = {name: self._judge(name) for name in names}
        self.sorts = {name: sort for name, (sort, _) in judged.items()}
        self.reasons = {name: reason for name, (_, reason) in judged.items() if reason}

    def of(self, *sorts: Sort) -> list[str]:
        """Return the columns of these sorts, in the table's order."""
        return [name for name, sort in self.sorts.items() if sort in sorts]

    def may_be_index(self, name: str) -> bool:
        """Return whether a column has no name, or one under which programs number rows."""
        return name in self.table.unnamed or may_count_rows(name)

    @cached_property
    def centres(self) -> pl.Series | None:
        """Each row's estimate, prediction or lower bound, if the table has one."""
        role = next((role for role in ("estimate", "prediction", "lower") if role in self.roles), None)
        return parse_numbers(self.sample[self.roles[role]])[0].fill_nan(None) if role else None

    def _judge(self, name: str) -> tuple[Sort, str]:
        if role_of(name) == "truth" and "label" in self.roles:
            return Sort.NO_KEY, "it holds the true labels"
        if name in self._found.groups:  # like text, it may be a target key but never counts the splits
            return Sort.TEXT, ""
        words = self.sample.holds_words(name)
        if numbers_pieces(name) and not words:
            return Sort.NO_KEY, "it numbers the pieces of a region"
        if self.sample.holds_censored_pvalues(name):
            return Sort.NO_KEY, "it holds p-values"
        if not self._is_key_despite_its_name(name):
            if is_remark(name):
                return Sort.UNLIKELY, "it is named as a remark"
            is_check = any(name in self._found.hinted.get(role, ()) for role in _CHECK_ROLES)
            if not words and (is_check or is_result(name) or role_of(name) not in _KEY_LIKE_ROLES):
                return Sort.UNLIKELY, RESULT
        if self.sample.holds_split_labels(name):
            return Sort.NO_KEY, "another column is the split"
        if self._is_verdict(name):
            return Sort.UNLIKELY, VERDICT
        sort, reason = self._judge_cells(name)
        if sort in POSSIBLE_KEYS and self._names_rows(name, sort):
            return Sort.NO_KEY, "it differs on every row"
        return sort, reason

    def _names_rows(self, name: str, sort: Sort) -> bool:
        """Return whether a column is a row counter or R's row names. R's `.id` counts frames, and is never a target."""
        sample, targets = self.sample, self._targets
        if sample.distinct([name]) < len(sample) or (self._splits and sample.distinct(self._splits) == 1):
            return False
        if not targets:
            refuse_numbered_row_names(self.table, name)
        if plain(name) == "id" and (targets or name == ".id"):
            return True
        return bool(self._splits) or (self.may_be_index(name) and (bool(targets) or sort != Sort.TEXT))

    def _is_key_despite_its_name(self, name: str) -> bool:
        """Return whether `t`, `z` or `status` divides each target's rows, in a table with no split column."""
        sample = self.sample
        if plain(name) not in _ALSO_KEY_NAMES or self._splits or not sample.crosses(self._targets, [name]):
            return False
        repeats = len(sample) / sample.distinct(self._targets, [name])
        return repeats >= 2 and (repeats.is_integer() or plain(name) != "status")

    def _judge_cells(self, name: str) -> tuple[Sort, str]:
        sample = self.sample
        cells = sample[name].drop_nulls()
        numbers, not_numbers = parse_numbers(cells)
        if not_numbers is None and not cells.str.to_lowercase().is_in(MISSING).all():
            numbers = numbers.drop_nulls().drop_nans()
            if (numbers == numbers.floor()).all():
                return Sort.WHOLE, ""
            if numbers.n_unique() <= len(sample) / 2:
                return Sort.FRACTIONS, ""
            return Sort.NO_KEY, "its numbers are new in most rows, as results are"
        if cells.is_empty():  # it may be filled further down
            return Sort.TEXT, ""
        if cells.str.contains(_STARS).all():
            return Sort.NO_KEY, "it holds significance stars"
        if cells.str.contains(_FORMATTED_NUMBERS).all() and sample.distinct([name]) > 0.75 * len(sample) > 3:
            return Sort.UNLIKELY, "it holds formatted results"
        if self._only_marks_failures(name):
            return Sort.UNLIKELY, "it only marks the fits that failed"
        return Sort.TEXT, ""

    def _only_marks_failures(self, name: str) -> bool:
        """Return whether a column varies only on rows that have no result, as an error message does."""
        if self.centres is None or not self.centres.has_nulls() or self.sample.distinct([name]) == 1:
            return False
        usual = self.sample[name].filter(self.centres.is_not_null()).unique()
        return len(usual) == 1 and (bool(self._splits) or (usual[0] or "").lower() in MISSING)

    def _is_verdict(self, name: str) -> bool:
        """Return whether a TRUE/FALSE column only says which rows are significant.

        A verdict cuts the test statistics at a threshold, with no wide gap there. A key, such as `adjusted`, may do
        that by chance, but its values come in blocks or take turns.
        """
        sample = self.sample
        cells = {*sample.spread(name)}
        if name in self.table.unnamed or len(cells) > 3 or any(_FRACTION.search(cell or "") for cell in cells):
            return False
        answers = membership(sample[name])
        others = sample[name].filter(answers < 0).fill_null("").str.to_lowercase()
        if not ((answers == 0).any() and (answers == 1).any() and others.is_in(MISSING).all()) or sample.loops(name):
            return False
        for size in self._test_statistics():
            no, yes = (size[(answers == answer) & ~np.isnan(size)] for answer in (0, 1))
            if len(no) and len(yes) and 0 <= max(yes.min() - no.max(), no.min() - yes.max()) < 2:
                return True
        return False

    @np.errstate(all="ignore")
    def _test_statistics(self) -> list[Floats]:
        """Return each row's |z|, roughly, in every way that the table gives it."""

        def values(name: str) -> Floats:
            return parse_numbers(self.sample[name])[0].to_numpy()

        sizes = [np.sqrt(-2 * np.log(np.maximum(values(name), 1e-300))) for name in self._found.hinted.get("p", [])[:4]]
        if {"estimate", "se"} <= self.roles.keys():
            sizes.append(abs(values(self.roles["estimate"]) / values(self.roles["se"])))
        return sizes
