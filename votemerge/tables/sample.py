"""The first rows of a table, as text with decimal points: what every judgement of its columns rests on."""

from collections.abc import Callable, Sequence

import polars as pl

from votemerge.files.cell_text import as_text
from votemerge.files.numbers import MISSING, NUMBER_LIKE, parse_numbers
from votemerge.system import limits

# Given some columns: for each input that is sampled, those columns and its decimal mark.
Fetch = Callable[[Sequence[str]], list[tuple[dict[str, pl.Series], str]]]

_GLANCE = 512


class Sample:
    """Nothing is read, or made text, before it is asked for."""

    def __init__(self, columns: Sequence[str], fetch: Fetch) -> None:
        self._columns, self._fetch = columns, fetch
        self._parts: dict[str, list[tuple[pl.Series, str]]] = {}
        self._text: dict[str, pl.Series] = {}

    def __len__(self) -> int:
        return sum(len(part) for part, _ in self._stored(self._columns[0]))

    def __getitem__(self, name: str) -> pl.Series:
        if name not in self._text:
            self._text[name] = _joined(self._stored(name))
        return self._text[name]

    def spread(self, name: str, most: int) -> pl.Series:
        """So many rows at most, from all over the sample: the same ones for every column."""
        step = -(-len(self) // most) | 1  # odd, so that it does not keep to one of 20 splits
        step += 2 * (step % 5 == 0)
        first, parts = 0, []
        for part, decimal in self._stored(name):
            parts.append((part.gather_every(step, first), decimal))
            first = (first - len(part)) % step
        return _joined(parts)

    def distinct(self, *groups: Sequence[str]) -> int:
        names = dict.fromkeys(name for group in groups for name in group)
        return pl.DataFrame({str(i): self[n] for i, n in enumerate(names)}).n_unique() if names else 1

    def holds_words(self, name: str) -> bool:
        """Most cells do: a slip among numbers is a fault to point at, and does not make the column text."""
        cells = self.spread(name, _GLANCE).str.to_lowercase()
        cells = cells.filter(~cells.is_in(MISSING))
        return 2 * cells.str.contains(NUMBER_LIKE).sum() < len(cells)

    def holds_fractions(self, name: str) -> bool:
        numbers, text = parse_numbers(self.spread(name, _GLANCE))
        numbers = numbers.drop_nans()
        return text is None and bool((numbers != numbers.floor()).any())

    def _stored(self, name: str) -> list[tuple[pl.Series, str]]:
        if name not in self._parts:
            at = self._columns.index(name)
            first = at - at % limits.JUDGED_COLUMNS
            names = self._columns[first : first + limits.JUDGED_COLUMNS]
            found = self._fetch(names)
            self._parts |= {n: [(part[n], decimal) for part, decimal in found] for n in names}
        return self._parts[name]


def _joined(parts: list[tuple[pl.Series, str]]) -> pl.Series:
    texts = [_pointed(as_text(part), decimal).alias("") for part, decimal in parts]
    return pl.concat(texts) if texts else pl.Series("", [], pl.String)


def _pointed(text: pl.Series, decimal: str) -> pl.Series:
    return text if decimal == "." else text.str.replace(r"^([-+−<]? ?\d*),(\d+([eEdD][-+]?\d+)?)$", "${1}.${2}")
