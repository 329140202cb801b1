"""Parquet or Arrow files that were joined into one, as by `cat`.

Each such file ends in a footer that says where its data lie, counted from its own start. A reader that is given the
joined bytes takes the last footer and the first file's data, and notices nothing. So the files are cut apart.
"""

from collections.abc import Iterator
from itertools import pairwise

from votemerge.files.raw_bytes import Origin

_BLOCK = 1 << 22
_SHORTEST_FOOTER = 12


def read_footer(origin: Origin, magic: bytes, longest: int) -> bytes:
    """Return the footer of a file that ends in a footer, its length and `magic`.

    Return no bytes if it does not end so, or if the footer is longer than `longest`.
    """
    tail = origin.stored_bytes(-4 - len(magic), 4 + len(magic))
    length = int.from_bytes(tail[:4], "little")
    if tail[4:] != magic or length > min(longest, origin.size - len(tail)):
        return b""
    return origin.stored_bytes(-len(tail) - length, length)


def separate_files(origin: Origin, magic: bytes, accounted_for: int) -> list[Origin]:
    """Return the files that an input is made of: usually just itself. Each begins and ends with `magic`.

    The last file is known to have `accounted_for` bytes at least, so it can only begin among the other bytes. In a
    file that was not joined those are few, which keeps the search cheap.
    """
    starts = [*_file_starts(origin, magic, origin.size - accounted_for)]
    if not starts:
        return [origin]
    spans = pairwise([0, *starts, origin.size])
    return [origin.part(part_name(origin.name, i), start, stop) for i, (start, stop) in enumerate(spans)]


def part_name(name: str, index: int) -> str:
    """Return what messages call one of the files that were joined."""
    return f"{name} (part {index + 1})"


def _file_starts(origin: Origin, magic: bytes, last: int) -> Iterator[int]:
    """Yield the positions, up to about `last`, where one file's closing `magic` meets the next one's opening one."""
    joint = magic + magic
    for offset in range(0, last, _BLOCK):
        block = origin.stored_bytes(offset, min(_BLOCK, last - offset) + len(joint) - 1)
        at = -1
        while (at := block.find(joint, at + 1)) >= 0:
            # A cell may hold the same letters, but the four bytes before them are then not the length of a footer.
            length = int.from_bytes(origin.stored_bytes(max(0, offset + at - 4), 4), "little")
            if _SHORTEST_FOOTER <= length < min(offset + at, 1 << 29):
                yield offset + at + len(magic)
