from typing import Any

from votemerge.cli import flags
from votemerge.cli.session import session

_POINTS = (
    flags.option("Points", "at", "V,...", "Values to test; X:Y for a point of a box. Default: 0.", many=True),
    flags.option("Points", "points", "FILE", "Each target's own values: its key columns, and at."),
    flags.option("Points", "grid", "N", "N evenly spaced values across each target's splits."),
)
_METHOD = (flags.METHOD, *flags.RULE, flags.RHO, flags.BETA, flags.REFINE, flags.SEED, flags.NORMALIZE)


@flags.with_flags(
    flags.FILES,
    *_POINTS,
    *_METHOD,
    *flags.INPUT,
    *flags.OUTPUT,
    *flags.MESSAGES,
    *flags.RESOURCES,
    *flags.SPREAD,
)
def pvalue(**given: Any) -> None:
    """Give the merged p-value: the smallest alpha whose region leaves a value out.

    Reads estimates, conformal predictions, or a column p of the splits' own p-values.

    Example: `votemerge pvalue splits.csv --at 0,0.1 --method mq-plus`
    """
    with session(given) as this:
        from votemerge.pipeline.commands import plan_pvalue

        this.run(plan_pvalue)
