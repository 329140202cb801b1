"""What the witnesses say of a reading, and which reading they bear out best."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from votemerge.messages.quoting import listed, quoted
from votemerge.numeric.arrays import Bools, Floats
from votemerge.tables.readings.printed import Range, Sheet
from votemerge.tables.readings.reading import Fit, Reading
from votemerge.tables.readings.witnesses import PValue, Statistic, Witness

_AGREEING = 0.9  # of the rows
MOST_DF = 2000  # past this, t and normal quantiles differ by about a thousandth
_NORMAL = Range.of(MOST_DF, math.inf)


@dataclass(frozen=True)
class Verdict:
    worth: float  # 1 or ½ if the witness is reproduced; else 0
    fits: bool  # it may fit and be worth nothing, as p-values that are all <.0001 do
    rows: Bools  # those tested
    odd: Bools  # those that do not fit


@dataclass(frozen=True)
class Finding:
    reading: Reading
    verdicts: dict[Witness, Verdict]

    @property
    def score(self) -> float:
        return sum(verdict.worth for verdict in self.verdicts.values())

    @property
    def agreeing(self) -> list[Witness]:
        return [witness for witness, verdict in self.verdicts.items() if verdict.worth]

    @property
    def against(self) -> list[Witness]:
        return [witness for witness, verdict in self.verdicts.items() if not verdict.fits]

    @property
    def flawless(self) -> bool:
        return all(v.worth in (0, 1) and not v.odd.any() for v in self.verdicts.values())


def named(witnesses: Iterable[Witness]) -> str:
    return listed(quoted(name) for witness in witnesses for name in witness.columns)


@dataclass(frozen=True)
class Jury:
    sheet: Sheet
    witnesses: Sequence[Witness]

    def weigh(self, reading: Reading, df: Range | None = None) -> Finding:
        fit = self._fit(self.sheet, reading, df)
        return Finding(reading, {witness: self._verdict(witness, fit) for witness in self.witnesses})

    def doubters_of_df(self, finding: Finding) -> list[Witness]:
        """The witnesses that another df might reproduce better."""
        unmet = [w for w, v in finding.verdicts.items() if v.odd.any() or v.worth == 0.5]
        return [witness for witness in unmet if witness.may_follow_df(self.sheet, finding.reading.fit(self.sheet))]

    def with_other_df(self, finding: Finding, columns: Sequence[str]) -> Finding | None:
        """The same reading with a df that fits every row of more witnesses: a column's, or else the least number.

        It must fit the p-values. It may lose bounds, since t tests often stand beside normal ones.
        """
        if not (doubters := self.doubters_of_df(finding)):
            return None
        others: list[float | str] = [*columns, *[math.inf] * (finding.reading.df != math.inf)]
        for df in others:
            if better := self._if_better(finding, df, doubters):
                return better
        if isinstance(finding.reading.df, str) and not any(isinstance(witness, PValue) for witness in doubters):
            return None  # beside the table's own df, wider bounds were adjusted for multiplicity
        for heard in dict.fromkeys([tuple(doubters), *((witness,) for witness in doubters)]):
            for number in self._fitting_numbers(finding, heard)[:3].tolist():
                if better := self._if_better(finding, number, heard):
                    return better
        return None

    def is_nearly_normal(self, reading: Reading) -> bool:
        return reading.df == math.inf and self.weigh(reading, _NORMAL).flawless

    def heavier_tails(self, finding: Finding) -> list[Witness]:
        """The witnesses, if all that tell the df fit t intervals whose df differs from row to row."""
        telling = [w for w, v in finding.verdicts.items() if w.tells_df and (v.worth or not v.fits)]
        if finding.reading.df != math.inf or not telling or any(finding.verdicts[w].fits for w in telling):
            return []
        loose = self.weigh(finding.reading, Range.of(1, math.inf))
        fit = all(loose.verdicts[w].worth == 1 and not loose.verdicts[w].odd.any() for w in telling)
        return telling if fit and not loose.against else []

    def _if_better(self, old: Finding, df: float | str, heard: Sequence[Witness]) -> Finding | None:
        new = self.weigh(replace(old.reading, df=df))
        if any(isinstance(w, PValue) or (w in old.agreeing and len(w.columns) == 1) for w in new.against):
            return None
        for witness in heard:
            before, after = old.verdicts[witness], new.verdicts[witness]
            if not after.odd.any() and (before.odd.any() or after.worth > before.worth) and after.rows.any():
                return new
        return None

    def _fitting_numbers(self, finding: Finding, heard: Sequence[Witness]) -> Floats:
        """The whole numbers that fit, those that fit best first. A few of the rows that did not fit rule out most."""
        odd = np.logical_or.reduce([finding.verdicts[witness].odd for witness in heard])
        order = np.argsort(~odd, kind="stable")
        left, worth = np.arange(1.0, MOST_DF), np.zeros(0)
        for n_rows in (2, 12, len(order)):
            sheet = self.sheet.pick(order[:n_rows])
            fit = self._fit(sheet, finding.reading, Range.of(left[:, None]))
            worths = np.zeros((len(heard), len(left)))
            for own, witness in zip(worths, heard, strict=True):
                for value, fitting in witness.trials(sheet, fit):
                    np.maximum(own, value * (fitting | ~(fit.rows & witness.rows(sheet))).all(axis=-1), out=own)
            left, worth = left[worths.all(axis=0)], worths.sum(axis=0)[worths.all(axis=0)]
            if not len(left):
                break
        return left[np.argsort(-worth, kind="stable")]

    def _fit(self, sheet: Sheet, reading: Reading, df: Range | None) -> Fit:
        fit = reading.fit(sheet, df)
        for witness in self.witnesses:
            fit = witness.sharpened(sheet, fit) if isinstance(witness, Statistic) else fit
        return fit

    def _verdict(self, witness: Witness, fit: Fit) -> Verdict:
        rows = fit.rows & witness.rows(self.sheet)
        worth, odd = 0.0, rows
        for value, fitting in witness.trials(self.sheet, fit):
            if np.count_nonzero(rows & ~fitting) < np.count_nonzero(odd):
                worth, odd = value, rows & ~fitting
            if not odd.any():
                break
        fits = np.count_nonzero(odd) <= (1 - _AGREEING) * np.count_nonzero(rows)
        telling = rows & witness.telling(self.sheet)
        told = np.count_nonzero(telling & ~odd) > np.count_nonzero(odd)
        return Verdict(worth if fits and told else 0.0, bool(fits and (told or not odd.any())), rows, odd)
