"""A quick test of all pairs of an estimate and a standard error at once, so that the search need try only a few."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from votemerge.stats.arrays import Bools
from votemerge.tables.detect.arithmetic.reading import Reading
from votemerge.tables.rounded_numbers import PrintedRows, Range

_ROWS, _ROWS_FOR_STATISTICS = 12, 4
_MOST_AGAINST = 0.1  # of the pairs of rows: those in which the larger |z| may have the larger p-value


def may_reproduce(
    scale: Reading, estimates: Sequence[str], spreads: Sequence[str], others: Sequence[str], printed: PrintedRows
) -> Bools:
    """Return which pairs, read on this `scale`, may have one of the `others` as their statistic or p-value.

    The result is (estimates, spreads).
    """
    if not (estimates and spreads and others):
        return np.zeros((len(estimates), len(spreads)), dtype=bool)
    columns = list(dict.fromkeys([*others, *estimates, *spreads]))
    every = stacked([printed[name] for name in columns])
    rows = np.argsort(np.isnan(every.low).sum(axis=0), kind="stable")[:_ROWS]  # the fullest
    values = every.through(lambda each: each[:, rows])
    of_estimates, of_spreads = (np.array([columns.index(name) for name in names]) for names in (estimates, spreads))
    pairs = {"estimate": values[of_estimates[:, None]], "spread": values[of_spreads[None]]}
    fit = replace(scale, estimate="estimate", spread="spread").fit(PrintedRows(pairs.__getitem__))

    z, sizes = fit.z.through(lambda each: each[..., None, :_ROWS_FOR_STATISTICS]), abs(values)
    sizes = sizes.through(lambda each: each[:, :_ROWS_FOR_STATISTICS])
    passes = (z.meets(sizes) | z.meets(sizes.through(np.sqrt))).sum(axis=-1) >= 2  # (estimates, spreads, others)

    def ordered(first: Range, factor: float) -> np.ndarray:
        is_above = first.low[..., None] > factor * first.high[..., None, :]
        return is_above.reshape(*is_above.shape[:-2], -1).astype(np.float32)

    further = ordered(fit.z, 1.1)  # with room for a df that differs between rows
    is_probability = ~((values.high < 0) | (values.low > 1)).any(axis=-1)
    falls = further @ ordered(values, 1).T <= _MOST_AGAINST * further.sum(axis=-1, keepdims=True)
    estimate, spread, other = np.nonzero(falls & is_probability)
    # With any df, a p-value lies between the normal's one-sided one and 1/z.
    p, far = values[other], fit.z.low[estimate, spread]
    is_between = ~((p.low * far > 1) | (p.high + 1e-15 < fit.tail.low[estimate, spread])).any(axis=-1)
    passes[estimate, spread, other] |= is_between

    place = np.arange(len(columns))
    is_other = (place < len(others)) & (place != of_estimates[:, None, None]) & (place != of_spreads[:, None])
    return (passes & is_other).any(axis=-1)


def stacked(ranges: Sequence[Range]) -> Range:
    """Return ranges of one shape as one, along a new first axis."""
    return Range(np.array([each.low for each in ranges]), np.array([each.high for each in ranges]))
