"""Formulas of an .xlsx workbook that no spreadsheet has calculated. Libraries store 0, or nothing, as their result."""

import html
import io
import re
import zipfile

_FORMULA = re.compile(
    rb'<c r="(?P<column>[A-Z]+)(?P<row>\d+)"(?P<attributes>[^>]*)><f(?: [^>]*)?(?:/>|>[^<]*</f>)'
    rb"(?:<v>(?P<result>[^<]*)</v>|<v ?/>)?</c>"
)


def uncalculated_cells(data: io.BytesIO, sheet: str) -> list[tuple[int, int, str]]:
    """Return the row and the column, from 0, and the address of each formula in a sheet that has no result."""
    if not zipfile.is_zipfile(data) or "xl/workbook.xml" not in (archive := zipfile.ZipFile(data)).namelist():
        return []
    book = archive.read("xl/workbook.xml").decode(errors="replace")
    link = next((tag.get("r:id") for tag in _tags(book, "sheet") if tag.get("name") == sheet), None)
    links = _tags(archive.read("xl/_rels/workbook.xml.rels").decode(errors="replace"), "Relationship")
    parts = [tag["Target"].removeprefix("/").removeprefix("xl/") for tag in links if tag.get("Id") == link]
    # A writer that cannot calculate asks the spreadsheet to do so on opening.
    stale = any(tag.get("fullCalcOnLoad") in ("1", "true") for tag in _tags(book, "calcPr"))
    formulas = [found for part in parts for found in _FORMULA.finditer(archive.read(f"xl/{part}"))]
    # Results that the writer supplied are no placeholders, and may be 0 too.
    supplied = {found["column"] for found in formulas if found["result"] not in (None, b"", b"0")}
    return [
        (int(found["row"]) - 1, _number(found["column"]), (found["column"] + found["row"]).decode())
        for found in formulas
        if (not found["result"] and b't="str"' not in found["attributes"])
        or (found["result"] == b"0" and stale and found["column"] not in supplied)
    ]


def _tags(xml: str, name: str) -> list[dict[str, str]]:
    """Return the attributes of each XML tag with this name."""
    tags = re.findall(rf"<(?:\w+:)?{name} ([^>]*)>", xml)
    return [{key: html.unescape(value) for key, value in re.findall(r'([\w:]+)="([^"]*)"', tag)} for tag in tags]


def _number(letters: bytes) -> int:
    """Return the position of a spreadsheet's column: 0 for A, and 26 for AA."""
    return sum((letter - ord("@")) * 26**place for place, letter in enumerate(letters[::-1])) - 1
