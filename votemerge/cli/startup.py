"""Settings that must be made before Polars and NumPy load, and that only a process of our own may make."""

import gc
import os
import sys
from contextlib import suppress

_M_TRIM_THRESHOLD, _M_MMAP_THRESHOLD, _M_ARENA_MAX = -1, -3, -8


def load_libraries(threads: int, large: bool) -> None:
    """`large` says that the input may be more than one batch."""
    os.environ["POLARS_MAX_THREADS"] = str(threads)
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # we use none, and starting them takes time
    if large:
        _keep_freed_memory(arenas=-(-threads // 4))
    gc.disable()  # imports make many objects and no garbage
    import numpy  # noqa: F401
    import polars  # noqa: F401

    gc.freeze()
    gc.enable()


def _keep_freed_memory(arenas: int) -> None:
    """Each batch frees what the next one needs. Handing it back to the kernel in between costs a third of a run."""
    os.environ.setdefault("POLARS_THP", "1")
    os.environ.setdefault("_RJEM_MALLOC_CONF", f"narenas:{arenas}")
    if sys.platform == "linux":
        import ctypes

        with suppress(AttributeError, OSError):  # not glibc
            libc = ctypes.CDLL(None)
            libc.mallopt(_M_MMAP_THRESHOLD, 32 << 20)
            libc.mallopt(_M_TRIM_THRESHOLD, 128 << 20)
            libc.mallopt(_M_ARENA_MAX, arenas)
