"""Workbooks. A sheet is turned into CSV, so that titles, blank rows and text numbers are handled once."""

import csv
import io
import zipfile
from typing import Any

from votemerge import limits
from votemerge.errors import DataError, LimitError, import_extra, listed, printable, quoted
from votemerge.files.decoding import Text
from votemerge.files.formats.delimited import Delimited
from votemerge.files.raw_bytes import Origin
from votemerge.files.source import Needs, Source
from votemerge.options import Options
from votemerge.report import Report

_ROWS_TO_SEARCH = 100


def excel_source(origin: Origin, needs: Needs, options: Options, report: Report) -> Source:
    """The sheet that --sheet names, or else the one that has the columns."""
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
            f"{origin.name} is not a whole workbook: {printable(str(error))[:200]}\n"
            "Save it again as .xlsx or CSV; if it is a zip archive, unpack it."
        ) from error
    usable = [
        name for name, rows in sheets.items() if any(needs.numbers(row) is not None for row in rows[:_ROWS_TO_SEARCH])
    ]
    if not sheets or len(usable) > 1:
        problem = "has several sheets with results" if usable else f"has no sheet {quoted(options.sheet)}"
        raise DataError(f"{origin.name} {problem}\nChoose one with --sheet: {listed(map(quoted, usable or names))}.")
    name = usable[0] if usable else next(iter(sheets))
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows(sheets[name])
    content = text.getvalue().encode()
    sheet = Origin(f"{origin.name} sheet {quoted(name)}", content, len(content))
    return Delimited(Text(sheet, "utf-8"), needs, Options(sep=",", decimal=options.decimal), report)


def _check_size(name: str, data: io.BytesIO) -> None:
    if data.getvalue().startswith(b"PK"):
        size = sum(member.file_size for member in zipfile.ZipFile(data).infolist())
        allowed = max(limits.EXPANSION_FREE_BYTES, limits.EXPANSION * len(data.getbuffer()))
        if size > (limit := min(limits.WORKBOOK_BYTES, allowed)):
            raise LimitError(f"{name} unpacks to {size:,} bytes; the limit is {limit:,}\nSave it as CSV.")
        data.seek(0)


def _rows(sheet: Any) -> list[list[str]]:
    rows = [[_text(cell) for cell in row] for row in sheet.to_python(skip_empty_area=False)] if sheet.end else []
    # pandas merges the cells of a repeated index value, and only the first holds it.
    for (top, left), (bottom, right) in sheet.merged_cell_ranges or ():
        for row in rows[top + 1 : bottom + 1] if left == right else ():
            row[left : left + 1] = rows[top][left : left + 1]
    return rows


def _text(cell: object) -> str:
    return repr(cell).removesuffix(".0") if isinstance(cell, float) else str(cell).strip()
