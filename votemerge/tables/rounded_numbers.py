"""A table's numbers within the digits that it prints: each is a range, and so is all that follows from them."""

import re
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cache, cached_property, partial
from weakref import WeakKeyDictionary

import numpy as np
import polars as pl
from numpy.typing import NDArray

from votemerge.stats.arrays import Bools, Floats, Ints
from votemerge.stats.links import IDENTITY, LINKS, Link
from votemerge.tables.files.numbers import parse_numbers
from votemerge.tables.sample import Sample

_SAMPLE_ROWS = 256
NOISE = 2e-6  # relative: the program may have worked in 32 bits
_DIGITS = re.compile(r"(\d*)(?:\.(\d*))?(?:[ed]([-+]?\d{1,3}))?$", re.IGNORECASE)
_SIGNIFICANT = 6  # digits past these are lost in the noise
_MOST_EXPONENT = 300
_UNITS = 10.0 ** (np.arange(-_MOST_EXPONENT, _MOST_EXPONENT + 1) + 1 - _SIGNIFICANT)  # of the last of those digits


@dataclass(frozen=True)
class Range:
    """Closed intervals, with their arithmetic. The last axis is the rows.

    Products and quotients are right only for ranges that are not negative.
    """

    low: Floats
    high: Floats

    @staticmethod
    def of(low: Floats | float, high: Floats | float | None = None) -> "Range":
        """Return the range between two numbers or arrays, or that which holds only one."""
        return Range(np.asarray(low, dtype=float), np.asarray(low if high is None else high, dtype=float))

    @cached_property
    def middle(self) -> Floats:
        """The middle of each range, which is the value as printed."""
        return np.where(self.low == self.high, self.low, self.low / 2 + self.high / 2)

    @property
    def slack(self) -> Floats:
        """Half the width of each range."""
        return (self.high - self.low) / 2

    def __getitem__(self, rows: Ints | slice) -> "Range":
        return Range(self.low[rows], self.high[rows])

    def __add__(self, other: "Range") -> "Range":
        return Range(self.low + other.low, self.high + other.high)

    def __sub__(self, other: "Range") -> "Range":
        return Range(self.low - other.high, self.high - other.low)

    def __mul__(self, other: "Range") -> "Range":
        return Range(self.low * other.low, self.high * other.high)

    def __truediv__(self, other: "Range") -> "Range":
        return Range(self.low / other.high, self.high / other.low)

    def __abs__(self) -> "Range":
        return Range(np.maximum(np.maximum(self.low, -self.high), 0), np.maximum(-self.low, self.high))

    def where_finite(self) -> "Range":
        """Return the range with NaN in place of what is infinite."""
        return self.through(lambda values: np.where(np.isinf(values), np.nan, values))

    def halved(self) -> "Range":
        return Range(self.low / 2, self.high / 2)

    def through(self, rising: Callable[[Floats], Floats]) -> "Range":
        """Return the image of the range under a rising function."""
        return Range(rising(self.low), rising(self.high))

    def on(self, link: Link) -> "Range":
        """Return the range on a link's scale, with NaN where all of it lies outside what the link allows."""
        if link == IDENTITY:
            return self
        return Range(link.forward(np.maximum(self.low, link.least)), link.forward(np.minimum(self.high, link.most)))

    def meets(self, other: "Range") -> Bools:
        """Return where the two ranges have a point in common."""
        return (self.low <= other.high) & (other.low <= self.high)

    def narrowed(self, other: "Range", where: Bools) -> "Range":
        """Return the intersection with `other` in the rows marked by `where`, and this range in the rest."""
        low, high = np.fmax(self.low, other.low), np.fmin(self.high, other.high)
        return Range(np.where(where, low, self.low), np.where(where, high, self.high))


_LOADED: WeakKeyDictionary[Sample, dict[str, Range]] = WeakKeyDictionary()  # many steps read the same columns


@dataclass(frozen=True)
class PrintedRows:
    """Some rows of a table. Indexing by a column's name gives its ranges, with NaN where a cell is no number."""

    _load: Callable[[str], Range]
    _loaded: dict[str, Range] = field(default_factory=dict)

    @staticmethod
    def of_sample(sample: Sample) -> "PrintedRows":
        """Return up to 256 rows from all over the sample, whose text shows the digits."""
        return PrintedRows(partial(_range_of_cells, sample), _LOADED.setdefault(sample, {}))

    def __getitem__(self, name: str) -> Range:
        if name not in self._loaded:
            self._loaded[name] = self._load(name)
        return self._loaded[name]

    @np.errstate(all="ignore")
    def are_same(self, first: str, second: str) -> bool:
        """Return whether two columns hold the same numbers, perhaps on two scales, as `coef` and `exp(coef)` do."""
        rows = np.isfinite(self[first].middle + self[second].middle)
        ways = [(a, link, b) for a, b in ((first, second), (second, first)) for link in LINKS]
        return bool(rows.any()) and any(self[a].on(link).meets(self[b])[rows].all() for a, link, b in ways)

    def pick(self, rows: Ints) -> "PrintedRows":
        """Return the rows at these positions."""
        return PrintedRows(lambda name: self[name][rows])

    def with_column(self, name: str, values: Range) -> "PrintedRows":
        """Return the same rows, with one column added or replaced."""
        return replace(self, _loaded=self._loaded | {name: values})

    def with_slack(self, name: str, slack: Floats) -> "PrintedRows":
        """Return the same rows, as if a column had been printed with this slack."""
        return self.with_column(name, Range(self[name].middle - slack, self[name].middle + slack))


def _range_of_cells(sample: Sample, name: str) -> Range:
    cells = sample.spread(name, _SAMPLE_ROWS).fill_null("")
    below = cells.str.starts_with("<").to_numpy()  # a p-value such as <0.001
    value = parse_numbers(cells.str.strip_chars("< *"))[0].to_numpy()
    slack = np.array([half_a_digit(cell) for cell in cells.str.strip_chars(" *")]) + NOISE * abs(value)
    slack = np.where(np.isinf(value), 0, slack)
    return Range(np.where(below, 0, value - slack), np.where(below, value, value + slack))


def half_a_digit(cell: str) -> float:
    """Return half a unit of the last digit that a number's text shows.

    Programs drop zeros after the point, or add one, so 2750.0 may have been rounded to tens.
    """
    found = _DIGITS.search(cell)
    assert found is not None
    whole, decimals, exponent = found.groups("")
    places = len(decimals) if decimals not in ("", "0") else len(whole.rstrip("0") or whole) - len(whole)
    return 0.5 * 10.0 ** min(int(exponent or 0) - places, 300)


def redundant_numbers(column: pl.Series, decimal: str) -> pl.Series:
    """Return a redundant column as floats, with null for any cell that is no number.

    Significance stars are dropped. A p-value such as <0.001 becomes -0.001, which `PValue` reads as "below 0.001".
    """
    numbers, not_numbers = parse_numbers(column, decimal)
    if not_numbers is None or column.dtype not in (pl.String, pl.Categorical, pl.Enum):
        return numbers
    rows = not_numbers.arg_true()
    cells = column.gather(rows).cast(pl.String).str.strip_chars(" *").str.replace(r"^< ?", "-")
    # Detection accepts a decimal point in a file of decimal commas, and may have taken the df from such cells.
    return numbers.scatter(rows, parse_numbers(cells, decimal)[0].fill_null(parse_numbers(cells)[0]))


def range_of_unrounded(values: Floats) -> Range:
    """Return the ranges of numbers that are taken to be right to about six digits."""
    smaller, larger = values * (1 - NOISE), values * (1 + NOISE)
    return Range(np.minimum(smaller, larger), np.maximum(smaller, larger))


def range_of_numbers(values: Floats) -> Range:
    """Return the ranges of numbers whose text is gone, taking each to be rounded at its last digit that is not 0.

    This is never narrower than the text would give. It also allows for a number that was cut off and not rounded, or
    was rounded twice, which some row among millions would otherwise show.
    """
    size = abs(values)
    exponent = np.floor(np.log10(size))
    np.clip(np.nan_to_num(exponent, copy=False), -_MOST_EXPONENT, _MOST_EXPONENT, out=exponent)
    unit = _UNITS.take(exponent.astype(np.intp) + _MOST_EXPONENT)
    digits = np.rint(size / unit).astype(np.intp)
    slack = unit * _half_steps().take(digits, mode="clip")
    slack += np.minimum(slack, 0.02 * size) + NOISE * size
    slack[size == 0] = 0.5
    slack[size == np.inf] = 0
    return Range(values - slack, values + slack)


def opposite_signs(first: Range, second: Range) -> Bools:
    """Return the rows in which one value is surely positive and the other surely negative."""
    return ((first.low > 0) & (second.high < 0)) | ((first.high < 0) & (second.low > 0))


@cache
def _half_steps() -> NDArray[np.float32]:
    """Return, for each whole number up to a million, half the greatest power of ten that divides it."""
    steps = np.full(10**_SIGNIFICANT + 1, 0.5, dtype=np.float32)
    for zeros in range(1, _SIGNIFICANT + 1):
        steps[:: 10**zeros] = 10**zeros / 2
    return steps
