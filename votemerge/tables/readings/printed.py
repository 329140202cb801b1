"""A table's numbers within the digits that it prints: each is a range, and so is all that follows from them."""

import re
from collections.abc import Callable
from dataclasses import dataclass, field, replace

import numpy as np

from votemerge.files.numbers import parse_numbers
from votemerge.numeric.arrays import Bools, Floats, Ints
from votemerge.numeric.links import Link
from votemerge.tables.sample import Sample

_ROWS = 256
_NOISE = 2e-6  # relative: the program may have worked in 32 bits
_DIGITS = re.compile(r"(\d*)(?:\.(\d*))?(?:[ed]([-+]?\d{1,3}))?$", re.IGNORECASE)


@dataclass(frozen=True)
class Range:
    """The last axis is the rows. Products and quotients are for ranges that are not negative."""

    low: Floats
    high: Floats

    @staticmethod
    def of(low: Floats | float, high: Floats | float | None = None) -> "Range":
        return Range(np.asarray(low, dtype=float), np.asarray(low if high is None else high, dtype=float))

    @property
    def face(self) -> Floats:
        """The value as printed."""
        return np.where(self.low == self.high, self.low, self.low / 2 + self.high / 2)

    @property
    def slack(self) -> Floats:
        return (self.high - self.low) / 2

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

    def halved(self) -> "Range":
        return Range(self.low / 2, self.high / 2)

    def through(self, rising: Callable[[Floats], Floats]) -> "Range":
        return Range(rising(self.low), rising(self.high))

    def on(self, link: Link) -> "Range":
        """NaN where all of it lies off the link's scale."""
        return Range(link.forward(np.maximum(self.low, link.least)), link.forward(np.minimum(self.high, link.most)))

    def meets(self, other: "Range") -> Bools:
        return (self.low <= other.high) & (other.low <= self.high)

    def narrowed(self, other: "Range", where: Bools) -> "Range":
        low, high = np.fmax(self.low, other.low), np.fmin(self.high, other.high)
        return Range(np.where(where, low, self.low), np.where(where, high, self.high))


@dataclass(frozen=True)
class Sheet:
    """Some rows of the sample. A cell that is no number is NaN."""

    sample: Sample
    rows: Ints | slice = field(default_factory=lambda: slice(None))
    columns: dict[str, Range] = field(default_factory=dict)

    def __getitem__(self, name: str) -> Range:
        if name not in self.columns:
            self.columns[name] = _printed(self.sample, name)
        return Range(self.columns[name].low[self.rows], self.columns[name].high[self.rows])

    def pick(self, rows: Ints) -> "Sheet":
        return replace(self, rows=rows)

    def with_slack(self, slack: Floats, *names: str) -> "Sheet":
        """As if these columns had been printed so finely."""
        finer = {name: Range(self[name].face - slack, self[name].face + slack) for name in names}
        return replace(self, columns=self.columns | finer)


def _printed(sample: Sample, name: str) -> Range:
    cells = sample.spread(name, _ROWS).fill_null("")
    below = cells.str.starts_with("<").to_numpy()  # a floored p-value
    value = parse_numbers(cells.str.strip_chars("< *"))[0].to_numpy()
    slack = np.array([half_a_digit(cell) for cell in cells.str.strip_chars(" *")]) + _NOISE * abs(value)
    slack = np.where(np.isinf(value), 0, slack)
    return Range(np.where(below, 0, value - slack), np.where(below, value, value + slack))


def half_a_digit(cell: str) -> float:
    """Programs drop zeros after the point, or add one: 2750.0 may have been rounded to tens."""
    found = _DIGITS.search(cell)
    assert found is not None
    whole, decimals, exponent = found.groups("")
    places = len(decimals) if decimals not in ("", "0") else len(whole.rstrip("0") or whole) - len(whole)
    return 0.5 * 10.0 ** min(int(exponent or 0) - places, 300)
