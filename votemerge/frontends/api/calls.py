"""One call of a public function: its keywords parsed, its command run, and its messages passed on as Python's."""

import os
import time
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl

from votemerge.errors import DataError, VotemergeError
from votemerge.frontends.api.keywords import as_keywords, for_python
from votemerge.frontends.api.log import LOGGER, say
from votemerge.frontends.commands.dispatch import result_of
from votemerge.frontends.commands.trials import Trials
from votemerge.messages.report import Listener, Message
from votemerge.messages.suggestions import with_suggestions
from votemerge.options.definitions import Options
from votemerge.options.table_types import Tables
from votemerge.tables.files.raw_bytes import keeping_pipes

_FORKED_WITHOUT_EXEC = 0x40  # PF_FORKNOEXEC, among the flags in /proc/self/stat
_TRIES, _PAUSE = 20, 0.05  # a new thread takes a moment to name itself

_owner: int | None = None  # the process in which Polars' threads are known to run


def call(command: str, source: Tables, keywords: dict[str, object]) -> Any:
    """Return a command's result. Warnings are raised at the line that called the public function."""
    _refuse_after_fork()
    given = {"with_" if name == "with" else name: value for name, value in keywords.items()}
    quiet, strict = given.pop("quiet", False), bool(given.pop("strict", False))
    said: list[Message] = []
    listener, trials = Listener((lambda message: None) if quiet else said.append, strict), None
    with keeping_pipes():
        try:
            source, options = _named(source, Options.parse(command, **given))
            trials = Trials(command, source, options, strict, LOGGER.debug)
            result = result_of(command, source, options, listener)
            listener.flush(final=True)
        except VotemergeError as error:
            if trials and isinstance(error, DataError):
                listener.explain()
                _pass_on([message for message in said if message.severity != "warning"], trials, given)
            offered = trials.for_error(error) if trials else error.suggestions
            error.args = (as_keywords(error.message), *(for_python(each, given) for each in offered))
            raise
        except MemoryError:
            raise
        except (Exception, pl.exceptions.PanicException) as error:
            raise VotemergeError(f"unexpected {type(error).__name__}: {error}") from error
        _pass_on(said, trials, given)
    return result


def _named(source: Tables, options: Options) -> tuple[Tables, Options]:
    """Name bare arrays: estimates beside their standard errors, or (targets × splits × labels) probabilities."""
    if isinstance(source, np.ndarray) and isinstance(options.se_matrix, np.ndarray):
        return {"estimate": source, "se": options.se_matrix}, replace(options, se_matrix=None)
    if isinstance(source, np.ndarray) and source.ndim == 3:
        return {"probability": source}, options
    return source, options


def _pass_on(messages: list[Message], trials: Trials, given: dict[str, object]) -> None:
    """Give warnings to `warnings`, and the other messages to the user's logging or else to standard error."""
    for message in messages:
        offered = [for_python(each, given) for each in trials.for_message(message)]
        text = with_suggestions(as_keywords(message.sentences), offered)
        say(message.severity, text, stacklevel=4)


def _refuse_after_fork() -> None:
    """Raise if Polars' threads were started before this process was forked. A call would then wait for ever."""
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
