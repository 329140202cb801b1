"""Headers that name an end of an interval together with its level: `2.5 %`, `[0.025`, `Lo 80`, `AutoETS-lo-95`."""

import re
from fractions import Fraction
from functools import lru_cache
from typing import NamedTuple

LONGEST_NAME = 80  # a longer header is prose, and searching it could take long
_HALF = Fraction(1, 2)
_NUMBER = r"(?P<number>\d{0,3}[.,]?\d{1,6})"
_LOWER, _UPPER = "lower|low|lo|lwr|lcl|lci|lb|ll|min|l", "upper|up|high|hi|upr|ucl|uci|ub|ul|max|u"
_END = f"(?:(?P<lower>{_LOWER})|(?P<upper>{_UPPER}))"
_GAP = r"[\s_.()%-]*?"
_FILLER = f"(?:{_GAP}(?:ci|cl|pi|conf|bound|limit|interval))*"
_STEM = r"(?:(?P<stem>.*?)[\s_.-]+)??"
_NAMED_END = [
    f"(?i){_STEM}{_FILLER}{_GAP}{_END}{_FILLER}{_GAP}{_NUMBER}{_FILLER}{_GAP}",
    f"(?i){_STEM}{_FILLER}{_GAP}{_NUMBER}{_FILLER}{_GAP}{_END}{_FILLER}{_GAP}",
]
_QUANTILE = rf"(?i)(?P<before>\[|X(?=.*\.\.$)|(?:q|quantile|hdi|ci)[\s_]?)?{_NUMBER}(?P<after> ?%|\]|\.\.)?"


class Bound(NamedTuple):
    """What a header says of an end of an interval."""

    stem: str  # what else the header says: a model's name
    end: str
    share: Fraction  # the number, as a share of 1


@lru_cache(maxsize=1 << 16)
def bound_in(name: str) -> Bound | None:
    """Return the end and the level that a header names, or None if it names none."""
    name = name.strip()
    if len(name) > LONGEST_NAME or not re.search(r"\d", name):
        return None
    if (match := re.fullmatch(_QUANTILE, name)) and (match["before"] or match["after"]):
        share = _share(match["number"], percent=match["after"] in ("%", " %", ".."))
        if not 0 < share < 1 or share == _HALF:
            return None
        return Bound("", "lower" if share < _HALF else "upper", share)
    for pattern in _NAMED_END if re.search(f"(?i){_END}", name) else ():
        if (match := re.fullmatch(pattern, name)) and 0 < (share := _share(match["number"], "%" in name)) < 1:
            return Bound(match["stem"] or "", "lower" if match["lower"] else "upper", share)
    return None


def _share(number: str, percent: bool) -> Fraction:
    """Return a number as a share of 1. 95, 0.95 and .95 are the same, and 025 and 975 have lost their point."""
    number = number.replace(",", ".")
    if not percent and re.fullmatch(r"0\d+|9\d\d", number):
        return Fraction(f"0.{number}")
    value = Fraction(number)
    return value / 100 if percent or value >= 1 else value


def stated_alpha(lower: str, upper: str) -> Fraction | None:
    """Return the miscoverage, if two headers leave no doubt of it: two quantiles, or a confidence at each end."""
    low, high = bound_in(lower), bound_in(upper)
    if low is None or high is None or (low.end, high.end) != ("lower", "upper") or high.share < _HALF:
        return None
    if low.share < _HALF:
        return low.share + 1 - high.share
    return (1 - low.share) / 2 + (1 - high.share) / 2


def pairs_of(lowers: list[str], uppers: list[str]) -> list[tuple[str, str]]:
    """Return each lower bound with its own upper one, matched by their stems and levels, or else in order."""

    def mark(name: str) -> tuple[str, Fraction] | None:
        bound = bound_in(name)
        return None if bound is None else (bound.stem, max(bound.share, 1 - bound.share))

    if len(lowers) == len(uppers) == 1:
        return [(lowers[0], uppers[0])]
    waiting: dict[tuple[str, Fraction] | None, list[str]] = {}
    for name in uppers:
        waiting.setdefault(mark(name), []).append(name)
    return [(name, waiting[mark(name)].pop(0)) for name in lowers if waiting.get(mark(name))]
