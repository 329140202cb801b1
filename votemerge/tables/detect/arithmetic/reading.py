"""One way to read a table, and the centres and standard errors that it gives."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import product

import numpy as np

from votemerge.messages.quoting import quoted
from votemerge.messages.suggestions import Suggestion, suggest
from votemerge.stats.arrays import Bools, Floats
from votemerge.stats.links import IDENTITY, LINKS, Link
from votemerge.tables.detect.arithmetic.distributions import ANY_DF, multiplier, tail_beyond
from votemerge.tables.roles_and_kinds import role_in_words
from votemerge.tables.rounded_numbers import PrintedRows, Range

BY_ROW = "(by row)"  # as the df: each row has its own, which no column holds but its p-value or bounds show
SPREAD_ROLES = ("se", "variance", "statistic")  # each gives the standard error of an estimate


@dataclass(frozen=True)
class Fit:
    """What a reading makes of some rows, on the scale of its link."""

    centre: Range
    se: Range
    z: Range  # the distance of the centre from 0, in standard errors
    df: Range
    link: Link
    rows: Bools  # those that have what the reading needs
    z_at_df: tuple[Range, Range] | None = None  # where z depends on the df: its values at the least and the greatest

    @cached_property
    def tail(self) -> Range:
        """The one-sided p-value."""
        tail = _tail(self.z, self.df)
        if self.z_at_df is None:
            return tail
        first, last = _tail(self.z_at_df[0], Range.of(self.df.low)), _tail(self.z_at_df[1], Range.of(self.df.high))
        return tail.narrowed(Range(np.minimum(first.low, last.low), np.maximum(first.high, last.high)), self.rows)

    def ends(self, alpha: Floats | float) -> Floats:
        """Return the lower and upper ends of the rows' intervals on the table's scale, as a (2, rows) array."""
        reach = multiplier(alpha, self.df).middle * self.se.middle
        return self.link.back(np.array([self.centre.middle - reach, self.centre.middle + reach]))


@dataclass(frozen=True)
class Reading:
    """A choice of columns, link and df.

    Intervals come from the columns `estimate` and `spread`, or else from `bounds` at the miscoverage `alpha`.
    """

    estimate: str = ""
    spread: str = ""
    spread_role: str = "se"  # or variance, or statistic
    bounds: tuple[str, str] | None = None
    alpha: float = 0.05
    link: Link = IDENTITY
    se_scale: str = "link"
    df: float | str = math.inf  # a number, a column, or BY_ROW
    normal_bounds: bool = False  # the bounds were made with z, whatever the df

    def fit(self, printed: PrintedRows, df: Range | None = None) -> Fit:
        """Return what this reading makes of the rows.

        `df` stands in for the reading's own. It may have an axis in front of the rows, to try many values at once.
        """
        if df is None and self.df == BY_ROW:
            df = ANY_DF
        elif df is None and isinstance(self.df, str):
            df = printed[self.df]  # a df of 100 was not rounded to hundreds
            df = Range(np.maximum(df.low, np.maximum(df.middle - 0.5, 1e-3)), np.minimum(df.high, df.middle + 0.5))
        elif df is None:
            df = Range.of(float(self.df))
        z_at_df = None
        if self.bounds:
            lower, upper = (printed[name] for name in self.bounds)
            rows = np.isfinite(upper.middle - lower.middle) & (lower.middle < upper.middle)
            lower, upper = lower.on(self.link), upper.on(self.link)
            centre, reach = (lower + upper).halved(), abs(upper - lower).halved()
            se = reach / multiplier(self.alpha, Range.of(math.inf) if self.normal_bounds else df)
            if not self.normal_bounds and (df.high > df.low + 1).any():
                least, greatest = (multiplier(self.alpha, Range.of(end)) for end in (df.low, df.high))
                z_at_df = abs(centre) / reach * least, abs(centre) / reach * greatest
        elif self.spread_role == "statistic":
            centre, z = printed[self.estimate].on(self.link), abs(printed[self.spread])
            return Fit(centre, abs(centre) / z, z, df, self.link, np.isfinite(centre.high + z.high) & ~np.isnan(df.low))
        else:
            estimate, se = printed[self.estimate], printed[self.spread]
            rows = np.isfinite(estimate.high + se.high) & (se.high > -se.low)
            centre, se = estimate.on(self.link), abs(se).through(np.sqrt) if self.spread_role == "variance" else abs(se)
            se = se / slope_at(estimate, self.link) if self.se_scale == "response" else se
        return Fit(centre, se, abs(centre) / se, df, self.link, rows & ~np.isnan(df.low), z_at_df)

    def on_every_scale(self) -> list["Reading"]:
        """Return the readings of the same columns with each link, and each scale that the standard error may have."""
        has_own_scale = not self.bounds and self.spread_role != "statistic"
        scales = [(IDENTITY, "link"), *product(LINKS[1:], ["link", "response"] if has_own_scale else ["link"])]
        return [replace(self, link=link, se_scale=scale) for link, scale in scales]

    def options_from(self, other: "Reading") -> dict[str, object]:
        """Return the options that turn the other reading into this one."""
        columns: dict[str, str] = {}
        if self.estimate != other.estimate:
            columns["estimate"] = self.estimate
        if self.spread != other.spread:
            columns[self.spread_role] = self.spread
        if self.df != other.df and isinstance(self.df, str):
            columns["df"] = self.df
        options: dict[str, object] = {"col": columns} if columns else {}
        if self.alpha != other.alpha:
            options["input_alpha"] = self.alpha
        if self.link != other.link:
            options["link"] = self.link.name
        if self.se_scale != other.se_scale and self.link != IDENTITY:
            options["se_scale"] = self.se_scale
        if self.df != other.df and not isinstance(self.df, str):
            options["df"] = self.df
        return options

    def suggestion(self, other: "Reading") -> Suggestion:
        """Return the suggestion that turns the other reading into this one, with the condition that makes it right."""
        conditions = []
        if self.estimate != other.estimate:
            conditions.append(f"{quoted(self.estimate)} is the estimate")
        if self.spread_role == "statistic":
            conditions.append(f"{quoted(self.spread)} is its z or t for the null value {self.link.null:g}")
        elif self.link != IDENTITY:
            whose = f"the {self.link.name} of the {self.link.holds}"
            whose = whose if self.se_scale == "link" else f"the {self.link.holds} themselves"
            conditions.append(f"{quoted(self.spread)} is the {self.spread_name} of {whose}")
        elif self.spread != other.spread or not conditions:
            conditions.append(f"{quoted(self.spread)} is the {self.spread_name}")
        return suggest(f"If {' and '.join(conditions)}", **self.options_from(other))

    @property
    def spread_name(self) -> str:
        """What the column `spread` holds, in words."""
        return role_in_words(self.spread_role)

    @property
    def df_in_words(self) -> str:
        """The df as a message gives it after the word "df"."""
        if self.df == BY_ROW:
            return "worked out for each row"
        return quoted(self.df) if isinstance(self.df, str) else f"{self.df:g}"

    @property
    def roles(self) -> list[tuple[str, str]]:
        """The role and the name of the two columns that give the intervals."""
        if self.bounds:
            return [("lower", self.bounds[0]), ("upper", self.bounds[1])]
        return [("estimate", self.estimate), (self.spread_role, self.spread)]

    def __str__(self) -> str:
        spread = self.spread_name
        if self.bounds:
            text = f"{' to '.join(map(quoted, self.bounds))} as {100 - 100 * self.alpha:.6g}% intervals"
        else:
            text = f"{quoted(self.estimate)} with the {spread} {quoted(self.spread)}"
        if self.link != IDENTITY:
            details = f"intervals on the {self.link.name} scale"
            if not self.bounds and self.spread_role != "statistic":
                details += f"; the {spread} is on {'that' if self.se_scale == 'link' else 'their own'} scale"
            text += f", as {self.link.holds} ({details})"
        if self.df != math.inf:
            text += f", df {self.df_in_words}"
        return text


def _tail(z: Range, df: Range) -> Range:
    return Range(tail_beyond(z.high, df.high), tail_beyond(z.low, df.low))


def slope_at(values: Range, link: Link) -> Range:
    """Return the factor that turns a standard error on the link's scale into that of these values."""
    slopes = np.maximum([link.slope(each) for each in (values.low, values.middle, values.high)], 0)
    return Range(slopes.min(axis=0), slopes.max(axis=0))
