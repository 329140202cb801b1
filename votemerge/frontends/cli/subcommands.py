"""Each command's help, and its call into `commands`, which is imported only once it is needed."""

import os

from votemerge.errors import UsageError
from votemerge.frontends.cli.session import session


def merge(**given: object) -> None:
    """Merge each target's splits into one region.

    The table has a row for each target (a coefficient, say) and split. It holds estimates and standard errors,
    interval endpoints, conformal predictions or label sets. Every split must estimate the same quantity.
    `votemerge inspect` shows how a table is read. Choose a method before you see the results:

    - For repeated cross-fitting, use `--method majority`.

    - For estimates from random subsamples, use `--method quartile`.

    - To find effects among many targets, use `--method mq-plus --fdr 0.05`.

    - For predictions, use `--method majority --calibrate out-of-bag`. It has no proof, so if you need a guarantee,
      use `--method majority --holdout FILE`.

    Example: `votemerge merge splits.csv --method majority --with estimate,pvalue`

    Example: `votemerge merge predictions.csv --scores scores.csv --method majority`
    """
    with session("merge", given) as this:
        from votemerge.frontends.commands.merge import prepare

        this.run(prepare)


def report(**given: object) -> None:
    """Write a web page of the results for a co-author, or print the paragraph for a paper.

    It merges as `merge` does. The page has the warnings, the table, a picture, the verdict on the seeds, the
    paragraph, and the record of the run. It is one file, needs no network, and prints well.

    Example: `votemerge report splits.csv --method majority -o report.html`
    """
    with session("report", given) as this:
        from votemerge.frontends.commands.report import merged, page_for
        from votemerge.frontends.page.document import refuse_other_endings

        refuse_other_endings(this.output or "")
        this.protect(this.output)
        with this.recording() as recorder, this.destination() as stream:
            plan, regions = merged(this.files, this.options, this.listener, recorder)
            text = page_for(plan, regions, this.listener, recorder) if this.output else this.wrapped(recorder.text)
            stream.write(text.encode())
            recorder.finish()


def levels(**given: object) -> None:
    """List the levels at which each split must give its region.

    You need them only to supply endpoints or label sets. From estimates or conformal scores, `merge` works out
    each split's intervals itself.

    Example: `votemerge levels --n-splits 20 --method mq,majority --alpha 0.05`
    """
    with session("levels", given) as this:
        from votemerge.frontends.commands.levels import levels as run

        this.deliver(lambda: iter([run(this.options, this.listener)]))


def pvalue(**given: object) -> None:
    """Give the merged p-value: the smallest alpha whose region leaves a value out.

    The table holds estimates, conformal predictions, or the splits' own p-values in a column named p.

    Example: `votemerge pvalue splits.csv --at 0,0.1 --method mq-plus`
    """
    with session("pvalue", given) as this:
        from votemerge.frontends.commands.pvalue import prepare

        this.run(prepare)


def evaluate(**given: object) -> None:
    """Measure coverage and length against known truths, by method and alpha.

    The input is what `merge` reads, or what it wrote. Choosing a method after seeing its regions voids the
    guarantee, so compare methods on other targets than those you report.

    Example: `votemerge evaluate regions.csv --truth truths.csv`

    Example: `votemerge evaluate splits.csv --truth truths.csv -m mq,majority`
    """
    with session("evaluate", given) as this:
        from votemerge.frontends.commands.evaluate import evaluate as run

        this.deliver(lambda: iter([run(this.files, this.options, this.listener)]))


def plot(**given: object) -> None:
    """Draw the splits' votes, the merged p-values or the regions.

    This needs Matplotlib, which the extra `plot` installs.

    Example: `votemerge plot splits.csv --view votes --only bmi -o votes.png`
    """
    with session("plot", given) as this:
        from votemerge.frontends.commands.plot import plot as run
        from votemerge.frontends.plots.canvas import picture_format, save_picture

        if this.output is None:
            raise UsageError("plot needs -o FILE, ending in .png, .svg or .pdf")
        this.protect(this.output)
        picture_format(this.output)
        save_picture(this.output, run(this.files, this.options, this.listener), this.listener)


def simulate(**given: object) -> None:
    """Measure coverage and length on simulated splits, to choose a method before touching your data.

    Example: `votemerge simulate --rho 0.1,0.5,0.9 --method mq,majority --oracle`
    """
    with session("simulate", given) as this:
        from votemerge.frontends.commands.simulate import simulate as run

        paths = [os.path.realpath(path) for path in (this.output, this.options.emit, this.options.plot) if path]
        if len({*paths}) < len(paths):
            raise UsageError("-o, --emit and --plot must name different files")
        this.deliver(lambda: iter([run(this.options, this.listener)]))


def inspect(**given: object) -> None:
    """Show how a table is read, and what is in it. Nothing is merged.

    It shows the file's format, the role given to each column and why, and which other columns confirm that. It then
    lists the targets, splits and levels, the splits that are missing, and how far the splits disagree. The text is
    meant for people, and may change between versions.

    Example: `votemerge inspect splits.csv`
    """
    with session("inspect", given) as this:
        from votemerge.frontends.commands.inspect import inspect as run

        this.show(run(this.files, this.options, this.listener))


COMMANDS = (merge, report, inspect, levels, pvalue, evaluate, plot, simulate)
