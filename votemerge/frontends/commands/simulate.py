"""`simulate`: coverage studies on simulated splits, through the engine that `merge` uses."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from typing import Any

import numpy as np
import polars as pl

from votemerge.errors import UsageError
from votemerge.frontends.plots.canvas import (
    colour,
    dash,
    legend_below,
    marker,
    new_figure,
    picture_format,
    save_picture,
)
from votemerge.messages.report import Listener, Report
from votemerge.options.definitions import DECLARED, Options
from votemerge.output.destination import replacing
from votemerge.output.writing import PAPER_FORMATS, compressing, format_of, write_frames
from votemerge.running.jobs.job import Job
from votemerge.running.jobs.measures import MEASURES, measure, standard_deviation, summary
from votemerge.running.jobs.merger import Merger
from votemerge.running.jobs.plan import Plan, open_input
from votemerge.running.runners.local import LocalRun
from votemerge.stats.arrays import Floats, Ints
from votemerge.stats.gaussian_request import requested
from votemerge.system import limits
from votemerge.tables.batches.batch import Batch
from votemerge.tables.kinds.kind import Kind

_COPULA_DF = 3


@dataclass(frozen=True)
class Design:
    """A simulation of `reps` targets, whose splits have the standard error `se` and the correlation `rho`."""

    name: str
    rho: Fraction
    n_splits: int
    se: float
    reps: int
    seed: int

    def errors(self) -> Floats:
        """Return standard normal errors that depend on each other as the design says: (reps, splits).

        The draws depend on the seed, the design's name and ρ, but not on what else is simulated in the same run.
        """
        place = DECLARED["design"].offers.index(self.name)
        rng = np.random.default_rng([self.seed, place, self.rho.numerator, self.rho.denominator])
        shared, noise = rng.standard_normal((self.reps, 1)), rng.standard_normal((self.reps, self.n_splits))
        z = np.sqrt(float(self.rho)) * shared + np.sqrt(float(1 - self.rho)) * noise
        if self.name == "gaussian":
            return z
        from scipy.special import ndtri, stdtr

        t = z / np.sqrt(rng.chisquare(_COPULA_DF, (self.reps, 1)) / _COPULA_DF)
        return np.copysign(ndtri(stdtr(_COPULA_DF, -abs(t))), t)

    def splits(self, first_target: int = 1) -> pl.DataFrame:
        """Return the simulated splits as a table that `merge` reads, with a row for each target and split."""
        target, split = np.divmod(np.arange(self.reps * self.n_splits), self.n_splits)
        estimates = {"target": target + first_target, "split": split + 1, "estimate": self.se * self.errors().ravel()}
        return pl.DataFrame(estimates).with_columns(se=self.se, rho=float(self.rho))


def simulate(options: Options, listener: Listener) -> pl.DataFrame:
    """Return the coverage and length for each ρ, method and alpha, and write the files of `--emit` and `--plot`."""
    designs = _designs(options)
    form, codec = format_of(options.emit or "", None)
    if form in PAPER_FORMATS:
        raise UsageError(f"--emit writes splits to be read again, but {form} would round them\nEnd the name in .csv.")
    if options.plot:
        picture_format(options.plot)
    table = _table(designs, options, listener)
    if options.emit:
        with replacing(options.emit) as stream, compressing(stream, codec) as stream:
            write_frames(_simulated_splits(designs), stream, form)
    if options.plot:
        save_picture(options.plot, new_figure(lambda figure: _draw_coverage_against_length(figure, table)), listener)
    return table


def _designs(options: Options) -> list[Design]:
    """Return a design for each ρ."""
    name = options.design or "gaussian"
    n_splits, reps, se = options.n_splits or 20, options.reps or 20_000, options.se or 0.22
    if math.isinf(se):
        raise UsageError("--se must be finite")
    if reps * n_splits > limits.SIMULATED_ROWS:
        raise UsageError(
            f"--reps times --n-splits is {reps * n_splits:,}, and at most {limits.SIMULATED_ROWS:,} splits can be "
            "simulated in one run"
        )
    return [Design(name, rho, n_splits, se, reps, options.seed or 0) for rho in options.rho or (Fraction(1, 2),)]


def _simulated_splits(designs: Sequence[Design]) -> Iterator[pl.DataFrame]:
    """Yield each design's splits. No two designs share a target's number, so the tables can be stacked."""
    for i, design in enumerate(designs):
        yield design.splits(first_target=i * design.reps + 1)


def _table(designs: Sequence[Design], options: Options, listener: Listener) -> pl.DataFrame:
    """Return the results of all the designs. The method `calibrated` is told each design's own ρ."""
    tables = []
    for design, splits in zip(designs, _simulated_splits(designs), strict=True):
        table = _study(splits, replace(options, rho=(design.rho,), seed=design.seed), listener)
        if options.oracle:
            table = _beside_oracle(table, splits, design, options, listener)
        tables.append(
            table.select(pl.lit(design.name).alias("design"), pl.lit(float(design.rho)).alias("rho"), pl.all())
        )
    return pl.concat(tables)


def _study(splits: pl.DataFrame, options: Options, listener: Listener) -> pl.DataFrame:
    """Merge one design's splits, and return their coverage, length and stability for each method and alpha."""
    request = requested(options, listener, own=("rho", "seed"))
    plan = Plan(*open_input(splits.drop("rho"), options, listener), request, listener)
    measures = pl.concat(LocalRun(plan, listener).results(_TruthAtZero))
    stability = []
    for pair in range(len(request.pairs)):
        of_pair = measures.filter(pl.col("pair") == pair)
        lower, upper, length = (of_pair[name].drop_nans().to_numpy() for name in ("lower", "upper", "length"))
        quartiles = np.quantile(length, [0.25, 0.75]) if np.isfinite(length).all() else (math.nan, math.nan)
        stability.append((standard_deviation(lower), standard_deviation(upper), quartiles[1] - quartiles[0]))
    table = summary(measures, request.shown)
    return table.hstack(pl.DataFrame(stability, ["sd_lower", "sd_upper", "iqr_length"], orient="row").fill_nan(None))


def _beside_oracle(
    table: pl.DataFrame, splits: pl.DataFrame, design: Design, options: Options, listener: Listener
) -> pl.DataFrame:
    """Add the columns of the oracle: the method `order`, with the k that is shortest on these same draws."""
    every_k = tuple(range(1, design.n_splits + 1))
    plain = Options(method=("order",), k=every_k, alpha=options.alpha, threads=options.threads, memory=options.memory)
    best = (
        _study(splits, plain, listener)
        .with_columns(oracle_k=pl.int_range(1, pl.len() + 1).over("alpha"))
        .sort("mean_length", "oracle_k")
        .unique("alpha", keep="first")
        .select("alpha", "oracle_k", oracle_coverage="coverage", oracle_length="mean_length")
    )
    joined = table.join(best, on="alpha", maintain_order="left")
    return joined.with_columns(oracle_ratio=pl.col("mean_length") / pl.col("oracle_length"))


class _TruthAtZero(Job):
    """Merges each batch, and gives each region's measures against a truth of 0 and its outer ends."""

    def __init__(self, plan: Plan, kind: Kind, report: Report) -> None:
        super().__init__(plan, kind, MEASURES | {"lower": pl.Float64(), "upper": pl.Float64()}, report, n_keys=0)
        self.merger = Merger(plan, kind)
        # Small batches, so that even a study of a few thousand targets has work for every thread.
        self.rows_per_target = max(len(self.request.pairs), 200)

    def process(self, batch: Batch) -> tuple[Ints, dict[str, pl.Series]]:
        n_pairs = len(self.request.pairs)
        pieces = self.merger.merge(batch)
        target, pair = np.divmod(np.arange(batch.n_targets * n_pairs), n_pairs)
        lower, upper = pieces.outer_ends(len(target))[..., 0]
        columns = {"pair": pl.Series(pair), "lower": pl.Series(lower), "upper": pl.Series(upper)}
        return target, measure(pieces, np.zeros((len(target), 1)), labels=False) | columns


def _draw_coverage_against_length(figure: Any, table: pl.DataFrame) -> None:
    """Draw the table of `simulate`, with a panel for each alpha.

    A line joins one method's results at the several values of ρ. The bars are 95% intervals for the coverage.
    """
    panels = table.partition_by("alpha", maintain_order=True)
    methods = table["method"].unique(maintain_order=True).to_list()
    figure.set_size_inches(5.6 * len(panels), 4.6)
    for axes, panel in zip(figure.subplots(1, len(panels), squeeze=False)[0], panels, strict=True):
        for i, method in enumerate(methods):
            line = panel.filter(pl.col("method") == method, pl.col("mean_length").is_finite()).sort("rho")
            axes.plot(line["mean_length"], line["coverage"], color=colour(i), marker=marker(i), linewidth=0.8)
            axes.vlines(
                line["mean_length"], line["coverage_low"], line["coverage_high"], color=colour(i), linewidth=0.8
            )
            if line["mean_length"].round(4).n_unique() > 1:
                for rho, *point in line.select("rho", "mean_length", "coverage").rows():
                    axes.annotate(f"{rho:g}", point, (6, -6), textcoords="offset points", fontsize=7, color=colour(i))
        alpha = panel["alpha"][0]
        axes.axhline(1 - alpha, color="black", linewidth=0.8, linestyle=dash(1))
        rhos = "points are marked with ρ" if panel["rho"].n_unique() > 1 else f"ρ = {panel['rho'][0]:g}"
        axes.set(title=f"{panel['design'][0]}, α = {alpha:g}; {rhos}", xlabel="mean length", ylabel="coverage")
    legend_below(figure, {name: {"color": colour(i), "marker": marker(i)} for i, name in enumerate(methods)})
