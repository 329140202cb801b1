"""Scratch space under TMPDIR. The file has no name, so it is gone after any exit, even a kill."""

import io
import os
import tempfile
import threading
import weakref
from typing import IO, Any

from votemerge.errors import FileError
from votemerge.messages.quoting import printable


class Scratch:
    """A file that any thread may append to or read from."""

    def __init__(self) -> None:
        # Named outright: on an unusable TMPDIR, tempfile would quietly fill another disk.
        self._folder = os.environ.get("TMPDIR") or tempfile.gettempdir()
        try:
            self._file: IO[bytes] = tempfile.TemporaryFile(dir=self._folder, buffering=0)  # noqa: SIM115
        except OSError as error:
            raise self._failure(error) from error
        self.size = 0
        self._lock = threading.Lock()
        weakref.finalize(self, self._file.close)

    def append(self, data: bytes | memoryview) -> int:
        """Write at the end, and return where the data begins."""
        with self._lock:
            start, rest = self.size, memoryview(data)
            try:
                self._file.seek(start)
                while rest:
                    rest = rest[self._file.write(rest) :]
            except OSError as error:
                raise self._failure(error) from error
            self.size += len(data)
        return start

    def read(self, start: int, length: int) -> bytes:
        """Return `length` bytes from the position `start`."""
        with self._lock:
            self._file.seek(start)
            return self._file.read(length)

    def path_or_bytes(self) -> str | bytes:
        """Return a path to the file, for a library that opens it itself; where the system has none, the content."""
        path = f"/proc/self/fd/{self._file.fileno()}"
        return path if os.path.exists(path) else self.reader().read()

    def reader(self) -> IO[bytes]:
        """Return a stream over the file, with a position of its own."""
        return io.BufferedReader(_Reader(self))

    def _failure(self, error: OSError) -> FileError:
        return FileError(
            f"cannot write scratch files in {printable(self._folder)}: {error.strerror}\n"
            "Set TMPDIR to a folder with room, or raise --memory."
        )


class _Reader(io.RawIOBase):
    def __init__(self, scratch: Scratch) -> None:
        self._scratch = scratch
        self._position = 0

    def readable(self) -> bool:
        return True

    def seekable(self) -> bool:
        return True

    def seek(self, offset: int, whence: int = 0) -> int:
        self._position = (0, self._position, self._scratch.size)[whence] + offset
        return self._position

    def readinto(self, buffer: Any) -> int:
        data = self._scratch.read(self._position, len(buffer))
        buffer[: len(data)] = data
        self._position += len(data)
        return len(data)
