"""The Python functions. They take the command line's options as keywords: `--n-splits 20` is `n_splits=20`."""

import logging
import warnings
from collections.abc import Callable, Iterable
from typing import Any

import polars as pl

from votemerge.options import Options
from votemerge.pipeline.commands import plan_merge, plan_pvalue, run_here
from votemerge.report import Listener, Message
from votemerge.rules.listing import COLUMNS, level_rows


def merge(source: Any, **options: Any) -> pl.DataFrame:
    """Merge each target's splits into one region.

    `source` is a path, a Polars or pandas frame, or a list of these. The result has the target's
    columns, then method, alpha, piece, lower, upper and n_splits.

    >>> merge("splits.csv", method=["mq", "mq-plus"], alpha=0.05)  # doctest: +SKIP

    Warnings go through `warnings`, notes to the logger "votemerge"; `strict=True` makes warnings errors
    and `quiet=True` drops both. Bad input or options raise a `VotemergeError`.
    """
    return _collect(lambda given, listener: run_here(*plan_merge(source, given, listener), listener), **options)


def pvalue(source: Any, **options: Any) -> pl.DataFrame:
    """The merged p-value of each target `at` some values (0 by default), at its own `points`, or on a `grid`.

    The result has the target's columns, then method, at and pvalue. Otherwise as `merge`.
    """
    return _collect(lambda given, listener: run_here(*plan_pvalue(source, given, listener), listener), **options)


def levels(n_splits: int, **options: Any) -> pl.DataFrame:
    """The levels at which each of `n_splits` splits must give its region, for some `method` and `alpha`."""
    return _collect(lambda given, listener: [levels_table(given, listener)], n_splits=n_splits, **options)


def levels_table(options: Options, listener: Listener) -> pl.DataFrame:
    rows = level_rows(options, listener)
    listener.flush(final=True)
    return pl.DataFrame(rows, schema=COLUMNS, orient="row")


def _collect(
    run: Callable[[Options, Listener], Iterable[pl.DataFrame]],
    strict: bool = False,
    quiet: bool = False,
    **options: Any,
) -> pl.DataFrame:
    said: list[Message] = []
    result = pl.concat(list(run(Options.parse(**options), Listener(said.append, strict))))
    for message in () if quiet else said:
        if message.severity == "warning":
            warnings.warn(str(message), stacklevel=3)
        else:
            logging.getLogger("votemerge").log(
                logging.INFO if message.severity == "note" else logging.DEBUG, "%s", message
            )
    return result
