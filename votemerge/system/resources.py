"""How many threads and how much memory a run may use. Imports nothing heavy: it is needed before Polars."""

import os
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from itertools import chain, islice
from typing import TypeVar

from votemerge.system.job_limits import cgroup_cpus, cgroup_memory, resident_limit, slurm_memory, whole_setting

Item = TypeVar("Item")
Result = TypeVar("Result")

_LIBRARIES = 100 << 20  # Python, Polars and NumPy, before any row is read
_LEAST_MEMORY = 16 << 20
_MOST_ROWS = 1 << 19
_BYTES_PER_ROW = 600  # of a batch, per thread: four times what a narrow table takes, as keys may be long


def default_threads() -> int:
    allowed = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    return whole_setting("POLARS_MAX_THREADS", "SLURM_CPUS_PER_TASK") or min(allowed, cgroup_cpus() or allowed)


def default_memory(threads: int, limit: int | None = None) -> int:
    """Slurm's allocation is ours to use; the other limits may be shared, so they only lower the budget."""

    def room(size: int) -> int:
        return max(_LEAST_MEMORY, (size - _LIBRARIES) // 2)

    usual = room(slurm) if (slurm := slurm_memory()) else max(1 << 30, threads << 28)
    return min([usual, *(room(size) for size in (cgroup_memory(), resident_limit(), limit) if size)])


@dataclass(frozen=True)
class Resources:
    threads: int
    memory: int

    @staticmethod
    def of(threads: int | None, memory: int | None) -> "Resources":
        threads = threads or default_threads()
        return Resources(threads, memory or default_memory(threads))

    @property
    def rows(self) -> int:
        """In one batch."""
        return max(64, min(_MOST_ROWS, self.memory // (_BYTES_PER_ROW * (self.threads + 1))))

    @property
    def held(self) -> int:
        """The bytes of results, or of keys, that may wait in memory. Rows being sorted get twice as many."""
        return self.memory // 8

    def map(self, work: Callable[[Item], Result], items: Iterable[Item]) -> Iterator[Result]:
        """In order, on all threads, and never more than one item ahead of them."""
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
