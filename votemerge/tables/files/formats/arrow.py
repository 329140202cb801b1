"""Arrow IPC files (Feather) and streams. Polars reads the rows; we find where each file or stream ends.

The layout is that of Arrow's columnar format, in its section on serialization, and of Message.fbs and File.fbs.
"""

import re
import struct
from collections.abc import Iterator

from votemerge.errors import DataError
from votemerge.tables.files.formats.columnar import open_columnar
from votemerge.tables.files.formats.joined import Contents, part_name, separate_files
from votemerge.tables.files.raw_bytes import Origin
from votemerge.tables.files.source import Opening, Source

_MAGIC = b"ARROW1"
_CONTINUATION = b"\xff\xff\xff\xff"  # begins every message of a stream
_END_MARKER = _CONTINUATION + bytes(4)
# After a file's opening magic come padding and the schema: as a message, or from Polars as a bare FlatBuffer.
_SCHEMA_HEADER = rb"(?s)\0+(\xff|\x04\0\0\0.)\xff\xff\xff"
_HEADER_TYPE, _BODY_LENGTH = 1, 3  # fields of a Message
_SCHEMA = 1  # the header type of a stream's first message
_DICTIONARIES, _RECORD_BATCHES = 2, 3  # fields of a Footer
_BLOCK = struct.Struct("<Qi4xQ")  # where a batch lies: its offset, and the lengths of its metadata and its body


def open_arrow(origin: Origin, opening: Opening) -> list[Source]:
    """Open an Arrow file, or each of several that were joined."""
    return [open_columnar(file, "Arrow") for file in separate_files(origin.decompressed(), _MAGIC, _contents)]


def _contents(footer: bytes) -> Contents:
    """Return where a footer says that the messages of its file lie. With no batches, only the schema's is known."""
    try:
        blocks = [*_blocks(footer, _DICTIONARIES), *_blocks(footer, _RECORD_BATCHES)]
        # Before Arrow 0.15, a message began with its length.
        headers = [(at, _CONTINUATION + b"|" + re.escape(struct.pack("<i", length - 4))) for at, length, _ in blocks]
    except struct.error:
        blocks, headers = [], []
    return Contents(max(map(sum, blocks), default=0), headers or [(len(_MAGIC), _SCHEMA_HEADER)])


def _blocks(footer: bytes, field: int) -> list[tuple[int, int, int]]:
    if not (at := _field_position(footer, field)):
        return []
    at += _number("<I", footer, at)
    return [*_BLOCK.iter_unpack(footer[at + 4 : at + 4 + _BLOCK.size * _number("<I", footer, at)])]


def open_arrow_stream(origin: Origin, opening: Opening) -> list[Source]:
    """Open an Arrow stream, or each of several that were joined. A stream is held in memory."""
    try:
        streams = [*_streams(origin.whole())]
    except struct.error as error:
        raise DataError(f"{origin.name} is cut short or damaged\nWrite or copy it again.") from error
    sources: list[Source] = []
    for i, (messages, has_end_marker) in enumerate(streams):
        name = part_name(origin.name, i) if len(streams) > 1 else origin.name
        if not has_end_marker:
            opening.report.warn(
                f"{name} may be cut short: it lacks the marker that usually ends an Arrow stream", topic="no end marker"
            )
        content = b"".join((messages, _END_MARKER))
        sources.append(open_columnar(Origin(name, content, len(content)), "Arrow stream"))
    return sources


def _streams(content: bytes) -> Iterator[tuple[memoryview, bool]]:
    """Yield each stream's messages, and whether the optional end marker follows them.

    Raise `struct.error` unless every byte belongs to a whole message. A message that was cut short may seem whole,
    with the start of the next stream in place of what it lost.
    """
    view = memoryview(content)
    schema = content[: 8 + _number("<I", view, 4)]
    start = at = 0
    while at < len(content):
        if content.startswith(_END_MARKER, at):
            if at > start or at == 0:
                yield view[start:at], True
            start = at = at + len(_END_MARKER)
            continue
        length = _number("<I", view, at + 4)
        message = view[at + 8 : at + 8 + length]
        end = at + 8 + length + _field(message, _BODY_LENGTH, "<Q")
        if not content.startswith(_CONTINUATION, at) or end > len(content):
            raise struct.error
        if len(schema) > len(_END_MARKER) and content.find(schema, at + 1, end) >= 0:
            raise struct.error
        if at > start and _field(message, _HEADER_TYPE, "<B") == _SCHEMA:
            yield view[start:at], False
            start = at
        at = end
    if at > start:
        yield view[start:at], False


def _field(buffer: memoryview, index: int, form: str) -> int:
    """Return a whole number from a FlatBuffer's root table. A field that is left out is 0."""
    at = _field_position(buffer, index)
    return _number(form, buffer, at) if at else 0


def _field_position(buffer: bytes | memoryview, index: int) -> int:
    """Return where a field of a FlatBuffer's root table lies, or 0 if it is left out."""
    table = _number("<I", buffer, 0)
    offsets = table - _number("<i", buffer, table)
    slot = 4 + 2 * index
    offset = _number("<H", buffer, offsets + slot) if slot < _number("<H", buffer, offsets) else 0
    return table + offset if offset else 0


def _number(form: str, buffer: bytes | memoryview, at: int) -> int:
    return struct.unpack_from(form, buffer, at)[0]
