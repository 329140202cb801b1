"""Choosing the reading of a table of estimates: which columns, on which scale, with which df."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import product
from typing import NamedTuple

import numpy as np

from votemerge.errors import DataError, UsageError
from votemerge.messages.quoting import listed, quoted
from votemerge.messages.report import Report
from votemerge.messages.suggestions import suggest
from votemerge.options.definitions import Options
from votemerge.stats.links import IDENTITY, LOG, link_named
from votemerge.tables.detect.arithmetic.consistency import CheckedReading, ConsistencyCheck, typical
from votemerge.tables.detect.arithmetic.degrees_of_freedom import DfChoice, with_other_df
from votemerge.tables.detect.arithmetic.mismatches import warn_of_unexplained
from votemerge.tables.detect.arithmetic.reading import SPREAD_ROLES, Reading
from votemerge.tables.detect.arithmetic.redundant_columns import Bounds, bounds_in, named, tests_in
from votemerge.tables.detect.arithmetic.rounding import COARSE, report_rounding
from votemerge.tables.detect.columns.names import is_ratio
from votemerge.tables.detect.columns.roles import Candidates
from votemerge.tables.rounded_numbers import PrintedRows

_LARGE = 1 << 20  # bytes
_ALIKE = 0.03  # of the width: readings whose ends differ by less are one reading

Results = Mapping[Reading, CheckedReading]


class _Rank(NamedTuple):
    """How good a reading is: the lower, the better. The earlier a field, the more it counts."""

    minus_score: float
    needs_other_df: bool
    n_changes: int  # from the nearest reading that the names give


@np.errstate(all="ignore")
def read_estimates(found: Candidates, roles: dict[str, str], report: Report) -> tuple[ConsistencyCheck, CheckedReading]:
    """Return the check of the table's sample, and the reading that it supports best among those the options allow."""
    table = found.table
    printed = PrintedRows.of_sample(table.sample)
    spread_role = next(role for role in SPREAD_ROLES if role in roles)
    tests = [each for each in tests_in(table.sample, printed, found.hinted) if each.roles != (spread_role,)]
    check = ConsistencyCheck(printed, [*tests, *bounds_in(found.hinted)])
    if not check.columns and table.inputs[0].source.size > _LARGE:  # one file shows the rounding, which is all there is
        check = ConsistencyCheck(PrintedRows.of_sample(table.sample_of_first), [])
    search = _Search(check, found, spread_role, found.options)
    if (finer := search.with_dropped_zeros()) and finer.plain_reading_fits():
        search = finer
    return search.check, search.settle(report)


@dataclass(frozen=True)
class _Search:
    check: ConsistencyCheck
    found: Candidates
    spread_role: str
    options: Options

    @property
    def name(self) -> str:
        return self.found.table.name

    def settle(self, report: Report) -> CheckedReading:
        """Choose the reading, say why, and warn of whatever is left in doubt."""
        defaults = self.defaults()
        results = self._results(defaults)
        reading = self._chosen({r: result for r, result in results.items() if self._obeys_options(r)}, defaults)
        ours, best = results[reading], results[self._best(results, defaults)[0]]
        if self.options.se_scale and reading.link == IDENTITY:
            raise UsageError("--se-scale has no effect without --link log or --link logit")
        if reading.spread_role == "statistic":
            self.options.refuse(["se_scale"], f"has no effect: {self.name} has no column of standard errors")
        if best.score > ours.score:
            report.warn(
                f"the options given read {reading}, which does not reproduce "
                f"{named(ours.disagreeing or best.agreeing)} in {self.name}. Reading {best.reading} does.",
                suggest("If the table is right", **best.reading.options_from(reading)),
            )
            return self.check.test(reading)
        if reading.spread_role == "statistic":
            of = "" if reading.link == IDENTITY else f"the {reading.link.name} of "
            report.note(
                f"the standard error is taken to be {of}{quoted(reading.estimate)} over {quoted(reading.spread)}"
            )
        elif reading not in defaults and (loss := self._loss(reading, defaults)):
            report.warn(
                f"reading {reading}, since that reproduces {named(ours.agreeing)} in {self.name}. But {loss}.",
                suggest("If this reading is right", **reading.options_from(defaults[0])),
                suggest(
                    "If the names are", col=dict(defaults[0].roles), ignore=[n for c in ours.agreeing for n in c.names]
                ),
            )
        elif reading not in defaults or len(defaults) > 1 or (self.found.reading_is_proven and ours.agreeing):
            report.note(f"reading {reading}, since that reproduces {named(ours.agreeing)}")
            for name in (reading.estimate, reading.spread):
                self.found.reasons[name] = f"it reproduces {named(ours.agreeing)}"
        else:
            self.found.note_choices(report, "estimate", self.spread_role)
        checked, explained = DfChoice(self.check, self.found, report).settle(self.check.test(reading))
        if not (explained or self._warn_of_alternative(checked, results, report)):
            warn_of_unexplained(self.check, checked, self.name, report)
        if reading.spread_role != "statistic":
            report_rounding(self.check.printed, checked, self.name, report)
        return checked

    def _loss(self, reading: Reading, defaults: Sequence[Reading]) -> str:
        """Return how a reading's regions may hold less than those of the columns that the names give, or else ""."""
        printed, by_names = self.check.printed, defaults[0]
        if not any(printed.are_same(reading.estimate, each.estimate) for each in defaults):
            is_named = by_names.estimate in self.found.firm.get("estimate", ())
            return f"its regions are not those of {quoted(by_names.estimate)}" if is_named else ""
        if reading.spread in (each.spread for each in defaults):
            return ""
        ours = reading.fit(printed)
        theirs = replace(reading, spread=by_names.spread, spread_role=by_names.spread_role).fit(printed)
        is_narrower = typical(ours.se.high / theirs.se.low, ours.rows & theirs.rows) < 1 - _ALIKE
        return f"its regions are narrower than those that {quoted(by_names.spread)} gives" if is_narrower else ""

    def defaults(self) -> list[Reading]:
        """Return the readings that the names and the options alone leave open."""
        options, found = self.options, self.found
        df = options.df or found.df_column() or math.inf
        readings = []
        for estimate, spread in product(found.likeliest("estimate"), found.likeliest(self.spread_role)):
            plain = Reading(estimate, spread, self.spread_role, link=link_named(options.link), df=df)
            if (
                is_ratio(estimate)
                and not options.link
                and "estimate" not in found.chosen
                and self.spread_role != "statistic"
            ):
                scales = [options.se_scale] if options.se_scale else ["link", "response"]
                readings += [replace(plain, link=LOG, se_scale=scale) for scale in scales]
            else:
                readings.append(replace(plain, se_scale=options.se_scale or "link") if options.link else plain)
        return readings

    def with_dropped_zeros(self) -> "_Search | None":
        """Return the search with finer digits where zeros seem dropped: 1 beside five-decimal bounds is 1.00000."""
        printed, plain = self.check.printed, self.defaults()[0]
        bounds = next((column for column in self.check.columns if isinstance(column, Bounds)), None)
        if bounds is None or not (printed[plain.spread].slack > COARSE * printed[plain.spread].middle).all():
            return None
        slack = np.maximum(*(printed[name].slack for name in bounds.names))
        if not (slack < printed[plain.spread].slack / 20).any():
            return None
        finer = printed.with_slack(plain.estimate, slack).with_slack(plain.spread, slack)
        return replace(self, check=replace(self.check, printed=finer))

    def plain_reading_fits(self) -> bool:
        """Return whether the reading that the names suggest reproduces the table, with its own df or another."""
        checked = self.check.test(self.defaults()[0])
        return not checked.disagreeing or with_other_df(self.check, checked, self.found.df_columns()) is not None

    def _alternatives(self, defaults: Sequence[Reading], unnamed: bool) -> Iterator[Reading]:
        """Yield the readings that put one other column in place of a default's: one named for that role, or `unnamed`.

        Two other columns would be another quantity.
        """
        found, df = self.found, defaults[0].df
        estimates = found.every("estimate")
        spreads = [(name, role) for role in ("se", "variance") for name in found.every(role)]
        if unnamed:
            estimates = [name for name in found.other_fractions() if self._is_precise(name)]
            spreads = [(name, "se") for name in estimates]
        own = [(each.estimate, (each.spread, each.spread_role)) for each in defaults]
        pairs = [(estimate, other) for estimate, _ in own for other in spreads]
        pairs += [(other, spread) for _, spread in own for other in estimates if spread[1] != "statistic"]
        for estimate, (spread, role) in dict.fromkeys(pairs):
            values = self.check.printed[estimate].middle
            for reading in Reading(estimate, spread, role, df=df).on_every_scale():
                if not ((values < reading.link.least) | (values > reading.link.most)).any():
                    yield reading

    def _is_precise(self, name: str) -> bool:
        column = self.check.printed[name]
        return typical(column.slack / abs(column.middle), np.isfinite(column.middle)) <= COARSE

    def _obeys_options(self, reading: Reading) -> bool:
        chosen, options = self.found.chosen, self.options
        spreads: dict[str, str] = {role: chosen[role] for role in ("se", "variance") if role in chosen}
        return (
            chosen.get("estimate", reading.estimate) == reading.estimate
            and (not spreads or spreads.get(reading.spread_role) == reading.spread)
            and options.link in (None, reading.link.name)
            and (options.se_scale in (None, reading.se_scale) or reading.link == IDENTITY)
        )

    def _results(self, defaults: Sequence[Reading]) -> Results:
        """Return each reading's best result, under its own df or another. The search widens while nothing fits well."""
        check = self.check
        results = {reading: check.test(reading) for reading in defaults}
        if not check.columns or (len(results) == 1 and results[defaults[0]].flawless):
            return results
        for unnamed in (False, True):
            if unnamed and len(defaults) == 1 and self._fits_with_other_df(results[defaults[0]]):
                break
            others = [reading for reading in self._alternatives(defaults, unnamed) if reading not in results]
            results |= {reading: check.test(reading) for reading in others}
            if any(result.score and not result.disagreeing for result in results.values()):
                return results
        top = max(result.score for result in results.values())
        for reading, result in list(results.items()):
            if result.score == top and (top or self._is_near(result) or reading in defaults):
                other = with_other_df(check, result, self.found.df_columns())
                results[reading] = other if other and other.score > result.score else result
                if defaults == [reading] and other and other.flawless:
                    break  # no other columns can do better than those that the names give
        return results

    def _fits_with_other_df(self, checked: CheckedReading) -> bool:
        """Return whether a statistic confirms the standard errors, and another df reproduces all the rest."""
        other = with_other_df(self.check, checked, self.found.df_columns()) if checked.score else None
        return other is not None and other.flawless

    def _is_near(self, checked: CheckedReading) -> bool:
        """Return whether another df could close the gap: t intervals are wider, but seldom more than three times."""
        printed = self.check.printed
        fit = checked.reading.fit(printed)
        return all(0.5 < typical(column.excess(printed, fit), fit.rows) < 3.5 for column in checked.disagreeing)

    def _best(self, results: Results, defaults: Sequence[Reading]) -> list[Reading]:
        """Return the readings that reproduce the most, and of those the ones nearest to what the names say."""

        def rank(reading: Reading) -> _Rank:
            result = results[reading]
            if reading in defaults:
                return _Rank(-result.score, needs_other_df=False, n_changes=0)
            changes = min(
                (reading.estimate != d.estimate) + (reading.spread != d.spread) + (reading.link != d.link)
                for d in defaults
            )
            return _Rank(-result.score, needs_other_df=result.reading.df != reading.df, n_changes=max(changes, 1))

        top = min(map(rank, results))
        return [reading for reading in results if rank(reading) == top]

    def _chosen(self, results: Results, defaults: Sequence[Reading]) -> Reading:
        """Return the best reading, or the widest of several that hardly differ. Ask if they do differ."""
        best = self._best(results, defaults)
        if len(best) == 1:
            return best[0]
        if results[best[0]].score:
            ends = np.array([reading.fit(self.check.printed).ends(0.05) for reading in best])
            widths = ends[:, 1] - ends[:, 0]
            if not (abs(ends - ends[0]) > _ALIKE * widths[0]).any():
                return best[int(np.nansum(widths, axis=1).argmax())]
        raise self._open_choice(best)

    def _open_choice(self, readings: Sequence[Reading]) -> DataError:
        first, spread = readings[0], readings[0].spread_name
        estimates, spreads = dict.fromkeys(r.estimate for r in readings), dict.fromkeys(r.spread for r in readings)
        common = replace(first, link=IDENTITY, se_scale="")
        problem = f"the {spread} {quoted(first.spread)} of {quoted(first.estimate)} could be on more than one scale"
        if len(spreads) > 1:
            common = replace(common, spread="")
            problem = f"{listed(map(quoted, spreads))} could each be the {spread}"
        if len(estimates) > 1:
            common = replace(common, estimate="")
            problem = f"{listed(map(quoted, estimates))} could each be the estimate"
        return DataError(
            f"{self.name}: {problem}, and no other column settles it.",
            *(reading.suggestion(common) for reading in readings[:6]),
        )

    def _warn_of_alternative(self, checked: CheckedReading, results: Results, report: Report) -> bool:
        """Warn if a column that we do not reproduce follows from a wider reading, or nearly so, as profile bounds do.

        Return whether there was such a warning.
        """
        printed, ours = self.check.printed, checked.reading.fit(self.check.printed)
        others = [r for r in results if replace(r, df=checked.reading.df) != checked.reading]
        for column in checked.disagreeing:
            if self.check.is_partly_reproduced(checked, column):
                continue  # the check of every target names those that differ
            rows, gaps = checked.agreements[column].rows, {}
            if typical(column.excess(printed, ours), rows) > 1.05 and not self.found.chosen.keys() & {"se", "variance"}:
                gaps = {r: 0.0 for r in others if results[r].agreements[column].weight == 1}
            if isinstance(column, Bounds) and not checked.score and not gaps:
                own = typical(column.gap(printed, ours), rows)
                gaps = {r: typical(column.gap(printed, r.fit(printed)), rows) for r in others}
                gaps = {r: gap for r, gap in gaps.items() if own > 0.08 and gap < min(0.05, own / 3)}
            if gaps:
                other = min(gaps, key=gaps.__getitem__)
                follow = "nearly follow" if gaps[other] else "follow"
                report.warn(
                    f"the values of {named([column])} in {self.name} {follow} from reading {other}, and not from "
                    f"{checked.reading}, which is used.",
                    suggest("If they are right", **replace(other, df=checked.reading.df).options_from(checked.reading)),
                )
                return True
        return False
