"""Numbers as people and programs write them."""

import re
from collections.abc import Iterable

import polars as pl

from votemerge.messages.quoting import quoted
from votemerge.messages.report import Report
from votemerge.messages.suggestions import Suggestion, suggest
from votemerge.tables.files.cells import PADDING

MISSING = ["", "na", "n/a", "nan", "-nan", ".", "null", "none", "#n/a", "<na>", "\\n", "missing"]
# Python prints one number as [5.01], array([5.01]), np.float64(5.01) or tensor(5.01), according to its type.
OPENING, CLOSING = r"(?:np\.float\d\d\(|(?:array|tensor)\(\[*|\[+) *", r" *(?:\]+\)?|\))"
_WRAPPED = rf"^{OPENING}([-+]?(?:\d+\.?\d*(?:e[-+]?\d+)?|inf)|nan){CLOSING}$"
NUMBER_LIKE = rf"(?i)^[-+−–<=]? ?(\d|[.,]\d|inf(inity)?$|∞)|{_WRAPPED}"  # loosely: = begins a failed formula
AMBIGUOUS = r"^[-+−–]?[1-9]\d{0,2}[.,]\d{3}$"  # 1,234 is a little over one, or a little over a thousand
_BLANK = "[ \xa0\u202f\u2009'’]"  # between thousands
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
        if re.match(AMBIGUOUS, cell):
            unsure += 1 if cell[last] == "," else -1
            continue
        groups_thousands = cell.removeprefix("np.").count(cell[last]) > 1  # and then the other mark is the decimal one
        if cell[last] == ("," if groups_thousands else "."):
            points += 1
        else:
            commas += 1
    return "," if commas > points or (not points and unsure > 0 and sep == ";") else "."


def warn_of_decimal_mark(name: str, cell: str, decimal: str, report: Report) -> None:
    """Warn that the mark in a cell such as 1,234 is read as the decimal one, although no number proves that it is."""
    report.warn(
        f"{name}: {quoted(cell)} is read with a decimal mark, but every such mark could also separate thousands",
        *decimal_suggestions(decimal),
        topic="decimal mark",
    )


def decimal_suggestions(mark: str) -> tuple[Suggestion, Suggestion]:
    """Return the two ways to settle what a point or a comma means."""
    own, other = ("point", "comma") if mark == "." else ("comma", "point")
    return (
        suggest(f"If the {own} is the decimal mark", decimal=own),
        suggest(f"If the {own} separates thousands", decimal=other),
    )


def number_pattern(decimal: str) -> str:
    """Return the pattern of a number with this decimal mark, for cutting it out of other text."""
    point, decimals = (r"\.", r"\.\d*") if decimal == "." else (",", r",\d+")
    digits = rf"(?:{_thousands(decimal)}|\d+)(?:{decimals})?|{point}\d+"
    return rf"[-+−–]?(?:(?:{digits})(?:[ed][-+]?\d+)?|inf(?:inity)?|∞)|nan?|none"


def _thousands(decimal: str) -> str:
    """Return the pattern of a whole number with thousands marks."""
    return rf"[1-9]\d{{0,2}}(?:(?:{_other_mark(decimal)}\d{{3}})+|(?:{_BLANK}\d{{3}})+)"


def _other_mark(decimal: str) -> str:
    return "," if decimal == "." else r"\."


def without_thousands(cells: pl.Series, decimal: str) -> pl.Series:
    """Return 1234 for 1,234. This is for text whose decimal mark is known, and not merely guessed."""
    return cells.str.replace(rf"^([-+−–]?[1-9]\d{{0,2}}){_other_mark(decimal)}(\d{{3}} ?\**)$", "${1}${2}")


def parse_numbers(column: pl.Series, decimal: str = ".") -> tuple[pl.Series, pl.Series | None]:
    """Return the column as floats, and a mask of the cells that are neither numbers nor missing (None if none is)."""
    if column.dtype.is_numeric() or column.dtype == pl.Null:
        return column.cast(pl.Float64), None
    if column.dtype == pl.List and (column.list.len() == 1).all():
        return parse_numbers(column.list.first(), decimal)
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
    group, mark, blank = _other_mark(decimal), re.escape(decimal), _BLANK
    cell = pl.col("cell").str.replace(_WRAPPED, "${1}").str.replace_many(["−", "–", "∞"], ["-", "-", "inf"])
    cell = cell.str.replace(r"([\d.,])d([-+]?\d+)$", "${1}e${2}")  # Fortran's exponent
    cell = cell.str.replace(r"(\d) ?\*{1,3}$", "${1}")  # significance stars
    grouped = cell.str.contains(
        rf"^[-+]?[1-9]\d{{0,2}}(({group}\d{{3}})+{mark}\d+|({group}\d{{3}}){{2,}}|({blank}\d{{3}})+({mark}\d+)?)$"
    )
    cell = pl.when(grouped).then(cell.str.replace_all(f"{group}|{blank}", "")).otherwise(cell)
    if decimal == ",":
        cell = cell.str.replace_many([".", ","], ["?", "."])
    return pl.DataFrame({"cell": text}).select(cell).to_series()
