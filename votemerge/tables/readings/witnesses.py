"""The columns that can bear a reading out, each with the ordinary ways in which programs compute it."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace

import numpy as np

from votemerge.numeric.arrays import Bools, Floats
from votemerge.numeric.links import IDENTITY, LINKS, Link
from votemerge.tables.columns.header_levels import pairs_of, stated_alpha
from votemerge.tables.readings.printed import Range, Sheet
from votemerge.tables.readings.reading import Fit, multiplier, slope_at, tail_beyond

# Of bounds whose level is not stated. The last three are those of ± 1, 2 and 3 standard errors.
OTHER_ALPHAS = (0.1, 0.01, 0.2, 0.025, 0.02, 0.005, 0.001, 0.5, 0.32, 0.11, 0.3173105, 0.0455003, 0.0026998)
_FLOOR = 1e-15  # programs floor p-values near 2e-16, or take them from 1
_MOST = 6  # witnesses of one sort

Trials = Iterator[tuple[float, Bools]]  # for each way: what its fitting is worth, and the rows that it fits


@dataclass(frozen=True)
class Witness(ABC):
    columns: tuple[str, ...]

    tells_df = False

    @abstractmethod
    def trials(self, sheet: Sheet, fit: Fit) -> Trials: ...

    @abstractmethod
    def excess(self, sheet: Sheet, fit: Fit) -> Floats:
        """Per row, at face value: the se that it implies, over the reading's. NaN where it implies none."""

    def rows(self, sheet: Sheet) -> Bools:
        return np.logical_and.reduce([np.isfinite(sheet[name].face) for name in self.columns])

    def may_follow_df(self, sheet: Sheet, fit: Fit) -> bool:
        """Whether another df could reproduce it. This takes no t distribution, and so no SciPy."""
        return self.tells_df

    def telling(self, sheet: Sheet) -> Bools:
        """The rows whose agreement means something."""
        return self.rows(sheet)

    def distances(self, sheet: Sheet, fit: Fit) -> Range | None:
        """For a test: how many standard errors lie between the estimate and the null."""
        return None


class Statistic(Witness):
    """z or t, or its square."""

    def trials(self, sheet: Sheet, fit: Fit) -> Trials:
        size = abs(sheet[self.columns[0]])
        yield 1, fit.z.meets(size)
        yield 1, fit.z.meets(size.through(np.sqrt))

    def excess(self, sheet: Sheet, fit: Fit) -> Floats:
        value = sheet[self.columns[0]].face
        size = abs(value) if (value < 0).any() else np.maximum(value, np.sqrt(value))  # it may be a χ²
        return np.where(self.telling(sheet), abs(fit.centre.face) / fit.se.face / size, np.nan)

    def telling(self, sheet: Sheet) -> Bools:
        return abs(sheet[self.columns[0]]).low > 0

    def distances(self, sheet: Sheet, fit: Fit) -> Range:
        return abs(sheet[self.columns[0]])

    def sharpened(self, sheet: Sheet, fit: Fit) -> Fit:
        """Where it agrees, a statistic may know the se to more digits than the table prints."""
        size, rows = abs(sheet[self.columns[0]]), self.rows(sheet) & fit.rows
        agrees = (fit.z.meets(size) | ~rows).all(axis=-1, keepdims=True) & rows
        return _Sharpened(
            fit.centre,
            fit.se.narrowed(abs(fit.centre) / size, agrees),
            fit.df,
            fit.link,
            fit.rows,
            fit.z.narrowed(size, agrees),
        )


@dataclass(frozen=True)
class _Sharpened(Fit):
    known_z: Range

    @property
    def z(self) -> Range:
        return self.known_z


class PValue(Witness):
    """Of two sides, or of one."""

    tells_df = True

    def trials(self, sheet: Sheet, fit: Fit) -> Trials:
        p = self._p(sheet)
        z = fit.z
        tail = Range(tail_beyond(z.high, fit.df.high), tail_beyond(z.low, fit.df.low))
        yield 1, (tail + tail).meets(p)
        rest, above = Range.of(1) - tail, fit.centre.face > 0
        yield 0.5, tail.meets(p)
        yield 0.5, np.where(above, tail.meets(p), rest.meets(p))
        yield 0.5, np.where(above, rest.meets(p), tail.meets(p))

    def excess(self, sheet: Sheet, fit: Fit) -> Floats:
        p = sheet[self.columns[0]].face
        implied = multiplier(p, fit.df).face
        return np.where(self.telling(sheet) & (p < 0.9), abs(fit.centre.face) / fit.se.face / implied, np.nan)

    def telling(self, sheet: Sheet) -> Bools:
        return self._p(sheet).low > 0

    def distances(self, sheet: Sheet, fit: Fit) -> Range:
        p = self._p(sheet)
        far = np.where(p.low > 0, multiplier(p.low, fit.df).high, np.inf)
        return Range(multiplier(np.minimum(p.high, 1), fit.df).low, far)

    def _p(self, sheet: Sheet) -> Range:
        p = sheet[self.columns[0]]
        return Range(p.low - _FLOOR, p.high + _FLOOR)


@dataclass(frozen=True)
class Bounds(Witness):
    """At the level stated, by the headers or a column; else at 95%, or failing that at another usual level."""

    alpha: float | str | None = None

    tells_df = True

    def alphas(self, sheet: Sheet) -> Floats | float:
        return miscoverages(sheet, self.alpha) if isinstance(self.alpha, str) else self.alpha or 0.05

    def trials(self, sheet: Sheet, fit: Fit) -> Trials:
        for link in _links_beside(fit):
            lower, upper = (sheet[name].on(link) for name in self.columns)
            if not (centred := fit.centre.meets((lower + upper).halved())).any():
                continue
            for worth, alpha in [(1.0, self.alphas(sheet)), *((0.5, a) for a in OTHER_ALPHAS if self.alpha is None)]:
                reach = multiplier(alpha, fit.df) * fit.se
                ends = lower.meets(fit.centre - reach) & upper.meets(fit.centre + reach)
                yield worth, centred & ends & reach.meets((upper - lower).halved())

    def excess(self, sheet: Sheet, fit: Fit) -> Floats:
        lower, upper = self.ends(sheet)
        ours = fit.ends(self.alphas(sheet))
        return (upper - lower) / (ours[1] - ours[0])

    def may_follow_df(self, sheet: Sheet, fit: Fit) -> bool:
        middles = (
            (sheet[self.columns[0]].on(link) + sheet[self.columns[1]].on(link)).halved() for link in _links_beside(fit)
        )
        return any((fit.centre.meets(middle) | ~(fit.rows & self.rows(sheet))).all() for middle in middles)

    def ends(self, sheet: Sheet) -> Floats:
        return np.array([sheet[name].face for name in self.columns])

    def misfit(self, sheet: Sheet, fit: Fit) -> Floats:
        """Per row: the larger gap between an end of ours and its own, as a share of its width."""
        own = self.ends(sheet)
        return abs(fit.ends(self.alphas(sheet)) - own).max(axis=0) / (own[1] - own[0])


def _links_beside(fit: Fit) -> tuple[Link, ...]:
    """Beside a coefficient may stand the bounds of its exponential, and beside a ratio those of its logarithm."""
    return LINKS if fit.link == IDENTITY else (fit.link, IDENTITY)


class Centre(Witness):
    """The estimate, where the intervals come from bounds."""

    def trials(self, sheet: Sheet, fit: Fit) -> Trials:
        yield 1, fit.centre.meets(sheet[self.columns[0]].on(fit.link))
        yield 1, fit.centre.meets(sheet[self.columns[0]])

    def excess(self, sheet: Sheet, fit: Fit) -> Floats:
        return np.full(fit.rows.shape, np.nan)


class Spread(Witness):
    """The standard error, on either scale, where the intervals come from bounds."""

    tells_df = True

    def trials(self, sheet: Sheet, fit: Fit) -> Trials:
        yield 1, fit.se.meets(sheet[self.columns[0]])
        yield 1, (fit.se * slope_at(fit.centre.through(fit.link.back), fit.link)).meets(sheet[self.columns[0]])

    def excess(self, sheet: Sheet, fit: Fit) -> Floats:
        ratio = sheet[self.columns[0]].face / fit.se.face
        return np.minimum(ratio, ratio / fit.link.slope(fit.link.back(fit.centre.face)))


def miscoverages(sheet: Sheet, column: str) -> Floats:
    """A column of levels, however it gives them."""
    level = sheet[column].face
    level = np.where(level > 1, level / 100, level)
    return np.minimum(level, 1 - level)


def tests_in(sheet: Sheet, hinted: Mapping[str, list[str]]) -> list[Witness]:
    """Whole numbers called t are more likely times, and a p that is no probability is no p-value."""
    sample = sheet.sample
    found: list[Witness] = [Statistic((n,)) for n in hinted.get("statistic", [])[:_MOST] if _is_statistic(sheet, n)]
    for name in hinted.get("p", [])[:_MOST]:
        if not sample.holds_words(name) and not ((sheet[name].face < 0) | (sheet[name].face > 1)).any():
            found.append(PValue((name,)))
    return found


def _is_statistic(sheet: Sheet, name: str) -> bool:
    return sheet.sample.holds_fractions(name) or (len(name) > 1 and not sheet.sample.holds_words(name))


def bounds_in(hinted: Mapping[str, list[str]]) -> list[Witness]:
    column = next((hinted[role][0] for role in ("alpha", "confidence") if role in hinted), None)
    found = [Bounds(pair, column) for pair in pairs_of(hinted.get("lower", []), hinted.get("upper", []))[:_MOST]]
    return [replace(each, alpha=float(a)) if (a := stated_alpha(*each.columns)) else each for each in found]
