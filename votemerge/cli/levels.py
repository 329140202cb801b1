from typing import Any

from votemerge.cli import flags
from votemerge.cli.session import session

_N_SPLITS = flags.option("Method", "n_splits", "R", "How many splits you will run. Required.")


@flags.with_flags(_N_SPLITS, flags.METHOD, flags.ALPHA, *flags.RULE, flags.RHO, *flags.OUTPUT, *flags.MESSAGES)
def levels(**given: Any) -> None:
    """List the levels at which each split must give its region.

    Needed only if you supply endpoints or label sets; from estimates or conformal scores, merge works them out.

    Example: `votemerge levels --n-splits 20 --method mq,majority --alpha 0.05`
    """
    with session(given) as this:
        from votemerge.api import levels_table

        this.deliver(lambda: iter([levels_table(this.options, this.listener)]))
