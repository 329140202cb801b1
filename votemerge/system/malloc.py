"""The memory allocators' settings, which only a process that does our work alone may change."""

import os
import sys
from contextlib import suppress

from votemerge.system.resources import FULL_SPEED_MEMORY

_M_TRIM_THRESHOLD, _M_MMAP_THRESHOLD, _M_ARENA_MAX = -1, -3, -8


def keep_freed_memory(threads: int, budget: int) -> None:
    """Tell the allocators to keep freed memory. Call it before Polars is imported.

    Each batch frees what the next one needs, and handing that back to the kernel in between costs a third of a run.
    """
    arenas = -(-threads // 4)
    jemalloc = f"narenas:{arenas}"  # Polars' allocator
    if budget >= FULL_SPEED_MEMORY:  # these settings take room
        os.environ.setdefault("POLARS_THP", "1")  # huge pages
        # Keep freed memory for ten seconds, large blocks too, and let a request of any size reuse it.
        jemalloc += ",dirty_decay_ms:10000,oversize_threshold:0,lg_extent_max_active_fit:20"
    os.environ.setdefault("_RJEM_MALLOC_CONF", jemalloc)
    if sys.platform == "linux":
        import ctypes

        with suppress(AttributeError, OSError):  # not glibc
            libc = ctypes.CDLL(None)
            libc.mallopt(_M_MMAP_THRESHOLD, 32 << 20)
            libc.mallopt(_M_TRIM_THRESHOLD, min(128 << 20, budget // 2))
            libc.mallopt(_M_ARENA_MAX, arenas)
