from typing import Any

from votemerge.cli import flags
from votemerge.cli.session import session


@flags.with_flags(
    flags.FILES, *flags.MERGING, *flags.INPUT, *flags.OUTPUT, *flags.MESSAGES, *flags.RESOURCES, *flags.SPREAD
)
def merge(**given: Any) -> None:
    """Merge each target's splits into one region.

    Reads a long table with a row per target and split: estimates and standard errors, interval endpoints
    with their level, conformal predictions, or label sets.

    Example: `votemerge merge splits.csv --method mq --alpha 0.05`

    Example: `votemerge merge predictions.csv --scores scores.csv -o regions.parquet`
    """
    with session(given) as this:
        from votemerge.pipeline.commands import plan_merge

        this.run(plan_merge)
