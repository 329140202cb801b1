"""What must be known of the whole input before any target is merged: its splits, levels and dimensions."""

import math
from collections.abc import Mapping
from fractions import Fraction

import numpy as np
import polars as pl

from votemerge import limits
from votemerge.arrays import Ints
from votemerge.errors import DataError, LimitError, UsageError, listed, quoted
from votemerge.files.cell_text import as_id
from votemerge.files.opening import natural
from votemerge.options import Options
from votemerge.parsing import exact
from votemerge.tables.periodic import period
from votemerge.tables.row_reader import Reader
from votemerge.tables.table import FILE_COLUMN

_SAME_LEVEL = Fraction(1, 10**9)  # relative: 1 − 0.95 in floats is not quite 0.05


class UnknownValueError(DataError):
    """A column holds a value that the census did not see."""


class Codes:
    """Numbers the distinct values of a column, by the fastest way that its type allows."""

    def __init__(self, values: pl.Series, codes: Ints | None = None) -> None:
        self.values = values
        self._codes = codes

    def __call__(self, column: pl.Series) -> Ints:
        p = len(column) if column.dtype.is_integer() else period(column)
        places = self._places(column.head(p))
        codes = places if self._codes is None else self._codes[places]
        return codes if p == len(column) else np.tile(codes, -(-len(column) // p))[: len(column)]

    def _places(self, column: pl.Series) -> Ints:
        if column.is_empty():
            return np.zeros(0, dtype=np.int64)
        if column.dtype == pl.String:
            places = column.cast(pl.Enum(self.values), strict=False).to_physical()
            if not places.has_nulls():
                return places.to_numpy()
        else:
            known, found = (
                (c.cast(pl.Float64) if c.dtype == pl.Decimal else c).to_numpy() for c in (self.values, column)
            )
            if column.dtype.is_integer() and len(known) and (np.diff(known) == 1).all():
                if found.min() >= known[0] and found.max() <= known[-1]:
                    return found.astype(np.int64, copy=False) - np.array(known[0]).astype(np.int64)
            elif len(known):
                order = np.argsort(known)
                ranks = order[np.searchsorted(known[order][:-1], found)]
                if (known[ranks] == found).all():
                    return ranks
        raise UnknownValueError("the input changed while it was being read\nRun again once it is complete.")


class Roster:
    """`census` has the distinct values of each coded column, with the row where each first stands."""

    def __init__(self, reader: Reader, census: Mapping[str, pl.DataFrame], options: Options, missing: str) -> None:
        self.missing = missing
        self.refine, self.seed = options.refine, options.seed or 0
        self.splits = _split_codes(reader, census["split"]["split"]) if "split" in census else None
        self.n_seen = self.n_splits = len(self.splits.values) if self.splits else 0
        self.dims = Codes(census["dim"]["dim"]) if "dim" in census else None
        self.labels = Codes(in_id_order(census["label"]["label"].drop_nulls())) if "label" in census else None
        self.levels: tuple[Fraction, ...] = (options.input_alpha,) if options.input_alpha else ()
        self.level_codes = None
        if "level" in census:
            self.levels, self.level_codes = _levels(reader, census["level"])
        self.weights = _weights(reader, census["weight"], self.splits) if "weight" in census else None

    @property
    def n_dims(self) -> int:
        return len(self.dims.values) if self.dims else 1

    @property
    def n_levels(self) -> int:
        return max(len(self.levels), 1)

    def settle_count(self, seen: int, stated: int | None) -> None:
        """Fix R."""
        if seen > limits.SPLITS:
            raise too_many_splits(seen)
        if stated is not None and stated < seen:
            raise UsageError(
                f"--n-splits {stated} is fewer than the {seen} splits in the input\n"
                "Leave it out, or check that --split and --target name the right columns."
            )
        self.n_seen, self.n_splits = seen, stated or seen
        if self.weights is not None and self.n_splits > seen:
            raise UsageError("--n-splits adds splits whose weights are unknown\nGive them rows with NA instead.")

    def split_id(self, code: int) -> str:
        """A split with no id goes by its number."""
        return str(self.splits.values[code]) if self.splits and code < self.n_seen else f"#{code + 1}"


def too_many_splits(seen: int) -> LimitError:
    return LimitError(
        f"the input has {seen:,} splits or more; the limit is {limits.SPLITS:,}\n"
        "Check that --split and --target name the right columns."
    )


def in_id_order(ids: pl.Series) -> pl.Series:
    """By value if all are numbers; else as text, with split2 before split10."""
    if ids.dtype != pl.String:
        return ids.sort()
    numbers = ids.cast(pl.Float64, strict=False)
    if numbers.has_nulls():
        return pl.Series(sorted(ids, key=natural), dtype=pl.String)
    return pl.DataFrame({"number": numbers, "id": ids}).sort("number", "id")["id"]


def _split_codes(reader: Reader, ids: pl.Series) -> Codes:
    if reader.keys.splits == [FILE_COLUMN]:  # in the order given; a file with no rows is a split too
        return Codes(
            pl.Series([each.constants[FILE_COLUMN] for each in reader.table.inputs]).unique(maintain_order=True)
        )
    return Codes(in_id_order(ids))


def _numbers(reader: Reader, found: pl.DataFrame, role: str) -> list[Fraction]:
    numbers = []
    for i, text in enumerate(as_id(found[role])):
        try:
            numbers.append(exact(text.replace(",", ".")))
        except ValueError:
            fix = f"If the column is no {role}, pass --ignore {quoted(reader.roles[role])}."
            raise reader.fault(found, np.arange(found.height) == i, role, "is not a number", fix) from None
    return numbers


def _levels(reader: Reader, found: pl.DataFrame) -> tuple[tuple[Fraction, ...], Codes]:
    """The miscoverages of the input, rising."""
    meaning, numbers = reader.level_meaning, _numbers(reader, found, "level")
    half = Fraction(1, 2)
    if meaning == "level":
        above = np.array([number > half for number in numbers])
        if half in numbers or above.any() != above.all():
            name = reader.roles["level"]
            fix = f"Pass --col {quoted('alpha=' + name)} or --col {quoted('confidence=' + name)}."
            odd = (above != above[0]) | np.array([number == half for number in numbers])
            raise reader.fault(found, odd, "level", "leaves open if these are miscoverages or confidences", fix)
        meaning = "confidence" if above[0] else "alpha"
    if meaning == "confidence":
        numbers = [1 - (number / 100 if number > 1 else number) for number in numbers]
    if (odd := np.array([not Fraction(1, 10**100) <= number < 1 for number in numbers])).any():
        fix = "A 95% interval has alpha 0.05, or confidence 0.95 or 95%."
        raise reader.fault(found, odd, "level", "is not a level strictly between 0 and 1", fix)
    levels: list[Fraction] = []
    codes = {}
    for number in sorted(set(numbers)):
        if not levels or number > levels[-1] * (1 + _SAME_LEVEL):
            levels.append(number)
        codes[number] = len(levels) - 1
    return tuple(levels), Codes(found["level"], np.array([codes[number] for number in numbers]))


def _weights(reader: Reader, found: pl.DataFrame, splits: Codes | None) -> Ints:
    """Whole numbers in the proportions typed, in the order of the splits."""
    assert splits is not None
    ignore = f"If the column is something else, pass --ignore {quoted(reader.roles['weight'])}."
    by_split: dict[int, Fraction] = {}
    for i, (code, weight) in enumerate(
        zip(splits(found["split"]).tolist(), _numbers(reader, found, "weight"), strict=True)
    ):
        problem = ""
        if weight and not Fraction(1, 10**100) <= weight <= 10**100:
            problem = "is negative" if weight < 0 else "is not between 1e-100 and 1e100"
        elif by_split.setdefault(code, weight) != weight:
            problem = "differs from an earlier weight of the same split"
        if problem:
            fix = f"Each split has one weight, fixed before seeing the data. {ignore}"
            raise reader.fault(found, np.arange(found.height) == i, "weight", problem, fix)
    if lacking := [quoted(split) for code, split in enumerate(splits.values) if code not in by_split]:
        raise DataError(f"no row gives the weight of split {listed(lacking)}\nGive it a row with NA values.")
    if not any(by_split.values()):
        raise DataError(f"{reader.table.name}: every weight is 0\n{ignore}")
    scale = math.lcm(*(weight.denominator for weight in by_split.values()))
    whole = [int(by_split[code] * scale) for code in range(len(by_split))]
    divisor = math.gcd(*whole)
    return np.array([w // divisor for w in whole], dtype=np.int64 if sum(whole) // divisor < 2**62 else object)
