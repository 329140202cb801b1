"""Numbers as people and programs write them."""

import re
from collections.abc import Iterable

import polars as pl

from votemerge.tables.files.cells import PADDING

MISSING = ["", "na", "n/a", "nan", "-nan", ".", "null", "none", "#n/a", "<na>", "\\n", "missing"]
NUMBER_LIKE = r"(?i)^[-+−–<=]? ?(\d|[.,]\d|inf(inity)?$|∞)"  # loosely: = begins a formula that gave no number
_NUMBER_LIKE = re.compile(NUMBER_LIKE)
_IN_BRACKETS = r"^\s*(?:\(([\d.,][\d.,eE+-]*)\)|\[([\d.,][\d.,eE+-]*)\])\s*$"


def looks_numeric(cell: str) -> bool:
    """Return whether a cell is missing or begins like a number. This tells rows of data from headers and comments."""
    return cell.strip().lower() in MISSING or bool(_NUMBER_LIKE.match(cell.strip()) or re.match(_IN_BRACKETS, cell))


def without_brackets(cells: pl.Series) -> pl.Series:
    """Return 0.123 for (0.123), as Stata prints standard errors. In other columns, brackets may mean a minus sign."""
    return cells.str.replace(_IN_BRACKETS, "${1}${2}")


def guess_decimal(cells: Iterable[str], sep: str) -> str:
    """Return the decimal mark that most cells can only be read with. Cells that disagree fail later, one by one."""
    points = commas = unsure = 0
    for cell in cells:
        last = max(cell.rfind("."), cell.rfind(","))
        if last < 0 or cell == ".":
            continue
        if re.fullmatch(r"[-+−]?[1-9]\d{0,2}[.,]\d{3}", cell):  # or is it a thousand and some?
            unsure += 1 if cell[last] == "," else -1
            continue
        groups_thousands = cell.count(cell[last]) > 1  # and then the other mark is the decimal one
        if cell[last] == ("," if groups_thousands else "."):
            points += 1
        else:
            commas += 1
    return "," if commas > points or (not points and unsure > 0 and sep == ";") else "."


def parse_numbers(column: pl.Series, decimal: str = ".") -> tuple[pl.Series, pl.Series | None]:
    """Return the column as floats, and a mask of the cells that are neither numbers nor missing (None if none is)."""
    if column.dtype.is_numeric() or column.dtype == pl.Null:
        return column.cast(pl.Float64), None
    if column.dtype not in (pl.String, pl.Categorical, pl.Enum):
        return pl.repeat(None, len(column), dtype=pl.Float64, eager=True), column.is_not_null()
    text = column.cast(pl.String)
    plain = text if decimal == "." else text.str.replace_many([".", ","], ["?", "."])
    numbers = plain.cast(pl.Float64, strict=False)
    if numbers.null_count() == text.null_count():
        return numbers, None
    rows = (numbers.is_null() & text.is_not_null()).arg_true()
    odd = text.gather(rows).str.strip_chars(PADDING).str.to_lowercase()
    mended = _mended(odd, decimal).cast(pl.Float64, strict=False)
    bad = mended.is_null() & ~odd.is_in(MISSING) & ~odd.str.contains(r"^\.[a-z]$")  # Stata's .a to .z
    nowhere = pl.repeat(False, len(text), eager=True)
    return numbers.scatter(rows, mended), nowhere.scatter(rows, bad) if bad.any() else None


def _mended(text: pl.Series, decimal: str) -> pl.Series:
    """Return numbers in the form that Polars parses.

    Thousands marks are dropped only where a cell cannot be read another way: 1,234.5 or 1 234, but never 1,234.
    """
    group, mark = re.escape("," if decimal == "." else "."), re.escape(decimal)
    blank = "[ \xa0\u202f\u2009'’]"
    cell = pl.col("cell").str.replace_many(["−", "–", "∞"], ["-", "-", "inf"])
    cell = cell.str.replace(r"([\d.,])d([-+]?\d+)$", "${1}e${2}")  # Fortran's exponent
    cell = cell.str.replace(r"(\d) ?\*{1,3}$", "${1}")  # significance stars
    grouped = cell.str.contains(
        rf"^[-+]?[1-9]\d{{0,2}}(({group}\d{{3}})+{mark}\d+|({group}\d{{3}}){{2,}}|({blank}\d{{3}})+({mark}\d+)?)$"
    )
    cell = pl.when(grouped).then(cell.str.replace_all(f"{group}|{blank}", "")).otherwise(cell)
    if decimal == ",":
        cell = cell.str.replace_many([".", ","], ["?", "."])
    return pl.DataFrame({"cell": text}).select(cell).to_series()
