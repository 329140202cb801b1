"""The first rows of a table, as text with decimal points. Every judgement of a table's columns rests on them."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import cached_property

import numpy as np
import polars as pl

from votemerge.stats.arrays import sampling_step
from votemerge.system import limits
from votemerge.tables.detect.columns.names import SPLIT_LABEL, hinted_role, sounds_like_key
from votemerge.tables.files.cell_text import as_text
from votemerge.tables.files.numbers import MISSING, NUMBER_LIKE, parse_numbers
from votemerge.tables.roles_and_kinds import NUMBER_ROLES

# Given some columns: for each input that is sampled, those columns and its decimal mark.
Fetch = Callable[[Sequence[str]], list[tuple[dict[str, pl.Series], str]]]
_Parts = list[tuple[pl.Series, str]]  # the same for one column

_MOST_CELLS = 1 << 22  # that are read at once from a wide table
_FEW_ROWS = 512  # from all over the sample: enough to tell what sort of cells a column holds
FIRST_ROWS = 2000  # in their order, to see whether values recur: enough for two splits of a thousand targets
_MOSTLY_CROSSED = 0.75  # of all pairs of a key and a split; failed fits leave some out
_YEARS = range(1800, 2101)
_CENSORED = r"(?i)^< ?(0?\.0+[15]|[\d.]+e-\d+) ?\**$"


class Sample:
    """The first rows of a table, by column name. Nothing is read, or made text, before it is asked for."""

    def __init__(self, columns: Sequence[str], fetch: Fetch, has_all_rows: Callable[[], bool] = lambda: False) -> None:
        self._columns, self._fetch, self._has_all_rows = columns, fetch, has_all_rows
        self._parts: dict[str, _Parts] = {}
        self._text: dict[str, pl.Series] = {}
        self._distinct: dict[frozenset[str], int] = {frozenset(): 1}

    def __len__(self) -> int:
        return sum(len(part) for part, _ in self._stored(self._columns[0]))

    def __getitem__(self, name: str) -> pl.Series:
        if name not in self._text:
            self._text[name] = _joined(self._stored(name))
        return self._text[name]

    @cached_property
    def is_whole_table(self) -> bool:
        """Whether the table has no rows beyond these."""
        return self._has_all_rows()

    def spread(self, name: str, most: int = _FEW_ROWS) -> pl.Series:
        """Return at most so many cells from all over the sample. Every column gives the same rows."""
        step = sampling_step(-(-len(self) // most))
        first, parts = 0, []
        for part, decimal in self._stored(name):
            parts.append((part.gather_every(step, first), decimal))
            first = (first - len(part)) % step
        return _joined(parts)

    def matching(self, names: Sequence[str], pattern: str) -> list[str]:
        """Return the columns in which a cell of some rows from all over the sample matches. This suits wide tables."""
        found: set[str] = set()
        for batch, cells in self._end_to_end(names):
            rows = np.arange(0, len(self), sampling_step(-(-len(self) // _FEW_ROWS)))
            text = as_text(cells.gather((np.arange(len(batch))[:, None] * len(self) + rows).ravel()))
            matches = (text.str.contains(pattern) & ~text.str.to_lowercase().is_in(MISSING)).fill_null(False)
            found.update(batch[i] for i in (matches.arg_true() // len(rows)).unique())
        return [name for name in names if name in found]

    def distinct_in_each(self, names: Sequence[str], keys: Sequence[str]) -> dict[str, tuple[int, int]]:
        """Return each column's number of distinct values, alone and with the `keys`. This suits wide tables."""
        counts: dict[str, tuple[int, int]] = {}
        codes = self.codes(keys).cast(pl.UInt64).to_numpy()
        for batch, cells in self._end_to_end(names):
            hashes = cells.hash(seed=1).to_numpy().reshape(len(batch), -1)
            alone, paired = (1 + np.count_nonzero(np.diff(np.sort(each)), axis=1) for each in (hashes, hashes ^ codes))
            counts |= zip(batch, zip(alone.tolist(), paired.tolist(), strict=True), strict=True)
        return counts

    def distinct(self, *groups: Sequence[str]) -> int:
        """Return the number of distinct rows of all these columns together."""
        names = frozenset(name for group in groups for name in group)
        if names not in self._distinct:
            self._distinct[names] = self._frame(names).n_unique()
        return self._distinct[names]

    def determines(self, keys: Sequence[str], *names: str) -> bool:
        """Return whether rows that agree in the `keys` also agree in the other columns."""
        return self.distinct(keys, names) == self.distinct(keys)

    def crosses(self, keys: Sequence[str], splits: Sequence[str]) -> bool:
        """Return whether there are several splits, and the keys take much the same values in each of them."""
        n_splits, n_keys = self.distinct(splits), self.distinct(keys)
        if n_keys > 1 and any(self[name].has_nulls() for name in keys):
            n_keys -= 1  # a blank key may stand only in the splits that failed
        return n_splits > 1 and self.distinct(keys, splits) > _MOSTLY_CROSSED * n_keys * n_splits

    def codes(self, names: Sequence[str]) -> pl.Series:
        """Return a number for each row, which is the same for rows that agree in these columns."""
        return self._frame(names).hash_rows() if names else pl.zeros(len(self), eager=True)

    def loops(self, name: str) -> bool:
        """Return whether a column's values come in runs of one length, or in two blocks, as a loop writes them."""
        cells = self[name].drop_nulls()
        lengths = cells.filter(~cells.str.to_lowercase().is_in(MISSING)).rle().struct.field("len")
        if len(lengths) == 2 and (lengths >= 3).all():
            return True
        return (lengths if self.is_whole_table else lengths.head(-1)).n_unique() == 1

    def holds_words(self, name: str) -> bool:
        """Return whether most cells are words. One slip among numbers is a fault, and does not make a column text."""
        cells = self.spread(name).str.to_lowercase()
        cells = cells.filter(~cells.is_in(MISSING))
        return 2 * cells.str.contains(NUMBER_LIKE).sum() < len(cells)

    def holds_fractions(self, name: str) -> bool:
        """Return whether a column holds only numbers, some of which are not whole."""
        numbers, text = parse_numbers(self.spread(name))
        numbers = numbers.drop_nans()
        return text is None and bool((numbers != numbers.floor()).any())

    def holds_long_fractions(self, name: str) -> bool:
        """Return whether most of a column's numbers have more decimals than anyone gives a setting."""
        is_long = self.spread(name).str.contains(r"\.\d{4}")
        return 2 * is_long.sum() > len(is_long) and self.holds_fractions(name)

    def holds_results(self, name: str) -> bool:
        """Return whether a column holds fractions that their length or their name shows to be results of the fits."""
        if sounds_like_key(name):
            return False
        return self.holds_long_fractions(name) or (hinted_role(name) in NUMBER_ROLES and self.holds_fractions(name))

    def holds_censored_pvalues(self, name: str) -> bool:
        """Return whether a column holds p-values, the smallest of which are printed as `<.0001` or the like."""
        cells = self.spread(name).drop_nulls()
        censored = cells.str.contains(_CENSORED)
        if cells.filter(censored).n_unique() != 1:  # several cut-offs more likely name groups
            return False
        numbers, text = parse_numbers(cells.filter(~censored).str.strip_prefix(">"))
        return text is None and numbers.drop_nans().is_between(0, 1).all()

    def holds_split_labels(self, name: str) -> bool:
        """Return whether every cell is a label such as Resample01 or Fold1.Rep2."""
        cells = self.spread(name).drop_nulls()
        return len(cells) > 0 and cells.str.contains(SPLIT_LABEL).all() and self[name].str.contains(SPLIT_LABEL).all()

    def is_counter(self, name: str) -> bool:
        """Return whether a column's values are 0, 1, 2, … or 1, 2, 3, …, in any order and with none left out."""
        return self._first_of_run(name) in (0, 1)

    def holds_serial_numbers(self, name: str) -> bool:
        """Return whether a column's values run on like 1001, 1002, …, from a start that is no age and no year."""
        first = self._first_of_run(name) or 0
        return self.distinct([name]) >= 5 and first >= 100 and first not in _YEARS

    def _first_of_run(self, name: str) -> float | None:
        """Return a column's least value, if its values are several whole numbers with none left out."""
        if self.holds_fractions(name):
            return None
        values = parse_numbers(self[name].unique())[0].unique().sort()
        return values[0] if len(values) > 1 and not values.has_nulls() and (values.diff()[1:] == 1).all() else None

    def _frame(self, names: Iterable[str]) -> pl.DataFrame:
        return pl.DataFrame({str(i): self[name] for i, name in enumerate(names)})

    def _end_to_end(self, names: Sequence[str]) -> Iterator[tuple[list[str], pl.Series]]:
        """Yield batches of columns of one type, each with all its cells in one series.

        The columns are kept for later only if they all fit in memory at once.
        """
        size = max(limits.JUDGED_COLUMNS, _MOST_CELLS // max(len(self), 1))
        for start in range(0, len(names) if len(self) else 0, size):
            read = self._read([name for name in names[start : start + size] if name not in self._parts])
            if len(names) <= size:
                self._parts |= read
            by_type: dict[pl.DataType, dict[str, list[pl.Series]]] = {}
            for name in names[start : start + size]:
                parts = [part for part, _ in read.get(name) or self._parts[name]]
                dtype, *others = {part.dtype for part in parts}
                if others or not (dtype == pl.String or dtype.is_numeric()):
                    dtype, parts = pl.String(), [*map(as_text, parts)]
                by_type.setdefault(dtype, {})[name] = parts
            for batch in by_type.values():
                yield [*batch], pl.concat([part for parts in batch.values() for part in parts], rechunk=True)

    def _read(self, names: Sequence[str]) -> dict[str, _Parts]:
        parts = self._fetch(names) if names else []
        return {name: [(part[name], decimal) for part, decimal in parts] for name in names}

    def _stored(self, name: str) -> _Parts:
        if name not in self._parts:
            at = self._columns.index(name)
            first = at - at % limits.JUDGED_COLUMNS
            self._parts |= self._read(self._columns[first : first + limits.JUDGED_COLUMNS])
        return self._parts[name]


def _joined(parts: _Parts) -> pl.Series:
    texts = [_with_decimal_points(as_text(part), decimal).alias("") for part, decimal in parts]
    return pl.concat(texts) if texts else pl.Series("", [], pl.String)


def _with_decimal_points(text: pl.Series, decimal: str) -> pl.Series:
    return text if decimal == "." else text.str.replace(r"^([-+−<]? ?\d*),(\d+([eEdD][-+]?\d+)?\**)$", "${1}.${2}")
