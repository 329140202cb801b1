"""Writing a file so that a failure leaves the earlier one whole."""

import os
import stat
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from typing import IO

from votemerge.errors import FileError, UsageError, printable


def refuse_overwriting(output: str, inputs: Iterable[str]) -> None:
    """An output may not be an input, hold one, or lie in an input folder, where the next run would read it."""
    real = os.path.realpath(output)
    for path in inputs:
        with suppress(OSError):
            status = os.fstat(0) if path == "-" else os.stat(path)
            same = os.path.exists(output) and os.path.samestat(status, os.stat(output))
            folders = [(os.path.realpath(path), real), (real, os.path.realpath(path))] if path != "-" else []
            if (same and not stat.S_ISCHR(status.st_mode)) or any(a.startswith(b + os.sep) for a, b in folders):
                shown = "standard input" if path == "-" else f"the input {printable(path)}"
                raise UsageError(f"the output {printable(output)} would overwrite or join {shown}\nChoose another -o.")


@contextmanager
def writing(name: str) -> Iterator[None]:
    try:
        yield
    except BrokenPipeError:
        raise
    except OSError as error:
        raise FileError(f"cannot write {printable(name)}: {error.strerror or printable(str(error))}") from error


@contextmanager
def replacing(path: str) -> Iterator[IO[bytes]]:
    """Write beside `path`, and rename onto it once all is on disk. Pipes and devices are written in place."""
    with writing(path):
        if path.startswith(("/dev/fd/", "/dev/std")) or (os.path.exists(path) and not os.path.isfile(path)):
            with open(path, "ab") as stream:
                yield stream
            return
        real = os.path.realpath(path)
        if os.path.exists(real) and not os.access(real, os.W_OK):
            raise FileError(f"cannot write {printable(path)}: it is read-only")
        draft = os.path.join(os.path.dirname(real), f".votemerge-{os.urandom(6).hex()}.tmp")
        try:
            with open(draft, "xb") as stream:
                with suppress(OSError):
                    os.chmod(draft, stat.S_IMODE(os.stat(real).st_mode))
                yield stream
                stream.flush()
                os.fsync(stream.fileno())
            os.replace(draft, real)
        finally:
            with suppress(FileNotFoundError):
                os.unlink(draft)
