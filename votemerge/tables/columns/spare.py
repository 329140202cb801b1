"""Sorting the columns that have no role into those that may be keys and those that are results of the fits."""

import re
from collections.abc import Mapping, Sequence

import numpy as np

from votemerge.files.cell_text import membership
from votemerge.files.numbers import MISSING, parse_numbers
from votemerge.numeric.arrays import Floats, run_starts
from votemerge.tables.columns.aliases import is_remark, is_result, numbers_pieces, plain, role_of
from votemerge.tables.columns.roles import Candidates

_KEY_LIKE_ROLES = (None, "label", "level", "dim")  # numbers under these names may be keys, if the kind has no such role
_ALSO_KEY_NAMES = ("t", "z", "status")  # as often a time, a treatment or a group as a statistic or a remark
_FRACTION = re.compile(r"\.\d*[1-9]")
_STARS = r"^[*. ]*$"
_FORMATTED_NUMBERS = r"^[-+−\d.,;e% ]*[(\[<*±][-+−\d.,;e%()\[\]<*± to]*$"  # such as "1.2 (0.5, 2.0)"


class SpareColumns:
    """The columns that no name or flag gave a role, by what they hold.

    `text`, `whole` and `fractions` may be keys. The `unlikely` ones look like results or remarks, so they are keys
    only where rows would repeat without them; the `verdicts` are among those. All other columns are ignored.
    """

    def __init__(
        self, found: Candidates, roles: Mapping[str, str], names: Sequence[str], targets: Sequence[str], has_split: bool
    ) -> None:
        self._found, self._roles, self._targets, self._has_split = found, roles, targets, has_split
        self._sample = found.table.sample
        self.text: list[str] = []
        self.whole: list[str] = []
        self.fractions: list[str] = []
        self.unlikely: list[str] = []
        self.verdicts: list[str] = []
        for name in names:
            self._sort(name)
        self.numeric = {*self.whole, *self.fractions}
        self.likely = [name for name in names if name in self.numeric or name in self.text]

    def _sort(self, name: str) -> None:
        if role_of(name) == "truth" and "label" in self._roles:
            return
        if name in self._found.groups:  # like text, it may be a target key but never counts the splits
            self.text.append(name)
            return
        words = self._sample.holds_words(name)
        if numbers_pieces(name) and not words:
            return
        if self._has_unlikely_name(name, words):
            self.unlikely.append(name)
        elif name not in self._found.table.unnamed and self._is_verdict(name):
            self.unlikely.append(name)
            self.verdicts.append(name)
        else:
            self._sort_by_cells(name)

    def _has_unlikely_name(self, name: str, words: bool) -> bool:
        """Return whether a column is named as a remark, or holds numbers and is named as a result."""
        sample = self._sample
        if plain(name) in _ALSO_KEY_NAMES and not self._has_split and sample.crosses(self._targets, [name]):
            repeats = len(sample) / sample.distinct(self._targets, [name])
            if repeats >= 2 and (repeats.is_integer() or plain(name) != "status"):
                return False
        return is_remark(name) or (not words and (is_result(name) or role_of(name) not in _KEY_LIKE_ROLES))

    def _sort_by_cells(self, name: str) -> None:
        sample = self._sample
        cells = sample[name].drop_nulls()
        numbers, not_numbers = parse_numbers(cells)
        if not_numbers is None and not cells.str.to_lowercase().is_in(MISSING).all():
            numbers = numbers.drop_nulls().drop_nans()
            if (numbers == numbers.floor()).all():
                self.whole.append(name)
            elif numbers.n_unique() <= len(sample) / 2:
                self.fractions.append(name)
        elif cells.is_empty():  # it may be filled further down
            self.text.append(name)
        elif cells.str.contains(_FORMATTED_NUMBERS).all() and sample.distinct([name]) > 0.75 * len(sample) > 3:
            self.unlikely.append(name)
        elif not cells.str.contains(_STARS).all():
            self.text.append(name)

    def _is_verdict(self, name: str) -> bool:
        """Return whether a TRUE/FALSE column only says which rows are significant.

        A verdict cuts the test statistics at a threshold, with no wide gap there. A key, such as `adjusted`, may do
        that by chance, but its values come in blocks or take turns.
        """
        cells = {*self._sample.spread(name)}
        if len(cells) > 3 or any(_FRACTION.search(cell or "") for cell in cells) or self._sample.distinct([name]) == 1:
            return False
        answers = membership(self._sample[name])
        known = answers >= 0
        if not (answers == 0).any() or not (answers == 1).any() or _is_regular(answers[known]):
            return False
        if not self._sample[name].filter(~known).fill_null("").str.to_lowercase().is_in(MISSING).all():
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
            return parse_numbers(self._sample[name])[0].to_numpy()

        found = [np.sqrt(-2 * np.log(np.maximum(values(name), 1e-300))) for name in self._found.hinted.get("p", [])[:4]]
        if {"estimate", "se"} <= self._roles.keys():
            found.append(abs(values(self._roles["estimate"]) / values(self._roles["se"])))
        return found


def _is_regular(answers: np.ndarray) -> bool:
    """Return whether the values come in runs of one length, or in two blocks, as loops over a key write them."""
    lengths = np.diff(run_starts(answers), append=len(answers))
    return bool(lengths.min() == lengths.max() or (len(lengths) == 2 and lengths.min() >= 3))
