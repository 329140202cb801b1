"""A result as a table to paste into a paper, in Markdown or in LaTeX."""

import re
import textwrap
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import polars as pl

from votemerge.messages.quoting import listed, printable, quoted
from votemerge.messages.rounding import Ends, confidence, estimate_text, number_text, pvalue_text, region_text
from votemerge.output.latex_text import lacking, latex_text
from votemerge.tables.files.cell_text import as_text

_OF_PIECES = ("piece", "lower", "upper", "label")  # these become the one cell of a region
_HEADERS = {"pvalue": "p-value", "adjusted": "adjusted p-value", "lower_sd": "SD of lower", "upper_sd": "SD of upper"}
_RESULTS = ("method", "alpha", "dim", "n_splits", "estimate", *_OF_PIECES, *_HEADERS)
_IN_FULL = ("alpha", "rho", "at", "split_alpha", "confidence")  # users chose these, or copy them into other commands
_COMMENT_WIDTH = 100


class _Column(NamedTuple):
    """A column as plain text. If it `is_math`, its cells are our own numbers, and otherwise the user's text."""

    header: str
    cells: list[str]
    is_math: bool = False


def paper_table(
    result: pl.DataFrame,
    form: str,
    paragraph: str = "",
    simultaneous: bool = False,
    warn: Callable[[str], None] | None = None,
) -> str:
    """Return a result as a table in "markdown" or "latex", with the `paragraph` as a comment below it.

    A result of `merge` gets a row for each region. Their heading says so if the regions are `simultaneous`.
    `warn` is told of any characters that pdflatex cannot print.
    """
    # The keys come before `method`, whatever they are called. A user may have left that column out.
    names = result.columns
    keys = names[: names.index("method")] if "method" in names else [name for name in names if name not in _RESULTS]
    non_keys = {*names} - {*keys}
    has_bounds = {"lower", "upper"} <= non_keys and pl.String not in (result["lower"].dtype, result["upper"].dtype)
    if has_bounds or "label" in non_keys:
        columns = [*_of_regions(result, keys, simultaneous)]
    else:
        columns = [_texts(column) if column.name in keys else _values(column, None) for column in result]
    table = _latex(columns) if form == "latex" else _markdown(columns)
    if warn and form == "latex" and (characters := lacking(table)):
        warn(
            f"pdflatex cannot print {listed(map(quoted, characters))} without further packages; compile the table "
            "with XeLaTeX or LuaLaTeX, and a font that has them"
        )
    return table + _comment(paragraph, form) if paragraph else table


def _comment(paragraph: str, form: str) -> str:
    """Return a paragraph as a comment, which nothing in its text can end."""
    fill = textwrap.TextWrapper(_COMMENT_WIDTH, break_long_words=False, break_on_hyphens=False).fill
    lines = "\n".join(fill(printable(line)) for line in paragraph.split("\n")).split("\n")
    if form == "latex":
        return "".join(f"% {line}".rstrip() + "\n" for line in lines)
    # "-->" and "--!>" end a comment, and R Markdown runs the code between backticks even inside one.
    text = re.sub(r"(?<=[-!])>|`", lambda mark: f"&#{ord(mark[0])};", "\n".join(lines))
    return f"\n<!--\n{text}\n-->\n"


def _of_regions(result: pl.DataFrame, keys: list[str], simultaneous: bool) -> Iterator[_Column]:
    """Yield the columns of a table of regions. Boxes get a row for each dimension, with their extent in it."""
    non_keys = [name for name in result.columns if name not in keys]
    naming = [*keys, *(name for name in ("method", "alpha", "dim") if name in non_keys)]
    regions = _by_region(result, naming, [name for name in _OF_PIECES if name in non_keys])
    yield from (_texts(regions[name]) for name in keys)
    if "method" in non_keys and regions["method"].n_unique() > 1:
        yield _texts(regions["method"])
    alphas = regions["alpha"].to_list() if "alpha" in non_keys else []
    level = f"{confidence(alphas[0])} " if len({*alphas}) == 1 else ""
    if simultaneous:
        level = f"simultaneous {level}"
    if len({*alphas}) > 1:
        yield _Column("level", [*map(confidence, alphas)], is_math=True)
    if "dim" in non_keys:
        yield _texts(regions["dim"])
    if "label" in non_keys:
        sets = (as_text(labels.drop_nulls()) for labels in regions["label"])
        yield _Column(f"{level}set", ["{" + ", ".join(labels) + "}" if len(labels) else "empty" for labels in sets])
    else:
        pieces = [_pieces(*ends) for ends in regions.select("lower", "upper").iter_rows()]
        if "estimate" in non_keys:
            pairs = zip(regions["estimate"], pieces, strict=True)
            yield _Column("estimate", ["" if e is None else estimate_text(e, each) for e, each in pairs], is_math=True)
        yield _Column(f"{level}interval", [*map(region_text, pieces)], is_math=True)
    for name in non_keys:
        if name in _HEADERS or name not in _RESULTS:
            yield _values(regions[name], alphas if name == "pvalue" and alphas else None)


def _by_region(result: pl.DataFrame, naming: list[str], of_pieces: list[str]) -> pl.DataFrame:
    """Return a row for each region, with lists in the columns `of_pieces`.

    A row joins an earlier one that has the same `naming` columns, unless the table has no column that numbers pieces.
    """
    plain = pl.DataFrame([column.alias(str(i)) for i, column in enumerate(result)])  # Polars reads "^a$" as a pattern
    place = {name: str(i) for i, name in enumerate(result.columns)}
    by = [place[name] for name in naming] if "piece" in of_pieces else []
    one = pl.lit(0) if "piece" in of_pieces else pl.int_range(pl.len())
    values = (pl.col(i) if name in of_pieces else pl.first(i) for name, i in place.items() if i not in by)
    grouped = plain.with_columns(region=one).group_by("region", *by, maintain_order=True).agg(values)
    return pl.DataFrame([grouped[i].alias(name) for name, i in place.items()])


def _pieces(lower: list[float | None], upper: list[float | None]) -> list[Ends]:
    return [(low, high) for low, high in zip(lower, upper, strict=True) if low is not None and high is not None]


def _texts(column: pl.Series) -> _Column:
    return _Column(column.name, [text or "" for text in as_text(column.alias("key"))])


def _values(column: pl.Series, alphas: Sequence[float] | None) -> _Column:
    """Return a column of results, with the digits that suit it. `alphas` has the level of each p-value's test."""
    name = column.name
    if not column.dtype.is_numeric():
        return _texts(column)

    def cell(row: int, value: float | None) -> str:
        if value is None or value != value:
            return ""
        if name in ("pvalue", "adjusted"):
            return pvalue_text(value, alphas[row] if alphas else None)
        if name in _IN_FULL or not column.dtype.is_float():
            return f"{value:.10g}" if column.dtype.is_float() else str(value)
        return number_text(value, 2 if name in _HEADERS else 3)

    return _Column(_HEADERS.get(name, name), [cell(row, value) for row, value in enumerate(column)], is_math=True)


def _padded(columns: list[_Column], of_text: Callable[[str], str], of_math: Callable[[str], str]) -> list[list[str]]:
    """Return the header and the rows in some markup, with the cells of each column padded to one width."""
    padded = []
    for header, cells, is_math in columns:
        marked = [
            of_text(printable(header)),
            *(of_math(cell) if is_math else of_text(printable(cell)) for cell in cells),
        ]
        width = max(3, *map(len, marked))
        padded.append([cell.rjust(width) if is_math else cell.ljust(width) for cell in marked])
    return [[*row] for row in zip(*padded, strict=True)]


# What GitHub or Pandoc would read as markup. An underscore between two letters or digits is none.
_MARKUP = re.compile(r"[\\`*\[\]<>|&~$^@]|(?<![^\W_])_|_(?![^\W_])|(?<=-)-")
# The first colon of what may name an emoji. GitHub looks for those after it has undone any backslashes, so only a tag
# keeps the colon apart from the name.
_EMOJI = re.compile(r":(?=[a-z0-9+\\_-]+:)")


def _markdown_text(text: str) -> str:
    return _EMOJI.sub("<span>:</span>", _MARKUP.sub(r"\\\g<0>", text))


def _markdown(columns: list[_Column]) -> str:
    header, *rows = _padded(columns, _markdown_text, str)
    rule = ["-" * (len(cell) - 1) + (":" if each.is_math else "-") for cell, each in zip(header, columns, strict=True)]
    return "".join(f"| {' | '.join(row)} |\n" for row in (header, rule, *rows))


def _latex(columns: list[_Column]) -> str:
    header, *rows = (" & ".join(row) + r" \\" for row in _padded(columns, latex_text, _latex_math))
    alignment = "".join("r" if each.is_math else "l" for each in columns)
    lines = [r"% Needs \usepackage{booktabs}", rf"\begin{{tabular}}{{{alignment}}}", r"\toprule", header, r"\midrule"]
    return "\n".join([*lines, *rows, r"\bottomrule", r"\end{tabular}", ""])


def _latex_math(text: str) -> str:
    """Return one of our own cells as a formula."""
    if text in ("", "empty"):
        return text
    text = re.sub(r"e\+?(-?)0*(\d+)", r" \\times 10^{\1\2}", text)
    for plain, command in {"∞": r"\infty", "∪": r"\cup", "%": r"\%", "−": "-"}.items():
        text = text.replace(plain, command)
    return f"${text}$"
