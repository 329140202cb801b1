# Made from votemerge/options/declared.py by `make docs`.
import polars as pl
from matplotlib.figure import Figure

from votemerge.errors import VotemergeError as VotemergeError
from votemerge.api.keywords import Names, Number, Numbers, Points, Roles, Shard, Steps, Whole, Words
from votemerge.options.table_types import Path, Tables

__version__: str
__all__ = ["VotemergeError", "evaluate", "levels", "merge", "plot", "pvalue", "simulate"]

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
    """Coverage and length against `truth`, by method and alpha.

    `source` is what `merge` takes, or what it returned. `truth` is a table with the key columns and truth; or a
    series, whose index has the keys; or an array, for targets numbered from 0.

    Other Parameters
    ----------------
    method : Words
        mq, mq-plus, hommel, grid-harmonic, order, bonferroni, quartile, majority, union, step, single,
        calibrated, simes, fisher, stouffer, power. Default: mq.
    alpha : Numbers
        Miscoverage of the merged region. Default: 0.05.
    truth : Tables
        The true values: the targets' key columns, and truth. Required.
    each_split : bool
        Each split's own coverage at alpha, in place of the merged one.
    target : Names
        A key column. A list for several.
    split : Names
        The column of split ids. A list to combine several.
    n_splits : Whole
        How many splits were run. Default: as many as the input has.
    scores : Tables
        Conformal calibration scores: split, score.
    simultaneous : bool
        Make all the regions cover together.
    holdout : Tables
        Calibrate on the targets in this file of truths, which no split has used.
    calibrate : str
        gaussian: shorter regions that cover if the splits are equicorrelated Gaussians.
    k : Numbers
        For order and calibrated: a point is rejected once K splits exclude it.
    lambdas : Numbers
        For mq and mq-plus: default, coarse, dense, or a list.
    steps : Steps
        For step: the calibrator's levels and heights.
    rho : Numbers
        For calibrated and calibrate=: the splits' correlation.
    beta : Numbers
        For power: the calibrator's exponent. Default: 0.85.
    grid : Whole
        For fisher, stouffer and power: points to invert on. Default: 801.
    refine : str
        Shorter regions: exchangeable, permuted, randomized.
    seed : Whole
        For refine='permuted' and randomized.
    hull : bool
        One interval or box round each region.
    normalize : bool
        Divide the contour by its supremum, so that no region is empty.
    kind : str
        estimates, endpoints, conformal, labels, pvalues. Default: from the columns.
    df : Number
        Degrees of freedom, for t intervals.
    side : str
        lower or upper, for one bound.
    link : str
        The scale on which intervals are built: identity, log, logit. Default: the one that reproduces
        the table.
    se_scale : str
        With link=: link if the se is that of the logarithm or logit (the default), else response.
    input_alpha : Number
        Miscoverage of the input's regions, if the table does not give it.
    assume_normal : bool
        Read symmetric intervals as estimate ± z·se.
    se_matrix : Tables
        Standard errors for a matrix of estimates, a column per split.
    missing : str
        Absent or NA splits: abstain, empty, drop, error. Default: abstain; empty for labels.
    crossed : str
        Where lower > upper: error, empty, swap. Default: error.
    split_per_file : bool
        Each file is one split.
    col : Roles
        The column for a role, such as se=robust_se.
    ignore : Names
        A column to leave unread.
    sep : str
        Field separator; also tab or space. Default: detected.
    decimal : str
        Decimal mark, point or comma. Default: detected.
    encoding : str
        Text encoding. Default: detected.
    sheet : str
        Sheet of a workbook. Default: the one with the columns.
    threads : Whole
        Default: POLARS_MAX_THREADS, SLURM_CPUS_PER_TASK, or the CPUs allowed.
    memory : Whole
        Memory budget, such as 2G. Default: what the job's allocation leaves room for, else 1G.
    strict : bool
        Treat warnings as errors.
    quiet : bool
        Drop warnings and notes.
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
    """The levels at which each of `n_splits` splits must give its region, for some `method` and `alpha`.

    Other Parameters
    ----------------
    method : Words
        mq, mq-plus, hommel, grid-harmonic, order, bonferroni, quartile, majority, union, step, single,
        calibrated, simes, fisher, stouffer, power. Default: mq.
    alpha : Numbers
        Miscoverage of the merged region. Default: 0.05.
    n_splits : Whole
        How many splits you will run. Required.
    n_targets : Whole
        The levels for a merge of M targets with simultaneous=True.
    calibrate : str
        gaussian: shorter regions that cover if the splits are equicorrelated Gaussians.
    k : Numbers
        For order and calibrated: a point is rejected once K splits exclude it.
    lambdas : Numbers
        For mq and mq-plus: default, coarse, dense, or a list.
    steps : Steps
        For step: the calibrator's levels and heights.
    rho : Numbers
        For calibrated and calibrate=: the splits' correlation.
    strict : bool
        Treat warnings as errors.
    quiet : bool
        Drop warnings and notes.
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

    `source` is a path, a Polars or pandas frame, a dict of columns, a dict of (targets × splits) arrays, whose
    targets and splits are numbered from 0, or a list of these. `scores` may be a (splits × n) array, and `holdout`
    a series. The result has the target's columns, then method, alpha, piece, lower, upper and n_splits.

    >>> merge({"estimate": fit.all_coef, "se": fit.all_se}, method="majority")  # doctest: +SKIP

    Warnings go through `warnings`, and notes to the logger "votemerge". Every failure is a `VotemergeError`.

    Other Parameters
    ----------------
    method : Words
        mq, mq-plus, hommel, grid-harmonic, order, bonferroni, quartile, majority, union, step, single,
        calibrated, simes, fisher, stouffer, power. Default: mq.
    alpha : Numbers
        Miscoverage of the merged region. Default: 0.05.
    with_ : Words
        More columns: estimate, pvalue, stability.
    target : Names
        A key column. A list for several.
    split : Names
        The column of split ids. A list to combine several.
    n_splits : Whole
        How many splits were run. Default: as many as the input has.
    scores : Tables
        Conformal calibration scores: split, score.
    at : Points
        For with_='pvalue': the value to test. Default: 0; 1 for ratios.
    simultaneous : bool
        Make all the regions cover together.
    holdout : Tables
        Calibrate on the targets in this file of truths, which no split has used.
    calibrate : str
        gaussian: shorter regions that cover if the splits are equicorrelated Gaussians.
    k : Numbers
        For order and calibrated: a point is rejected once K splits exclude it.
    lambdas : Numbers
        For mq and mq-plus: default, coarse, dense, or a list.
    steps : Steps
        For step: the calibrator's levels and heights.
    rho : Numbers
        For calibrated and calibrate=: the splits' correlation.
    beta : Numbers
        For power: the calibrator's exponent. Default: 0.85.
    grid : Whole
        For fisher, stouffer and power: points to invert on. Default: 801.
    refine : str
        Shorter regions: exchangeable, permuted, randomized.
    seed : Whole
        For refine='permuted' and randomized.
    hull : bool
        One interval or box round each region.
    normalize : bool
        Divide the contour by its supremum, so that no region is empty.
    kind : str
        estimates, endpoints, conformal, labels, pvalues. Default: from the columns.
    df : Number
        Degrees of freedom, for t intervals.
    side : str
        lower or upper, for one bound.
    link : str
        The scale on which intervals are built: identity, log, logit. Default: the one that reproduces
        the table.
    se_scale : str
        With link=: link if the se is that of the logarithm or logit (the default), else response.
    input_alpha : Number
        Miscoverage of the input's regions, if the table does not give it.
    assume_normal : bool
        Read symmetric intervals as estimate ± z·se.
    se_matrix : Tables
        Standard errors for a matrix of estimates, a column per split.
    missing : str
        Absent or NA splits: abstain, empty, drop, error. Default: abstain; empty for labels.
    crossed : str
        Where lower > upper: error, empty, swap. Default: error.
    split_per_file : bool
        Each file is one split.
    col : Roles
        The column for a role, such as se=robust_se.
    ignore : Names
        A column to leave unread.
    sep : str
        Field separator; also tab or space. Default: detected.
    decimal : str
        Decimal mark, point or comma. Default: detected.
    encoding : str
        Text encoding. Default: detected.
    sheet : str
        Sheet of a workbook. Default: the one with the columns.
    threads : Whole
        Default: POLARS_MAX_THREADS, SLURM_CPUS_PER_TASK, or the CPUs allowed.
    memory : Whole
        Memory budget, such as 2G. Default: what the job's allocation leaves room for, else 1G.
    shard : Shard
        Only the targets of shard I of N, with I from 1.
    strict : bool
        Treat warnings as errors.
    quiet : bool
        Drop warnings and notes.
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
    """Draw the votes, the contours or the regions of what `merge` takes. Needs the extra plot.

    Other Parameters
    ----------------
    method : Words
        mq, mq-plus, hommel, grid-harmonic, order, bonferroni, quartile, majority, union, step, single,
        calibrated, simes, fisher, stouffer, power. Default: mq.
    alpha : Numbers
        Miscoverage of the merged region. Default: 0.05.
    view : str
        votes, contour, forest, boxes. Default: to suit the input.
    only : Names
        A target to draw; commas join its key columns.
    target : Names
        A key column. A list for several.
    split : Names
        The column of split ids. A list to combine several.
    n_splits : Whole
        How many splits were run. Default: as many as the input has.
    scores : Tables
        Conformal calibration scores: split, score.
    simultaneous : bool
        Make all the regions cover together.
    holdout : Tables
        Calibrate on the targets in this file of truths, which no split has used.
    calibrate : str
        gaussian: shorter regions that cover if the splits are equicorrelated Gaussians.
    k : Numbers
        For order and calibrated: a point is rejected once K splits exclude it.
    lambdas : Numbers
        For mq and mq-plus: default, coarse, dense, or a list.
    steps : Steps
        For step: the calibrator's levels and heights.
    rho : Numbers
        For calibrated and calibrate=: the splits' correlation.
    beta : Numbers
        For power: the calibrator's exponent. Default: 0.85.
    grid : Whole
        For fisher, stouffer and power: points to invert on. Default: 801.
    refine : str
        Shorter regions: exchangeable, permuted, randomized.
    seed : Whole
        For refine='permuted' and randomized.
    hull : bool
        One interval or box round each region.
    normalize : bool
        Divide the contour by its supremum, so that no region is empty.
    kind : str
        estimates, endpoints, conformal, labels, pvalues. Default: from the columns.
    df : Number
        Degrees of freedom, for t intervals.
    side : str
        lower or upper, for one bound.
    link : str
        The scale on which intervals are built: identity, log, logit. Default: the one that reproduces
        the table.
    se_scale : str
        With link=: link if the se is that of the logarithm or logit (the default), else response.
    input_alpha : Number
        Miscoverage of the input's regions, if the table does not give it.
    assume_normal : bool
        Read symmetric intervals as estimate ± z·se.
    se_matrix : Tables
        Standard errors for a matrix of estimates, a column per split.
    missing : str
        Absent or NA splits: abstain, empty, drop, error. Default: abstain; empty for labels.
    crossed : str
        Where lower > upper: error, empty, swap. Default: error.
    split_per_file : bool
        Each file is one split.
    col : Roles
        The column for a role, such as se=robust_se.
    ignore : Names
        A column to leave unread.
    sep : str
        Field separator; also tab or space. Default: detected.
    decimal : str
        Decimal mark, point or comma. Default: detected.
    encoding : str
        Text encoding. Default: detected.
    sheet : str
        Sheet of a workbook. Default: the one with the columns.
    threads : Whole
        Default: POLARS_MAX_THREADS, SLURM_CPUS_PER_TASK, or the CPUs allowed.
    memory : Whole
        Memory budget, such as 2G. Default: what the job's allocation leaves room for, else 1G.
    strict : bool
        Treat warnings as errors.
    quiet : bool
        Drop warnings and notes.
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
    """The merged p-value of each target `at` some values, at its own `points`, or on a `grid`.

    The result has the target's columns, then method, at and pvalue. Otherwise as `merge`.

    Other Parameters
    ----------------
    method : Words
        mq, mq-plus, hommel, grid-harmonic, order, bonferroni, quartile, majority, union, step, single,
        calibrated, simes, fisher, stouffer, power. Default: mq.
    points : Tables
        Each target's own values: its key columns, and at.
    adjust : str
        Add p-values that are adjusted across targets: holm, by, bh.
    target : Names
        A key column. A list for several.
    split : Names
        The column of split ids. A list to combine several.
    n_splits : Whole
        How many splits were run. Default: as many as the input has.
    scores : Tables
        Conformal calibration scores: split, score.
    at : Points
        Values to test; X:Y for a point of a box. Default: 0; 1 for ratios.
    simultaneous : bool
        Make all the regions cover together.
    k : Numbers
        For order and calibrated: a point is rejected once K splits exclude it.
    lambdas : Numbers
        For mq and mq-plus: default, coarse, dense, or a list.
    steps : Steps
        For step: the calibrator's levels and heights.
    rho : Numbers
        For calibrated and calibrate=: the splits' correlation.
    beta : Numbers
        For power: the calibrator's exponent. Default: 0.85.
    grid : Whole
        Test N evenly spaced values across each target's splits.
    refine : str
        Shorter regions: exchangeable, permuted, randomized.
    seed : Whole
        For refine='permuted' and randomized.
    normalize : bool
        Divide the contour by its supremum, so that no region is empty.
    kind : str
        estimates, endpoints, conformal, labels, pvalues. Default: from the columns.
    df : Number
        Degrees of freedom, for t intervals.
    side : str
        lower or upper, for one bound.
    link : str
        The scale on which intervals are built: identity, log, logit. Default: the one that reproduces
        the table.
    se_scale : str
        With link=: link if the se is that of the logarithm or logit (the default), else response.
    input_alpha : Number
        Miscoverage of the input's regions, if the table does not give it.
    assume_normal : bool
        Read symmetric intervals as estimate ± z·se.
    se_matrix : Tables
        Standard errors for a matrix of estimates, a column per split.
    missing : str
        Absent or NA splits: abstain, empty, drop, error. Default: abstain; empty for labels.
    crossed : str
        Where lower > upper: error, empty, swap. Default: error.
    split_per_file : bool
        Each file is one split.
    col : Roles
        The column for a role, such as se=robust_se.
    ignore : Names
        A column to leave unread.
    sep : str
        Field separator; also tab or space. Default: detected.
    decimal : str
        Decimal mark, point or comma. Default: detected.
    encoding : str
        Text encoding. Default: detected.
    sheet : str
        Sheet of a workbook. Default: the one with the columns.
    threads : Whole
        Default: POLARS_MAX_THREADS, SLURM_CPUS_PER_TASK, or the CPUs allowed.
    memory : Whole
        Memory budget, such as 2G. Default: what the job's allocation leaves room for, else 1G.
    shard : Shard
        Only the targets of shard I of N, with I from 1.
    strict : bool
        Treat warnings as errors.
    quiet : bool
        Drop warnings and notes.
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
    """Coverage and length on simulated splits, by correlation, method and alpha.

    Other Parameters
    ----------------
    method : Words
        mq, mq-plus, hommel, grid-harmonic, order, bonferroni, quartile, majority, union, step, single,
        calibrated, simes, fisher, stouffer, power. Default: mq.
    alpha : Numbers
        Miscoverage of the merged region. Default: 0.05.
    n_splits : Whole
        Splits per replication. Default: 20.
    calibrate : str
        gaussian: shorter regions that cover if the splits are equicorrelated Gaussians.
    design : str
        gaussian, t-copula (with 3 degrees of freedom). Default: gaussian.
    se : Number
        Each split's standard error. Default: 0.22.
    reps : Whole
        Replications. Default: 20000.
    oracle : bool
        Add the best fixed k, and each method's ratio to its length.
    emit : Path
        Also write the simulated splits.
    plot : Path
        Also draw coverage against length: .png, .svg or .pdf.
    k : Numbers
        For order and calibrated: a point is rejected once K splits exclude it.
    lambdas : Numbers
        For mq and mq-plus: default, coarse, dense, or a list.
    steps : Steps
        For step: the calibrator's levels and heights.
    rho : Numbers
        Correlations between splits, such as 0.1,0.9. Default: 0.5.
    beta : Numbers
        For power: the calibrator's exponent. Default: 0.85.
    grid : Whole
        For fisher, stouffer and power: points to invert on. Default: 801.
    refine : str
        Shorter regions: exchangeable, permuted, randomized.
    seed : Whole
        For the draws, and for refine=. Default: 0.
    hull : bool
        One interval or box round each region.
    normalize : bool
        Divide the contour by its supremum, so that no region is empty.
    threads : Whole
        Default: POLARS_MAX_THREADS, SLURM_CPUS_PER_TASK, or the CPUs allowed.
    memory : Whole
        Memory budget, such as 2G. Default: what the job's allocation leaves room for, else 1G.
    strict : bool
        Treat warnings as errors.
    quiet : bool
        Drop warnings and notes.
    """
