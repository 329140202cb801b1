import math
import os
from typing import Any

from votemerge import limits
from votemerge.cli import flags
from votemerge.cli.session import session
from votemerge.errors import UsageError
from votemerge.parsing import choice, correlation, parsed, positive, several, whole
from votemerge.tables.destination import replacing

_DESIGNS = ("gaussian", "t-copula")
_DESIGN = (
    flags.option(
        "Design",
        "design",
        "NAME",
        "gaussian, or t-copula with 3 degrees of freedom. Default: gaussian.",
        offers=_DESIGNS,
    ),
    flags.option("Design", "rho", "RHO,...", "Correlations between splits. Default: 0.5.", many=True),
    flags.option("Design", "n_splits", "R", "Splits per replication. Default: 20."),
    flags.option("Design", "se", "SE", "Each split's standard error. Default: 0.22."),
    flags.option("Design", "reps", "N", "Replications. Default: 20000."),
    flags.option("Design", "seed", "N", "For the draws, and for --refine. Default: 0."),
    flags.option("Design", "oracle", "", "Add the best fixed k, and each method's ratio to its length."),
)
_FILES = (
    flags.option("Output", "emit", "FILE", "Also write the simulated splits."),
    flags.option("Output", "plot", "FILE", "Also draw coverage against length: .png, .svg or .pdf."),
)
_METHOD = [flag for flag in flags.MERGING if flag not in (flags.RHO, flags.SEED)]


@flags.with_flags(*_DESIGN, *_METHOD, *flags.OUTPUT, *_FILES, *flags.MESSAGES, *flags.RESOURCES)
def simulate(oracle: bool, emit: str | None, plot: str | None, **given: Any) -> None:
    """Measure coverage and length on simulated splits, to choose a method before touching your data.

    Example: `votemerge simulate --design gaussian --rho 0.1,0.5,0.9 --method mq,mq-plus,majority --oracle`
    """

    def take(name: str, parse: Any, default: str) -> Any:
        value = given.pop(name)
        return parsed(name, parse, default if value is None else value)

    name, rhos = take("design", choice(*_DESIGNS), "gaussian"), take("rho", several(correlation), "0.5")
    n_splits, reps = take("n_splits", whole(1, limits.SPLITS), "20"), take("reps", whole(1), "20000")
    se, seed = take("se", positive, "0.22"), take("seed", whole(0), "0")
    if math.isinf(se):
        raise UsageError("--se must be finite")
    if reps * n_splits > limits.SIMULATED_ROWS:
        raise UsageError(f"--reps × --n-splits is {reps * n_splits:,}; the limit is {limits.SIMULATED_ROWS:,}")
    with session(given) as this:
        from votemerge.study import canvas, tradeoff
        from votemerge.study.designs import Design
        from votemerge.study.simulate import simulate as run
        from votemerge.study.simulate import simulated_splits
        from votemerge.tables.write import compressing, format_of, write_frames

        paths = [os.path.realpath(path) for path in (this.output, emit, plot) if path]
        if len({*paths}) < len(paths):
            raise UsageError("-o, --emit and --plot must name different files")
        form, codec = format_of(emit or "", None)
        if plot:
            canvas.picture_format(plot)
        designs = [Design(name, rho, n_splits, se, reps, seed) for rho in rhos]

        def tables() -> Any:
            table = run(designs, this.options, oracle, this.listener)
            if emit:
                with replacing(emit) as stream, compressing(stream, codec) as stream:
                    write_frames(simulated_splits(designs), stream, form)
            if plot:
                canvas.save_picture(plot, lambda figure: tradeoff.coverage_against_length(figure, table), this.listener)
            yield table

        this.deliver(tables)
