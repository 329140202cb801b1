from typing import Any

from votemerge.cli import flags
from votemerge.cli.session import session

_TRUTH = flags.option("Input", "truth", "FILE", "The true values: the targets' key columns, and truth. Required.")


@flags.with_flags(flags.FILES, *flags.MERGING, _TRUTH, *flags.INPUT, *flags.OUTPUT, *flags.MESSAGES, *flags.RESOURCES)
def evaluate(**given: Any) -> None:
    """Measure coverage and length against known truths, by method and alpha.

    Reads what merge reads, or what merge wrote. Choosing a method after seeing its regions voids the
    guarantee: compare methods on other targets than those you report.

    Example: `votemerge evaluate predictions.csv --scores scores.csv --truth truths.csv --method mq,majority`
    """
    with session(given) as this:
        from votemerge.study.evaluate import evaluate as run

        this.deliver(lambda: iter([run(this.files, this.options, this.listener)]))
