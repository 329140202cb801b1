# Made from votemerge/options/definitions.py by `make docs`.
import polars as pl
from matplotlib.figure import Figure

from . import core as core, sklearn as sklearn
from votemerge.errors import VotemergeError as VotemergeError
from votemerge.errors import VotemergeWarning as VotemergeWarning
from votemerge.frontends.api.keywords import Names, Number, Numbers, Points, Range, Roles, Shard, Steps, Whole, Words
from votemerge.frontends.commands.report import MergeReport
from votemerge.options.table_types import ArrayLike, Path, Tables

__version__: str
__all__ = ["VotemergeError", "VotemergeWarning", "evaluate", "format_table", "levels", "merge", "plot", "pvalue", "report", "simulate"]

def evaluate(
    source: Tables,
    *,
    method: Words | None = None,
    alpha: Numbers | None = None,
    with_: Words | None = None,
    truth: Tables | None = None,
    by: Names | None = None,
    each_split: bool = False,
    target: Names | None = None,
    split: Names | None = None,
    scores: Tables | None = None,
    n_splits: Whole | None = None,
    simultaneous: bool = False,
    holdout: Tables | None = None,
    calibrate: str | None = None,
    k: Numbers | None = None,
    lambdas: Numbers | None = None,
    steps: Steps | None = None,
    rho: Numbers | None = None,
    beta: Numbers | None = None,
    grid: Whole | None = None,
    refine: str | None = None,
    seed: Whole | None = None,
    hull: bool = False,
    clip: Range | None = None,
    normalize: bool = False,
    kind: str | None = None,
    df: Number | None = None,
    side: str | None = None,
    link: str | None = None,
    se_scale: str | None = None,
    input_alpha: Number | None = None,
    assume_normal: bool = False,
    group: Names | None = None,
    se_matrix: Tables | None = None,
    missing: str | None = None,
    crossed: str | None = None,
    split_per_file: bool = False,
    col: Roles | None = None,
    ignore: Names | None = None,
    sep: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
    threads: Whole | None = None,
    memory: Whole | None = None,
    strict: bool = False,
    quiet: bool = False,
) -> pl.DataFrame:
    """Measure the coverage and length of regions whose truths are known.

    Choosing a method after seeing its regions voids the guarantee, so compare methods on other targets
    than those that you report.

    Parameters
    ----------
    source : path, frame, dict, or a list of these
        What `merge` takes, or what it returned. Beside a table, `truth` may be a pandas series with the
        keys in its index, or an array of shape (targets,) for targets that are numbered from 0.
    method : Words, optional
        How the splits vote, such as majority, quartile or mq-plus. Default: mq.
    alpha : Numbers, optional
        The chance that a merged region may miss. Default: 0.05, for 95% confidence.
    with_ : Words, optional
        Add the column interval_score, which is the mean interval score of the hulls.
    truth : Tables, optional
        A table of the true values, with the key columns and a column named truth. Required.
    by : Names, optional
        Give a row for each value of this key, or of this column of the truths. Give a list for several.
    each_split : bool, optional
        Measure each split's own regions at alpha, and merge nothing.
    target : Names, optional
        A column that says which target a row is about. Give a list for several.
    split : Names, optional
        A column that says which split a row comes from. Give a list for several.
    scores : Tables, optional
        For conformal prediction: a table of each split's calibration rows, with their scores, or with
        their predictions and true values.
    n_splits : Whole, optional
        How many splits were run. Default: as many as the input has.
    simultaneous : bool, optional
        Make the regions cover all targets together, not each alone, if every split's own regions are
        valid.
    holdout : Tables, optional
        Calibrate the vote on this table of true values. No split may have used those targets.
    calibrate : str, optional
        Shorter regions, with a weaker guarantee. gaussian takes the splits to be equally correlated
        Gaussians. out-of-bag calibrates majority on the scores of the training rows.
    k : Numbers, optional
        For the methods order and calibrated: reject a value once K splits exclude it.
    lambdas : Numbers, optional
        For mq and mq-plus: the shares of the splits at which they vote. Give a rising list, or one of
        default, coarse, dense.
    steps : Steps, optional
        For the method step: the level T and the height C of each step.
    rho : Numbers, optional
        For calibrate='gaussian' and the method calibrated: the correlation between splits.
    beta : Numbers, optional
        For the method power: the exponent. Default: 0.85.
    grid : Whole, optional
        For fisher, stouffer and power: how many values are tested to find the region. Default: 801.
    refine : str, optional
        Shorten the regions, at the price of depending on the order of the splits or on a seed:
        exchangeable, permuted, randomized.
    seed : Whole, optional
        The seed for refine='permuted' and refine='randomized'.
    hull : bool, optional
        Give one interval or box that encloses all the pieces of a region.
    clip : Range, optional
        Move the merged ends into the range that the outcome is known to have, such as 0,inf.
    normalize : bool, optional
        Scale each target's p-values to peak at 1, so that no region is empty.
    kind : str, optional
        What the table holds: estimates, endpoints, conformal, pvalues, labels. Default: judged by its
        columns.
    df : Number, optional
        Build t intervals with these degrees of freedom.
    side : str, optional
        Give only a lower or an upper bound: both, lower, upper. Default: both.
    link : str, optional
        The scale on which intervals are built: identity, log, logit. Default: the one that reproduces
        the table.
    se_scale : str, optional
        With link=: whether the standard error is that of the logarithm or logit (link), or of the
        estimate as it stands (response). Default: link.
    input_alpha : Number, optional
        The alpha of the input's own intervals or sets, if the table does not say: 0.05 if they are 95%.
    assume_normal : bool, optional
        Take each interval to be a normal (Wald) one, so that it can be rebuilt at any level.
    group : Names, optional
        A column of both the predictions and the scores. Each of its values then has its own scores.
        Give a list for several.
    se_matrix : Tables, optional
        The standard errors for a matrix of estimates that has a column per split.
    missing : str, optional
        What to do with a split that has no result for a target: abstain (it excludes nothing), empty
        (it excludes everything), drop (merge the others) or error. Default: abstain, or empty for label
        sets.
    crossed : str, optional
        What to do where lower is above upper: error, empty (read an empty set) or swap. Default: error.
    split_per_file : bool, optional
        Read each file as one split.
    col : Roles, optional
        Say which column plays a role, as in se=robust_se. Give a list for several.
    ignore : Names, optional
        A column to leave unread. Give a list for several.
    sep : str, optional
        The character between fields, or the word tab or space. Default: detected.
    decimal : str, optional
        The decimal mark: point or comma. Default: detected.
    encoding : str, optional
        The text encoding, such as cp1252. Default: detected.
    sheet : str, optional
        The sheet of a workbook. Default: the one that has the columns.
    threads : Whole, optional
        How many threads to use. Default: POLARS_MAX_THREADS, SLURM_CPUS_PER_TASK, or the CPUs allowed.
    memory : Whole, optional
        How much memory to use, such as 2G. Default: what the job's allocation leaves room for, else 1G.
    strict : bool, optional
        Treat warnings as errors.
    quiet : bool, optional
        Drop warnings and notes.

    Returns
    -------
    polars.DataFrame
        A row for each method and alpha: the coverage with its 95% Wilson interval, the mean and deviation
        of the length, the shares of regions that are empty, unbounded or in several pieces, and n_targets.
        With `by`, those columns come first, and each of their values has its own rows.

    References
    ----------
    Yaohui Lin, "Exact grid-free confidence-region computation from dependent p-value functions under
    arbitrary dependence".

    Examples
    --------
    Two targets have three splits each. The second one's truth lies far outside its region.

    >>> import numpy as np
    >>> import votemerge
    >>> splits = {"estimate": np.array([[0.3, 0.4, 0.35], [1.1, 1.0, 1.2]]), "se": np.full((2, 3), 0.1)}
    >>> votemerge.evaluate(splits, truth=[0.3, 2.0], quiet=True)["coverage"].item()
    0.5
    """

def format_table(
    regions: ArrayLike,
    format: str = 'markdown',
) -> str:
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

def levels(
    n_splits: int | None = None,
    *,
    method: Words | None = None,
    alpha: Numbers | None = None,
    n_targets: Whole | None = None,
    calibrate: str | None = None,
    k: Numbers | None = None,
    lambdas: Numbers | None = None,
    steps: Steps | None = None,
    rho: Numbers | None = None,
    strict: bool = False,
    quiet: bool = False,
) -> pl.DataFrame:
    """Return the levels at which each split must give its region.

    They are needed only to supply endpoints or label sets. From estimates or conformal scores, `merge`
    works out each split's intervals itself.

    Parameters
    ----------
    n_splits : int
        How many splits you will run. Required.
    method : Words, optional
        How the splits vote, such as majority, quartile or mq-plus. Default: mq.
    alpha : Numbers, optional
        The chance that a merged region may miss. Default: 0.05, for 95% confidence.
    n_targets : Whole, optional
        Give the levels for merging M targets with simultaneous=True.
    calibrate : str, optional
        Shorter regions, with a weaker guarantee. gaussian takes the splits to be equally correlated
        Gaussians. out-of-bag calibrates majority on the scores of the training rows.
    k : Numbers, optional
        For the methods order and calibrated: reject a value once K splits exclude it.
    lambdas : Numbers, optional
        For mq and mq-plus: the shares of the splits at which they vote. Give a rising list, or one of
        default, coarse, dense.
    steps : Steps, optional
        For the method step: the level T and the height C of each step.
    rho : Numbers, optional
        For calibrate='gaussian' and the method calibrated: the correlation between splits.
    strict : bool, optional
        Treat warnings as errors.
    quiet : bool, optional
        Drop warnings and notes.

    Returns
    -------
    polars.DataFrame
        A row for each method, alpha and layer of the vote: method, alpha, layer, split_alpha, confidence,
        votes_needed and min_calibration.

    References
    ----------
    Yaohui Lin, "Exact grid-free confidence-region computation from dependent p-value functions under
    arbitrary dependence". Algorithm 1 and section 5.

    Examples
    --------
    A 95% majority vote of 20 splits keeps the values that lie in 11 of their 97.5% intervals.

    >>> import votemerge
    >>> votemerge.levels(20, method="majority").select("confidence", "votes_needed").row(0)
    (0.975, 11)
    """

def merge(
    source: Tables,
    *,
    method: Words | None = None,
    alpha: Numbers | None = None,
    fdr: Number | None = None,
    with_: Words | None = None,
    record: Path | None = None,
    target: Names | None = None,
    split: Names | None = None,
    scores: Tables | None = None,
    at: Points | None = None,
    adjust: str | None = None,
    n_splits: Whole | None = None,
    simultaneous: bool = False,
    holdout: Tables | None = None,
    calibrate: str | None = None,
    k: Numbers | None = None,
    lambdas: Numbers | None = None,
    steps: Steps | None = None,
    rho: Numbers | None = None,
    beta: Numbers | None = None,
    grid: Whole | None = None,
    refine: str | None = None,
    seed: Whole | None = None,
    hull: bool = False,
    clip: Range | None = None,
    normalize: bool = False,
    kind: str | None = None,
    df: Number | None = None,
    side: str | None = None,
    link: str | None = None,
    se_scale: str | None = None,
    input_alpha: Number | None = None,
    assume_normal: bool = False,
    group: Names | None = None,
    se_matrix: Tables | None = None,
    missing: str | None = None,
    crossed: str | None = None,
    split_per_file: bool = False,
    col: Roles | None = None,
    ignore: Names | None = None,
    sep: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
    threads: Whole | None = None,
    memory: Whole | None = None,
    shard: Shard | None = None,
    strict: bool = False,
    quiet: bool = False,
) -> pl.DataFrame:
    """Merge each target's splits into one region.

    Every split must estimate the same quantity. If each split's own intervals are valid, the default
    method's region covers with probability at least 1 - alpha, however the splits depend on each other.

    Parameters
    ----------
    source : path, frame, dict, or a list of these
        A table with a row per target and split: a file or folder, a Polars or pandas frame, or a dict of
        columns. It holds estimates and standard errors, interval endpoints, conformal predictions or label
        sets. A dict may also hold arrays of shape (targets, splits); both are then numbered from 0.
    method : Words, optional
        How the splits vote, such as majority, quartile or mq-plus. Default: mq.
    alpha : Numbers, optional
        The chance that a merged region may miss. Default: 0.05, for 95% confidence.
    fdr : Number, optional
        Give only the discoveries at this false discovery rate, such as 0.05. It takes the place of
        alpha=.
    with_ : Words, optional
        Add columns: estimate (the splits' median), pvalue, or stability (how far other splits would
        move the ends).
    record : Path, optional
        Also write how the result was made to this JSON file.
    target : Names, optional
        A column that says which target a row is about. Give a list for several.
    split : Names, optional
        A column that says which split a row comes from. Give a list for several.
    scores : Tables, optional
        For conformal prediction: a table of each split's calibration rows, with their scores, or with
        their predictions and true values.
    at : Points, optional
        The value that fdr=, with_='pvalue' and with_='stability' test. Default: 0, or 1 for ratios.
    adjust : str, optional
        How fdr= finds the discoveries: bh (Benjamini–Hochberg) for independent targets, or by
        (Benjamini–Yekutieli) under any dependence. Default: bh.
    n_splits : Whole, optional
        How many splits were run. Default: as many as the input has.
    simultaneous : bool, optional
        Make the regions cover all targets together, not each alone, if every split's own regions are
        valid.
    holdout : Tables, optional
        Calibrate the vote on this table of true values. No split may have used those targets.
    calibrate : str, optional
        Shorter regions, with a weaker guarantee. gaussian takes the splits to be equally correlated
        Gaussians. out-of-bag calibrates majority on the scores of the training rows.
    k : Numbers, optional
        For the methods order and calibrated: reject a value once K splits exclude it.
    lambdas : Numbers, optional
        For mq and mq-plus: the shares of the splits at which they vote. Give a rising list, or one of
        default, coarse, dense.
    steps : Steps, optional
        For the method step: the level T and the height C of each step.
    rho : Numbers, optional
        For calibrate='gaussian' and the method calibrated: the correlation between splits.
    beta : Numbers, optional
        For the method power: the exponent. Default: 0.85.
    grid : Whole, optional
        For fisher, stouffer and power: how many values are tested to find the region. Default: 801.
    refine : str, optional
        Shorten the regions, at the price of depending on the order of the splits or on a seed:
        exchangeable, permuted, randomized.
    seed : Whole, optional
        The seed for refine='permuted' and refine='randomized'.
    hull : bool, optional
        Give one interval or box that encloses all the pieces of a region.
    clip : Range, optional
        Move the merged ends into the range that the outcome is known to have, such as 0,inf.
    normalize : bool, optional
        Scale each target's p-values to peak at 1, so that no region is empty.
    kind : str, optional
        What the table holds: estimates, endpoints, conformal, pvalues, labels. Default: judged by its
        columns.
    df : Number, optional
        Build t intervals with these degrees of freedom.
    side : str, optional
        Give only a lower or an upper bound: both, lower, upper. Default: both.
    link : str, optional
        The scale on which intervals are built: identity, log, logit. Default: the one that reproduces
        the table.
    se_scale : str, optional
        With link=: whether the standard error is that of the logarithm or logit (link), or of the
        estimate as it stands (response). Default: link.
    input_alpha : Number, optional
        The alpha of the input's own intervals or sets, if the table does not say: 0.05 if they are 95%.
    assume_normal : bool, optional
        Take each interval to be a normal (Wald) one, so that it can be rebuilt at any level.
    group : Names, optional
        A column of both the predictions and the scores. Each of its values then has its own scores.
        Give a list for several.
    se_matrix : Tables, optional
        The standard errors for a matrix of estimates that has a column per split.
    missing : str, optional
        What to do with a split that has no result for a target: abstain (it excludes nothing), empty
        (it excludes everything), drop (merge the others) or error. Default: abstain, or empty for label
        sets.
    crossed : str, optional
        What to do where lower is above upper: error, empty (read an empty set) or swap. Default: error.
    split_per_file : bool, optional
        Read each file as one split.
    col : Roles, optional
        Say which column plays a role, as in se=robust_se. Give a list for several.
    ignore : Names, optional
        A column to leave unread. Give a list for several.
    sep : str, optional
        The character between fields, or the word tab or space. Default: detected.
    decimal : str, optional
        The decimal mark: point or comma. Default: detected.
    encoding : str, optional
        The text encoding, such as cp1252. Default: detected.
    sheet : str, optional
        The sheet of a workbook. Default: the one that has the columns.
    threads : Whole, optional
        How many threads to use. Default: POLARS_MAX_THREADS, SLURM_CPUS_PER_TASK, or the CPUs allowed.
    memory : Whole, optional
        How much memory to use, such as 2G. Default: what the job's allocation leaves room for, else 1G.
    shard : Shard, optional
        Divide the targets into N parts, and take only part I, from 1 to N.
    strict : bool, optional
        Treat warnings as errors.
    quiet : bool, optional
        Drop warnings and notes.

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
    Yaohui Lin, "Exact grid-free confidence-region computation from dependent p-value functions under
    arbitrary dependence". Algorithms 1 and 2.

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

def plot(
    source: Tables,
    *,
    method: Words | None = None,
    alpha: Numbers | None = None,
    fdr: Number | None = None,
    view: str | None = None,
    only: Names | None = None,
    target: Names | None = None,
    split: Names | None = None,
    scores: Tables | None = None,
    at: Points | None = None,
    adjust: str | None = None,
    n_splits: Whole | None = None,
    simultaneous: bool = False,
    holdout: Tables | None = None,
    calibrate: str | None = None,
    k: Numbers | None = None,
    lambdas: Numbers | None = None,
    steps: Steps | None = None,
    rho: Numbers | None = None,
    beta: Numbers | None = None,
    grid: Whole | None = None,
    refine: str | None = None,
    seed: Whole | None = None,
    hull: bool = False,
    clip: Range | None = None,
    normalize: bool = False,
    kind: str | None = None,
    df: Number | None = None,
    side: str | None = None,
    link: str | None = None,
    se_scale: str | None = None,
    input_alpha: Number | None = None,
    assume_normal: bool = False,
    group: Names | None = None,
    se_matrix: Tables | None = None,
    missing: str | None = None,
    crossed: str | None = None,
    split_per_file: bool = False,
    col: Roles | None = None,
    ignore: Names | None = None,
    sep: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
    threads: Whole | None = None,
    memory: Whole | None = None,
    strict: bool = False,
    quiet: bool = False,
) -> Figure:
    """Draw the splits' votes, the merged p-values or the regions.

    This needs Matplotlib, which the extra plot installs.

    Parameters
    ----------
    source : path, frame, dict, or a list of these
        What `merge` takes.
    method : Words, optional
        How the splits vote, such as majority, quartile or mq-plus. Default: mq.
    alpha : Numbers, optional
        The chance that a merged region may miss. Default: 0.05, for 95% confidence.
    fdr : Number, optional
        Give only the discoveries at this false discovery rate, such as 0.05. It takes the place of
        alpha=.
    view : str, optional
        What to draw: votes, contour, forest, volcano, boxes. Default: what suits the input.
    only : Names, optional
        Draw this target. Join the parts of its key with commas. Give a list for several.
    target : Names, optional
        A column that says which target a row is about. Give a list for several.
    split : Names, optional
        A column that says which split a row comes from. Give a list for several.
    scores : Tables, optional
        For conformal prediction: a table of each split's calibration rows, with their scores, or with
        their predictions and true values.
    at : Points, optional
        The value that fdr= tests. Default: 0, or 1 for ratios.
    adjust : str, optional
        How fdr= finds the discoveries: bh (Benjamini–Hochberg) for independent targets, or by
        (Benjamini–Yekutieli) under any dependence. Default: bh.
    n_splits : Whole, optional
        How many splits were run. Default: as many as the input has.
    simultaneous : bool, optional
        Make the regions cover all targets together, not each alone, if every split's own regions are
        valid.
    holdout : Tables, optional
        Calibrate the vote on this table of true values. No split may have used those targets.
    calibrate : str, optional
        Shorter regions, with a weaker guarantee. gaussian takes the splits to be equally correlated
        Gaussians. out-of-bag calibrates majority on the scores of the training rows.
    k : Numbers, optional
        For the methods order and calibrated: reject a value once K splits exclude it.
    lambdas : Numbers, optional
        For mq and mq-plus: the shares of the splits at which they vote. Give a rising list, or one of
        default, coarse, dense.
    steps : Steps, optional
        For the method step: the level T and the height C of each step.
    rho : Numbers, optional
        For calibrate='gaussian' and the method calibrated: the correlation between splits.
    beta : Numbers, optional
        For the method power: the exponent. Default: 0.85.
    grid : Whole, optional
        For fisher, stouffer and power: how many values are tested to find the region. Default: 801.
    refine : str, optional
        Shorten the regions, at the price of depending on the order of the splits or on a seed:
        exchangeable, permuted, randomized.
    seed : Whole, optional
        The seed for refine='permuted' and refine='randomized'.
    hull : bool, optional
        Give one interval or box that encloses all the pieces of a region.
    clip : Range, optional
        Move the merged ends into the range that the outcome is known to have, such as 0,inf.
    normalize : bool, optional
        Scale each target's p-values to peak at 1, so that no region is empty.
    kind : str, optional
        What the table holds: estimates, endpoints, conformal, pvalues, labels. Default: judged by its
        columns.
    df : Number, optional
        Build t intervals with these degrees of freedom.
    side : str, optional
        Give only a lower or an upper bound: both, lower, upper. Default: both.
    link : str, optional
        The scale on which intervals are built: identity, log, logit. Default: the one that reproduces
        the table.
    se_scale : str, optional
        With link=: whether the standard error is that of the logarithm or logit (link), or of the
        estimate as it stands (response). Default: link.
    input_alpha : Number, optional
        The alpha of the input's own intervals or sets, if the table does not say: 0.05 if they are 95%.
    assume_normal : bool, optional
        Take each interval to be a normal (Wald) one, so that it can be rebuilt at any level.
    group : Names, optional
        A column of both the predictions and the scores. Each of its values then has its own scores.
        Give a list for several.
    se_matrix : Tables, optional
        The standard errors for a matrix of estimates that has a column per split.
    missing : str, optional
        What to do with a split that has no result for a target: abstain (it excludes nothing), empty
        (it excludes everything), drop (merge the others) or error. Default: abstain, or empty for label
        sets.
    crossed : str, optional
        What to do where lower is above upper: error, empty (read an empty set) or swap. Default: error.
    split_per_file : bool, optional
        Read each file as one split.
    col : Roles, optional
        Say which column plays a role, as in se=robust_se. Give a list for several.
    ignore : Names, optional
        A column to leave unread. Give a list for several.
    sep : str, optional
        The character between fields, or the word tab or space. Default: detected.
    decimal : str, optional
        The decimal mark: point or comma. Default: detected.
    encoding : str, optional
        The text encoding, such as cp1252. Default: detected.
    sheet : str, optional
        The sheet of a workbook. Default: the one that has the columns.
    threads : Whole, optional
        How many threads to use. Default: POLARS_MAX_THREADS, SLURM_CPUS_PER_TASK, or the CPUs allowed.
    memory : Whole, optional
        How much memory to use, such as 2G. Default: what the job's allocation leaves room for, else 1G.
    strict : bool, optional
        Treat warnings as errors.
    quiet : bool, optional
        Drop warnings and notes.

    Returns
    -------
    matplotlib.figure.Figure
        The picture. Write it to a file with its method `savefig`.

    References
    ----------
    Yaohui Lin, "Exact grid-free confidence-region computation from dependent p-value functions under
    arbitrary dependence".

    Examples
    --------
    >>> import io
    >>> import votemerge
    >>> splits = {"split": [1, 2, 3], "estimate": [0.30, 0.42, 0.35], "se": [0.1, 0.1, 0.1]}
    >>> figure = votemerge.plot(splits, method="majority", view="votes")
    >>> figure.savefig(io.BytesIO(), format="svg")
    """

def pvalue(
    source: Tables,
    *,
    method: Words | None = None,
    with_: Words | None = None,
    record: Path | None = None,
    points: Tables | None = None,
    target: Names | None = None,
    split: Names | None = None,
    scores: Tables | None = None,
    at: Points | None = None,
    adjust: str | None = None,
    n_splits: Whole | None = None,
    simultaneous: bool = False,
    calibrate: str | None = None,
    k: Numbers | None = None,
    lambdas: Numbers | None = None,
    steps: Steps | None = None,
    rho: Numbers | None = None,
    beta: Numbers | None = None,
    grid: Whole | None = None,
    refine: str | None = None,
    seed: Whole | None = None,
    normalize: bool = False,
    kind: str | None = None,
    df: Number | None = None,
    side: str | None = None,
    link: str | None = None,
    se_scale: str | None = None,
    input_alpha: Number | None = None,
    assume_normal: bool = False,
    group: Names | None = None,
    se_matrix: Tables | None = None,
    missing: str | None = None,
    crossed: str | None = None,
    split_per_file: bool = False,
    col: Roles | None = None,
    ignore: Names | None = None,
    sep: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
    threads: Whole | None = None,
    memory: Whole | None = None,
    shard: Shard | None = None,
    strict: bool = False,
    quiet: bool = False,
) -> pl.DataFrame:
    """Return each target's merged p-value: the smallest alpha whose region leaves a value out.

    Parameters
    ----------
    source : path, frame, dict, or a list of these
        Estimates or conformal predictions, as `merge` takes them, or the splits' own p-values in a column p.
    method : Words, optional
        How the splits vote, such as majority, quartile or mq-plus. Default: mq.
    with_ : Words, optional
        Add the column estimate, which is the splits' median.
    record : Path, optional
        Also write how the result was made to this JSON file.
    points : Tables, optional
        A table of each target's own values to test, with its key columns and a column named at.
    target : Names, optional
        A column that says which target a row is about. Give a list for several.
    split : Names, optional
        A column that says which split a row comes from. Give a list for several.
    scores : Tables, optional
        For conformal prediction: a table of each split's calibration rows, with their scores, or with
        their predictions and true values.
    at : Points, optional
        The values to test. Write a point of a box as X:Y. Default: 0, or 1 for ratios.
    adjust : str, optional
        Add p-values that are adjusted for the number of targets: holm, by (Benjamini–Yekutieli) or bh
        (Benjamini–Hochberg).
    n_splits : Whole, optional
        How many splits were run. Default: as many as the input has.
    simultaneous : bool, optional
        Make the regions cover all targets together, not each alone, if every split's own regions are
        valid.
    calibrate : str, optional
        Shorter regions, with a weaker guarantee. gaussian takes the splits to be equally correlated
        Gaussians. out-of-bag calibrates majority on the scores of the training rows.
    k : Numbers, optional
        For the methods order and calibrated: reject a value once K splits exclude it.
    lambdas : Numbers, optional
        For mq and mq-plus: the shares of the splits at which they vote. Give a rising list, or one of
        default, coarse, dense.
    steps : Steps, optional
        For the method step: the level T and the height C of each step.
    rho : Numbers, optional
        For calibrate='gaussian' and the method calibrated: the correlation between splits.
    beta : Numbers, optional
        For the method power: the exponent. Default: 0.85.
    grid : Whole, optional
        Test N evenly spaced values across each target's splits.
    refine : str, optional
        Shorten the regions, at the price of depending on the order of the splits or on a seed:
        exchangeable, permuted, randomized.
    seed : Whole, optional
        The seed for refine='permuted' and refine='randomized'.
    normalize : bool, optional
        Scale each target's p-values to peak at 1, so that no region is empty.
    kind : str, optional
        What the table holds: estimates, endpoints, conformal, pvalues, labels. Default: judged by its
        columns.
    df : Number, optional
        Build t intervals with these degrees of freedom.
    side : str, optional
        Give only a lower or an upper bound: both, lower, upper. Default: both.
    link : str, optional
        The scale on which intervals are built: identity, log, logit. Default: the one that reproduces
        the table.
    se_scale : str, optional
        With link=: whether the standard error is that of the logarithm or logit (link), or of the
        estimate as it stands (response). Default: link.
    input_alpha : Number, optional
        The alpha of the input's own intervals or sets, if the table does not say: 0.05 if they are 95%.
    assume_normal : bool, optional
        Take each interval to be a normal (Wald) one, so that it can be rebuilt at any level.
    group : Names, optional
        A column of both the predictions and the scores. Each of its values then has its own scores.
        Give a list for several.
    se_matrix : Tables, optional
        The standard errors for a matrix of estimates that has a column per split.
    missing : str, optional
        What to do with a split that has no result for a target: abstain (it excludes nothing), empty
        (it excludes everything), drop (merge the others) or error. Default: abstain, or empty for label
        sets.
    crossed : str, optional
        What to do where lower is above upper: error, empty (read an empty set) or swap. Default: error.
    split_per_file : bool, optional
        Read each file as one split.
    col : Roles, optional
        Say which column plays a role, as in se=robust_se. Give a list for several.
    ignore : Names, optional
        A column to leave unread. Give a list for several.
    sep : str, optional
        The character between fields, or the word tab or space. Default: detected.
    decimal : str, optional
        The decimal mark: point or comma. Default: detected.
    encoding : str, optional
        The text encoding, such as cp1252. Default: detected.
    sheet : str, optional
        The sheet of a workbook. Default: the one that has the columns.
    threads : Whole, optional
        How many threads to use. Default: POLARS_MAX_THREADS, SLURM_CPUS_PER_TASK, or the CPUs allowed.
    memory : Whole, optional
        How much memory to use, such as 2G. Default: what the job's allocation leaves room for, else 1G.
    shard : Shard, optional
        Divide the targets into N parts, and take only part I, from 1 to N.
    strict : bool, optional
        Treat warnings as errors.
    quiet : bool, optional
        Drop warnings and notes.

    Returns
    -------
    polars.DataFrame
        A row for each target, method and tested value: the target's key columns, then method, at and
        pvalue, and with `adjust`, adjusted.

    References
    ----------
    Yaohui Lin, "Exact grid-free confidence-region computation from dependent p-value functions under
    arbitrary dependence".

    Examples
    --------
    With an even number of splits, the majority vote's p-value is twice the lower median.

    >>> import votemerge
    >>> splits = {"split": [1, 2, 3, 4], "p": [0.01, 0.02, 0.2, 0.5]}
    >>> votemerge.pvalue(splits, method="majority")["pvalue"].item()
    0.04
    """

def report(
    source: Tables,
    *,
    method: Words | None = None,
    alpha: Numbers | None = None,
    fdr: Number | None = None,
    with_: Words | None = None,
    record: Path | None = None,
    target: Names | None = None,
    split: Names | None = None,
    scores: Tables | None = None,
    at: Points | None = None,
    adjust: str | None = None,
    n_splits: Whole | None = None,
    simultaneous: bool = False,
    holdout: Tables | None = None,
    calibrate: str | None = None,
    k: Numbers | None = None,
    lambdas: Numbers | None = None,
    steps: Steps | None = None,
    rho: Numbers | None = None,
    beta: Numbers | None = None,
    grid: Whole | None = None,
    refine: str | None = None,
    seed: Whole | None = None,
    hull: bool = False,
    clip: Range | None = None,
    normalize: bool = False,
    kind: str | None = None,
    df: Number | None = None,
    side: str | None = None,
    link: str | None = None,
    se_scale: str | None = None,
    input_alpha: Number | None = None,
    assume_normal: bool = False,
    group: Names | None = None,
    se_matrix: Tables | None = None,
    missing: str | None = None,
    crossed: str | None = None,
    split_per_file: bool = False,
    col: Roles | None = None,
    ignore: Names | None = None,
    sep: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
    threads: Whole | None = None,
    memory: Whole | None = None,
    shard: Shard | None = None,
    strict: bool = False,
    quiet: bool = False,
) -> MergeReport:
    """Merge the splits, and explain the result in a paragraph for a paper and a page for a co-author.

    Parameters
    ----------
    source : path, frame, dict, or a list of these
        What `merge` takes.
    method : Words, optional
        How the splits vote, such as majority, quartile or mq-plus. Default: mq.
    alpha : Numbers, optional
        The chance that a merged region may miss. Default: 0.05, for 95% confidence.
    fdr : Number, optional
        Give only the discoveries at this false discovery rate, such as 0.05. It takes the place of
        alpha=.
    with_ : Words, optional
        Add columns: estimate (the splits' median), pvalue, or stability (how far other splits would
        move the ends).
    record : Path, optional
        Also write how the result was made to this JSON file.
    target : Names, optional
        A column that says which target a row is about. Give a list for several.
    split : Names, optional
        A column that says which split a row comes from. Give a list for several.
    scores : Tables, optional
        For conformal prediction: a table of each split's calibration rows, with their scores, or with
        their predictions and true values.
    at : Points, optional
        The value that fdr=, with_='pvalue' and with_='stability' test. Default: 0, or 1 for ratios.
    adjust : str, optional
        How fdr= finds the discoveries: bh (Benjamini–Hochberg) for independent targets, or by
        (Benjamini–Yekutieli) under any dependence. Default: bh.
    n_splits : Whole, optional
        How many splits were run. Default: as many as the input has.
    simultaneous : bool, optional
        Make the regions cover all targets together, not each alone, if every split's own regions are
        valid.
    holdout : Tables, optional
        Calibrate the vote on this table of true values. No split may have used those targets.
    calibrate : str, optional
        Shorter regions, with a weaker guarantee. gaussian takes the splits to be equally correlated
        Gaussians. out-of-bag calibrates majority on the scores of the training rows.
    k : Numbers, optional
        For the methods order and calibrated: reject a value once K splits exclude it.
    lambdas : Numbers, optional
        For mq and mq-plus: the shares of the splits at which they vote. Give a rising list, or one of
        default, coarse, dense.
    steps : Steps, optional
        For the method step: the level T and the height C of each step.
    rho : Numbers, optional
        For calibrate='gaussian' and the method calibrated: the correlation between splits.
    beta : Numbers, optional
        For the method power: the exponent. Default: 0.85.
    grid : Whole, optional
        For fisher, stouffer and power: how many values are tested to find the region. Default: 801.
    refine : str, optional
        Shorten the regions, at the price of depending on the order of the splits or on a seed:
        exchangeable, permuted, randomized.
    seed : Whole, optional
        The seed for refine='permuted' and refine='randomized'.
    hull : bool, optional
        Give one interval or box that encloses all the pieces of a region.
    clip : Range, optional
        Move the merged ends into the range that the outcome is known to have, such as 0,inf.
    normalize : bool, optional
        Scale each target's p-values to peak at 1, so that no region is empty.
    kind : str, optional
        What the table holds: estimates, endpoints, conformal, pvalues, labels. Default: judged by its
        columns.
    df : Number, optional
        Build t intervals with these degrees of freedom.
    side : str, optional
        Give only a lower or an upper bound: both, lower, upper. Default: both.
    link : str, optional
        The scale on which intervals are built: identity, log, logit. Default: the one that reproduces
        the table.
    se_scale : str, optional
        With link=: whether the standard error is that of the logarithm or logit (link), or of the
        estimate as it stands (response). Default: link.
    input_alpha : Number, optional
        The alpha of the input's own intervals or sets, if the table does not say: 0.05 if they are 95%.
    assume_normal : bool, optional
        Take each interval to be a normal (Wald) one, so that it can be rebuilt at any level.
    group : Names, optional
        A column of both the predictions and the scores. Each of its values then has its own scores.
        Give a list for several.
    se_matrix : Tables, optional
        The standard errors for a matrix of estimates that has a column per split.
    missing : str, optional
        What to do with a split that has no result for a target: abstain (it excludes nothing), empty
        (it excludes everything), drop (merge the others) or error. Default: abstain, or empty for label
        sets.
    crossed : str, optional
        What to do where lower is above upper: error, empty (read an empty set) or swap. Default: error.
    split_per_file : bool, optional
        Read each file as one split.
    col : Roles, optional
        Say which column plays a role, as in se=robust_se. Give a list for several.
    ignore : Names, optional
        A column to leave unread. Give a list for several.
    sep : str, optional
        The character between fields, or the word tab or space. Default: detected.
    decimal : str, optional
        The decimal mark: point or comma. Default: detected.
    encoding : str, optional
        The text encoding, such as cp1252. Default: detected.
    sheet : str, optional
        The sheet of a workbook. Default: the one that has the columns.
    threads : Whole, optional
        How many threads to use. Default: POLARS_MAX_THREADS, SLURM_CPUS_PER_TASK, or the CPUs allowed.
    memory : Whole, optional
        How much memory to use, such as 2G. Default: what the job's allocation leaves room for, else 1G.
    shard : Shard, optional
        Divide the targets into N parts, and take only part I, from 1 to N.
    strict : bool, optional
        Treat warnings as errors.
    quiet : bool, optional
        Drop warnings and notes.

    Returns
    -------
    MergeReport
        Its `regions` are those of `merge`, with each column of `with_` that suits the input. Its `record`
        is a dict that says how they were made, and its `text` is the paragraph. Its method `save(path)`
        writes the page to an .html file, and a notebook shows the object as that page.

    References
    ----------
    Yaohui Lin, "Exact grid-free confidence-region computation from dependent p-value functions under
    arbitrary dependence".

    Examples
    --------
    >>> import votemerge
    >>> splits = {"split": [1, 2, 3], "estimate": [0.30, 0.42, 0.35], "se": [0.1, 0.1, 0.1]}
    >>> result = votemerge.report(splits, method="majority", quiet=True)
    >>> result.record["n_splits"], "at least 2 of the 3 splits" in result.text
    (3, True)
    """

def simulate(
    *,
    method: Words | None = None,
    alpha: Numbers | None = None,
    design: str | None = None,
    se: Number | None = None,
    reps: Whole | None = None,
    oracle: bool = False,
    emit: Path | None = None,
    plot: Path | None = None,
    n_splits: Whole | None = None,
    calibrate: str | None = None,
    k: Numbers | None = None,
    lambdas: Numbers | None = None,
    steps: Steps | None = None,
    rho: Numbers | None = None,
    beta: Numbers | None = None,
    grid: Whole | None = None,
    refine: str | None = None,
    seed: Whole | None = None,
    hull: bool = False,
    normalize: bool = False,
    threads: Whole | None = None,
    memory: Whole | None = None,
    strict: bool = False,
    quiet: bool = False,
) -> pl.DataFrame:
    """Measure coverage and length on simulated splits, to choose a method before touching your data.

    Parameters
    ----------
    method : Words, optional
        How the splits vote, such as majority, quartile or mq-plus. Default: mq.
    alpha : Numbers, optional
        The chance that a merged region may miss. Default: 0.05, for 95% confidence.
    design : str, optional
        How the splits' errors are drawn: gaussian, t-copula (with 3 degrees of freedom). Default:
        gaussian.
    se : Number, optional
        Each split's standard error. Default: 0.22.
    reps : Whole, optional
        How many replications to draw. Default: 20000.
    oracle : bool, optional
        Compare each method's length with that of method='order' at its best k.
    emit : Path, optional
        Also write the simulated splits to this file.
    plot : Path, optional
        Also draw coverage against length, as .png, .svg or .pdf.
    n_splits : Whole, optional
        How many splits each replication has. Default: 20.
    calibrate : str, optional
        Shorter regions, with a weaker guarantee. gaussian takes the splits to be equally correlated
        Gaussians. out-of-bag calibrates majority on the scores of the training rows.
    k : Numbers, optional
        For the methods order and calibrated: reject a value once K splits exclude it.
    lambdas : Numbers, optional
        For mq and mq-plus: the shares of the splits at which they vote. Give a rising list, or one of
        default, coarse, dense.
    steps : Steps, optional
        For the method step: the level T and the height C of each step.
    rho : Numbers, optional
        The correlations between splits, such as 0.1,0.9. Default: 0.5.
    beta : Numbers, optional
        For the method power: the exponent. Default: 0.85.
    grid : Whole, optional
        For fisher, stouffer and power: how many values are tested to find the region. Default: 801.
    refine : str, optional
        Shorten the regions, at the price of depending on the order of the splits or on a seed:
        exchangeable, permuted, randomized.
    seed : Whole, optional
        The seed for the draws, and for refine=. Default: 0.
    hull : bool, optional
        Give one interval or box that encloses all the pieces of a region.
    normalize : bool, optional
        Scale each target's p-values to peak at 1, so that no region is empty.
    threads : Whole, optional
        How many threads to use. Default: POLARS_MAX_THREADS, SLURM_CPUS_PER_TASK, or the CPUs allowed.
    memory : Whole, optional
        How much memory to use, such as 2G. Default: what the job's allocation leaves room for, else 1G.
    strict : bool, optional
        Treat warnings as errors.
    quiet : bool, optional
        Drop warnings and notes.

    Returns
    -------
    polars.DataFrame
        A row for each correlation, method and alpha: design and rho, the columns of `evaluate`, and how
        much the ends and the length vary between replications.

    References
    ----------
    Yaohui Lin, "Exact grid-free confidence-region computation from dependent p-value functions under
    arbitrary dependence".

    Examples
    --------
    >>> import votemerge
    >>> study = votemerge.simulate(rho=0.5, method=["mq", "majority"], reps=1000)
    >>> study["method"].to_list(), study["coverage"].min() > 0.95
    (['mq', 'majority'], True)
    """
