"""Recognising the bounds of a quantile regression beside a prediction, where their names do not give them away."""

from dataclasses import replace
from itertools import product

import numpy as np

from votemerge.messages.quoting import listed, quoted
from votemerge.messages.report import Report
from votemerge.messages.suggestions import suggest
from votemerge.options.definitions import Options
from votemerge.stats.arrays import Floats
from votemerge.tables.detect.columns.names import words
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
    names, distinct = sorted({*table.columns} - taken), table.sample.distinct
    sides = {name: _side(table, name, prediction) for name in names} if len(names) > 1 else {}
    # A feature has the same value in all the splits of a target, and so far fewer values than the prediction.
    sides = {name: side for name, side in sides.items() if side and 2 * distinct([name]) > distinct([prediction])}
    if len({*sides.values()}) < 2:
        return options
    scores = first_look(options)
    if prediction not in scores.columns or "score" in candidates(scores.columns, Options(ignore=options.ignore)):
        return options
    names = [name for name in sides if name in scores.columns and _side(scores, name, prediction) == sides[name]]
    names = [name for name in names if _rises_with(scores, name, prediction)]
    pairs = [(low, high) for low, high in product(names, names) if sides[low] < sides[high]]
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


def _side(table: Table, name: str, prediction: str) -> int:
    """Return −1 if a column lies below the prediction in nearly all rows, 1 if it lies above, and otherwise 0."""
    values, middle = _numbers(table, name, prediction)
    most = _NEARLY_ALL * len(values)
    return int((values >= middle).sum() > most) - int((values <= middle).sum() > most)


@np.errstate(all="ignore")
def _rises_with(table: Table, name: str, prediction: str) -> bool:
    both = _numbers(table, name, prediction)
    return both.shape[1] > 2 and bool(np.corrcoef(both).min() > _LEAST_CORRELATION)


def _numbers(table: Table, *names: str) -> Floats:
    """Return some of the rows in which all these columns have finite numbers, as (columns, rows)."""
    values = np.array([parse_numbers(table.sample.spread(name))[0].to_numpy() for name in names])
    return values[:, np.isfinite(values).all(axis=0)]


def _stem(lower: str, upper: str) -> set[str]:
    """Return the words that two names share, but for single letters and numbers."""
    return {word for word in {*words(lower)} & {*words(upper)} if len(word) > 1 and word.isalpha()}
