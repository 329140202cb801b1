"""The Python functions. Their keywords are the declared options; `__init__.pyi` spells them out for editors."""

import builtins
import inspect
from collections.abc import Callable
from typing import TYPE_CHECKING, Any, TypeVar

import polars as pl

from votemerge.errors import UsageError
from votemerge.frontends.api import keywords
from votemerge.frontends.api.calls import call
from votemerge.frontends.api.log import say
from votemerge.messages.quoting import quoted
from votemerge.options import table_types
from votemerge.options.table_types import ArrayLike, Tables
from votemerge.output.paper_table import paper_table
from votemerge.output.writing import PAPER_FORMATS

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from votemerge.frontends.commands.report import MergeReport

Function = TypeVar("Function", bound=Callable[..., object])

_PAPER = """\
Yaohui Lin, "Exact grid-free confidence-region computation from dependent p-value functions under
arbitrary dependence"."""


def _with_keywords(function: Function) -> Function:
    """Show `help` and `inspect` the keywords that `**options` stands for, and complete the docstring."""
    signature = inspect.signature(function)
    declared = {
        name: each for name, each in keywords.keywords_of(function.__name__).items() if name not in signature.parameters
    }
    named = [each for each in signature.parameters.values() if each.kind != each.VAR_KEYWORD]
    named = [each.replace(annotation="Tables") if each.name == "source" else each for each in named]
    rest = [
        inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=default, annotation=annotation)
        for name, (annotation, default, _) in declared.items()
    ]
    vars(function)["__signature__"] = signature.replace(parameters=named + rest)
    types = vars(builtins) | vars(keywords) | vars(table_types)
    del function.__annotations__["options"]
    for each in rest:
        own_type = types[each.annotation.removesuffix(" | None")]
        function.__annotations__[each.name] = own_type | None if each.default is None else own_type
    docstring = inspect.cleandoc(function.__doc__ or "")
    function.__doc__ = docstring.replace("{keywords}", keywords.documented(declared)).replace("{paper}", _PAPER)
    return function


@_with_keywords
def merge(source: Tables, **options: object) -> pl.DataFrame:
    """Merge each target's splits into one region.

    Every split must estimate the same quantity. If each split's own intervals are valid, the default
    method's region covers with probability at least 1 - alpha, however the splits depend on each other.

    Parameters
    ----------
    source : path, frame, dict, or a list of these
        A table with a row per target and split: a file or folder, a Polars or pandas frame, or a dict of
        columns. It holds estimates and standard errors, interval endpoints, conformal predictions or label
        sets. A dict may also hold arrays of shape (targets, splits); both are then numbered from 0.
    {keywords}

    Returns
    -------
    polars.DataFrame
        A row for each piece of each region: the target's key columns, then method, alpha, piece, lower,
        upper and n_splits. An empty region is one row with piece 0. Label sets have label in place of
        lower and upper. With `fdr` there are rows for the discoveries only, smallest p-value first, with
        the columns pvalue and adjusted.

    Raises
    ------
    VotemergeError
        If the input cannot give a valid result. An error in the keywords is also a ValueError.

    Warns
    -----
    VotemergeWarning
        If something bears on the guarantee or on the width of the regions.

    References
    ----------
    {paper} Algorithms 1 and 2.

    Examples
    --------
    Three splits estimate one coefficient. The majority vote keeps the values that lie in at least two of
    their 96.7% intervals.

    >>> import votemerge
    >>> splits = {"split": [1, 2, 3], "estimate": [0.30, 0.42, 0.35], "se": [0.1, 0.1, 0.1]}
    >>> region = votemerge.merge(splits, method="majority")
    >>> round(region["lower"].item(), 3), round(region["upper"].item(), 3)
    (0.137, 0.563)
    """
    return call("merge", source, options)


@_with_keywords
def report(source: Tables, **options: object) -> "MergeReport":
    """Merge the splits, and explain the result in a paragraph for a paper and a page for a co-author.

    Parameters
    ----------
    source : path, frame, dict, or a list of these
        What `merge` takes.
    {keywords}

    Returns
    -------
    MergeReport
        Its `regions` are those of `merge`, with each column of `with_` that suits the input. Its `record`
        is a dict that says how they were made, and its `text` is the paragraph. Its method `save(path)`
        writes the page to an .html file, and a notebook shows the object as that page.

    References
    ----------
    {paper}

    Examples
    --------
    >>> import votemerge
    >>> splits = {"split": [1, 2, 3], "estimate": [0.30, 0.42, 0.35], "se": [0.1, 0.1, 0.1]}
    >>> result = votemerge.report(splits, method="majority", quiet=True)
    >>> result.record["n_splits"], "at least 2 of the 3 splits" in result.text
    (3, True)
    """
    return call("report", source, options)


@_with_keywords
def pvalue(source: Tables, **options: object) -> pl.DataFrame:
    """Return each target's merged p-value: the smallest alpha whose region leaves a value out.

    Parameters
    ----------
    source : path, frame, dict, or a list of these
        Estimates or conformal predictions, as `merge` takes them, or the splits' own p-values in a column p.
    {keywords}

    Returns
    -------
    polars.DataFrame
        A row for each target, method and tested value: the target's key columns, then method, at and
        pvalue, and with `adjust`, adjusted.

    References
    ----------
    {paper}

    Examples
    --------
    With an even number of splits, the majority vote's p-value is twice the lower median.

    >>> import votemerge
    >>> splits = {"split": [1, 2, 3, 4], "p": [0.01, 0.02, 0.2, 0.5]}
    >>> votemerge.pvalue(splits, method="majority")["pvalue"].item()
    0.04
    """
    return call("pvalue", source, options)


@_with_keywords
def levels(n_splits: int | None = None, **options: object) -> pl.DataFrame:
    """Return the levels at which each split must give its region.

    They are needed only to supply endpoints or label sets. From estimates or conformal scores, `merge`
    works out each split's intervals itself.

    Parameters
    ----------
    n_splits : int
        How many splits you will run. Required.
    {keywords}

    Returns
    -------
    polars.DataFrame
        A row for each method, alpha and layer of the vote: method, alpha, layer, split_alpha, confidence,
        votes_needed and min_calibration.

    References
    ----------
    {paper} Algorithm 1 and section 5.

    Examples
    --------
    A 95% majority vote of 20 splits keeps the values that lie in 11 of their 97.5% intervals.

    >>> import votemerge
    >>> votemerge.levels(20, method="majority").select("confidence", "votes_needed").row(0)
    (0.975, 11)
    """
    return call("levels", (), options | {"n_splits": n_splits})


@_with_keywords
def evaluate(source: Tables, **options: object) -> pl.DataFrame:
    """Measure the coverage and length of regions whose truths are known.

    Choosing a method after seeing its regions voids the guarantee, so compare methods on other targets
    than those that you report.

    Parameters
    ----------
    source : path, frame, dict, or a list of these
        What `merge` takes, or what it returned. Beside a table, `truth` may be a pandas series with the
        keys in its index, or an array of shape (targets,) for targets that are numbered from 0.
    {keywords}

    Returns
    -------
    polars.DataFrame
        A row for each method and alpha: the coverage with its 95% Wilson interval, the mean and deviation
        of the length, the shares of regions that are empty, unbounded or in several pieces, and n_targets.
        With `by`, those columns come first, and each of their values has its own rows.

    References
    ----------
    {paper}

    Examples
    --------
    Two targets have three splits each. The second one's truth lies far outside its region.

    >>> import numpy as np
    >>> import votemerge
    >>> splits = {"estimate": np.array([[0.3, 0.4, 0.35], [1.1, 1.0, 1.2]]), "se": np.full((2, 3), 0.1)}
    >>> votemerge.evaluate(splits, truth=[0.3, 2.0], quiet=True)["coverage"].item()
    0.5
    """
    return call("evaluate", source, options)


@_with_keywords
def simulate(**options: object) -> pl.DataFrame:
    """Measure coverage and length on simulated splits, to choose a method before touching your data.

    Parameters
    ----------
    {keywords}

    Returns
    -------
    polars.DataFrame
        A row for each correlation, method and alpha: design and rho, the columns of `evaluate`, and how
        much the ends and the length vary between replications.

    References
    ----------
    {paper}

    Examples
    --------
    >>> import votemerge
    >>> study = votemerge.simulate(rho=0.5, method=["mq", "majority"], reps=1000)
    >>> study["method"].to_list(), study["coverage"].min() > 0.95
    (['mq', 'majority'], True)
    """
    return call("simulate", (), options)


@_with_keywords
def plot(source: Tables, **options: object) -> "Figure":
    """Draw the splits' votes, the merged p-values or the regions.

    This needs Matplotlib, which the extra plot installs.

    Parameters
    ----------
    source : path, frame, dict, or a list of these
        What `merge` takes.
    {keywords}

    Returns
    -------
    matplotlib.figure.Figure
        The picture. Write it to a file with its method `savefig`.

    References
    ----------
    {paper}

    Examples
    --------
    >>> import io
    >>> import votemerge
    >>> splits = {"split": [1, 2, 3], "estimate": [0.30, 0.42, 0.35], "se": [0.1, 0.1, 0.1]}
    >>> figure = votemerge.plot(splits, method="majority", view="votes")
    >>> figure.savefig(io.BytesIO(), format="svg")
    """
    return call("plot", source, options)


def format_table(regions: ArrayLike, format: str = "markdown") -> str:
    """Return merged regions as a table to paste into a paper.

    There is a row for each region, with its keys, its estimate, one cell for all its pieces, and its p-value,
    as far as `regions` has them. Bounds are rounded outwards, to three digits of the region's width.

    Parameters
    ----------
    regions : Polars or pandas frame
        What `merge` returned, or some of its rows and columns. The results of the other functions keep
        their rows and columns, and are only rounded.
    format : str, optional
        markdown or latex. The LaTeX table needs the package booktabs.

    Returns
    -------
    str
        The table, with a line break after each line.

    Examples
    --------
    >>> import votemerge
    >>> splits = {"split": [1, 2, 3], "estimate": [0.30, 0.42, 0.35], "se": [0.1, 0.1, 0.1]}
    >>> regions = votemerge.merge(splits, method="majority", with_=["estimate", "pvalue"])
    >>> print(votemerge.format_table(regions), end="")
    | estimate |   95% interval | p-value |
    | -------: | -------------: | ------: |
    |    0.350 | [0.137, 0.563] |  7.0e-4 |
    """
    if (form := str(format).lower()) not in PAPER_FORMATS:
        raise UsageError(f"format cannot be {quoted(format)}: it must be markdown or latex")
    frame = _as_frame(regions)
    if not frame.width:
        raise UsageError("format_table got a frame with no columns")
    return paper_table(frame, form, warn=lambda text: say("warning", text, stacklevel=4))


def _as_frame(result: Any) -> pl.DataFrame:
    """Return a Polars or pandas frame as a Polars one. A named index becomes columns, and PyArrow is not needed."""
    if isinstance(result, pl.DataFrame):
        return result
    if not hasattr(result, "reset_index") or not hasattr(result, "columns"):
        raise UsageError(f"format_table takes the frame that merge returned, but got a {type(result).__name__}")
    result = result.reset_index(drop=not any(result.index.names))
    cells = result.astype(object).where(result.notna(), None)
    return pl.DataFrame({str(name): cells[name].tolist() for name in cells}, strict=False)
