"""`levels`: what a method asks of each split."""

import polars as pl

from votemerge.errors import UsageError
from votemerge.messages.report import Listener
from votemerge.options.definitions import OUT_OF_BAG, Options
from votemerge.stats.gaussian_request import announce, requested
from votemerge.stats.rules.rule import min_calibration

COLUMNS = {
    "method": str,
    "alpha": float,
    "layer": int,
    "split_alpha": float,
    "confidence": float,
    "votes_needed": int,
    "min_calibration": int,
}


def levels(options: Options, report: Listener) -> pl.DataFrame:
    """Return a row for each method, alpha and layer, with the level and the votes that it asks for."""
    if options.n_splits is None:
        raise UsageError("levels needs --n-splits, which gives the number of splits that you will run")
    if options.calibrate == OUT_OF_BAG:
        raise UsageError(
            "out of bag, the level and the votes depend on the scores: with an even number of folds, a tied vote "
            "keeps a value\nvotemerge report, with the options of your merge, states the rule that runs."
        )
    request = requested(options, report)
    for method in request.methods:
        if method.entry.vote is None:
            raise UsageError(
                f"{method.name} is not a vote, so it has no levels. It needs each split's p-value at every point"
            )
    request.check_splits(options.n_splits)
    announce(request, options.n_splits, report)
    rows: list[tuple[object, ...]] = []
    for method, alpha in request.pairs:
        rule = method.rule(request.working_alpha(method, alpha, options.n_splits), options.n_splits)
        for layer, level in enumerate(level / (options.n_targets or 1) for level in rule.levels):
            votes, scores = rule.votes_needed(layer, method.n_voters(options.n_splits)), min_calibration(level)
            fits = scores if scores < 2**63 else None
            rows.append((method.label, float(alpha), layer + 1, float(level), float(1 - level), votes, fits))
    report.flush(final=True)
    return pl.DataFrame(rows, schema=COLUMNS, orient="row")
