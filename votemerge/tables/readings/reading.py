"""One way to read a table, and the intervals that it gives."""

import math
from dataclasses import dataclass
from statistics import NormalDist

import numpy as np

from votemerge.messages.quoting import quoted
from votemerge.numeric.arrays import Bools, Floats
from votemerge.numeric.links import IDENTITY, Link
from votemerge.tables.hints import flags
from votemerge.tables.readings.printed import Range, Sheet

_normal_tail = np.vectorize(lambda z: math.erfc(z / math.sqrt(2)) / 2, otypes=[float])
_normal_quantile = np.vectorize(lambda tail: -NormalDist().inv_cdf(tail) if 0 < tail < 1 else math.nan, otypes=[float])
_LEVEL_SLACK = 3e-4  # relative: people write 1.96 and 1.645


def tail_beyond(z: Floats, df: Floats) -> Floats:
    """SciPy is imported only for a t distribution."""
    if np.isinf(df).all():
        return _normal_tail(z)
    from scipy.special import stdtr

    return stdtr(df, -z)


def multiplier(alpha: Floats | float, df: Range) -> Range:
    """The z or t of a two-sided interval."""

    def quantile(tail: Floats, df: Floats) -> Floats:
        if np.isinf(df).all():
            return _normal_quantile(tail)
        from scipy.special import stdtrit

        return -stdtrit(df, tail)

    tail = np.asarray(alpha) / 2
    return Range(quantile(tail * (1 + _LEVEL_SLACK), df.high), quantile(tail * (1 - _LEVEL_SLACK), df.low))


@dataclass(frozen=True)
class Fit:
    """On the link's scale."""

    centre: Range
    se: Range
    df: Range
    link: Link
    rows: Bools  # those that have what the reading needs

    @property
    def z(self) -> Range:
        return abs(self.centre) / self.se

    def ends(self, alpha: Floats | float) -> Floats:
        """(2, rows) at face value, on the table's scale."""
        reach = multiplier(alpha, self.df).face * self.se.face
        return self.link.back(np.array([self.centre.face - reach, self.centre.face + reach]))


@dataclass(frozen=True)
class Reading:
    """Intervals come from `estimate` and `spread`, or else from `bounds` at the miscoverage `alpha`."""

    estimate: str = ""
    spread: str = ""
    spread_role: str = "se"  # or variance
    bounds: tuple[str, str] | None = None
    alpha: float = 0.05
    link: Link = IDENTITY
    se_scale: str = "link"
    df: float | str = math.inf  # a number or a column

    def fit(self, sheet: Sheet, df: Range | None = None) -> Fit:
        """`df` stands in for the reading's own. It may have an axis in front of the rows, to try many at once."""
        if df is None:
            df = sheet[self.df] if isinstance(self.df, str) else Range.of(self.df)
            df = Range(np.maximum(df.low, np.maximum(df.face - 0.5, 1e-3)), np.minimum(df.high, df.face + 0.5))
        if self.bounds:
            lower, upper = (sheet[name] for name in self.bounds)
            rows = np.isfinite(upper.face - lower.face) & (lower.face < upper.face)
            lower, upper = lower.on(self.link), upper.on(self.link)
            centre, se = (lower + upper).halved(), abs(upper - lower).halved() / multiplier(self.alpha, df)
        else:
            estimate, se = sheet[self.estimate], sheet[self.spread]
            rows = np.isfinite(estimate.face + se.face) & (se.face > 0)
            centre, se = estimate.on(self.link), abs(se).through(np.sqrt) if self.spread_role == "variance" else abs(se)
            se = se / slope_at(estimate, self.link) if self.se_scale == "response" else se
        return Fit(centre, se, df, self.link, rows & ~np.isnan(df.low))

    def changes_from(self, other: "Reading") -> list[str]:
        """The flags that turn the other reading into this one."""
        changes = [
            flags("--col", [f"estimate={self.estimate}"]) * (self.estimate != other.estimate),
            flags("--col", [f"{self.spread_role}={self.spread}"]) * (self.spread != other.spread),
            f"--input-alpha {self.alpha:.6g}" * (self.alpha != other.alpha),
            f"--link {self.link.name}" * (self.link != other.link),
            f"--se-scale {self.se_scale}" * (self.se_scale != other.se_scale and self.link != IDENTITY),
        ]
        if self.df != other.df:
            changes.append(flags("--col", [f"df={self.df}"]) if isinstance(self.df, str) else f"--df {self.df:g}")
        return [*filter(None, changes)]

    def __str__(self) -> str:
        if self.bounds:
            said = f"{' to '.join(map(quoted, self.bounds))} as {100 - 100 * self.alpha:.6g}% intervals"
        else:
            said = f"{quoted(self.estimate)} with the {self.spread_role} {quoted(self.spread)}"
        if self.link != IDENTITY:
            said += f", as {self.link.holds} (intervals on the {self.link.name} scale"
            said += (
                ")"
                if self.bounds
                else f"; the {self.spread_role} is on {'that' if self.se_scale == 'link' else 'their own'} scale)"
            )
        if self.df != math.inf:
            said += f", df {quoted(self.df) if isinstance(self.df, str) else format(self.df, 'g')}"
        return said


def slope_at(values: Range, link: Link) -> Range:
    slopes = np.maximum([link.slope(each) for each in (values.low, values.face, values.high)], 0)
    return Range(slopes.min(axis=0), slopes.max(axis=0))
