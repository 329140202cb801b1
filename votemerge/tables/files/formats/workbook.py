"""Workbooks. A sheet is turned into CSV, so that titles, blank rows and text numbers are handled once."""

import csv
import html
import io
import re
import zipfile
from dataclasses import replace
from typing import Any

from votemerge.errors import DataError, LimitError, import_extra
from votemerge.messages.quoting import listed, printable, quoted
from votemerge.messages.suggestions import suggest
from votemerge.options.definitions import Options
from votemerge.system import limits
from votemerge.tables.files.decoding import Text
from votemerge.tables.files.formats.delimited import open_delimited
from votemerge.tables.files.raw_bytes import Origin
from votemerge.tables.files.source import Opening, Source

_ROWS_TO_SEARCH = 100
_FORMULA = re.compile(
    rb'<c r="(?P<column>[A-Z]+)(?P<row>\d+)"(?P<attributes>[^>]*)><f(?: [^>]*)?(?:/>|>[^<]*</f>)'
    rb"(?:<v>(?P<result>[^<]*)</v>|<v ?/>)?</c>"
)


def open_workbook(origin: Origin, opening: Opening) -> list[Source]:
    """Open the sheet that --sheet names, or else the one that has the columns."""
    needs, options = opening.needs, opening.options
    calamine = import_extra("python_calamine", "excel", f"reading the workbook {origin.name}")
    with origin.decompressed().stored() as stream:
        data = io.BytesIO(stream.read())
    try:
        _check_size(origin.name, data)
        book = calamine.CalamineWorkbook.from_filelike(data)
        names = [sheet.name for sheet in book.sheets_metadata if sheet.typ == calamine.SheetTypeEnum.WorkSheet]
        sheets = {name: _rows(book.get_sheet_by_name(name)) for name in names if options.sheet in (None, name)}
    except (calamine.CalamineError, zipfile.BadZipFile) as error:
        raise DataError(
            f"{origin.name} is not a whole workbook: {printable(str(error))[:200]}\nSave it again as .xlsx or CSV."
        ) from error
    usable = [
        name for name, rows in sheets.items() if any(needs.numbers(row) is not None for row in rows[:_ROWS_TO_SEARCH])
    ]
    if not sheets:
        raise DataError(
            f"{origin.name} has no sheet {quoted(options.sheet)} for --sheet\n"
            f"Its sheets are {listed(map(quoted, names))}."
        )
    if len(usable) > 1:
        raise DataError(
            f"{origin.name} has results in the sheets {listed(map(quoted, usable))}, and --sheet must choose one",
            *(suggest(f"To merge the sheet {quoted(name)}", sheet=name) for name in usable[:3]),
        )
    name = usable[0] if usable else next(iter(sheets))
    _check_formulas(f"{origin.name} sheet {quoted(name)}", sheets[name], _uncalculated_cells(data, name), opening)
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows(sheets[name])
    content = text.getvalue().encode()
    sheet = Origin(f"{origin.name} sheet {quoted(name)}", content, len(content))
    sources = open_delimited(Text(sheet, "utf-8"), replace(opening, options=Options(sep=",", decimal=options.decimal)))
    sources[0].form = "workbook"
    return sources


def _check_formulas(name: str, rows: list[list[str]], cells: list[tuple[int, int, str]], opening: Opening) -> None:
    """Refuse a formula with no result in a column that has a role. In any other column, blank its cell."""
    needs = opening.needs
    header = next((row for row in rows[:_ROWS_TO_SEARCH] if needs.numbers(row) is not None), [])
    used = (
        {*(needs.numbers(header) or ()), *(i for i, cell in enumerate(header) if needs.knows(cell))} if header else ()
    )
    for row, column, address in cells:
        if not header or column in used:
            raise DataError(
                f"{name} cell {address} holds a formula that was never calculated\n"
                "Open the workbook in a spreadsheet and save it, or write values in place of formulas."
            )
        if row < len(rows) and column < len(rows[row]):
            rows[row][column] = ""
    if cells:
        opening.report.note(f"{name}: formulas that were never calculated, such as {cells[0][2]}, are read as blank")


def _check_size(name: str, data: io.BytesIO) -> None:
    """Refuse a workbook that would unpack to more than the limit."""
    if data.getvalue().startswith(b"PK"):
        size = sum(member.file_size for member in zipfile.ZipFile(data).infolist())
        allowed = max(limits.EXPANSION_FREE_BYTES, limits.EXPANSION * len(data.getbuffer()))
        if size > (limit := min(limits.WORKBOOK_BYTES, allowed)):
            raise LimitError(f"{name} unpacks to {size:,} bytes; the limit is {limit:,}\nSave it as CSV.")
        data.seek(0)


def _rows(sheet: Any) -> list[list[str]]:
    """Return a sheet's cells as text, with a cell that is merged downwards repeated in each of its rows."""
    rows = [[_text(cell) for cell in row] for row in sheet.to_python(skip_empty_area=False)] if sheet.end else []
    # pandas merges the cells of a repeated index value, and only the first holds it.
    for (top, left), (bottom, right) in sheet.merged_cell_ranges or ():
        for row in rows[top + 1 : bottom + 1] if left == right else ():
            row[left : left + 1] = rows[top][left : left + 1]
    return rows


def _text(cell: object) -> str:
    return repr(cell).removesuffix(".0") if isinstance(cell, float) else str(cell).strip()


def _uncalculated_cells(data: io.BytesIO, sheet: str) -> list[tuple[int, int, str]]:
    """Return the row and the column, from 0, and the address of each formula in a sheet that has no result.

    Libraries that write .xlsx store 0, or nothing, as the result of a formula that no spreadsheet has calculated.
    """
    if not zipfile.is_zipfile(data) or "xl/workbook.xml" not in (archive := zipfile.ZipFile(data)).namelist():
        return []
    book = archive.read("xl/workbook.xml").decode(errors="replace")
    link = next((tag.get("r:id") for tag in _tags(book, "sheet") if tag.get("name") == sheet), None)
    links = _tags(archive.read("xl/_rels/workbook.xml.rels").decode(errors="replace"), "Relationship")
    parts = [tag["Target"].removeprefix("/").removeprefix("xl/") for tag in links if tag.get("Id") == link]
    # A writer that cannot calculate asks the spreadsheet to do so on opening.
    stale = any(tag.get("fullCalcOnLoad") in ("1", "true") for tag in _tags(book, "calcPr"))
    formulas = [cell for part in parts for cell in _FORMULA.finditer(archive.read(f"xl/{part}"))]
    # Results that the writer supplied are no placeholders, and may be 0 too.
    supplied = {cell["column"] for cell in formulas if cell["result"] not in (None, b"", b"0")}
    return [
        (int(cell["row"]) - 1, _column_position(cell["column"]), (cell["column"] + cell["row"]).decode())
        for cell in formulas
        if (not cell["result"] and b't="str"' not in cell["attributes"])
        or (cell["result"] == b"0" and stale and cell["column"] not in supplied)
    ]


def _tags(xml: str, name: str) -> list[dict[str, str]]:
    """Return the attributes of each XML tag with this name."""
    tags = re.findall(rf"<(?:\w+:)?{name} ([^>]*)>", xml)
    return [{key: html.unescape(value) for key, value in re.findall(r'([\w:]+)="([^"]*)"', tag)} for tag in tags]


def _column_position(letters: bytes) -> int:
    """Return the position of a spreadsheet's column: 0 for A, and 26 for AA."""
    return sum((letter - ord("@")) * 26**place for place, letter in enumerate(letters[::-1])) - 1
