"""A result as a table for people."""

import io
import math
import os
import shutil
from collections.abc import Iterator
from decimal import ROUND_CEILING, ROUND_FLOOR, Context, Decimal
from typing import IO, Any

import polars as pl
from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from votemerge.messages.quoting import printable

TERMINAL_ROWS = 1000
_DIGITS = 6
_GAP = 3  # between columns


def show_table(frames: Iterator[pl.DataFrame], stream: IO[bytes], most: int | None) -> None:
    """Every frame is drawn from `frames`, so that late errors are still found, but only `most` rows are kept."""
    kept, rows = [], 0
    for frame in frames:
        kept.append(frame if most is None else frame.head(max(0, most - rows)).rechunk())
        rows += frame.height
    shown = pl.concat(kept)
    cells = [{name: _cell(name, row) for name in row} for row in shown.iter_rows(named=True)]
    widths = {name: max([len(name), *(len(row[name]) for row in cells)]) for name in shown.columns}
    terminal = stream.isatty()
    text = io.StringIO()
    console = Console(
        file=text,
        force_terminal=terminal and not os.environ.get("NO_COLOR"),
        width=shutil.get_terminal_size().columns if terminal else 10_000,
    )
    for i, names in enumerate(_panels(widths, console.width)):
        table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False)
        for name in names:
            number = shown[name].dtype.is_numeric()  # where room is short, text folds and numbers stay whole
            table.add_column(
                Text(printable(name)), justify="right" if number else "left", overflow="fold", no_wrap=number
            )
        for row in cells:
            table.add_row(*(Text(row[name]) for name in names))
        console.line(i > 0)
        console.print(table)
    if rows > shown.height:
        console.print(Text(f"… and {rows - shown.height:,} more rows; write them all with -o FILE or a pipe"))
    stream.write("".join(line.rstrip() + "\n" for line in text.getvalue().splitlines()).encode())


def _panels(widths: dict[str, int], room: int) -> list[list[str]]:
    """A summary that is too wide is shown as several tables, each with the columns that name its rows."""
    if "piece" in widths or "pvalue" in widths:
        return [list(widths)]
    naming = [name for name in widths if name in ("design", "rho", "method", "alpha", "layer")]
    panels = [[*naming]]
    for name in [name for name in widths if name not in naming]:
        if panels[-1] != naming and sum(widths[each] + _GAP for each in (*panels[-1], name)) > room + _GAP:
            panels.append([*naming])
        panels[-1].append(name)
    return panels


def _cell(name: str, row: dict[str, Any]) -> str:
    value = row[name]
    if value is None:
        return "empty" if row.get("piece") == 0 and name in ("lower", "label") else ""
    if name in ("lower", "upper") and "piece" in row:
        return _outwards(value, ROUND_FLOOR if name == "lower" else ROUND_CEILING, row["upper"] - row["lower"])
    # Keys come before the method, and are shown in full. So are the levels that users copy.
    is_key = "method" in row and list(row).index(name) < list(row).index("method")
    if isinstance(value, float) and not is_key:
        return f"{value:.{10 if name == 'confidence' else _DIGITS}g}"
    return printable(str(value))


def _outwards(end: float, rounding: str, width: float) -> str:
    """Rounded away from the region, so that the table never shows a narrower one."""
    if not math.isfinite(end) or end == 0:
        return f"{end:g}"
    # An end that is large beside the width needs more digits to show that width.
    digits = 17 if width == 0 else _DIGITS + max(0, int(math.log10(max(min(abs(end) / width, 1e17), 1))) - 1)
    return repr(float(Context(prec=min(digits, 17), rounding=rounding).plus(Decimal(repr(end))))).removesuffix(".0")
