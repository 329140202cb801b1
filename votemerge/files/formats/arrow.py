"""Arrow IPC files (Feather) and streams. Polars reads the rows; we find where each file or stream ends.

The layout is that of Arrow's columnar format, in its section on serialization, and of Message.fbs and File.fbs.
"""

import struct
from collections.abc import Iterator

from votemerge.errors import DataError
from votemerge.files.formats.columnar import open_columnar
from votemerge.files.formats.joined import part_name, read_footer, separate_files
from votemerge.files.raw_bytes import Origin
from votemerge.files.source import Opening, Source

_MAGIC = b"ARROW1"
_CONTINUATION = b"\xff\xff\xff\xff"  # begins every message of a stream
_END_MARKER = _CONTINUATION + bytes(4)
_HEADER_TYPE, _BODY_LENGTH = 1, 3  # fields of a Message
_SCHEMA = 1  # the header type of a stream's first message
_RECORD_BATCHES = 3  # a field of a Footer
_BLOCK = struct.Struct("<qi4xq")  # where a batch lies: its offset, and the lengths of its metadata and its body


def open_arrow(origin: Origin, opening: Opening) -> list[Source]:
    """Open an Arrow file, or each of several that were joined."""
    origin = origin.decompressed()
    files = separate_files(origin, _MAGIC, _end_of_batches(read_footer(origin, _MAGIC, longest=origin.size)))
    return [open_columnar(file, "Arrow") for file in files]


def _end_of_batches(footer: bytes) -> int:
    """Return where a footer says that the last batch of its file ends, or 0 if it cannot be parsed."""
    try:
        if not (at := _field_position(footer, _RECORD_BATCHES)):
            return 0
        at += _number("<I", footer, at)
        blocks = footer[at + 4 : at + 4 + _BLOCK.size * _number("<I", footer, at)]
        return max(map(sum, _BLOCK.iter_unpack(blocks)), default=0)
    except struct.error:
        return 0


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
                f"{name} may be cut short: it lacks the marker that usually ends an Arrow stream",
                topic="no end marker",
            )
        content = b"".join((messages, _END_MARKER))
        sources.append(open_columnar(Origin(name, content, len(content)), "Arrow stream"))
    return sources


def _streams(content: bytes) -> Iterator[tuple[memoryview, bool]]:
    """Yield each stream's messages, and whether the optional end marker follows them.

    Raise `struct.error` unless every byte belongs to a whole message.
    """
    view = memoryview(content)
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
