"""Parquet or Arrow files that were joined into one, as by `cat`.

Each such file ends in a footer that says where its data lie, counted from its own start. A reader that is given the
joined bytes takes the last footer and the first file's data, and notices nothing. So the files are cut apart, from
the last to the first. What is left before the first whole file was cut short, and fails when it is opened.
"""

import re
from collections.abc import Callable, Iterator
from itertools import pairwise
from typing import NamedTuple

from votemerge.tables.files.raw_bytes import Origin

_BLOCK = 1 << 16
_LONGEST_HEADER = 64  # the bytes that a header's pattern may look at


class Contents(NamedTuple):
    """What a footer says of the bytes before it. Positions count from the start of the footer's own file."""

    end: int  # the data reach at least this far
    headers: list[tuple[int, bytes]]  # where each part of the data begins, and a pattern for its first bytes


def read_footer(origin: Origin, magic: bytes, stop: int) -> bytes:
    """Return the footer, if the bytes before `stop` end in a footer, its length and `magic`; otherwise no bytes."""
    footer_stop = stop - 4 - len(magic)
    tail = origin.stored_bytes(max(0, footer_stop), 4 + len(magic))
    length = int.from_bytes(tail[:4], "little")
    if tail[4:] != magic or length > footer_stop:
        return b""
    return origin.stored_bytes(footer_stop - length, length)


def separate_files(origin: Origin, magic: bytes, contents_of: Callable[[bytes], Contents]) -> list[Origin]:
    """Return the files that an input is made of: usually just itself. Each begins and ends with `magic`."""
    cuts = [origin.size]
    while cuts[-1]:
        cuts.append(_last_file_start(origin, magic, contents_of, cuts[-1]))
    if len(cuts) <= 2:
        return [origin]
    return [origin.part(part_name(origin.name, i), start, stop) for i, (start, stop) in enumerate(pairwise(cuts[::-1]))]


def part_name(name: str, index: int) -> str:
    """Return what messages call one of the files that were joined."""
    return f"{name} (part {index + 1})"


def magic_positions(origin: Origin, magic: bytes, last: int) -> Iterator[int]:
    """Yield the positions at which `magic` begins, from `last` down to 1."""
    for stop in range(last + 1, 1, -_BLOCK):
        start = max(1, stop - _BLOCK)
        block = origin.stored_bytes(start, stop - start + len(magic) - 1)
        at = len(block)
        while (at := block.rfind(magic, 0, at)) >= 0:
            yield start + at


def _last_file_start(origin: Origin, magic: bytes, contents_of: Callable[[bytes], Contents], stop: int) -> int:
    """Return where the file that ends at `stop` begins, or 0 if no whole file ends there.

    It can only begin as far in as there are bytes that its footer does not account for. In a file that was not joined
    those are few, which keeps the search cheap. A cell may hold `magic` too, but the data then do not follow it.
    """
    if not (footer := read_footer(origin, magic, stop)):
        return 0
    contents = contents_of(footer)
    unaccounted = stop - len(magic) - 4 - len(footer) - max(contents.end, len(magic))
    for start in magic_positions(origin, magic, unaccounted):
        if all(re.match(pattern, origin.stored_bytes(start + at, _LONGEST_HEADER)) for at, pattern in contents.headers):
            return start
    return 0
