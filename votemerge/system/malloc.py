"""The memory allocators' settings, which only a process that does our work alone may change."""

import os
import sys
from contextlib import suppress

_M_TRIM_THRESHOLD, _M_MMAP_THRESHOLD, _M_ARENA_MAX = -1, -3, -8


def keep_freed_memory(threads: int, budget: int) -> None:
    """Tell the allocators to keep freed memory. Call it before Polars is imported.

    Each batch frees what the next one needs, and handing that back to the kernel in between costs a third of a run.
    """
    arenas = -(-threads // 4)
    if budget >= 256 << 20:  # huge pages take room
        os.environ.setdefault("POLARS_THP", "1")
    os.environ.setdefault("_RJEM_MALLOC_CONF", f"narenas:{arenas}")
    if sys.platform == "linux":
        import ctypes

        with suppress(AttributeError, OSError):  # not glibc
            libc = ctypes.CDLL(None)
            libc.mallopt(_M_MMAP_THRESHOLD, 32 << 20)
            libc.mallopt(_M_TRIM_THRESHOLD, min(128 << 20, budget // 2))
            libc.mallopt(_M_ARENA_MAX, arenas)
