"""Normal and t tails and quantiles, as exact as a comparison with a printed table needs.

A few values are computed one by one, and without SciPy if they are normal, since it is slow to import. Many values are
interpolated, since computing each would take longer than merging them.
"""

import math
from collections.abc import Callable
from functools import lru_cache
from statistics import NormalDist

import numpy as np

from votemerge.stats.arrays import Bools, Floats
from votemerge.stats.quantiles import own_quantiles
from votemerge.tables.rounded_numbers import Range

_LEVEL_SLACK = 3e-4  # relative: people write 1.96 and 1.645
_MANY = 4096
_POINTS = 1 << 14  # of a table; a tail's relative error is then below 1e-6
_FARTHEST = 40.0  # the z up to which tails are tabled
ANY_DF = Range.of(1, math.inf)
MOST_DF = 2000  # past this, t and normal quantiles differ by about a thousandth
# The widest interval that the default method asks of a split grows by about 3 times the growth of 1/df. So within
# these margins of 1/df, our intervals are at most about 0.6% narrower than a row's own, or 5% wider.
_NARROWER, WIDER = 1 / 500, 1 / 60

_normal_tail = np.vectorize(lambda z: math.erfc(z / math.sqrt(2)) / 2, otypes=[float])
_normal_quantile = np.vectorize(lambda tail: -NormalDist().inv_cdf(tail) if 0 < tail < 1 else math.nan, otypes=[float])


def tail_beyond(z: Floats, df: Floats) -> Floats:
    """Return the probability that a t variable exceeds `z`, which is not negative. An infinite `df` is the normal."""
    if z.size < _MANY or df.size > 1:
        return _exact_tail(z, df)
    tail = np.exp(_interpolated(_log_tails(df.item()), z / _FARTHEST))
    far = ~(z <= _FARTHEST)
    tail[far] = np.where(np.isnan(z[far]), np.nan, 0) if df.item() == math.inf else _exact_tail(z[far], df)
    return tail


def multiplier(alpha: Floats | float, df: Range) -> Range:
    """Return the z or t by which a two-sided interval with miscoverage `alpha` multiplies the standard error."""
    tail = np.asarray(alpha) / 2
    if tail.size > 1 and (tail == tail.flat[0]).all():
        tail = np.asarray(tail.flat[0])
    return Range(_quantile(tail * (1 + _LEVEL_SLACK), df.high), _quantile(tail * (1 - _LEVEL_SLACK), df.low))


def served_by(df: float) -> Range:
    """Return the range of df for whose rows intervals with this df are as good as their own."""
    return Range.of(1 / (1 / df + _NARROWER), 1 / (1 / df - WIDER) if 1 / df > WIDER else math.inf)


def least_whole_df(matches: Callable[[Range], Bools], n_rows: int) -> Floats:
    """Return each row's least whole df, by bisection. `matches` gives the rows that some df in a range reproduces.

    A row that only a fractional df reproduces gets the next whole number above it.
    """
    too_low, enough = np.zeros(n_rows), np.full(n_rows, float(MOST_DF))
    while (enough - too_low > 1).any():
        middle = np.ceil((too_low + enough) / 2)
        reached = matches(Range.of(1, middle))
        too_low, enough = np.where(reached, too_low, middle), np.where(reached, middle, enough)
    return enough


def _quantile(tail: Floats, df: Floats) -> Floats:
    if df.size >= _MANY and tail.size == 1:
        return np.where(np.isnan(df), np.nan, own_quantiles((tail.item(),), df)[0])
    if np.isinf(df).all() and tail.size < _MANY:
        return _normal_quantile(tail)
    from scipy.special import stdtrit

    return -stdtrit(df, tail)


def _exact_tail(z: Floats, df: Floats) -> Floats:
    if np.isinf(df).all():
        return _normal_tail(z) if df.size == 1 else tail_beyond(z, np.array(math.inf))
    from scipy.special import stdtr

    return stdtr(df, -z)


@lru_cache(maxsize=16)
def _log_tails(df: float) -> Floats:
    """Return the logarithm of the tail at evenly spaced z from 0 to `_FARTHEST`."""
    return np.log(np.maximum(_exact_tail(np.linspace(0, _FARTHEST, _POINTS + 1), np.array(df)), 1e-300))


def _interpolated(table: Floats, share: Floats) -> Floats:
    """Return the table's value at each `share` of its length, linearly between its entries."""
    position = np.fmin(share, 1) * (len(table) - 1)
    below = position.astype(np.intp)
    left = table.take(below, mode="clip")
    return left + (position - below) * (table.take(below + 1, mode="clip") - left)
