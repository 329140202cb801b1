"""The Python functions. Their keywords are the declared options; `__init__.pyi` spells them out for editors."""

import builtins
import inspect
import logging
import os
import warnings
from collections.abc import Callable
from dataclasses import replace
from importlib import import_module
from typing import TYPE_CHECKING, TypeVar

import numpy as np
import polars as pl

from votemerge.api import keywords
from votemerge.errors import VotemergeError
from votemerge.messages.report import Listener, Message
from votemerge.options import table_types
from votemerge.options.declared import Options
from votemerge.options.table_types import Tables
from votemerge.runners.local import collect_here

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Result = TypeVar("Result")
Function = TypeVar("Function", bound=Callable[..., object])

_first_caller: list[int] = []  # the process in which Polars' threads were started


def _with_keywords(function: Function) -> Function:
    """Show `help` and `inspect` the keywords that `**options` stands for."""
    signature, declared = inspect.signature(function), keywords.keywords_of(function.__name__)
    own = [each for each in signature.parameters.values() if each.kind != each.VAR_KEYWORD]
    own = [each.replace(annotation="Tables") if each.name == "source" else each for each in own]
    rest = [
        inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=default, annotation=annotation)
        for name, (annotation, default, _) in declared.items()
        if name not in signature.parameters
    ]
    vars(function)["__signature__"] = signature.replace(parameters=own + rest)
    types = vars(builtins) | vars(keywords) | vars(table_types)
    del function.__annotations__["options"]
    for each in rest:
        own_type = types[each.annotation.removesuffix(" | None")]
        function.__annotations__[each.name] = own_type | None if each.default is None else own_type
    function.__doc__ = keywords.documented(function.__name__, inspect.cleandoc(function.__doc__ or ""))
    return function


@_with_keywords
def merge(source: Tables, **options: object) -> pl.DataFrame:
    """Merge each target's splits into one region.

    `source` is a path, a Polars or pandas frame, a dict of columns, a dict of (targets × splits) arrays, whose
    targets and splits are numbered from 0, or a list of these. `scores` may be a (splits × n) array, and `holdout`
    a series. The result has the target's columns, then method, alpha, piece, lower, upper and n_splits.

    >>> merge({"estimate": fit.all_coef, "se": fit.all_se}, method="majority")  # doctest: +SKIP

    Warnings go through `warnings`, and notes to the logger "votemerge". Every failure is a `VotemergeError`.
    """
    return _call("merge", options, lambda given, listener: _per_target("merge", source, given, listener))


@_with_keywords
def pvalue(source: Tables, **options: object) -> pl.DataFrame:
    """The merged p-value of each target `at` some values, at its own `points`, or on a `grid`.

    The result has the target's columns, then method, at and pvalue. Otherwise as `merge`.
    """
    return _call("pvalue", options, lambda given, listener: _per_target("pvalue", source, given, listener))


@_with_keywords
def levels(n_splits: int | None = None, **options: object) -> pl.DataFrame:
    """The levels at which each of `n_splits` splits must give its region, for some `method` and `alpha`."""
    from votemerge.commands.levels import levels as run

    return _call("levels", options | {"n_splits": n_splits}, run)


@_with_keywords
def evaluate(source: Tables, **options: object) -> pl.DataFrame:
    """Coverage and length against `truth`, by method and alpha.

    `source` is what `merge` takes, or what it returned. `truth` is a table with the key columns and truth; or a
    series, whose index has the keys; or an array, for targets numbered from 0.
    """
    from votemerge.commands.evaluate import evaluate as run

    return _call("evaluate", options, lambda given, listener: run(*_matrices(source, given), listener))


@_with_keywords
def simulate(**options: object) -> pl.DataFrame:
    """Coverage and length on simulated splits, by correlation, method and alpha."""
    from votemerge.commands.simulate import simulate as run

    return _call("simulate", options, run)


@_with_keywords
def plot(source: Tables, **options: object) -> "Figure":
    """Draw the votes, the contours or the regions of what `merge` takes. Needs the extra plot."""
    from votemerge.commands.plot import plot as run

    return _call("plot", options, lambda given, listener: run(*_matrices(source, given), listener))


def _per_target(command: str, source: Tables, options: Options, listener: Listener) -> pl.DataFrame:
    prepare = import_module(f"votemerge.commands.{command}").prepare
    return collect_here(prepare(*_matrices(source, options), listener, collect_here), listener)


def _matrices(source: Tables, options: Options) -> tuple[Tables, Options]:
    """Two bare arrays have no header to match by."""
    if isinstance(source, np.ndarray) and isinstance(options.se_matrix, np.ndarray):
        return {"estimate": source, "se": options.se_matrix}, replace(options, se_matrix=None)
    return source, options


def _call(command: str, options: dict[str, object], run: Callable[[Options, Listener], Result]) -> Result:
    _first_caller[:] = _first_caller or [os.getpid()]
    if _first_caller[0] != os.getpid():
        raise VotemergeError(
            "this process was forked after a call of votemerge, and Polars' threads do not survive a fork\n"
            'Start processes by spawn, as in multiprocessing.get_context("spawn").'
        )
    said: list[Message] = []
    quiet, listener = options.pop("quiet", False), Listener(said.append, bool(options.pop("strict", False)))
    options = {"with_" if name == "with" else name: value for name, value in options.items()}
    try:
        result = run(Options.parse(command, **options), listener)
        listener.flush(final=True)
    except VotemergeError as error:
        error.args = (keywords.as_keywords(str(error)),)
        raise
    except MemoryError:
        raise
    except (Exception, pl.exceptions.PanicException) as error:
        raise VotemergeError(f"unexpected {type(error).__name__}: {error}") from error
    for message in () if quiet else said:
        text = keywords.as_keywords(str(message))
        if message.severity == "warning":
            warnings.warn(text, stacklevel=3)
        else:
            logging.getLogger("votemerge").log(
                logging.INFO if message.severity == "note" else logging.DEBUG, "%s", text
            )
    return result
