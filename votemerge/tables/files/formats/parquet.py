"""Parquet files. Polars reads the rows; we read from the footer two things that Polars does not tell.

The rows of each row group say where to cut chunks, so that no group is decoded twice. The groups' places say whether
several files were joined. The footer is a FileMetaData of Apache's parquet.thrift, in Thrift's compact protocol.
"""

from collections.abc import Iterator
from functools import cache
from itertools import accumulate, islice
from typing import Any, NamedTuple

from votemerge.tables.files.formats.columnar import open_columnar
from votemerge.tables.files.formats.joined import Contents, magic_positions, read_footer, separate_files
from votemerge.tables.files.raw_bytes import Origin
from votemerge.tables.files.source import Opening, Source

_MAGIC = b"PAR1"
# Parsing a byte of the footer takes about as long as searching this many bytes of the file.
_PARSING_COST = 200
# The numbers of fields in parquet.thrift: FileMetaData's, RowGroup's, ColumnChunk's and ColumnMetaData's.
_ROW_GROUPS, _COLUMNS, _NUM_ROWS, _META_DATA = 4, 1, 3, 3
_TOTAL_COMPRESSED_SIZE, _DATA_PAGE_OFFSET, _DICTIONARY_PAGE_OFFSET = 7, 9, 11
_PAGE_HEADER = rb"\x15[\x00\x02\x04\x06]\x15"  # its first field is the page's type, and its second a size
# The compact protocol's types.
_TRUE, _FALSE, _BYTE, _I16, _I64, _DOUBLE, _BINARY, _LIST, _STRUCT = 1, 2, 3, 4, 6, 7, 8, 9, 12


class RowGroup(NamedTuple):
    n_rows: int
    columns: list[range]  # the bytes of each column that has any


def open_parquet(origin: Origin, opening: Opening) -> list[Source]:
    """Open a Parquet file, or each of several that were joined."""
    origin = origin.decompressed()
    footer = read_footer(origin, _MAGIC, origin.size)
    searching_is_cheaper = origin.size < _PARSING_COST * len(footer)
    if searching_is_cheaper and not any(magic_positions(origin, _MAGIC, origin.size - len(footer) - 8)):
        return [open_columnar(origin, "Parquet")]
    groups_in = cache(row_groups)
    files = separate_files(origin, _MAGIC, lambda footer: _contents(groups_in(footer)))
    if len(files) > 1:
        return [open_columnar(file, "Parquet") for file in files]
    source = open_columnar(origin, "Parquet")
    source.group_starts = [*accumulate((group.n_rows for group in groups_in(footer)[:-1]), initial=0)]
    return [source]


def row_groups(footer: bytes) -> list[RowGroup]:
    """Return the row groups that a footer lists, or none if it cannot be parsed."""
    try:
        return [
            RowGroup(int(group[_NUM_ROWS]), [*filter(None, (_bytes_of(each[_META_DATA]) for each in group[_COLUMNS]))])
            for group in _struct(iter(footer))[_ROW_GROUPS]
        ]
    except (LookupError, RuntimeError, StopIteration, TypeError, ValueError, OverflowError):
        return []  # Polars will say what is wrong


def _bytes_of(column: dict[int, int]) -> range:
    """Return where the pages of a ColumnMetaData lie. Some writers give the offset 0 for a page that is absent."""
    offsets = [column[field] for field in (_DICTIONARY_PAGE_OFFSET, _DATA_PAGE_OFFSET) if field in column]
    start = min(filter(None, offsets), default=0)
    return range(start, start + column[_TOTAL_COMPRESSED_SIZE])


def _contents(groups: list[RowGroup]) -> Contents:
    columns = [column for group in groups for column in group.columns]
    return Contents(max((each.stop for each in columns), default=0), [(each.start, _PAGE_HEADER) for each in columns])


def _struct(data: Iterator[int]) -> dict[int, Any]:
    """Read a struct, and return its values by the numbers of their fields."""
    fields, number = {}, 0
    while header := next(data):
        number = number + (header >> 4) if header >> 4 else _varint(data) >> 1
        if (kind := header & 15) > _FALSE:  # a Boolean has no bytes of its own, and we need none
            fields[number] = _value(data, kind)
    return fields


def _value(data: Iterator[int], kind: int) -> Any:
    if _I16 <= kind <= _I64:
        return _varint(data) >> 1  # zigzag coding; the numbers that we use are never negative
    if kind == _STRUCT:
        return _struct(data)
    if kind == _LIST:
        length, kind = divmod(next(data), 16)
        return [_value(data, kind) for _ in range(_varint(data) if length == 15 else length)]
    if kind == _BINARY:
        return bytes(islice(data, _varint(data)))
    return [next(data) for _ in range({_TRUE: 1, _FALSE: 1, _BYTE: 1, _DOUBLE: 8}[kind])]


def _varint(data: Iterator[int]) -> int:
    number = shift = 0
    while (byte := next(data)) >= 128 and shift < 64:
        number, shift = number | (byte - 128) << shift, shift + 7
    return number | byte << shift
