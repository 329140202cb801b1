"""Regions, estimates and p-values as short texts, for tables in papers and for pictures.

A region's numbers get three digits of its width. Its ends are rounded outwards, so the text never shows a narrower
region than the true one. A number gets more digits where rounding would seem to change a conclusion.
"""

import math
from collections.abc import Collection, Iterable, Sequence
from decimal import ROUND_CEILING, ROUND_FLOOR, ROUND_HALF_EVEN, Context, Decimal
from fractions import Fraction

Ends = tuple[float, float]

_NO_EFFECT = (0, 1)  # for a difference and for a ratio
_PLAIN_POWERS = range(-5, 12)  # of ten; other numbers are written with an exponent
_PLAIN_POWERS_OF_P = range(-3, 1)
_LEAST_P = 1e-300  # smaller ones lose their precision
_EVERY_FLOAT = Context(prec=700)


def confidence(alpha: Fraction | float) -> str:
    """Return the confidence of a miscoverage, such as "97.5%" for 0.025. It is rounded down, to three digits of α."""
    value = float(f"{float(alpha):.12g}")  # so that 1 − 0.95 is 0.05
    rounded = _rounded(value, _power(value) - 2, ROUND_CEILING)
    if value < 1e-7:
        return f"1 − {rounded.normalize():e}"
    return f"{(100 - 100 * rounded).normalize():f}%"


def region_text(pieces: Sequence[Ends]) -> str:
    """Return the union of some intervals, such as "[0.10, 0.52] ∪ [0.80, ∞)". Those that meet are joined."""
    place = _last_place(pieces)
    joined: list[list[Decimal]] = []
    for lower, upper in sorted(pieces):
        low, high = _rounded(lower, place, ROUND_FLOOR, _NO_EFFECT), _rounded(upper, place, ROUND_CEILING, _NO_EFFECT)
        if joined and low <= joined[-1][1]:
            joined[-1][1] = max(joined[-1][1], high)
        else:
            joined.append([low, high])
    return " ∪ ".join(_interval(low, high) for low, high in joined) or "empty"


def estimate_text(estimate: float, pieces: Sequence[Ends]) -> str:
    """Return an estimate with as many digits as the ends of its region. If that leaves out 0, it has at least two."""
    left_out = [value for value in _NO_EFFECT if not any(lower <= value <= upper for lower, upper in pieces)]
    has_ends = any(math.isfinite(end) for ends in pieces for end in ends)
    place = _last_place(pieces) if has_ends else _power(estimate) - 2
    if 0 in left_out:  # a ratio can be far smaller than the width of its region
        place = min(place, _power(estimate) - 1)
    return _written(_rounded(estimate, place, ROUND_HALF_EVEN, left_out))


def pvalue_text(p: float, alpha: float | None) -> str:
    """Return a p-value with two digits, or with more if it lies above `alpha` and would not seem to, or the reverse."""
    if p < _LEAST_P:
        return f"< {_LEAST_P:g}"
    limit, place = Decimal(repr(alpha or 0.05)), _power(p) - 1
    while ((rounded := _rounded(p, place, ROUND_HALF_EVEN)) > limit) != (p > float(limit)):
        place -= 1
    return "1" if rounded == 1 else _written(rounded, _PLAIN_POWERS_OF_P)


def number_text(value: float, digits: int) -> str:
    """Return a number with so many significant digits."""
    return _written(_rounded(value, _power(value) - digits + 1, ROUND_HALF_EVEN)) if value else "0"


def _last_place(pieces: Iterable[Ends]) -> int:
    """Return the power of ten of the last digit to show. Without a width, the size of the one end stands in."""
    finite = [end for ends in pieces for end in ends if math.isfinite(end)] or [0.0]
    return _power(max(finite) - min(finite) or finite[0]) - 2


def _power(value: float) -> int:
    """Return the power of ten of a number's first digit. That of 0 is 0."""
    return Decimal(f"{value:.12e}").adjusted() if value else 0  # at 12 digits, 0.3 − 0.2 is 0.1


def _rounded(value: float, place: int, rounding: str, avoided: Collection[float] = ()) -> Decimal:
    """Round to a multiple of 10^place, or to a finer one if the value would reach or pass one that is `avoided`."""
    exact = Decimal(repr(float(value)))
    if not exact.is_finite():
        return exact
    while True:
        rounded = exact.quantize(Decimal(1).scaleb(place), rounding, _EVERY_FLOAT)
        if not any(exact < each <= rounded or rounded <= each < exact for each in avoided):
            return rounded if rounded else abs(rounded)  # not −0
        place -= 1


def _interval(low: Decimal, high: Decimal) -> str:
    return f"{'[' if low.is_finite() else '('}{_written(low)}, {_written(high)}{']' if high.is_finite() else ')'}"


def _written(number: Decimal, plain: range = _PLAIN_POWERS) -> str:
    if number.is_infinite():
        return "∞" if number > 0 else "-∞"
    if number.adjusted() in plain:
        return f"{number:f}"
    return f"{number:e}".replace("e+", "e") if number else "0"
