"""Every format that is read. The bytes tell which it is, and its module is imported only then."""

import re
from importlib import import_module

from votemerge.files.decoding import Text
from votemerge.files.formats.foreign import refuse_foreign
from votemerge.files.raw_bytes import Origin
from votemerge.files.source import Opening, Source

# The first bytes, and a function in this package: (origin, opening) → sources.
_BINARY = (
    (rb"PAR1", "columnar.open_parquet"),
    (rb"ARROW1", "columnar.open_arrow"),
    (rb"\xff\xff\xff\xff", "columnar.open_arrow_stream"),
    (rb"PK\x03\x04|PK\x05\x06", "archive.open_zip"),
    (rb"\xd0\xcf\x11\xe0", "workbook.open_workbook"),
)
# The same for text, once it is decoded: (text, opening) → sources.
_TEXT = (
    (rb'(\[\s*)?\{\s*"|\[\s*\]\s*$', "json_text.open_json"),
    (rb"", "delimited.open_delimited"),
)


def open_sources(origin: Origin, opening: Opening) -> list[Source]:
    """None if the input is blank; several if it is an archive."""
    head = origin.head(512)
    for magic, opener in _BINARY:
        if re.match(magic, head):
            return _call(opener, origin, opening)
    refuse_foreign(origin.name, head)
    text = Text(origin, opening.options.encoding)
    return _call(next(opener for start, opener in _TEXT if re.match(start, text.first_bytes)), text, opening)


def _call(opener: str, content: Origin | Text, opening: Opening) -> list[Source]:
    module, function = opener.split(".")
    return getattr(import_module(f"votemerge.files.formats.{module}"), function)(content, opening)
