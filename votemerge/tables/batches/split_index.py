"""What must be known of the whole input before any target is merged: its splits, levels and dimensions."""

import math
import re
from collections.abc import Mapping, Sequence
from fractions import Fraction
from itertools import pairwise

import numpy as np
import polars as pl

from votemerge.errors import DataError, LimitError, UsageError
from votemerge.messages.quoting import listed, quoted
from votemerge.messages.report import Report, Severity
from votemerge.messages.suggestions import Suggestion, suggest
from votemerge.options.definitions import Options
from votemerge.options.parsing import exact
from votemerge.stats.arrays import Ints
from votemerge.system import limits
from votemerge.tables.batches.codes import Codes, Spellings, UnknownValueError
from votemerge.tables.batches.reader import Reader
from votemerge.tables.detect.columns.names import is_seed, plain
from votemerge.tables.files.cell_text import as_id, as_label
from votemerge.tables.files.listing import natural_sort_key
from votemerge.tables.table import FILE_COLUMN

_SAME_LEVEL = Fraction(1, 10**9)  # relative: 1 − 0.95 in floats is not quite 0.05
_NUMBERED = re.compile(r"(\D*?)(\d{1,9})(?:\.0+)?(\D*)")
_SMALL = 100  # ids up to here may count the splits, however few of them there are


class SplitIndex:
    """The splits, levels, dimensions, labels and weights of the whole input, each numbered from 0.

    It is built from the distinct values of each of those columns, with the row where each value first stands.
    `n_splits` is R, and `n_seen` counts the splits that have rows. `levels` holds the miscoverages, rising.
    """

    def __init__(
        self, reader: Reader, distinct_values: Mapping[str, pl.DataFrame], options: Options, missing: str
    ) -> None:
        self.missing = missing
        self.refine, self.seed = options.refine, options.seed or 0
        self.splits = _split_codes(reader, distinct_values["split"]["split"]) if "split" in distinct_values else None
        self.n_seen = self.n_splits = len(self.splits.values) if self.splits else 0
        self.dims = Codes(distinct_values["dim"]["dim"]) if "dim" in distinct_values else None
        self.labels: Codes | None = None
        if "label" in distinct_values:
            labels = _in_id_order(distinct_values["label"]["label"].drop_nulls())
            self.labels = Spellings(labels, as_label(labels))
        self.levels: tuple[Fraction, ...] = (options.input_alpha,) if options.input_alpha else ()
        self.level_codes = None
        if "level" in distinct_values:
            self.levels, self.level_codes = _levels(reader, distinct_values["level"])
        self.n_failed_files = len(reader.table.failed)  # they have a warning of their own
        self._is_by_file = reader.keys.splits == [FILE_COLUMN]
        self.first_is_seen = True  # else the first split may be one that is absent
        # Under --simultaneous a split divides its levels by the number of its targets, `divisors[divisor_of[split]]`.
        self.divisors: tuple[int, ...] = (1,)
        self.divisor_of: Ints | None = None
        self.weights = _weights(reader, distinct_values["weight"], self.splits) if "weight" in distinct_values else None

    @property
    def n_dims(self) -> int:
        """The number of dimensions of each target."""
        return len(self.dims.values) if self.dims else 1

    @property
    def n_levels(self) -> int:
        """The number of levels in the input, or 1 if it has none."""
        return max(len(self.levels), 1)

    def settle_count(self, seen: int, stated: int | None) -> None:
        """Fix R, from the number of splits that were seen and the number that the user stated."""
        if seen > limits.SPLITS:
            raise too_many_splits(seen)
        if stated is not None and stated < seen:
            raise UsageError(
                f"--n-splits is {stated}, which is fewer than the {seen} splits in the input\n"
                "Leave it out, or check that --split and --target name the right columns."
            )
        self.n_seen, self.n_splits = seen, stated or seen
        if self.weights is not None and self.n_splits > seen:
            raise UsageError("--n-splits adds splits whose weights are unknown\nGive them rows with NA instead.")

    def check_known(self, frame: pl.DataFrame) -> None:
        """Raise `UnknownValueError` if rows that are being skipped hold a value that this index lacks."""
        coded = {"split": self.splits, "level": self.level_codes, "dim": self.dims, "label": self.labels}
        for name, codes in coded.items():
            if codes:
                codes(frame[name].drop_nulls())

    def divide_levels(self, n_tested: Ints, report: Report) -> None:
        """Divide each split's levels by `n_tested`, its number of targets, which has the shape (splits,)."""
        if len(n_tested) != self.n_splits:
            raise UnknownValueError
        divisors, self.divisor_of = np.unique(
            np.where(n_tested > 0, n_tested, max(n_tested.max(), 1)), return_inverse=True
        )
        self.divisors = tuple(divisors.tolist())
        said = f"each split's levels are divided by the number of its targets, {self.divisors[0]:,}"
        if len(divisors) > 1:
            said += (
                f" to {self.divisors[-1]:,}; that is valid if a split lacks a target only where its selection left it "
                "out, or its fit failed"
            )
        report.note(said)

    def look_for_gaps(self, column: str, stated: bool, report: Report) -> None:
        """Warn if the split ids have gaps, and find whether the first split is there. `stated`: the user gave R."""
        if self.splits is None or self.missing == "drop" or (stated and self.n_splits == self.n_seen):
            return
        numbers = _id_numbers(as_id(self.splits.values).to_list())
        if self.n_failed_files:
            report = Report()  # their warning asks for --n-splits already
        gaps = numbers is not None and not stated and _warn_of_gaps(numbers, column, report)
        if self.missing == "abstain" and (stated or gaps):
            self.first_is_seen = numbers is not None and numbers[0] <= 1

    def severity_of_missing(self, per_target: float, are_absent: bool) -> Severity:
        """Return how grave it is that targets lack so many splits on average. If those `are_absent`, none is NA."""
        if self.missing != "abstain":
            return "note" if self.missing == "empty" else "warning"
        n_without_rows = self.n_failed_files if self._is_by_file else self.n_splits - self.n_seen
        if are_absent and per_target == n_without_rows <= self.n_failed_files:
            return "detail"  # the warning on those files has said it
        if self.divisor_of is None:
            return "warning"
        # Under --simultaneous a split has rows only for the targets that it selected.
        return "detail" if are_absent and n_without_rows <= self.n_failed_files else "note"

    def split_id(self, code: int) -> str:
        """Return the id of a split. One with no id goes by its number."""
        return str(self.splits.values[code]) if self.splits and code < self.n_seen else f"#{code + 1}"


def too_many_splits(seen: int) -> LimitError:
    """Return the error for an input with more splits than the limit."""
    return LimitError(
        f"the input has {seen:,} splits or more; the limit is {limits.SPLITS:,}\n"
        "Check that --split and --target name the right columns."
    )


def _in_id_order(ids: pl.Series) -> pl.Series:
    """Return the ids sorted by value if all are numbers, and otherwise as text, with split2 before split10."""
    if ids.dtype != pl.String:
        return ids.sort()
    numbers = ids.cast(pl.Float64, strict=False)
    if numbers.has_nulls():
        return pl.Series(sorted(ids, key=natural_sort_key), dtype=pl.String)
    return pl.DataFrame({"number": numbers, "id": ids}).sort("number", "id")["id"]


def _split_codes(reader: Reader, ids: pl.Series) -> Codes:
    if reader.keys.splits == [FILE_COLUMN]:  # in the order given; a file with no rows is a split too
        return Codes(pl.Series(reader.table.file_ids))
    ids = _in_id_order(ids)
    if ids.dtype != pl.String or (same := as_id(ids.str.normalize("NFKC"))).is_unique().all():
        return Codes(ids)
    return Spellings(ids, same)  # 3, 3.0 and a fullwidth 3 are one split


def _ignoring(reader: Reader, role: str) -> Suggestion:
    return suggest(f"If the column does not hold the splits' {role}s", ignore=[reader.roles[role]])


def _numbers(reader: Reader, values: pl.DataFrame, role: str) -> list[Fraction]:
    """Return the distinct values of a column of levels or weights as exact fractions."""
    numbers = []
    for i, text in enumerate(as_id(values[role])):
        try:
            numbers.append(exact(text.replace(",", ".")))
        except ValueError:
            fix = _ignoring(reader, role)
            raise reader.fault(values, np.arange(values.height) == i, role, "is not a number", fix) from None
    return numbers


def _levels(reader: Reader, values: pl.DataFrame) -> tuple[tuple[Fraction, ...], Codes]:
    """Return the miscoverages of the input, rising, and the codes that map its cells to them."""
    level_role, numbers = reader.level_role, _numbers(reader, values, "level")
    half = Fraction(1, 2)
    if level_role == "level":
        above = np.array([number > half for number in numbers])
        if half in numbers or above.any() != above.all():
            name = reader.roles["level"]
            odd = (above != above[0]) | np.array([number == half for number in numbers])
            raise reader.fault(
                values,
                odd,
                "level",
                "leaves it open whether the levels are miscoverages or confidences; say which with --col",
                suggest("If 0.05 would mean a 95% interval", col={"alpha": name}),
                suggest("If 0.95 would mean a 95% interval", col={"confidence": name}),
            )
        level_role = "confidence" if above[0] else "alpha"
    if level_role == "confidence":
        numbers = [1 - (number / 100 if number > 1 else number) for number in numbers]
    if (odd := np.array([not Fraction(1, 10**100) <= number < 1 for number in numbers])).any():
        fix = "A 95% interval has alpha 0.05, or confidence 0.95 or 95%."
        raise reader.fault(values, odd, "level", "is not a level strictly between 0 and 1", fix)
    levels: list[Fraction] = []
    codes = {}
    for number in sorted(set(numbers)):
        if not levels or number > levels[-1] * (1 + _SAME_LEVEL):
            levels.append(number)
        codes[number] = len(levels) - 1
    return tuple(levels), Codes(values["level"], np.array([codes[number] for number in numbers]))


def _weights(reader: Reader, values: pl.DataFrame, splits: Codes | None) -> Ints:
    """Return the weights as whole numbers in the same proportions, in the order of the splits."""
    assert splits is not None
    ignore = _ignoring(reader, "weight")
    by_split: dict[int, Fraction] = {}
    codes, weights = splits(values["split"]).tolist(), _numbers(reader, values, "weight")
    for i, (code, weight) in enumerate(zip(codes, weights, strict=True)):
        problem = ""
        if weight and not Fraction(1, 10**100) <= weight <= 10**100:
            problem = "is negative" if weight < 0 else "is not between 1e-100 and 1e100"
        elif by_split.setdefault(code, weight) != weight:
            problem = "differs from an earlier weight of the same split"
        if problem:
            fix = "Each split has one weight, which is fixed before seeing the data."
            raise reader.fault(values, np.arange(values.height) == i, "weight", problem, fix, ignore)
    if lacking := [quoted(split) for code, split in enumerate(splits.values) if code not in by_split]:
        raise DataError(f"no row gives the weight of split {listed(lacking)}\nGive it a row with NA values.")
    if not any(by_split.values()):
        raise DataError(f"{reader.table.name}: every weight is 0, so no split can vote", ignore)
    scale = math.lcm(*(weight.denominator for weight in by_split.values()))
    whole = [int(by_split[code] * scale) for code in range(len(by_split))]
    divisor = math.gcd(*whole)
    return np.array([w // divisor for w in whole], dtype=np.int64 if sum(whole) // divisor < 2**62 else object)


def _id_numbers(ids: Sequence[str]) -> list[int] | None:
    """Return the numbers in the ids, rising, if the ids are whole numbers or one name with a number: job1, job2."""
    matches = [match for text in ids if (match := _NUMBERED.fullmatch(text))]
    if len(matches) < len(ids) or len({(match[1], match[3]) for match in matches}) != 1:
        return None
    return sorted({int(match[2]) for match in matches})


def _warn_of_gaps(numbers: Sequence[int], column: str, report: Report) -> bool:
    """Warn if rising split numbers count from 0 or 1 but leave some out, and return whether they do.

    Numbers that are large, or far apart, or start anywhere are taken for seeds, which have no gaps.
    """
    first, last, n = min(numbers[0], 1), numbers[-1], len(numbers)
    expected = last - first + 1
    steps = {b - a for a, b in pairwise(numbers)}
    if n == expected or last > max(_SMALL, 4 * n) or n == 1:
        return False
    in_a_row_far_out = steps == {1} and numbers[0] - 1 > max(n, 9)
    in_strides = n > 2 and len(steps) == 1 and min(steps) >= 5
    is_named_seed = "seed" in plain(column) or is_seed(column)
    is_sparse = n < 0.75 * expected or n < 5
    if in_a_row_far_out or in_strides or (is_named_seed and is_sparse):
        return False
    absent = sorted({*range(first, last)} - {*numbers})
    report.warn(
        f"the split ids go up to {last}, but lack {listed(map(str, absent), 5)}. Leaving out splits that were run can "
        "narrow the regions, so give the number that were run with --n-splits",
        suggest(f"If {expected} splits were run", n_splits=expected),
        suggest(f"If only these {n} were run", n_splits=n),
    )
    return True
