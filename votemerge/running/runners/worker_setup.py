"""What a Dask worker does once, before any work. It must not import Polars at the top: its threads are set here."""

import os
from typing import Any

from votemerge.system.resources import default_memory, keep_freed_memory
from votemerge.tables.files.panics import allow_unusual_types


def prepare_worker(dask_worker: Any) -> int:
    """Set up a worker's process, and return the memory budget of each of its threads."""
    threads = dask_worker.state.nthreads
    budget = default_memory(threads, dask_worker.memory_manager.memory_limit)
    os.environ.setdefault("POLARS_MAX_THREADS", str(threads))
    keep_freed_memory(threads, budget)
    allow_unusual_types()
    return min(budget // threads, 1 << 30)
