"""Each row's own degrees of freedom, where no column holds them but a p-value or bounds show them."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from votemerge.stats.arrays import Floats
from votemerge.tables.detect.arithmetic.consistency import CheckedReading
from votemerge.tables.detect.arithmetic.reading import Reading
from votemerge.tables.detect.arithmetic.redundant_columns import Bounds, Formula, PValue, Statistic
from votemerge.tables.detect.arithmetic.rounding import Digits
from votemerge.tables.rounded_numbers import PrintedRows, Range

_AS_NORMAL = 1e7  # df above which t and normal intervals differ by less than a millionth


@dataclass(frozen=True)
class RowDf:
    """The columns that give each row a t statistic and its two-sided tail, as Welch's test prints them."""

    reading: Reading
    source: PValue | Bounds
    formula: Formula
    statistic: str | None  # if there is none, the estimate and its standard error give t
    digits: dict[str, Digits]

    @staticmethod
    def of(checked: CheckedReading, printed: PrintedRows) -> "RowDf | None":
        """Return the way to each row's df, if the columns that a reading reproduces with some df offer one."""
        reading, agreements = checked.reading, checked.agreements
        exact = [column for column in checked.agreeing if agreements[column].weight == 1]
        statistics = [c.names[0] for c in exact if isinstance(c, Statistic) and agreements[c].formula.name == "z"]
        statistic = reading.spread if reading.spread_role == "statistic" else next(iter(statistics), None)
        sources = [column for column in exact if isinstance(column, PValue | Bounds)]
        if not sources or (reading.bounds and statistic is None):  # bounds give no t until the df is known
            return None
        source = max(sources, key=lambda column: isinstance(column, Bounds))  # bounds show the df where p is near 1 too
        names = {*source.names, statistic, *(name for _, name in reading.roles)} - {None}
        digits = {name: Digits.as_printed(printed[name]) for name in map(str, names)}
        return RowDf(reading, source, agreements[source].formula, statistic, digits)

    @np.errstate(all="ignore")
    def values(self, fetch: Callable[[str], Floats]) -> Floats:
        """Return the least df that each row's digits allow, or NaN where the row lacks the numbers.

        `fetch` gives a column's numbers by its header. The least df is that of the largest t with the largest tail.
        """
        from scipy.special import stdtridf

        def ranges(name: str) -> Range:
            return self.digits[name].range_of(fetch(name)) if name in self.digits else Range.of(fetch(name))

        printed = PrintedRows(ranges)
        if isinstance(self.source, Bounds):
            lower, upper = (printed[name].on(self.formula.link) for name in self.source.names)
            t = ((upper - lower).halved() / self.reading.fit(printed).se).high
            two_sided = np.broadcast_to(self.source.alphas(printed), t.shape)
        else:
            t = abs(printed[self.statistic]).high if self.statistic else self.reading.fit(printed).z.high
            two_sided = abs(printed[self.source.names[0]]).high  # a negative one stands for "below this"
        df = np.where((two_sided < 1) & np.isfinite(t), stdtridf(two_sided / 2, -t), 1)
        df = np.where(df > _AS_NORMAL, np.inf, np.fmax(df, 1))
        return np.where(np.isnan(t + two_sided), np.nan, df)
