"""A panic in Polars prints its own trace before it raises. This keeps that off the user's screen."""

import os
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress


class _Hush:
    """Points descriptor 2 at nothing while any thread is inside."""

    def __init__(self) -> None:
        self._lock, self._inside, self._kept = threading.Lock(), 0, -1

    def enter(self) -> None:
        with self._lock:
            self._inside += 1
            if self._inside == 1:
                with suppress(OSError), open(os.devnull, "wb") as nothing:
                    self._kept = os.dup(2)
                    os.dup2(nothing.fileno(), 2)

    def leave(self) -> None:
        with self._lock:
            self._inside -= 1
            if not self._inside and self._kept >= 0:
                os.dup2(self._kept, 2)
                os.close(self._kept)
                self._kept = -1


_HUSH = _Hush()


@contextmanager
def hushed(briefly: bool) -> Iterator[None]:
    """For longer than `briefly`, only if Python's own messages take another way, as the command line's do."""
    with suppress(AttributeError, OSError, ValueError):
        briefly = briefly or sys.stderr.fileno() != 2
    if not briefly:
        yield
        return
    _HUSH.enter()
    try:
        yield
    finally:
        _HUSH.leave()


def move_standard_error() -> None:
    """Give Python's messages a descriptor of their own."""
    with suppress(AttributeError, OSError, ValueError):
        sys.stderr = open(os.dup(2), "w", buffering=1, encoding=sys.stderr.encoding, errors="backslashreplace")  # noqa: SIM115
