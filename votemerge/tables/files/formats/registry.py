"""Every format that is read. The first bytes tell which it is, and its module is imported only then."""

import re
from importlib import import_module
from typing import Any

from votemerge.tables.files.decoding import Text
from votemerge.tables.files.formats.foreign import refuse_foreign, refuse_printed_tibble
from votemerge.tables.files.raw_bytes import Origin
from votemerge.tables.files.source import Input, Opening

_ZIP = rb"PK\x03\x04|PK\x05\x06"
# The first bytes, and a function in this package: (origin, opening) → sources.
_BINARY = (
    (rb"PAR1", "parquet.open_parquet"),
    (rb"ARROW1", "arrow.open_arrow"),
    (rb"\xff\xff\xff\xff", "arrow.open_arrow_stream"),
    (rb"\xd0\xcf\x11\xe0", "workbook.open_workbook"),
)
# The same for text, once it is decoded: (text, opening) → sources.
_TEXT = (
    (rb'(\[\s*)?\{\s*"|\[\s*\]\s*$', "json_text.open_json"),
    (rb'((#|//|```).*\n\s*)+\{\s*"', "json_text.open_json"),  # under a comment, which is then named as the fault
    (rb"", "delimited.open_delimited"),
)


def open_content(origin: Origin, opening: Opening) -> list[Input]:
    """Return the tables in one input: several if it is a zip, or binary files that were joined, and otherwise one."""
    head = origin.head(512)
    if re.match(_ZIP, head):
        return _function("archive.open_zip")(origin, opening)
    for magic, opener in _BINARY:
        if re.match(magic, head):
            return [*map(Input, _function(opener)(origin, opening))]
    refuse_foreign(origin.name, head)
    text = Text(origin, opening.options.encoding)
    refuse_printed_tibble(origin.name, text.first_bytes)
    opener = next(opener for start, opener in _TEXT if re.match(start, text.first_bytes))
    return [*map(Input, _function(opener)(text, opening))]


def _function(name: str) -> Any:
    module, function = name.split(".")
    return getattr(import_module(f"votemerge.tables.files.formats.{module}"), function)
