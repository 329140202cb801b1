"""Recognising the bounds of a quantile regression beside a prediction, where their names do not give them away."""

from dataclasses import replace
from itertools import product

import numpy as np

from votemerge.messages.quoting import listed, quoted
from votemerge.messages.report import Report
from votemerge.messages.suggestions import suggest
from votemerge.options.definitions import Options
from votemerge.tables.detect.columns.names import plain, words
from votemerge.tables.detect.columns.roles import candidates
from votemerge.tables.detect.score_columns import first_look
from votemerge.tables.files.numbers import parse_numbers
from votemerge.tables.table import Table

_NEARLY_ALL = 0.9  # of the rows; separate models for the quantiles may cross
_LEAST_CORRELATION = 0.5  # of a bound with its prediction


def with_unnamed_bounds(table: Table, options: Options, report: Report) -> Options:
    """Return the options, with --col for the two columns that enclose the prediction here and in the scores.

    The scores are computed from the truths, so the regions are valid with those bounds or without them. If several
    pairs enclose the prediction, or the pair is named after something else, a note offers them and none is used.
    """
    by_role = candidates(table.columns, options)
    is_settled = dict(options.col).keys() & {"prediction", "lower", "upper"} or by_role.keys() >= {"lower", "upper"}
    if is_settled or len(by_role.get("prediction", ())) != 1:
        return options
    prediction = by_role["prediction"][0]
    taken = {*options.target, *options.split, *options.group, *options.ignore, *dict(options.col).values()}
    taken |= {prediction, *by_role.get("target", ()), *by_role.get("split", ()), *by_role.get("truth", ())}
    if len(names := [name for name in table.columns if name not in taken]) < 2:
        return options
    scores = first_look(options)
    if prediction not in scores.columns or "score" in candidates(scores.columns, Options(ignore=options.ignore)):
        return options
    # A feature has the same value in all the splits of a target, and so far fewer values than the prediction.
    distinct = table.sample.distinct
    enclosing = _enclosing(scores, prediction, [name for name in names if name in scores.columns])
    pairs = [pair for pair in enclosing if 2 * distinct(pair) > distinct([prediction])]
    own = [pair for pair in pairs if _stem(*pair) <= {*words(prediction), "quantile"}]
    if len(own) == 1:
        report.note(
            f"reading {listed(map(quoted, own[0]))} as the bounds of a quantile regression, since they enclose "
            f"{quoted(prediction)} in both tables",
            suggest("To widen the prediction instead", col={"prediction": prediction}),
        )
        return replace(options, col=(*options.col, *zip(("lower", "upper"), own[0], strict=True)))
    if offered := own or pairs:
        report.note(
            f"the intervals are built round {quoted(prediction)}, although other columns enclose it as bounds would",
            *(suggest("For a quantile regression", col={"lower": low, "upper": high}) for low, high in offered[:4]),
        )
    return options


@np.errstate(all="ignore")
def _enclosing(table: Table, prediction: str, names: list[str]) -> list[tuple[str, str]]:
    """Return each pair of columns that rise with the prediction, and of which one lies below it and one above."""
    middle = parse_numbers(table.sample.spread(prediction))[0].to_numpy()
    below, above = [], []
    for name in sorted(names, key=plain):
        values = parse_numbers(table.sample.spread(name))[0].to_numpy()
        known = np.isfinite(values + middle)
        if known.sum() > 2 and np.corrcoef(values[known], middle[known])[0, 1] > _LEAST_CORRELATION:
            gap = (values - middle)[known]
            if gap.any() and np.mean(gap <= 0) > _NEARLY_ALL:
                below.append(name)
            elif gap.any() and np.mean(gap >= 0) > _NEARLY_ALL:
                above.append(name)
    return [*product(below, above)]


def _stem(lower: str, upper: str) -> set[str]:
    """Return the words that two names share, but for single letters and numbers."""
    return {word for word in {*words(lower)} & {*words(upper)} if len(word) > 1 and word.isalpha()}
