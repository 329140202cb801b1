"""The standard streams, made to behave alike under every encoding and on every system."""

import codecs
import errno
import io
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from typing import IO, Any

from votemerge.errors import UsageError
from votemerge.output.destination import writing

SPELL_OUT = "votemerge.spell_out"  # the name of an error handler, for `str.encode` and `open`
_ASCII_FOR = {"−": "-", "–": "-", "─": "-", "×": "x", "·": "*", "±": "+/-", "…": "...", "∞": "inf", "α": "alpha"}


def _spell_out(error: UnicodeError) -> tuple[str, int]:
    """Replace a character that an encoding lacks: one of our symbols by ASCII, and any other by its escape."""
    assert isinstance(error, UnicodeEncodeError)
    character = error.object[error.start]
    return _ASCII_FOR.get(character) or character.encode("ascii", "backslashreplace").decode(), error.start + 1


codecs.register_error(SPELL_OUT, _spell_out)


class _Output:
    """A binary stream that takes UTF-8, and passes it on in `encoding` if one is given."""

    def __init__(self, stream: IO[bytes], encoding: str | None) -> None:
        self._stream, self._encoding = stream, encoding

    def __getattr__(self, name: str) -> Any:
        return getattr(self._stream, name)

    def write(self, data: bytes) -> int:
        with _closed_pipe_as_on_posix():
            self._stream.write(bytes(data).decode().encode(self._encoding, SPELL_OUT) if self._encoding else data)
        return len(data)

    def flush(self) -> None:
        with _closed_pipe_as_on_posix():
            self._stream.flush()


@contextmanager
def _closed_pipe_as_on_posix() -> Iterator[None]:
    """Raise BrokenPipeError for a write to a closed pipe, which Windows reports as an invalid argument."""
    try:
        yield
    except OSError as error:
        if error.errno == errno.EINVAL and sys.platform == "win32":
            raise BrokenPipeError(errno.EPIPE, "the pipe is closed") from error
        raise


@contextmanager
def standard_output() -> Iterator[IO[bytes]]:
    """Yield standard output as bytes. Files and pipes get them as they are, and a terminal in its own encoding."""
    if sys.stdout is None:
        raise UsageError("standard output is closed\nPass -o FILE.")
    with writing("standard output"):
        out: Any = sys.stdout.buffer
        if isinstance(out, io.RawIOBase):  # under PYTHONUNBUFFERED, where a write may stop halfway and not say
            out = open(out.fileno(), "wb", closefd=False)  # noqa: SIM115
        out = _Output(out, sys.stdout.encoding if sys.stdout.isatty() else None)
        yield out
        out.flush()


def print_ascii(text: str) -> None:
    """Print text in ASCII, which a pager shows rightly whatever its encoding."""
    with standard_output() as stream:
        stream.write(f"{text}\n".encode("ascii", SPELL_OUT))
