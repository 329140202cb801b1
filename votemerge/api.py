"""The Python functions. They take the command line's options as keywords: `--n-splits 20` is `n_splits=20`."""

import logging
import warnings
from collections.abc import Callable, Iterable
from typing import Any

import polars as pl

from votemerge.commands import levels as levels_command
from votemerge.commands import merge as merge_command
from votemerge.commands import pvalue as pvalue_command
from votemerge.options import Options
from votemerge.report import Listener, Message
from votemerge.runners.local import run_here
from votemerge.table_types import Tables


def merge(source: Tables, **options: Any) -> pl.DataFrame:
    """Merge each target's splits into one region.

    `source` is a path, a Polars or pandas frame, or a list of these. The result has the target's
    columns, then method, alpha, piece, lower, upper and n_splits.

    >>> merge("splits.csv", method=["mq", "mq-plus"], alpha=0.05)  # doctest: +SKIP

    Warnings go through `warnings`, notes to the logger "votemerge"; `strict=True` makes warnings errors
    and `quiet=True` drops both. Bad input or options raise a `VotemergeError`.
    """
    return _collect(
        "merge", lambda given, listener: run_here(merge_command.prepare(source, given, listener), listener), **options
    )


def pvalue(source: Tables, **options: Any) -> pl.DataFrame:
    """The merged p-value of each target `at` some values (0 by default), at its own `points`, or on a `grid`.

    The result has the target's columns, then method, at and pvalue. Otherwise as `merge`.
    """
    return _collect(
        "pvalue", lambda given, listener: run_here(pvalue_command.prepare(source, given, listener), listener), **options
    )


def levels(n_splits: int, **options: Any) -> pl.DataFrame:
    """The levels at which each of `n_splits` splits must give its region, for some `method` and `alpha`."""
    return _collect(
        "levels", lambda given, listener: [levels_command.levels(given, listener)], n_splits=n_splits, **options
    )


def _collect(
    command: str,
    run: Callable[[Options, Listener], Iterable[pl.DataFrame]],
    strict: bool = False,
    quiet: bool = False,
    **options: Any,
) -> pl.DataFrame:
    said: list[Message] = []
    result = pl.concat(list(run(Options.parse(command, **options), Listener(said.append, strict))))
    for message in () if quiet else said:
        if message.severity == "warning":
            warnings.warn(str(message), stacklevel=3)
        else:
            logging.getLogger("votemerge").log(
                logging.INFO if message.severity == "note" else logging.DEBUG, "%s", message
            )
    return result
