"""Avoiding Polars' panics, and keeping their traces off the screen.

Both change the whole process, so only the command line and Dask's workers turn them on. A library call leaves
the environment and descriptor 2 as they are.
"""

import os
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress

# Without these, one column of calendar intervals, or in a zone such as +05:30, keeps Polars from opening a file.
UNUSUAL_TYPE_SETTINGS = {"POLARS_IMPORT_INTERVAL_AS_STRUCT": "1", "POLARS_IGNORE_TIMEZONE_PARSE_ERROR": "1"}

_original: int | None = None  # a copy of descriptor 2; None unless the process is our own
_lock, _n_silencing = threading.Lock(), 0


def allow_unusual_types() -> None:
    """Set the environment variables under which Polars opens files that have columns of unusual types."""
    for name, value in UNUSUAL_TYPE_SETTINGS.items():
        os.environ.setdefault(name, value)
    if polars := sys.modules.get("polars"):
        polars.Config.reload_env_vars()


def move_standard_error() -> None:
    """Give Python's messages a descriptor of their own, so that `silenced_panics` may redirect descriptor 2."""
    global _original
    with suppress(AttributeError, OSError, ValueError):
        sys.stderr = open(os.dup(2), "w", buffering=1, encoding=sys.stderr.encoding, errors="backslashreplace")  # noqa: SIM115
        _original = sys.stderr.fileno()


@contextmanager
def silenced_panics() -> Iterator[None]:
    """Hide the trace that Polars prints before it raises. This does nothing until `move_standard_error` is called."""
    global _n_silencing
    with _lock:
        _n_silencing += 1
        if _n_silencing == 1 and _original is not None:
            with suppress(OSError), open(os.devnull, "wb") as nothing:
                os.dup2(nothing.fileno(), 2)
    try:
        yield
    finally:
        with _lock:
            _n_silencing -= 1
            if not _n_silencing and _original is not None:
                os.dup2(_original, 2)
