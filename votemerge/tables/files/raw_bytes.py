"""The bytes of one input, readable any number of times: a file, or a copy of what came down a pipe."""

import io
import os
import select
import stat
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from functools import cached_property
from itertools import chain
from typing import IO

from votemerge.errors import DataError, FileError, LimitError, UsageError
from votemerge.messages.quoting import printable
from votemerge.system import limits
from votemerge.system.scratch import Scratch
from votemerge.tables.files.compression import codec_of, decompressing

_BLOCK = 1 << 20


@dataclass(frozen=True)
class FileVersion:
    """What tells a file from a later state of itself, and from another file that has taken its name."""

    size: int
    modified: int  # in nanoseconds
    inode: int | None

    @staticmethod
    def of(status: os.stat_result) -> "FileVersion":
        return FileVersion(status.st_size, status.st_mtime_ns, status.st_ino)

    def matches(self, status: os.stat_result) -> bool:
        same_content = (self.size, self.modified) == (status.st_size, status.st_mtime_ns)
        return same_content and self.inode in (None, status.st_ino)

    def __reduce__(self) -> tuple[object, ...]:
        """Leave out the inode when sent to a worker: some shared file systems number them anew on each machine."""
        return FileVersion, (self.size, self.modified, None)


def input_changed(name: str) -> DataError:
    """Return the error for an input that is no longer what an earlier pass read."""
    return DataError(f"the input changed while it was being read: {name}\nRun again once it is complete.")


@dataclass(frozen=True)
class Origin:
    """The bytes of one input. Reading a file that has changed since it was opened is an error."""

    name: str  # as messages show it
    place: str | bytes | Scratch  # a file's absolute path, the bytes themselves, or a copy of them
    size: int
    version: FileVersion | None = None  # of a file, when it was opened

    @cached_property
    def codec(self) -> str | None:
        """The name of the module that decompresses the bytes, or None if they are not compressed."""
        return codec_of(self.stored_bytes(0, 10))

    @contextmanager
    def unchanged(self) -> Iterator[None]:
        """Check before and after some reading that the file has not changed. A change outranks any error it caused."""
        self._check_version()
        try:
            yield
        except Exception:
            self._check_version()
            raise
        self._check_version()

    def _check_version(self) -> None:
        if self.version and isinstance(self.place, str):
            with reading(self.name):
                if not self.version.matches(os.stat(self.place)):
                    raise input_changed(self.name)

    @contextmanager
    def stored(self) -> Iterator[IO[bytes]]:
        """Open the bytes as they are stored, compressed or not."""
        if isinstance(self.place, bytes):
            yield io.BytesIO(self.place)
        elif isinstance(self.place, Scratch):
            yield self.place.reader()
        else:
            with self.unchanged(), reading(self.name), open(self.place, "rb") as stream:
                yield stream

    def stored_bytes(self, start: int, length: int) -> bytes:
        """Return some of the bytes as they are stored. A negative `start` counts from the end."""
        with self.stored() as stream:
            stream.seek(start if start >= 0 else max(0, self.size + start))
            return stream.read(length)

    def blocks(self, size: int, start: int = 0) -> Iterator[tuple[bytes, float]]:
        """Yield the decompressed bytes from `start` on, `size` at a time, with the share of the file read so far."""
        with self.stored() as stored:
            if self.codec is None:
                stored.seek(start)
                while block := stored.read(size):
                    self._check_version()
                    yield block, stored.tell() / max(self.size, 1)
                return
            stream, position = decompressing(stored, self.codec), 0
            while block := self._inflate(stream, size):
                self._check_version()
                position += len(block)
                check_expansion(self.name, position, stored.tell())
                if start < position:
                    yield block[max(0, len(block) - (position - start)) :], stored.tell() / self.size

    def head(self, size: int) -> bytes:
        """Return the first `size` decompressed bytes."""
        return next(self.blocks(size), (b"", 0))[0]

    def whole(self) -> bytes:
        """Return all the decompressed bytes."""
        return b"".join(block for block, _ in self.blocks(_BLOCK))

    def decompressed(self) -> "Origin":
        """Return the same input without compression, for the formats that must seek."""
        return copied(self.name, (block for block, _ in self.blocks(_BLOCK))) if self.codec else self

    def part(self, name: str, start: int, stop: int) -> "Origin":
        """Return a copy of the stored bytes from `start` to `stop`, as an input of its own."""
        return copied(name, (self.stored_bytes(at, min(_BLOCK, stop - at)) for at in range(start, stop, _BLOCK)))

    def _inflate(self, stream: IO[bytes], size: int) -> bytes:
        try:
            return stream.read(size)
        except Exception as error:  # each codec has its own classes
            raise DataError(
                f"{self.name} is cut short or damaged: {printable(str(error))}\nWrite or copy the file again."
            ) from error


def check_expansion(name: str, expanded: int, stored: int) -> None:
    """Refuse compressed input whose `stored` bytes expand past the limit."""
    if expanded > max(limits.EXPANSION_FREE_BYTES, limits.EXPANSION * stored):
        raise LimitError(
            f"{name} expands more than {limits.EXPANSION:,}-fold, which is the limit\n"
            "If it really is a table, decompress it first."
        )


_PIPES: ContextVar[dict[str, Origin] | None] = ContextVar("pipes", default=None)


@contextmanager
def keeping_pipes() -> Iterator[None]:
    """Within this context, opening a pipe again gives the bytes that it gave the first time."""
    token = _PIPES.set({})
    try:
        yield
    finally:
        _PIPES.reset(token)


def open_origin(path: str) -> Origin:
    """Open a file, or copy all that a pipe holds. The path `-` is standard input."""
    pipes = _PIPES.get()
    if pipes is not None and path in pipes:
        return pipes[path]
    origin = _open(path)
    if pipes is not None and not isinstance(origin.place, str):
        pipes[path] = origin
    return origin


def _open(path: str) -> Origin:
    if path == "-":
        if sys.stdin is None or sys.stdin.isatty():
            raise UsageError(
                "no input: standard input is a terminal\nName a file (votemerge merge splits.csv), or pipe one in."
            )
        with reading("standard input"):
            return copied("standard input", _pipe_blocks(sys.stdin.buffer))
    name = printable(path)
    with reading(name), open(path, "rb") as stream:
        status = os.fstat(stream.fileno())
        if stat.S_ISREG(status.st_mode) and not path.startswith(("/dev/fd/", "/dev/stdin", "/proc/")):
            return Origin(name, os.path.abspath(path), status.st_size, FileVersion.of(status))
        if stream.isatty():
            raise UsageError(f"no input: {name} is a terminal\nName a file, or pipe one in.")
        return copied(name, _pipe_blocks(stream))


def _pipe_blocks(stream: IO[bytes]) -> Iterator[bytes]:
    """Yield what comes down a pipe. It polls, since a read that waits for more could miss a signal and never end."""
    while True:
        if os.name != "posix" or select.select([stream], [], [], 0.2)[0]:
            if not (block := os.read(stream.fileno(), _BLOCK)):
                return
            yield block


def copied(name: str, blocks: Iterator[bytes]) -> Origin:
    """Keep some bytes as an input: in memory if they are few, and otherwise in a scratch file."""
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
def reading(name: str) -> Iterator[None]:
    """Turn a failure to read into an error that names the input."""
    try:
        yield
    except OSError as error:
        raise FileError(f"cannot read {name}: {error.strerror or error}") from error
