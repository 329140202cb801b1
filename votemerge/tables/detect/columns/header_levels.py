"""Headers that name an end of an interval together with its level: `2.5 %`, `[0.025`, `Lo 80`, `AutoETS-lo-95`."""

import re
from collections.abc import Callable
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

_SERIES_QUANTILE = (
    r"(?i)(?P<stem>.+?)[\s_.-]+(?:(?:q|quantile)[\s_]?(?P<marked>\d{0,3}\.?\d{1,6})|(?P<bare>0\.\d{1,6}))"
)
# In the header of a column of whole intervals:
_INTERVAL = r"(?:ci|cl|pi|ui|cri|hdi|hpd|eti|conf|confidence|credible|prediction|interval|int)"
_LEVEL = r"(?<![\d.])(\d{1,3}(?:[.,]\d{1,6})?)(?!\d)"
_QUANTILE_PAIR = rf"(?i){_LEVEL} ?(%|th)?(?:[\s,;_–-]|to|q|p)+{_LEVEL} ?(%|th)?"
_STATED_LEVELS = (  # the plainest first
    rf"(?i){_LEVEL} ?%[\s_-]*(?:\w+ )?(?:{_INTERVAL}s?|ic|ki)(?![a-z])"
    rf"|(?<![a-z])(?:{_INTERVAL}|ic|ki)[\s_(\[-]*{_LEVEL} ?%|[(\[]{_LEVEL} ?%[)\]]",
    rf"(?i)(?<![a-z]){_LEVEL}[\s_.-]*{_INTERVAL}(?![a-z])"
    rf"|(?<![a-z]){_INTERVAL}[\s_(\[-]*\.?(\d{{1,3}}(?:\.\d{{1,6}})?)(?!\d)",
)
_USUAL_LEVEL = r"(?<![\d.])(80|85|90|95|97\.5|98|99|99\.5|99\.9)(?![\d.])"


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


def series_quantile_in(name: str) -> Bound | None:
    """Return what a header such as `sales_q0.025` or `sales_0.975` says. The end of a median is "estimate"."""
    if len(name) > LONGEST_NAME or not (match := re.fullmatch(_SERIES_QUANTILE, name.strip())):
        return None
    if not 0 < (share := _share(match["marked"] or match["bare"], percent=False)) < 1:
        return None
    return Bound(match["stem"], "lower" if share < _HALF else "upper" if share > _HALF else "estimate", share)


def levels_in(name: str) -> list[Fraction]:
    """Return the confidences that the header of whole intervals states, as `OR (95% CI)` and `CI (2.5%, 97.5%)` do.

    A number counts only if it is one of two quantiles that mirror each other, or stands beside a word for intervals.
    """
    name = name[-4 * LONGEST_NAME :].replace("..", "% ")  # R reads the header 95% CI as X95..CI
    levels = []
    for start in (match.start() for match in re.finditer(_LEVEL, name)):
        if pair := re.compile(_QUANTILE_PAIR).match(name, start):
            low, high = (_share(number, percent=bool(pair[2] or pair[4])) for number in (pair[1], pair[3]))
            is_range = re.fullmatch(r"\d+\D+\d+\s*", pair[0]) and not re.search("(?i)%|th|q|p", pair[0])  # age 20-80
            if 0 < low < high and low + high == 1 and not is_range:
                levels.append(high - low)
    rest = re.sub(_QUANTILE_PAIR, "", name) if levels else name
    for pattern in _STATED_LEVELS:
        shares = [_share("".join(groups), percent=False) for groups in re.findall(pattern, rest)]
        if stated := [share for share in shares if _HALF <= share < 1]:
            return [*dict.fromkeys(levels + stated)]
    return [*dict.fromkeys(levels)]


def possible_levels_in(name: str) -> list[Fraction]:
    """Return the numbers in a header that are usual confidences, whatever they stand beside."""
    return [*dict.fromkeys(Fraction(number) / 100 for number in re.findall(_USUAL_LEVEL, name))]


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
    return None if low is None or high is None else alpha_between(low, high)


def alpha_between(low: Bound, high: Bound) -> Fraction | None:
    """Return the same for two headers that have been read."""
    if (low.end, high.end) != ("lower", "upper") or high.share < _HALF:
        return None
    if low.share < _HALF:
        return low.share + 1 - high.share
    return (1 - low.share) / 2 + (1 - high.share) / 2


def pairs_of(
    lowers: list[str], uppers: list[str], read: Callable[[str], Bound | None] = bound_in
) -> list[tuple[str, str]]:
    """Return each lower bound with its own upper one, matched by their stems and levels, or else in order."""

    def mark(name: str) -> tuple[str, Fraction] | None:
        bound = read(name)
        return None if bound is None else (bound.stem, max(bound.share, 1 - bound.share))

    if len(lowers) == len(uppers) == 1:
        return [(lowers[0], uppers[0])]
    waiting: dict[tuple[str, Fraction] | None, list[str]] = {}
    for name in uppers:
        waiting.setdefault(mark(name), []).append(name)
    return [(name, waiting[mark(name)].pop(0)) for name in lowers if waiting.get(mark(name))]
