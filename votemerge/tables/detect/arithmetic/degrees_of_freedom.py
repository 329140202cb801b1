"""The degrees of freedom that a table's p-values and bounds prove."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from votemerge.messages.quoting import quoted
from votemerge.messages.report import Report
from votemerge.messages.suggestions import Suggestion, suggest
from votemerge.stats.arrays import Bools, Floats
from votemerge.tables.detect.arithmetic.consistency import CheckedReading, ConsistencyCheck, typical
from votemerge.tables.detect.arithmetic.distributions import ANY_DF, MOST_DF, WIDER, least_whole_df, served_by
from votemerge.tables.detect.arithmetic.mismatches import Mismatch
from votemerge.tables.detect.arithmetic.reading import BY_ROW, Reading
from votemerge.tables.detect.arithmetic.redundant_columns import PValue, RedundantColumn, Statistic, named
from votemerge.tables.detect.arithmetic.row_df import RowDf
from votemerge.tables.detect.columns.roles import Candidates
from votemerge.tables.rounded_numbers import Range


def with_other_df(check: ConsistencyCheck, checked: CheckedReading, df_columns: Sequence[str]) -> CheckedReading | None:
    """Return the same reading with a df that reproduces every row of more columns: a column, or else the least number.

    That df must give the p-values, unless they may be adjusted. It need not give the bounds, since t tests often stand
    beside normal bounds.
    """
    if not (unmatched := _unmatched(check, checked)):
        return None
    ours = checked.reading
    others: list[float | str] = [*df_columns] if ours.df == math.inf else [*df_columns, math.inf]
    for df in others:
        if better := _if_better(check, checked, df, unmatched):
            return better
    if isinstance(ours.df, str) and not any(isinstance(column, PValue) for column in unmatched):
        return None  # beside the table's own df, wider bounds were adjusted for multiplicity
    for columns in dict.fromkeys([tuple(unmatched), *((column,) for column in unmatched)]):
        for least_weight in (1.0, 0.5):  # the likeliest formulas are few, so they are quick to search alone
            for number in _fitting_numbers(check, checked, columns, least_weight)[:3].tolist():
                if better := _if_better(check, checked, number, columns):
                    return better
    if ours.bounds and ours.df == math.inf and not ours.normal_bounds:
        tests = [column for column in unmatched if isinstance(column, PValue)]
        beside_normal = replace(checked, reading=replace(ours, normal_bounds=True))
        return with_other_df(check, beside_normal, df_columns) if tests == unmatched else None
    return None


def _unmatched(check: ConsistencyCheck, checked: CheckedReading) -> list[RedundantColumn]:
    """Return the redundant columns that another df might reproduce better."""
    columns = [column for column, each in checked.agreements.items() if each.misfits.any() or each.weight == 0.5]
    return [c for c in columns if c.may_match_other_df(check.printed, checked.reading.fit(check.printed))]


def _if_better(
    check: ConsistencyCheck, old: CheckedReading, df: float | str, columns: Sequence[RedundantColumn]
) -> CheckedReading | None:
    """Return the reading with this df, if that mends one of the columns and spoils nothing but bounds."""
    new = check.test(replace(old.reading, df=df))
    for column in new.disagreeing:
        if column in old.agreeing and len(column.names) == 1:
            return None
        if isinstance(column, PValue):
            may_be_adjusted = old.reading.df == math.inf and column in old.disagreeing
            smaller = new.agreements[column].rows & ~column.is_at_least_ours(check.printed, check.fit(new.reading))
            if not may_be_adjusted or smaller.any():
                return None
    for column in columns:
        before, after = old.agreements[column], new.agreements[column]
        if not after.misfits.any() and (before.misfits.any() or after.weight > before.weight) and after.rows.any():
            return new
    return None


def _fitting_numbers(
    check: ConsistencyCheck, checked: CheckedReading, columns: Sequence[RedundantColumn], least_weight: float
) -> Floats:
    """Return the whole df that reproduce all these columns by formulas of at least this weight.

    Those by likelier formulas come first, and among equals the least.
    """
    # A few of the rows that did not match rule out most numbers, so those rows are tried first.
    order = np.argsort(~np.logical_or.reduce([checked.agreements[c].misfits for c in columns]), kind="stable")
    left, weight = np.arange(1.0, MOST_DF), np.zeros(0)
    for n_rows in (2, 12, len(order)):
        printed = check.printed.pick(order[:n_rows])
        fit = replace(check, printed=printed).fit(checked.reading, Range.of(left[:, None]))
        weights = np.zeros((len(columns), len(left)))
        for own, column in zip(weights, columns, strict=True):
            untested = ~(fit.rows & column.rows(printed))
            for formula in (each for each in column.formulas(fit.link) if each.weight >= least_weight):
                np.maximum(own, formula.weight * (column.matches(formula, printed, fit) | untested).all(-1), out=own)
        left, weight = left[weights.all(axis=0)], weights.sum(axis=0)[weights.all(axis=0)]
        if not len(left):
            break
    return left[np.argsort(-weight, kind="stable")]


@dataclass(frozen=True)
class DfChoice:
    """Settles the df of a reading whose columns and link are already chosen."""

    check: ConsistencyCheck
    found: Candidates
    report: Report

    def settle(self, checked: CheckedReading) -> tuple[CheckedReading, bool]:
        """Return the reading with the df that the table proves, and whether the df accounts for what did not match.

        A df that the user gave is kept, with a warning if the table contradicts it.
        """
        ours = checked.reading
        if not _unmatched(self.check, checked):
            if self._is_all_ones(ours.df) and not self._is_given and not any(c.depends_on_df for c in checked.agreeing):
                self.report.warn(
                    f"{quoted(str(ours.df))} in {self.found.table.name} is used as the df, but it is 1 in every row, "
                    "which makes the intervals very wide. If it counts a term's parameters, pass --df with the "
                    "residual degrees of freedom.",
                    suggest("If the intervals are normal", df=math.inf),
                )
            return checked, False
        if other := with_other_df(self.check, checked, self.found.df_columns()):
            proving = [column for column in other.agreeing if column.depends_on_df]
            if self._is_given or not proving or not self._may_replace(ours, other.reading):
                self._warn_of_contradiction(ours, other)
                return checked, True
            self._note(other.reading.df, proving)
            return other, True
        if not isinstance(ours.df, str) and (near := self.check.test(ours, served_by(ours.df))).flawless:
            return near, True
        if ours.df != math.inf or self._is_given:
            return checked, False
        return self._from_statistic(checked) or self._differing_by_row(checked) or (checked, False)

    @property
    def _is_given(self) -> bool:
        return self.found.options.df is not None or "df" in self.found.chosen

    def _note(self, df: float | str, columns: Sequence[RedundantColumn]) -> None:
        if isinstance(df, str):
            self.found.reasons[df] = f"it reproduces {named(columns)}"
            self.report.note(f"{quoted(df)} is read as the df, since that reproduces {named(columns)}")
        elif df == math.inf:
            self.report.note(f"normal intervals are used, since they reproduce {named(columns)}")
        else:
            self.report.note(
                f"t intervals with {df:g} degrees of freedom are used, since they reproduce {named(columns)}"
            )

    def _inverse_df(self, reading: Reading) -> float:
        """Return 1/df in the median row. The larger it is, the wider the intervals are."""
        fit = reading.fit(self.check.printed)
        return typical(np.broadcast_to(1 / fit.df.middle, fit.rows.shape), fit.rows)

    def _may_replace(self, ours: Reading, proven: Reading) -> bool:
        """Return whether the proven df widens the intervals, or replaces a column that counts a term's parameters."""
        return self._is_all_ones(ours.df) or self._inverse_df(proven) >= self._inverse_df(ours)

    def _is_all_ones(self, df: float | str) -> bool:
        """Return whether the df is a column that never exceeds 1, like SAS's count of each term's parameters."""
        return isinstance(df, str) and np.fmax.reduce(self.check.printed[df].middle, initial=0).round(3) == 1

    def _warn_of_contradiction(self, ours: Reading, other: CheckedReading) -> None:
        name, proven = self.found.table.name, other.reading
        columns = named(c for c, each in other.agreements.items() if c.depends_on_df and each.fits and each.rows.any())
        used = ours.df_in_words
        if isinstance(ours.df, str) and not any(column.depends_on_df for column in other.agreeing):
            # Floored p-values can rule a df out, but they prove no other.
            self.report.warn(
                f"{used} in {name} is used as the df, but cannot give {columns}. "
                "If it counts a term's parameters, pass --df with the residual degrees of freedom."
            )
        elif not 0 <= self._inverse_df(ours) - self._inverse_df(proven) < WIDER:
            text = f"the df that is used, {used}, does not reproduce {columns} in {name}"
            suggestions: list[Suggestion] = []
            if isinstance(proven.df, str) and self.found.options.df is not None:
                text += f". The column {quoted(proven.df)} does: leave out --df to use it."
            elif not proven.normal_bounds:
                suggestions.append(suggest("If the table is right", **proven.options_from(ours)))
            self.report.warn(text, *suggestions)

    def _from_statistic(self, checked: CheckedReading) -> tuple[CheckedReading, bool] | None:
        """Take the df that turns a statistic into its p-value, where both test a null other than ours."""
        tests = [column for column in checked.disagreeing if isinstance(column, PValue)]
        statistics = [column for column in checked.disagreeing if isinstance(column, Statistic)]
        if not (tests and statistics):
            return None
        printed, unit = self.check.printed, Range.of(np.ones(len(checked.agreements[tests[0]].rows)))
        of_statistic = ConsistencyCheck(printed.with_column("", unit), tests[:1])
        as_normal = of_statistic.test(Reading(estimate=statistics[0].names[0], spread=""))
        proven = with_other_df(of_statistic, as_normal, self.found.df_columns())
        if proven is None or not proven.agreeing:
            return None
        self._note(proven.reading.df, tests[:1])
        return self.check.test(replace(checked.reading, df=proven.reading.df)), False

    def _differing_by_row(self, checked: CheckedReading) -> tuple[CheckedReading, bool] | None:
        """Deal with t intervals whose df differs between rows: use the least if it serves all, or else their own."""
        check, ours = self.check, checked.reading
        columns = [column for column in checked.disagreeing if column.depends_on_df]
        if not columns or any(isinstance(column, PValue) for column in checked.agreeing):
            return None
        loose = check.test(ours, ANY_DF)
        columns = [c for c in columns if loose.agreements[c].weight == 1 and not loose.agreements[c].misfits.any()]
        if not columns or any(column.depends_on_df for column in loose.disagreeing):
            return None
        rows = np.logical_or.reduce([checked.agreements[column].misfits for column in columns])

        def matches(df: Range) -> Bools:
            fit = check.fit(ours, df)
            own = [c.matches(loose.agreements[c].formula, check.printed, fit) | ~c.rows(check.printed) for c in columns]
            return np.logical_and.reduce(own)

        by_row = least_whole_df(matches, len(rows))
        is_whole = matches(Range.of(by_row))
        if len(columns) == 1 and isinstance(columns[0], PValue) and not is_whole[rows].all():
            df_is_confirmed = any(column.depends_on_df for column in checked.agreeing)
            if Mismatch.of_sample(check, checked, columns[0]).is_adjusted_rather_than_t(by_row, df_is_confirmed):
                return None
        least = float(max(1, np.where(is_whole, by_row, by_row - 1)[rows].min()))
        served = check.test(replace(ours, df=least), served_by(least))
        if not any(served.agreements[column].misfits.any() for column in columns):
            self.report.note(
                f"t intervals with {least:g} degrees of freedom are used: "
                f"that is the least of the slightly different df that reproduce {named(columns)}"
            )
            return served, True
        if is_whole[rows].all() and all(check.is_partly_reproduced(checked, column) for column in columns):
            return checked, True  # t tests among z tests, which the check of every target names
        if RowDf.of(own := check.test(replace(ours, df=BY_ROW)), check.printed):
            self.report.note(f"each row has t intervals, with the least df that reproduces its {named(columns)}")
            return own, True
        self.report.warn(
            f"{named(columns)} in {self.found.table.name} come from t distributions whose df differs from row to row, "
            "so the normal intervals that are used are too narrow. Add a column df.",
            suggest("If every row is to have the least of those df", df=least),
        )
        return checked, True
