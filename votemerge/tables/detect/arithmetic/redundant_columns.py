"""The columns that can confirm a reading, each with the ordinary ways in which programs compute it."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from typing import ClassVar, NamedTuple

import numpy as np

from votemerge.messages.quoting import listed, quoted
from votemerge.stats.arrays import Bools, Floats
from votemerge.stats.links import IDENTITY, LINKS, Link
from votemerge.tables.detect.arithmetic.distributions import multiplier
from votemerge.tables.detect.arithmetic.reading import Fit, slope_at
from votemerge.tables.detect.columns.header_levels import pairs_of, stated_alpha
from votemerge.tables.rounded_numbers import PrintedRows, Range
from votemerge.tables.sample import Sample

# Of bounds whose level is not stated. The last three are those of ± 1, 2 and 3 standard errors.
OTHER_ALPHAS = (0.1, 0.01, 0.2, 0.025, 0.02, 0.005, 0.001, 0.5, 0.32, 0.11, 0.3173105, 0.0455003, 0.0026998)
_FLOOR = 1e-15  # programs floor p-values near 2e-16, or subtract a probability from 1


class Formula(NamedTuple):
    """One way in which a program may have computed a redundant column."""

    name: str
    weight: float = 1.0  # what reproducing the column in this way adds to a reading's score
    link: Link = IDENTITY  # of bounds
    alpha: float | None = None  # of bounds, if it is not the level stated or 95%


@dataclass(frozen=True)
class RedundantColumn(ABC):
    """A column, or a pair of bounds, that follows from the estimate and its standard error.

    The methods take some rows and a reading's `Fit` of them, and return an entry per row.
    """

    names: tuple[str, ...]

    roles: ClassVar[tuple[str, ...]]
    meaning: ClassVar[str]
    depends_on_df = False

    @abstractmethod
    def formulas(self, link: Link) -> list[Formula]:
        """Return the ordinary ways to compute the column beside estimates with this link, the likeliest first."""

    @abstractmethod
    def matches(self, formula: Formula, printed: PrintedRows, fit: Fit) -> Bools:
        """Return the rows in which the formula gives the column's value, within the digits printed."""

    @abstractmethod
    def excess(self, printed: PrintedRows, fit: Fit) -> Floats:
        """Return the standard error that the column implies, over the reading's; NaN where it implies none."""

    def matches_any(self, printed: PrintedRows, fit: Fit) -> Bools:
        """Return the rows in which any of the ordinary formulas gives the column's value."""
        return np.logical_or.reduce([self.matches(formula, printed, fit) for formula in self.formulas(fit.link)])

    def rows(self, printed: PrintedRows) -> Bools:
        """Return the rows in which the column has a finite value."""
        return np.isfinite(sum(printed[name].high for name in self.names))

    def informative(self, printed: PrintedRows) -> Bools:
        """Return the rows whose agreement means something, as that of a p-value printed as 0 does not."""
        return self.rows(printed)

    def may_match_other_df(self, printed: PrintedRows, fit: Fit) -> bool:
        """Return whether another df could reproduce the column. This needs no t distribution, and so no SciPy."""
        return self.depends_on_df

    def distances(self, printed: PrintedRows, fit: Fit) -> list[Range]:
        """Return, for a test, each number of standard errors that it may put between the estimate and the null."""
        return []


class Statistic(RedundantColumn):
    """z or t, or its square."""

    roles, meaning = ("statistic",), "a statistic"

    def formulas(self, link: Link) -> list[Formula]:
        return [Formula("z"), Formula("chi-squared")]

    def matches(self, formula: Formula, printed: PrintedRows, fit: Fit) -> Bools:
        size = abs(printed[self.names[0]])
        return fit.z.meets(size if formula.name == "z" else size.through(np.sqrt))

    def excess(self, printed: PrintedRows, fit: Fit) -> Floats:
        value = printed[self.names[0]].middle
        size = abs(value) if (value < 0).any() else np.maximum(value, np.sqrt(value))  # it may be a χ²
        return np.where(self.informative(printed), abs(fit.centre.middle) / fit.se.middle / size, np.nan)

    def informative(self, printed: PrintedRows) -> Bools:
        return abs(printed[self.names[0]]).low > 0

    def distances(self, printed: PrintedRows, fit: Fit) -> list[Range]:
        size = abs(printed[self.names[0]])
        return [size, size.through(np.sqrt)]

    def sharpened(self, printed: PrintedRows, fit: Fit, where: Bools) -> Fit:
        """Return the fit with the digits that this statistic adds to its z and standard error, in the rows `where`."""
        size = abs(printed[self.names[0]])
        return replace(fit, se=fit.se.narrowed(abs(fit.centre) / size, where), z=fit.z.narrowed(size, where))


class StatisticOfBounds(Statistic):
    """A statistic beside bounds that give the standard error, which then depends on the df."""

    depends_on_df = True


class PValue(RedundantColumn):
    """A p-value of two sides, or of one."""

    roles, meaning = ("p",), "a p-value"
    depends_on_df = True

    def formulas(self, link: Link) -> list[Formula]:
        return [Formula("two-sided"), Formula("nearer tail", 0.5), Formula("greater", 0.5), Formula("less", 0.5)]

    def matches(self, formula: Formula, printed: PrintedRows, fit: Fit) -> Bools:
        p, tail = self._p(printed), fit.tail
        if formula.name == "two-sided":
            return (tail + tail).meets(p)
        if formula.name == "nearer tail":
            return tail.meets(p)
        is_nearer = (fit.centre.middle > 0) == (formula.name == "greater")
        return np.where(is_nearer, tail.meets(p), (Range.of(1) - tail).meets(p))

    def excess(self, printed: PrintedRows, fit: Fit) -> Floats:
        p = printed[self.names[0]].middle
        implied = multiplier(p, fit.df).middle
        return np.where(self.informative(printed) & (p < 0.9), abs(fit.centre.middle) / fit.se.middle / implied, np.nan)

    def informative(self, printed: PrintedRows) -> Bools:
        return self._p(printed).low > 0

    def distances(self, printed: PrintedRows, fit: Fit) -> list[Range]:
        p = self._p(printed)

        def distance(two_sided: Range) -> Range:
            far = np.where(two_sided.low > 0, multiplier(two_sided.low, fit.df).high, np.inf)
            return Range(multiplier(np.minimum(two_sided.high, 1), fit.df).low, far)

        nearer_tail = Range(np.minimum(p.low, 1 - p.high), np.minimum(p.high, 1 - p.low))
        return [distance(p), distance(nearer_tail + nearer_tail)]

    def is_at_least_ours(self, printed: PrintedRows, fit: Fit) -> Bools:
        """Return the rows whose p-value is no smaller than our two-sided one, as holds for any adjusted p-value."""
        return self._p(printed).high >= 2 * fit.tail.low

    def looks_adjusted(self, printed: PrintedRows, fit: Fit, exactly: bool = False) -> Bools:
        """Return the rows whose p-value is 1, or is ours times m/k for whole m and small k.

        Those are what the adjustments of Bonferroni, Holm, and Benjamini and Hochberg give. With `exactly`, a row
        counts only if its digits prove that.
        """
        p = self._p(printed)
        ratio = p / (fit.tail + fit.tail)
        whole = [np.ceil(k * ratio.low) <= k * ratio.high for k in (1, 2, 3, 4)]
        proven = np.logical_or.reduce(whole) & (ratio.slack < 0.01) & (ratio.high > 1)
        return proven if exactly else proven | (whole[0] & (ratio.high > 1)) | (p.high >= 1)

    def _p(self, printed: PrintedRows) -> Range:
        """Return the p-values. A negative one stands for "below this", and 0.001 or 0.0001 may be a floor too."""
        p = printed[self.names[0]]
        value = p.middle
        is_floor = (value < 0) | (abs(value - 1e-3) < 1e-9) | (abs(value - 1e-4) < 1e-10)
        return Range(np.where(is_floor, 0, p.low - _FLOOR), np.maximum(p.high, -p.low) + _FLOOR)


@dataclass(frozen=True)
class Bounds(RedundantColumn):
    """Bounds at the level that the headers or a column state; else at 95%, or failing that at another usual level."""

    alpha: float | str | None = None

    roles, meaning = ("lower", "upper"), "a bound"
    depends_on_df = True

    def formulas(self, link: Link) -> list[Formula]:
        levels = [(1.0, None), *((0.5, alpha) for alpha in OTHER_ALPHAS if self.alpha is None)]
        return [Formula("bounds", weight, own, alpha) for own in _links_beside(link) for weight, alpha in levels]

    def matches(self, formula: Formula, printed: PrintedRows, fit: Fit) -> Bools:
        lower, upper = (printed[name].on(formula.link) for name in self.names)
        if not (centred := fit.centre.meets((lower + upper).halved())).any():
            return centred
        reach = multiplier(formula.alpha or self.alphas(printed), fit.df) * fit.se
        ends = lower.meets(fit.centre - reach) & upper.meets(fit.centre + reach)
        return centred & ends & reach.meets((upper - lower).halved())

    def excess(self, printed: PrintedRows, fit: Fit) -> Floats:
        lower, upper = self.ends(printed)
        ours = fit.ends(self.alphas(printed))
        return (upper - lower) / (ours[1] - ours[0])

    def rows(self, printed: PrintedRows) -> Bools:
        """Return the rows with two finite bounds. One that is exactly 0 or ±1 may have been cut off there."""
        lower, upper = (printed[name].low + printed[name].high for name in self.names)  # twice the value
        return np.isfinite(lower + upper) & (lower != 0) & (abs(lower + 2) > 1e-12) & (abs(upper - 2) > 1e-12)

    def may_match_other_df(self, printed: PrintedRows, fit: Fit) -> bool:
        untested = ~(fit.rows & self.rows(printed))
        middles = (
            (printed[self.names[0]].on(link) + printed[self.names[1]].on(link)).halved()
            for link in _links_beside(fit.link)
        )
        return any((fit.centre.meets(middle) | untested).all() for middle in middles)

    def alphas(self, printed: PrintedRows) -> Floats | float:
        """Return the miscoverage that is stated, for each row or for all; 0.05 if none is."""
        return miscoverages(printed, self.alpha) if isinstance(self.alpha, str) else self.alpha or 0.05

    def ends(self, printed: PrintedRows) -> Floats:
        """Return the lower and upper bounds as printed, as a (2, rows) array."""
        return np.array([printed[name].middle for name in self.names])

    def gap(self, printed: PrintedRows, fit: Fit) -> Floats:
        """Return the larger gap between an end of ours and the table's, as a share of the table's width."""
        own = self.ends(printed)
        return abs(fit.ends(self.alphas(printed)) - own).max(axis=0) / (own[1] - own[0])


def _links_beside(link: Link) -> tuple[Link, ...]:
    """Return the scales that bounds may have: a coefficient may stand beside those of its exponential, and back."""
    return LINKS if link == IDENTITY else (link, IDENTITY)


class Centre(RedundantColumn):
    """The estimate, where the intervals come from bounds."""

    def formulas(self, link: Link) -> list[Formula]:
        return [Formula("centre", link=link), Formula("centre on the link's scale")]

    def matches(self, formula: Formula, printed: PrintedRows, fit: Fit) -> Bools:
        return fit.centre.meets(printed[self.names[0]].on(formula.link))

    def excess(self, printed: PrintedRows, fit: Fit) -> Floats:
        return np.full(fit.rows.shape, np.nan)


class Spread(RedundantColumn):
    """The standard error, on either scale, where the intervals come from bounds."""

    depends_on_df = True

    def formulas(self, link: Link) -> list[Formula]:
        return [Formula("link"), Formula("response")]

    def matches(self, formula: Formula, printed: PrintedRows, fit: Fit) -> Bools:
        se = fit.se if formula.name == "link" else fit.se * slope_at(fit.centre.through(fit.link.back), fit.link)
        return se.meets(printed[self.names[0]])

    def excess(self, printed: PrintedRows, fit: Fit) -> Floats:
        ratio = printed[self.names[0]].middle / fit.se.middle
        return np.minimum(ratio, ratio / fit.link.slope(fit.link.back(fit.centre.middle)))


def named(columns: Iterable[RedundantColumn]) -> str:
    """Return the quoted headers of some redundant columns, for a message."""
    return listed(quoted(name) for column in columns for name in column.names)


def miscoverages(printed: PrintedRows, name: str) -> Floats:
    """Return a column of levels as miscoverages, whether it holds those, confidences or percentages."""
    level = printed[name].middle
    level = np.where(level > 1, level / 100, level)
    return np.minimum(level, 1 - level)


def tests_in(
    sample: Sample, printed: PrintedRows, hinted: Mapping[str, list[str]], statistic: type[Statistic] = Statistic
) -> list[RedundantColumn]:
    """Return the statistics and p-values among the columns whose names suggest those roles.

    Whole numbers called t are more likely times, and a p that is no probability is no p-value.
    """
    found: list[RedundantColumn] = [
        statistic((name,))
        for name in hinted.get("statistic", [])
        if sample.holds_fractions(name) or (len(name) > 1 and not sample.holds_words(name))
    ]
    for name in hinted.get("p", []):
        values = printed[name].where_finite().middle
        if not sample.holds_words(name) and not ((values < 0) | (values > 1)).any():
            found.append(PValue((name,)))
    return found


def bounds_in(hinted: Mapping[str, list[str]]) -> list[Bounds]:
    """Return the pairs of bounds among the columns whose names suggest those roles, with any level that is stated."""
    column = next((hinted[role][0] for role in ("alpha", "confidence") if role in hinted), None)
    found = [Bounds(pair, column) for pair in pairs_of(hinted.get("lower", []), hinted.get("upper", []))]
    return [replace(each, alpha=float(alpha)) if (alpha := stated_alpha(*each.names)) else each for each in found]
