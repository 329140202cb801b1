"""Parsers of option values. Each takes text or a Python value, and says in a ValueError what is wrong."""

import codecs
import math
import os
import re
from collections.abc import Callable, Iterable, Mapping
from fractions import Fraction
from typing import Any

from votemerge.errors import UsageError
from votemerge.messages.quoting import quoted
from votemerge.messages.suggestions import flag

Parser = Callable[[object], Any]

GRIDS = {"default": "0.05,0.25,0.5,0.75,1", "coarse": "0.1,0.5,1", "dense": "0.05,0.15,0.25,0.35,0.5,0.65,0.75,0.85,1"}
ADJUSTMENTS = ("holm", "by", "bh")
_SEPARATORS = {"comma": ",", "semicolon": ";", "tab": "\t", "\\t": "\t", "pipe": "|", "space": " "}
_DECIMAL = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)(e[-+]?\d{1,3})?|\d+/0*[1-9]\d*", re.IGNORECASE)


def exact(value: object) -> Fraction:
    """Return a number as it was typed: 0.07 is 7/100, not the float beside it. It may also be 1/12 or 5%."""
    text = str(value).strip()
    digits = text.removesuffix("%").strip()
    if len(digits) > 400 or not _DECIMAL.fullmatch(digits):
        raise ValueError("must be a number")
    return Fraction(digits) / (100 if text.endswith("%") else 1)


def choice(*allowed: str) -> Parser:
    """Return a parser of one of some words, in any case."""

    def parse(value: object) -> str:
        if (name := word(value)) not in allowed:
            raise ValueError(f"must be one of {', '.join(allowed)}")
        return name

    return parse


def adjustment(value: object) -> str:
    """Return the name of a correction for many tests. The error helps someone who gave R's or statsmodels' name."""
    try:
        return str(choice(*ADJUSTMENTS)(value))
    except ValueError as error:
        if not word(value).startswith("fdr"):
            raise
        raise ValueError(
            f"{error}\nFor the discoveries at a false discovery rate, give --fdr to votemerge merge. For adjusted "
            "p-values, give --adjust bh or --adjust by to votemerge pvalue."
        ) from None


def word(value: object) -> str:
    """Return a name in lower case, for a registry to check."""
    return str(value).strip().lower()


def path(value: object) -> str:
    """Return a path with `~` expanded. A bare `~a.csv` stays, which Windows would take for a user's folder."""
    if not isinstance(value, str | os.PathLike):
        raise ValueError("must be a path")
    name = os.fspath(value)
    return os.path.expanduser(name) if name == "~" or os.path.dirname(name) else name


def whole(least: int, most: int = 2**63 - 1) -> Parser:
    """Return a parser of a whole number from `least` to `most`."""

    def parse(value: object) -> int:
        if not re.fullmatch(r"\s*\d{1,19}\s*", str(value)) or not least <= int(str(value)) <= most:
            top = f" to {most:,}" if most < 2**63 - 1 else " up"
            raise ValueError(f"must be a whole number from {least}{top}")
        return int(str(value))

    return parse


def several(parse: Parser) -> Parser:
    """Return a parser of one value, of a list, or of values between commas. Repeats are dropped."""
    return lambda value: tuple(dict.fromkeys(parse(item) for item in _items(value)))


def correlation(value: object) -> Fraction:
    """Return an exact number from 0 to 1."""
    if not 0 <= (rho := exact(value)) <= 1:
        raise ValueError("must lie from 0 to 1")
    return rho


def positive(value: object) -> float:
    """Return a number above 0, which may be infinite."""
    if not (number := _real(value)) > 0:
        raise ValueError("must be above 0")
    return number


def as_list(value: object) -> list[object]:
    """Return the items of a collection, or a lone value or text as a list of one."""
    return list(value) if isinstance(value, Iterable) and not isinstance(value, str) else [value]


def _items(value: object) -> list[object]:
    return [part for item in as_list(value) for part in (item.split(",") if isinstance(item, str) else [item])]


def names(value: object) -> tuple[str, ...]:
    """Return one name or several, without repeats. Commas do not part them, since names may hold commas."""
    return tuple(dict.fromkeys(map(str, as_list(value))))


def _real(value: object) -> float:
    try:
        if (number := float(str(value))) == number:
            return number
    except ValueError:
        pass
    raise ValueError("must be a number")


def probability(value: object) -> Fraction:
    """Return an exact number strictly between 0 and 1."""
    if not Fraction(1, 10**100) <= (number := exact(value)) < 1:
        raise ValueError("must lie strictly between 0 and 1")
    return number


def miscoverage(value: object) -> Fraction:
    """Return a probability. The error tells someone who gave a confidence level what to give."""
    try:
        return probability(value)
    except ValueError as error:
        raise ValueError(f"{error}; it is a miscoverage, so 95% confidence is 0.05") from None


def lambda_grid(value: object) -> tuple[Fraction, ...]:
    """Return the rising shares λ of the multi-quantile vote, from their list or the name of a grid."""
    items = _items(value)
    try:
        grid = [exact(item) for item in _items(GRIDS.get(str(items[0]), items) if len(items) == 1 else items)]
    except ValueError:
        grid = []
    if not grid or grid != sorted(set(grid)) or grid[0] < Fraction(1, 10**100) or grid[-1] > 1:
        raise ValueError(f"must be {', '.join(GRIDS)}, or a rising list of numbers above 0 and up to 1")
    return tuple(grid)


def calibrator_steps(value: object) -> tuple[tuple[Fraction, Fraction], ...]:
    """Return the (level, height) steps of a calibrator, whose area must be at most 1."""
    items = value.items() if isinstance(value, Mapping) else _items(value)
    pairs = [item.split(":") if isinstance(item, str) else as_list(item) for item in items]
    if any(len(pair) != 2 for pair in pairs):
        raise ValueError("must be level:height pairs, such as 0.01:50,0.025:20")
    steps = sorted((exact(t), exact(c)) for t, c in pairs)
    if any(not (Fraction(1, 10**100) <= t <= 1 and c >= 0) for t, c in steps) or not any(c for _, c in steps):
        raise ValueError("needs levels above 0 and up to 1, and heights that are positive")
    if len({t for t, _ in steps}) < len(steps):
        raise ValueError("names a level twice")
    if (area := sum(t * c for t, c in steps)) > 1:
        raise ValueError(f"is no calibrator: level × height sums to {float(area)!r}, and must be at most 1")
    return tuple(steps)


def role_pairs(value: object) -> tuple[tuple[str, str], ...]:
    """Return (role, column) pairs, from a dict or from texts such as `se=robust_se`."""
    items = [f"{role}={name}" for role, name in value.items()] if isinstance(value, Mapping) else as_list(value)
    if any("=" not in str(item) for item in items):
        raise ValueError("must be ROLE=NAME, such as se=robust_se")
    return tuple((role.strip().lower(), name) for role, name in (str(item).split("=", 1) for item in items))


def separator(value: object) -> str:
    """Return the character between fields, from itself or its name."""
    sep = _SEPARATORS.get(str(value).lower(), str(value))
    if len(sep) != 1 or not sep.isascii() or sep.isalnum() or sep in '"\r\n':
        raise ValueError("must be one punctuation mark, or tab or space")
    return sep


def decimal_mark(value: object) -> str:
    """Return a point or a comma, from itself or its name."""
    return {"point": ".", "comma": ","}.get(str(value)) or choice(".", ",")(value)


def text_encoding(value: object) -> str:
    """Return Python's own name for a text encoding."""
    try:
        "a".encode(str(value))
    except LookupError:
        raise ValueError("is not a known text encoding; try utf-8, utf-16 or cp1252") from None
    return codecs.lookup(str(value)).name


def byte_size(value: object) -> int:
    """Return the bytes in a size such as 500M."""
    match = re.fullmatch(r"(\d{1,18}\.?\d*) ?([kmgt]?)i?b?", str(value).strip().lower())
    if not match or (size := int(float(match[1]) * 1024 ** " kmgt".index(match[2] or " "))) < 1:
        raise ValueError("must be a size such as 500M or 2G")
    return size


def shard_of(value: object) -> tuple[int, int]:
    """Return (I, N), from a pair or from the text I/N."""
    match = re.fullmatch(r"(\d{1,9})/(\d{1,9})", "/".join(map(str, as_list(value))).strip())
    if not match or not 1 <= int(match[1]) <= int(match[2]):
        raise ValueError("must be I/N with I from 1 to N, such as 3/10")
    return int(match[1]), int(match[2])


def coordinates(value: object) -> tuple[float, ...]:
    """Return a point, from a number, a sequence or the text X:Y."""
    return tuple(map(_real, value.split(":") if isinstance(value, str) else as_list(value)))


def known_range(value: object) -> tuple[float, float]:
    """Return a least and a greatest value. None, or nothing on one side of the comma, leaves that side open."""
    ends = _items(value)
    if len(ends) != 2:
        raise ValueError("must be two numbers, as in 0,inf or 0,100")
    low, high = (
        _real(end) if end not in (None, "") else open_end
        for end, open_end in zip(ends, (-math.inf, math.inf), strict=True)
    )
    if not low < high:
        raise ValueError("must have its lower end first")
    return low, high


def parsed(name: str, parse: Parser, value: object) -> Any:
    """Run a parser, and turn its complaint into an error that names the flag."""
    try:
        return parse(value)
    except ValueError as error:
        raise UsageError(f"{flag(name)} cannot be {quoted(','.join(map(str, as_list(value))))}: it {error}") from None
