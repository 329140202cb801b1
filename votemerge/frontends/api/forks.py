"""Noticing that a fork has cost this process Polars' threads, without which a call would wait for ever."""

import os
import time
from contextlib import suppress
from pathlib import Path

import polars as pl

from votemerge.errors import VotemergeError

_FORKED_WITHOUT_EXEC = 0x40  # PF_FORKNOEXEC, among the flags in /proc/self/stat
_TRIES, _PAUSE = 20, 0.05  # a new thread takes a moment to name itself

_owner: int | None = None  # the process in which Polars' threads are known to run


def refuse_after_fork() -> None:
    """Raise if Polars' threads were started before this process was forked."""
    global _owner
    if _owner is None and not _pool_is_lost():
        _owner = os.getpid()
    if _owner != os.getpid():
        raise VotemergeError(
            "this process was forked from one that had used Polars, whose threads do not survive a fork\n"
            'Start processes by spawn, as in multiprocessing.get_context("spawn").'
        )


def _pool_is_lost() -> bool:
    """Return whether Polars believes in a pool of threads that this process does not have. Only Linux can tell."""
    try:
        flags = int(Path("/proc/self/stat").read_bytes().rpartition(b")")[2].split()[6])
        before = _threads()
    except (OSError, ValueError, IndexError):
        return False
    if not flags & _FORKED_WITHOUT_EXEC:
        return False
    pl.thread_pool_size()  # starts the pool, unless Polars believes that it runs
    for _ in range(_TRIES):
        threads = _threads()
        if threads.keys() - before.keys() or any(name.endswith(b"-0") for name in threads.values()):  # as in polars-0
            return False
        time.sleep(_PAUSE)
    return True


def _threads() -> dict[str, bytes]:
    """Return the name of each thread of this process, by its id."""
    names = {}
    for task in Path("/proc/self/task").iterdir():
        with suppress(OSError):  # it has just ended
            names[task.name] = (task / "comm").read_bytes().strip()
    return names
