"""How many threads and how much memory a run may use. Imports nothing heavy: it is needed before Polars."""

import os
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from itertools import chain, islice
from typing import TypeVar

Item = TypeVar("Item")
Result = TypeVar("Result")

_MOST_ROWS = 1 << 19
_BYTES_PER_ROW = 600  # of a batch, per thread: four times what a narrow table takes, as keys may be long


def default_threads() -> int:
    for name in ("POLARS_MAX_THREADS", "SLURM_CPUS_PER_TASK"):
        if (value := os.environ.get(name, "").strip()).isdecimal() and int(value) > 0:
            return int(value)
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


@dataclass(frozen=True)
class Resources:
    threads: int
    memory: int

    @staticmethod
    def of(threads: int | None, memory: int | None) -> "Resources":
        threads = threads or default_threads()
        return Resources(threads, memory or max(1 << 30, threads << 28))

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
