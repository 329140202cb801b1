"""Where a Parquet file's row groups begin. A chunk that cuts one has to decode it twice, and Polars does not tell."""

import re
from itertools import accumulate

from votemerge.files.raw_bytes import Origin

# In the footer's Thrift, a row group's columns end with a stop byte; its size and its number of rows follow.
_VARINT = rb"[\x80-\xff]{0,9}[\x00-\x7f]"
_ROW_GROUP = re.compile(rb"\x00\x16" + _VARINT + rb"\x16(" + _VARINT + rb")(?=[\x00\x19\x26])")
_LONGEST_FOOTER = 64 << 20


def row_group_starts(origin: Origin, n_rows: int) -> list[int]:
    """Only a hint, for speed: none at all unless the rows found add up."""
    with origin.stored() as stream:
        stream.seek(origin.size - 8)
        length = int.from_bytes(stream.read(4), "little")
        if length > min(_LONGEST_FOOTER, origin.size - 8):
            return []
        stream.seek(origin.size - 8 - length)
        found = _ROW_GROUP.findall(stream.read(length))
    sizes = [sum((byte & 0x7F) << 7 * i for i, byte in enumerate(varint)) >> 1 for varint in found]
    return [*accumulate(sizes[:-1], initial=0)] if sum(sizes) == n_rows else []
