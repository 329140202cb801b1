"""How many threads and how much memory a run may use. Imports nothing heavy: it is needed before Polars."""

import os
import sys
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from itertools import chain, islice
from typing import TypeVar

from votemerge.system import job_limits

Item = TypeVar("Item")
Result = TypeVar("Result")

_LIBRARIES = 100 << 20  # Python, Polars and NumPy, before any row is read
_LEAST_MEMORY = 16 << 20
_FULL_SPEED_MEMORY = 256 << 20  # a smaller budget slows a run down
_MOST_ROWS = 1 << 19
_BYTES_PER_ROW = 600  # of a batch, per thread: four times what a narrow table takes, as keys may be long
_M_TRIM_THRESHOLD, _M_MMAP_THRESHOLD, _M_ARENA_MAX = -1, -3, -8


def default_threads() -> int:
    """Return the threads that the environment asks for, or else the CPUs that this process may use."""
    allowed = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    asked = job_limits.whole_setting("POLARS_MAX_THREADS", "SLURM_CPUS_PER_TASK")
    return asked or min(allowed, job_limits.cgroup_cpus() or allowed)


def default_memory(threads: int, limit: int | None = None) -> int:
    """Return the memory budget, in bytes. `limit` is a Dask worker's own limit.

    A node's memory is shared among its Slurm tasks. Outside a job step the other tasks may not be running at all, so
    sharing stops at the point where it would slow the run.
    """
    shared = _budget(threads, limit, job_limits.slurm_tasks_per_node())
    if job_limits.in_slurm_step():
        return shared
    return max(shared, min(_FULL_SPEED_MEMORY, _budget(threads, limit, n_tasks=1)))


def _budget(threads: int, limit: int | None, n_tasks: int) -> int:
    """Return the budget of one among `n_tasks` on a node.

    Slurm's allocation is ours to use. The other limits may be shared with other programs, so they only lower it.
    """

    def room(size: int) -> int:
        return max(_LEAST_MEMORY, (size - _LIBRARIES) // 2)

    usual = room(slurm) if (slurm := job_limits.slurm_memory(n_tasks)) else max(1 << 30, threads << 28)
    per_task = [size // n_tasks for size in (job_limits.cgroup_memory(), job_limits.resident_limit()) if size]
    return min([usual, *(room(size) for size in (*per_task, limit) if size)])


@dataclass(frozen=True)
class Resources:
    """The threads of a run, and its memory budget in bytes."""

    threads: int
    memory: int

    @staticmethod
    def of(threads: int | None, memory: int | None) -> "Resources":
        """Return what the user asked for, with defaults for the rest."""
        threads = threads or default_threads()
        return Resources(threads, memory or default_memory(threads))

    @property
    def rows(self) -> int:
        """The number of rows in one batch."""
        return max(64, min(_MOST_ROWS, self.memory // (_BYTES_PER_ROW * (self.threads + 1))))

    @property
    def held(self) -> int:
        """The bytes of results, or of keys, that may wait in memory. Rows being sorted get twice as many."""
        return self.memory // 8

    def map(self, work: Callable[[Item], Result], items: Iterable[Item]) -> Iterator[Result]:
        """Yield `work(item)` for each item, in order. All threads work, and at most one item waits for them."""
        rest = iter(items)
        first = list(islice(rest, 2))
        if self.threads == 1 or len(first) < 2:
            yield from map(work, chain(first, rest))
            return
        from concurrent.futures import Future, ThreadPoolExecutor

        pool = ThreadPoolExecutor(self.threads)
        try:
            running: deque[Future[Result]] = deque([pool.submit(work, first.pop(0)) for _ in range(2)])
            for item in rest:
                running.append(pool.submit(work, item))
                if len(running) > self.threads:
                    yield running.popleft().result()
            while running:
                yield running.popleft().result()
        finally:
            pool.shutdown(wait=False, cancel_futures=True)


def keep_freed_memory(threads: int, budget: int) -> None:
    """Tell the allocators to keep freed memory. Call it before Polars is imported, in a process of our own.

    Each batch frees what the next one needs, and handing that back to the kernel in between costs a third of a run.
    """
    arenas = -(-threads // 4)
    jemalloc = f"narenas:{arenas}"  # Polars' allocator
    if budget >= _FULL_SPEED_MEMORY:  # these settings take room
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
