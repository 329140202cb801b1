"""Each command's help, and its call into `commands`, which is imported only once it is needed."""

import os

from votemerge.cli.session import session
from votemerge.errors import UsageError


def merge(**given: object) -> None:
    """Merge each target's splits into one region.

    Reads estimates and standard errors, interval endpoints with their level, conformal predictions, or label
    sets. `votemerge inspect` shows how a table is read.

    Example: `votemerge merge splits.csv --method mq --alpha 0.05 --with estimate,pvalue`

    Example: `votemerge merge predictions.csv --scores scores.csv -o regions.parquet`
    """
    with session("merge", given) as this:
        from votemerge.commands.merge import prepare

        this.run(prepare)


def levels(**given: object) -> None:
    """List the levels at which each split must give its region.

    Needed only if you supply endpoints or label sets; from estimates or conformal scores, merge works them out.

    Example: `votemerge levels --n-splits 20 --method mq,majority --alpha 0.05`
    """
    with session("levels", given) as this:
        from votemerge.commands.levels import levels as run

        this.deliver(lambda: iter([run(this.options, this.listener)]))


def pvalue(**given: object) -> None:
    """Give the merged p-value: the smallest alpha whose region leaves a value out.

    Reads estimates, conformal predictions, or a column p of the splits' own p-values.

    Example: `votemerge pvalue splits.csv --at 0,0.1 --method mq-plus`
    """
    with session("pvalue", given) as this:
        from votemerge.commands.pvalue import prepare

        this.run(prepare)


def evaluate(**given: object) -> None:
    """Measure coverage and length against known truths, by method and alpha.

    Reads what merge reads, or what merge wrote. Choosing a method after seeing its regions voids the
    guarantee: compare methods on other targets than those you report.

    Example: `votemerge evaluate predictions.csv --scores scores.csv --truth truths.csv --method mq,majority`
    """
    with session("evaluate", given) as this:
        from votemerge.commands.evaluate import evaluate as run

        this.deliver(lambda: iter([run(this.files, this.options, this.listener)]))


def plot(**given: object) -> None:
    """Draw the votes, the contours or the regions. Needs the extra plot.

    Example: `votemerge plot splits.csv --view votes --only bmi -o votes.png`
    """
    with session("plot", given) as this:
        from votemerge.commands.plot import plot as run
        from votemerge.plots.canvas import picture_format, save_picture

        if this.output is None:
            raise UsageError("plot needs -o FILE, ending in .png, .svg or .pdf")
        this.protect(this.output)
        picture_format(this.output)
        save_picture(this.output, run(this.files, this.options, this.listener), this.listener)


def simulate(**given: object) -> None:
    """Measure coverage and length on simulated splits, to choose a method before touching your data.

    Example: `votemerge simulate --design gaussian --rho 0.1,0.5,0.9 --method mq,mq-plus,majority --oracle`
    """
    with session("simulate", given) as this:
        from votemerge.commands.simulate import simulate as run

        paths = [os.path.realpath(path) for path in (this.output, this.options.emit, this.options.plot) if path]
        if len({*paths}) < len(paths):
            raise UsageError("-o, --emit and --plot must name different files")
        this.deliver(lambda: iter([run(this.options, this.listener)]))


def inspect(**given: object) -> None:
    """Show how a table is read, and what is in it. Nothing is merged.

    Gives the format, the role of each column and why, the reading and the columns that bear it out, the targets,
    splits and levels, the missing splits, and how far the splits disagree. The text is for people, and may change.

    Example: `votemerge inspect splits.csv`
    """
    with session("inspect", given) as this:
        from votemerge.commands.inspect import inspect as run

        this.show(run(this.files, this.options, this.listener))


COMMANDS = (merge, inspect, levels, pvalue, evaluate, plot, simulate)
