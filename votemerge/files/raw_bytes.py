"""The bytes of one input, readable any number of times: a file, or a copy of what came down a pipe."""

import io
import os
import select
import stat
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property
from itertools import chain
from typing import IO

from votemerge.errors import DataError, FileError, LimitError, UsageError
from votemerge.files.compression import codec_of, decompressing
from votemerge.messages.quoting import printable
from votemerge.system import limits
from votemerge.system.scratch import Scratch

_BLOCK = 1 << 20


@dataclass(frozen=True)
class Origin:
    name: str  # as messages show it
    place: str | bytes | Scratch
    size: int

    @cached_property
    def codec(self) -> str | None:
        with self.stored() as stream:
            return codec_of(stream.read(10))

    @contextmanager
    def stored(self) -> Iterator[IO[bytes]]:
        """The bytes as they lie, compressed or not."""
        if isinstance(self.place, bytes):
            yield io.BytesIO(self.place)
        elif isinstance(self.place, Scratch):
            yield self.place.reader()
        else:
            with _reading(self.name), open(self.place, "rb") as stream:
                yield stream

    def blocks(self, size: int, start: int = 0) -> Iterator[tuple[bytes, float]]:
        """The decompressed bytes from `start` on, with the share of the file read so far."""
        with self.stored() as stored:
            if self.codec is None:
                stored.seek(start)
                while block := stored.read(size):
                    yield block, stored.tell() / max(self.size, 1)
                return
            stream, position = decompressing(stored, self.codec), 0
            while block := self._inflate(stream, size):
                position += len(block)
                check_expansion(self.name, position, stored.tell())
                if start < position:
                    yield block[max(0, len(block) - (position - start)) :], stored.tell() / self.size

    def head(self, size: int) -> bytes:
        return next(self.blocks(size), (b"", 0))[0]

    def whole(self) -> bytes:
        return b"".join(block for block, _ in self.blocks(_BLOCK))

    def decompressed(self) -> "Origin":
        """For the formats that must seek."""
        return copied(self.name, (block for block, _ in self.blocks(_BLOCK))) if self.codec else self

    def _inflate(self, stream: IO[bytes], size: int) -> bytes:
        try:
            return stream.read(size)
        except Exception as error:  # each codec has its own classes
            raise DataError(
                f"{self.name} is cut short or damaged: {printable(str(error))}\nWrite or copy the file again."
            ) from error


def check_expansion(name: str, expanded: int, stored: int) -> None:
    if expanded > max(limits.EXPANSION_FREE_BYTES, limits.EXPANSION * stored):
        raise LimitError(
            f"{name} expands more than {limits.EXPANSION:,}-fold, which is the limit\n"
            "If it really is a table, decompress it first."
        )


def open_origin(path: str) -> Origin:
    """`-` is standard input."""
    if path == "-":
        if sys.stdin is None or sys.stdin.isatty():
            raise UsageError(
                "no input: standard input is a terminal\nName a file (votemerge merge splits.csv), or pipe one in."
            )
        with _reading("standard input"):
            return copied("standard input", _arriving(sys.stdin.buffer))
    name = printable(path)
    with _reading(name), open(path, "rb") as stream:
        status = os.fstat(stream.fileno())
        if stat.S_ISREG(status.st_mode) and not path.startswith(("/dev/fd/", "/dev/stdin", "/proc/")):
            return Origin(name, os.path.abspath(path), status.st_size)
        if stream.isatty():
            raise UsageError(f"no input: {name} is a terminal\nName a file, or pipe one in.")
        return copied(name, _arriving(stream))


def _arriving(stream: IO[bytes]) -> Iterator[bytes]:
    """What comes down a pipe. A plain read that waits for more could miss a signal, and never end."""
    while True:
        if os.name != "posix" or select.select([stream], [], [], 0.2)[0]:
            if not (block := os.read(stream.fileno(), _BLOCK)):
                return
            yield block


def copied(name: str, blocks: Iterator[bytes]) -> Origin:
    start = bytearray()
    for block in blocks:
        start += block
        if len(start) > _BLOCK:
            scratch = Scratch()
            for part in chain([bytes(start)], blocks):
                scratch.append(part)
            return Origin(name, scratch, scratch.size)
    return Origin(name, bytes(start), len(start))


@contextmanager
def _reading(name: str) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise FileError(f"cannot read {name}: {error.strerror or error}") from error
