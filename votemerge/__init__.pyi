# Made from votemerge/options/declared.py by `make docs`.
import polars as pl
from matplotlib.figure import Figure

from votemerge import core as core
from votemerge.errors import VotemergeError as VotemergeError
from votemerge.errors import VotemergeWarning as VotemergeWarning
from votemerge.api.keywords import Names, Number, Numbers, Points, Roles, Shard, Steps, Whole, Words
from votemerge.options.table_types import Path, Tables

__version__: str
__all__ = ["VotemergeError", "VotemergeWarning", "evaluate", "levels", "merge", "plot", "pvalue", "simulate"]

def evaluate(
    source: Tables,
    *,
    method: Words | None = None,
    alpha: Numbers | None = None,
    truth: Tables | None = None,
    each_split: bool = False,
    target: Names | None = None,
    split: Names | None = None,
    n_splits: Whole | None = None,
    scores: Tables | None = None,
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
    normalize: bool = False,
    kind: str | None = None,
    df: Number | None = None,
    side: str | None = None,
    link: str | None = None,
    se_scale: str | None = None,
    input_alpha: Number | None = None,
    assume_normal: bool = False,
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
        mq, mq-plus, hommel, grid-harmonic, order, bonferroni, quartile, majority, union, step, single,
        calibrated, simes, fisher, stouffer, power. Default: mq.
    alpha : Numbers, optional
        Miscoverage of the merged region. Default: 0.05.
    truth : Tables, optional
        The true values: the targets' key columns, and truth. Required.
    each_split : bool, optional
        Each split's own coverage at alpha, in place of the merged one.
    target : Names, optional
        A key column. Repeat for several.
    split : Names, optional
        The column of split ids. Repeat to combine several.
    n_splits : Whole, optional
        How many splits were run. Default: as many as the input has.
    scores : Tables, optional
        Conformal calibration scores: split, score.
    simultaneous : bool, optional
        Make all the regions cover together.
    holdout : Tables, optional
        Calibrate on the targets in this file of truths, which no split has used.
    calibrate : str, optional
        gaussian: shorter regions that cover if the splits are equicorrelated Gaussians.
    k : Numbers, optional
        For order and calibrated: a point is rejected once K splits exclude it.
    lambdas : Numbers, optional
        For mq and mq-plus: default, coarse, dense, or a list.
    steps : Steps, optional
        For step: the calibrator's levels and heights.
    rho : Numbers, optional
        For calibrated and calibrate=: the splits' correlation.
    beta : Numbers, optional
        For power: the calibrator's exponent. Default: 0.85.
    grid : Whole, optional
        For fisher, stouffer and power: points to invert on. Default: 801.
    refine : str, optional
        Shorter regions: exchangeable, permuted, randomized.
    seed : Whole, optional
        For refine='permuted' and randomized.
    hull : bool, optional
        One interval or box round each region.
    normalize : bool, optional
        Divide the contour by its supremum, so that no region is empty.
    kind : str, optional
        estimates, endpoints, conformal, labels, pvalues. Default: from the columns.
    df : Number, optional
        Degrees of freedom, for t intervals.
    side : str, optional
        lower or upper, for one bound.
    link : str, optional
        The scale on which intervals are built: identity, log, logit. Default: the one that reproduces
        the table.
    se_scale : str, optional
        With link=: link if the se is that of the logarithm or logit (the default), else response.
    input_alpha : Number, optional
        Miscoverage of the input's regions, if the table does not give it.
    assume_normal : bool, optional
        Read symmetric intervals as estimate ± z·se.
    se_matrix : Tables, optional
        Standard errors for a matrix of estimates, a column per split.
    missing : str, optional
        Absent or NA splits: abstain, empty, drop, error. Default: abstain; empty for labels.
    crossed : str, optional
        Where lower > upper: error, empty, swap. Default: error.
    split_per_file : bool, optional
        Each file is one split.
    col : Roles, optional
        The column for a role, such as se=robust_se. Repeatable.
    ignore : Names, optional
        A column to leave unread. Repeatable.
    sep : str, optional
        Field separator; also tab or space. Default: detected.
    decimal : str, optional
        Decimal mark, point or comma. Default: detected.
    encoding : str, optional
        Text encoding. Default: detected.
    sheet : str, optional
        Sheet of a workbook. Default: the one with the columns.
    threads : Whole, optional
        Default: POLARS_MAX_THREADS, SLURM_CPUS_PER_TASK, or the CPUs allowed.
    memory : Whole, optional
        Memory budget, such as 2G. Default: what the job's allocation leaves room for, else 1G.
    strict : bool, optional
        Treat warnings as errors.
    quiet : bool, optional
        Drop warnings and notes.

    Returns
    -------
    polars.DataFrame
        A row for each method and alpha: the coverage with its 95% Wilson interval, the mean and deviation
        of the length, the shares of regions that are empty, unbounded or in several pieces, and n_targets.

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
        mq, mq-plus, hommel, grid-harmonic, order, bonferroni, quartile, majority, union, step, single,
        calibrated, simes, fisher, stouffer, power. Default: mq.
    alpha : Numbers, optional
        Miscoverage of the merged region. Default: 0.05.
    n_targets : Whole, optional
        The levels for a merge of M targets with simultaneous=True.
    calibrate : str, optional
        gaussian: shorter regions that cover if the splits are equicorrelated Gaussians.
    k : Numbers, optional
        For order and calibrated: a point is rejected once K splits exclude it.
    lambdas : Numbers, optional
        For mq and mq-plus: default, coarse, dense, or a list.
    steps : Steps, optional
        For step: the calibrator's levels and heights.
    rho : Numbers, optional
        For calibrated and calibrate=: the splits' correlation.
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
    with_: Words | None = None,
    target: Names | None = None,
    split: Names | None = None,
    n_splits: Whole | None = None,
    scores: Tables | None = None,
    at: Points | None = None,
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
    normalize: bool = False,
    kind: str | None = None,
    df: Number | None = None,
    side: str | None = None,
    link: str | None = None,
    se_scale: str | None = None,
    input_alpha: Number | None = None,
    assume_normal: bool = False,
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
        mq, mq-plus, hommel, grid-harmonic, order, bonferroni, quartile, majority, union, step, single,
        calibrated, simes, fisher, stouffer, power. Default: mq.
    alpha : Numbers, optional
        Miscoverage of the merged region. Default: 0.05.
    with_ : Words, optional
        More columns: estimate, pvalue, stability.
    target : Names, optional
        A key column. Repeat for several.
    split : Names, optional
        The column of split ids. Repeat to combine several.
    n_splits : Whole, optional
        How many splits were run. Default: as many as the input has.
    scores : Tables, optional
        Conformal calibration scores: split, score.
    at : Points, optional
        For with_='pvalue': the value to test. Default: 0; 1 for ratios.
    simultaneous : bool, optional
        Make all the regions cover together.
    holdout : Tables, optional
        Calibrate on the targets in this file of truths, which no split has used.
    calibrate : str, optional
        gaussian: shorter regions that cover if the splits are equicorrelated Gaussians.
    k : Numbers, optional
        For order and calibrated: a point is rejected once K splits exclude it.
    lambdas : Numbers, optional
        For mq and mq-plus: default, coarse, dense, or a list.
    steps : Steps, optional
        For step: the calibrator's levels and heights.
    rho : Numbers, optional
        For calibrated and calibrate=: the splits' correlation.
    beta : Numbers, optional
        For power: the calibrator's exponent. Default: 0.85.
    grid : Whole, optional
        For fisher, stouffer and power: points to invert on. Default: 801.
    refine : str, optional
        Shorter regions: exchangeable, permuted, randomized.
    seed : Whole, optional
        For refine='permuted' and randomized.
    hull : bool, optional
        One interval or box round each region.
    normalize : bool, optional
        Divide the contour by its supremum, so that no region is empty.
    kind : str, optional
        estimates, endpoints, conformal, labels, pvalues. Default: from the columns.
    df : Number, optional
        Degrees of freedom, for t intervals.
    side : str, optional
        lower or upper, for one bound.
    link : str, optional
        The scale on which intervals are built: identity, log, logit. Default: the one that reproduces
        the table.
    se_scale : str, optional
        With link=: link if the se is that of the logarithm or logit (the default), else response.
    input_alpha : Number, optional
        Miscoverage of the input's regions, if the table does not give it.
    assume_normal : bool, optional
        Read symmetric intervals as estimate ± z·se.
    se_matrix : Tables, optional
        Standard errors for a matrix of estimates, a column per split.
    missing : str, optional
        Absent or NA splits: abstain, empty, drop, error. Default: abstain; empty for labels.
    crossed : str, optional
        Where lower > upper: error, empty, swap. Default: error.
    split_per_file : bool, optional
        Each file is one split.
    col : Roles, optional
        The column for a role, such as se=robust_se. Repeatable.
    ignore : Names, optional
        A column to leave unread. Repeatable.
    sep : str, optional
        Field separator; also tab or space. Default: detected.
    decimal : str, optional
        Decimal mark, point or comma. Default: detected.
    encoding : str, optional
        Text encoding. Default: detected.
    sheet : str, optional
        Sheet of a workbook. Default: the one with the columns.
    threads : Whole, optional
        Default: POLARS_MAX_THREADS, SLURM_CPUS_PER_TASK, or the CPUs allowed.
    memory : Whole, optional
        Memory budget, such as 2G. Default: what the job's allocation leaves room for, else 1G.
    shard : Shard, optional
        Only the targets of shard I of N, with I from 1.
    strict : bool, optional
        Treat warnings as errors.
    quiet : bool, optional
        Drop warnings and notes.

    Returns
    -------
    polars.DataFrame
        A row for each piece of each region: the target's key columns, then method, alpha, piece, lower,
        upper and n_splits. An empty region is one row with piece 0. Label sets have label in place of
        lower and upper.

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
    view: str | None = None,
    only: Names | None = None,
    target: Names | None = None,
    split: Names | None = None,
    n_splits: Whole | None = None,
    scores: Tables | None = None,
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
    normalize: bool = False,
    kind: str | None = None,
    df: Number | None = None,
    side: str | None = None,
    link: str | None = None,
    se_scale: str | None = None,
    input_alpha: Number | None = None,
    assume_normal: bool = False,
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
    """Draw the votes, the contours or the regions. This needs Matplotlib, which the extra plot installs.

    Parameters
    ----------
    source : path, frame, dict, or a list of these
        What `merge` takes, except label sets.
    method : Words, optional
        mq, mq-plus, hommel, grid-harmonic, order, bonferroni, quartile, majority, union, step, single,
        calibrated, simes, fisher, stouffer, power. Default: mq.
    alpha : Numbers, optional
        Miscoverage of the merged region. Default: 0.05.
    view : str, optional
        votes, contour, forest, boxes. Default: to suit the input.
    only : Names, optional
        A target to draw; commas join its key columns. Repeatable.
    target : Names, optional
        A key column. Repeat for several.
    split : Names, optional
        The column of split ids. Repeat to combine several.
    n_splits : Whole, optional
        How many splits were run. Default: as many as the input has.
    scores : Tables, optional
        Conformal calibration scores: split, score.
    simultaneous : bool, optional
        Make all the regions cover together.
    holdout : Tables, optional
        Calibrate on the targets in this file of truths, which no split has used.
    calibrate : str, optional
        gaussian: shorter regions that cover if the splits are equicorrelated Gaussians.
    k : Numbers, optional
        For order and calibrated: a point is rejected once K splits exclude it.
    lambdas : Numbers, optional
        For mq and mq-plus: default, coarse, dense, or a list.
    steps : Steps, optional
        For step: the calibrator's levels and heights.
    rho : Numbers, optional
        For calibrated and calibrate=: the splits' correlation.
    beta : Numbers, optional
        For power: the calibrator's exponent. Default: 0.85.
    grid : Whole, optional
        For fisher, stouffer and power: points to invert on. Default: 801.
    refine : str, optional
        Shorter regions: exchangeable, permuted, randomized.
    seed : Whole, optional
        For refine='permuted' and randomized.
    hull : bool, optional
        One interval or box round each region.
    normalize : bool, optional
        Divide the contour by its supremum, so that no region is empty.
    kind : str, optional
        estimates, endpoints, conformal, labels, pvalues. Default: from the columns.
    df : Number, optional
        Degrees of freedom, for t intervals.
    side : str, optional
        lower or upper, for one bound.
    link : str, optional
        The scale on which intervals are built: identity, log, logit. Default: the one that reproduces
        the table.
    se_scale : str, optional
        With link=: link if the se is that of the logarithm or logit (the default), else response.
    input_alpha : Number, optional
        Miscoverage of the input's regions, if the table does not give it.
    assume_normal : bool, optional
        Read symmetric intervals as estimate ± z·se.
    se_matrix : Tables, optional
        Standard errors for a matrix of estimates, a column per split.
    missing : str, optional
        Absent or NA splits: abstain, empty, drop, error. Default: abstain; empty for labels.
    crossed : str, optional
        Where lower > upper: error, empty, swap. Default: error.
    split_per_file : bool, optional
        Each file is one split.
    col : Roles, optional
        The column for a role, such as se=robust_se. Repeatable.
    ignore : Names, optional
        A column to leave unread. Repeatable.
    sep : str, optional
        Field separator; also tab or space. Default: detected.
    decimal : str, optional
        Decimal mark, point or comma. Default: detected.
    encoding : str, optional
        Text encoding. Default: detected.
    sheet : str, optional
        Sheet of a workbook. Default: the one with the columns.
    threads : Whole, optional
        Default: POLARS_MAX_THREADS, SLURM_CPUS_PER_TASK, or the CPUs allowed.
    memory : Whole, optional
        Memory budget, such as 2G. Default: what the job's allocation leaves room for, else 1G.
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
    points: Tables | None = None,
    adjust: str | None = None,
    target: Names | None = None,
    split: Names | None = None,
    n_splits: Whole | None = None,
    scores: Tables | None = None,
    at: Points | None = None,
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
        mq, mq-plus, hommel, grid-harmonic, order, bonferroni, quartile, majority, union, step, single,
        calibrated, simes, fisher, stouffer, power. Default: mq.
    points : Tables, optional
        Each target's own values: its key columns, and at.
    adjust : str, optional
        Add p-values that are adjusted across targets: holm, by, bh.
    target : Names, optional
        A key column. Repeat for several.
    split : Names, optional
        The column of split ids. Repeat to combine several.
    n_splits : Whole, optional
        How many splits were run. Default: as many as the input has.
    scores : Tables, optional
        Conformal calibration scores: split, score.
    at : Points, optional
        Values to test; X:Y for a point of a box. Default: 0; 1 for ratios.
    simultaneous : bool, optional
        Make all the regions cover together.
    calibrate : str, optional
        gaussian: shorter regions that cover if the splits are equicorrelated Gaussians.
    k : Numbers, optional
        For order and calibrated: a point is rejected once K splits exclude it.
    lambdas : Numbers, optional
        For mq and mq-plus: default, coarse, dense, or a list.
    steps : Steps, optional
        For step: the calibrator's levels and heights.
    rho : Numbers, optional
        For calibrated and calibrate=: the splits' correlation.
    beta : Numbers, optional
        For power: the calibrator's exponent. Default: 0.85.
    grid : Whole, optional
        Test N evenly spaced values across each target's splits.
    refine : str, optional
        Shorter regions: exchangeable, permuted, randomized.
    seed : Whole, optional
        For refine='permuted' and randomized.
    normalize : bool, optional
        Divide the contour by its supremum, so that no region is empty.
    kind : str, optional
        estimates, endpoints, conformal, labels, pvalues. Default: from the columns.
    df : Number, optional
        Degrees of freedom, for t intervals.
    side : str, optional
        lower or upper, for one bound.
    link : str, optional
        The scale on which intervals are built: identity, log, logit. Default: the one that reproduces
        the table.
    se_scale : str, optional
        With link=: link if the se is that of the logarithm or logit (the default), else response.
    input_alpha : Number, optional
        Miscoverage of the input's regions, if the table does not give it.
    assume_normal : bool, optional
        Read symmetric intervals as estimate ± z·se.
    se_matrix : Tables, optional
        Standard errors for a matrix of estimates, a column per split.
    missing : str, optional
        Absent or NA splits: abstain, empty, drop, error. Default: abstain; empty for labels.
    crossed : str, optional
        Where lower > upper: error, empty, swap. Default: error.
    split_per_file : bool, optional
        Each file is one split.
    col : Roles, optional
        The column for a role, such as se=robust_se. Repeatable.
    ignore : Names, optional
        A column to leave unread. Repeatable.
    sep : str, optional
        Field separator; also tab or space. Default: detected.
    decimal : str, optional
        Decimal mark, point or comma. Default: detected.
    encoding : str, optional
        Text encoding. Default: detected.
    sheet : str, optional
        Sheet of a workbook. Default: the one with the columns.
    threads : Whole, optional
        Default: POLARS_MAX_THREADS, SLURM_CPUS_PER_TASK, or the CPUs allowed.
    memory : Whole, optional
        Memory budget, such as 2G. Default: what the job's allocation leaves room for, else 1G.
    shard : Shard, optional
        Only the targets of shard I of N, with I from 1.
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

def simulate(
    *,
    method: Words | None = None,
    alpha: Numbers | None = None,
    n_splits: Whole | None = None,
    calibrate: str | None = None,
    design: str | None = None,
    se: Number | None = None,
    reps: Whole | None = None,
    oracle: bool = False,
    emit: Path | None = None,
    plot: Path | None = None,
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
        mq, mq-plus, hommel, grid-harmonic, order, bonferroni, quartile, majority, union, step, single,
        calibrated, simes, fisher, stouffer, power. Default: mq.
    alpha : Numbers, optional
        Miscoverage of the merged region. Default: 0.05.
    n_splits : Whole, optional
        Splits per replication. Default: 20.
    calibrate : str, optional
        gaussian: shorter regions that cover if the splits are equicorrelated Gaussians.
    design : str, optional
        gaussian, t-copula (with 3 degrees of freedom). Default: gaussian.
    se : Number, optional
        Each split's standard error. Default: 0.22.
    reps : Whole, optional
        Replications. Default: 20000.
    oracle : bool, optional
        Add the best fixed k, and each method's ratio to its length.
    emit : Path, optional
        Also write the simulated splits.
    plot : Path, optional
        Also draw coverage against length: .png, .svg or .pdf.
    k : Numbers, optional
        For order and calibrated: a point is rejected once K splits exclude it.
    lambdas : Numbers, optional
        For mq and mq-plus: default, coarse, dense, or a list.
    steps : Steps, optional
        For step: the calibrator's levels and heights.
    rho : Numbers, optional
        Correlations between splits, such as 0.1,0.9. Default: 0.5.
    beta : Numbers, optional
        For power: the calibrator's exponent. Default: 0.85.
    grid : Whole, optional
        For fisher, stouffer and power: points to invert on. Default: 801.
    refine : str, optional
        Shorter regions: exchangeable, permuted, randomized.
    seed : Whole, optional
        For the draws, and for refine=. Default: 0.
    hull : bool, optional
        One interval or box round each region.
    normalize : bool, optional
        Divide the contour by its supremum, so that no region is empty.
    threads : Whole, optional
        Default: POLARS_MAX_THREADS, SLURM_CPUS_PER_TASK, or the CPUs allowed.
    memory : Whole, optional
        Memory budget, such as 2G. Default: what the job's allocation leaves room for, else 1G.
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
