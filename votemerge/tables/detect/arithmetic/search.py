"""Finding columns by arithmetic, where their names do not give their roles.

Each choice of columns is a reading, which is tested against every other column as if that were a statistic, a p-value
or a bound. A reading is proven if it reproduces columns in a way that chance does not explain, and that has no other
meaning. A quotient alone has other meanings: estimate / se = z is also estimate / z = se, or a difference over its
baseline. So it proves nothing unless the standard error or the statistic is known by its name.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property, wraps
from itertools import compress, product
from typing import Concatenate, ParamSpec

import numpy as np

from votemerge.stats.arrays import Bools, Floats, Ints
from votemerge.stats.links import LINKS, LOG, Link, link_named
from votemerge.tables.detect.arithmetic.consistency import ConsistencyCheck, typical
from votemerge.tables.detect.arithmetic.distributions import ANY_DF, least_whole_df, served_by
from votemerge.tables.detect.arithmetic.reading import Fit, Reading
from votemerge.tables.detect.arithmetic.redundant_columns import (
    Bounds,
    Formula,
    PValue,
    RedundantColumn,
    Statistic,
    bounds_in,
)
from votemerge.tables.detect.arithmetic.screening import may_reproduce, stacked
from votemerge.tables.detect.columns.names import hinted_role, is_ratio, is_result
from votemerge.tables.detect.columns.roles import Candidates
from votemerge.tables.roles_and_kinds import LEVEL_ROLES
from votemerge.tables.rounded_numbers import PrintedRows, Range, opposite_signs

PROOF = 1e-6  # a reading is used if it would reproduce the table by chance less often than this
HINT = 1e-2  # and it is suggested if less often than this
_ROWS, _FEW_ROWS = 48, 16
_MOST_TRIPLES = 64**3  # of an estimate, a standard error and a column that they may reproduce
_MOST_READINGS = 2500  # that pass the screening
_MOST_TESTS = 200  # of a reading against a column, after the quick checks; ordinary tables need a few dozen
_USUAL_ALPHAS = (0.05, 0.1, 0.01)
# A standard error is compared with others from half to twice its size. These are their bins, on the log scale.
_EDGES = np.concatenate([-np.geomspace(math.log(2), 1e-4, 20), np.geomspace(1e-4, math.log(2), 20)])
_LEAST_WIDTH = 3.2  # in standard errors: that of 90% bounds
_DF_MAY_WIDEN = 1.35  # the factor by which a row's own df may put its bounds further apart than most, or nearer
_CHECKS = ("statistic", "p", "lower", "upper")
_NO_RESULTS = ("target", "split", "dim", "weight", "df", *LEVEL_ROLES)

P = ParamSpec("P")


@dataclass(frozen=True)
class Finding:
    """A reading, and for each column that it reproduces, how often that would happen by chance."""

    reading: Reading
    chances: dict[RedundantColumn, float]
    is_proven: bool


def best_of(findings: Sequence[Finding]) -> list[Finding]:
    """Return the findings that reproduce the most columns. A standard error is preferred to its own square."""
    most = max((len(each.chances) for each in findings), default=0)
    best = [each for each in findings if len(each.chances) == most]
    return [each for each in best if each.reading.spread_role == "se"] or best


class _TooManyReadings(Exception):
    """The table is so small or so coarse that a great many readings nearly fit it."""


Search = Callable[Concatenate["ColumnSearch", P], list[Finding]]


def _or_nothing(search: Search[P]) -> Search[P]:
    """Make a search find nothing if it cannot be finished, since the readings that it did not reach may fit too."""

    @wraps(search)
    def limited(self: "ColumnSearch", /, *args: P.args, **kwargs: P.kwargs) -> list[Finding]:
        with suppress(_TooManyReadings), np.errstate(all="ignore"):
            return search(self, *args, **kwargs)
        self._found.is_cut_short = True
        return []

    return limited


class ColumnSearch:
    """The readings that a table's columns of fractions allow, whatever they are called."""

    def __init__(self, found: Candidates) -> None:
        self._found = found
        sample = found.table.sample
        printed = PrintedRows.of_sample(sample)
        n_rows = len(printed[found.table.columns[0]].low)
        printed = printed.pick(np.unique(np.random.default_rng(0).permutation(n_rows)[:_ROWS]))
        taken = {name for role in _NO_RESULTS for name in found.firm.get(role, ())}
        self._printed = PrintedRows(lambda name: printed[name] if name in taken else printed[name].where_finite())
        free = [name for name in (*found.chosen.values(), *found.unclaimed()) if name not in taken]
        self._numbers = [name for name in free if np.isfinite(self._printed[name].high).sum() > 2]
        self._fractions = [name for name in self._numbers if self._holds_fractions(name)]
        self._n_tests = 0
        self._middles: dict[tuple[str, Link], list[Bounds]] = {}

    @_or_nothing
    def with_spread(self, only_named: bool = False, any_columns: bool = False) -> list[Finding]:
        """Return the estimates and standard errors, or variances, that reproduce other columns.

        Where a column is plainly named for one of those roles, no other is tried in it. With `any_columns`, all are
        tried that are not named for another role.
        """
        findings = []
        spread_is_named = not any_columns and any(self._is_firm(role) for role in ("se", "variance"))
        estimates = self._for("estimate", only_named or (self._is_firm("estimate") and not any_columns))
        if any_columns:
            estimates = self._without(estimates, *_CHECKS, "se", "variance")
        for role in ("se", "variance"):
            spreads = [name for name in self._for(role, only_named or spread_is_named) if self._is_positive(name)]
            if any_columns:
                spreads = self._without(spreads, *_CHECKS, "estimate", "variance" if role == "se" else "se")
            readings = self._screened(estimates, spreads, role)
            findings += [self._judged(*chances) for chances in map(self._reproduced, readings) if chances]
        return [each for each in findings if each.is_proven or self._is_worth_a_suggestion(each)]

    def _screened(self, estimates: Sequence[str], spreads: Sequence[str], role: str) -> list[Reading]:
        """Return the readings of these columns that may reproduce another, to judge by a few of the rows."""
        if not self._fractions:
            return []
        if len(estimates) * len(spreads) * len(self._fractions) > _MOST_TRIPLES:
            self._found.is_cut_short, most = True, math.isqrt(_MOST_TRIPLES // len(self._fractions))
            estimates, spreads = estimates[:most], spreads[:most]
        links = {estimate: self._links(estimate) for estimate in estimates}
        readings = []
        for scale in Reading(spread_role=role).on_every_scale():
            fitting = [name for name in estimates if scale.link in links[name]]
            passes = may_reproduce(scale, fitting, spreads, self._fractions, self._printed)
            for estimate, row in zip(fitting, passes, strict=True):
                is_centred = bool(self._centred_on(estimate, scale.link))
                own = compress(spreads, row | is_centred)
                readings += [replace(scale, estimate=estimate, spread=name) for name in own if name != estimate]
        if len(readings) > _MOST_READINGS:
            raise _TooManyReadings
        return readings

    @_or_nothing
    def with_statistic(self) -> list[Finding]:
        """Return the estimates and the statistics that give their standard errors.

        Any column divided by the statistic reproduces its p-value. So unless bounds prove the estimate, it must be
        known by its name, and change sign wherever the statistic does, which shows a z or t for the null of no effect.
        Bounds that the reading does not reproduce leave it unproven.
        """
        found, findings = self._found, []
        has_bounds = bool(bounds_in(found.hinted)) and "statistic" not in found.chosen
        statistics = self._for("statistic", "statistic" in found.chosen)
        for estimate, statistic in product(self._for("estimate", self._is_firm("estimate")), statistics):
            signs = self._printed[statistic]
            changes_sign = bool((signs.high < 0).any() and (signs.low > 0).any())
            is_estimate = self._is_named("estimate", estimate)
            for link in self._links(estimate, only=found.options.link) if estimate != statistic else ():
                if not (changes_sign or is_estimate or self._centred_on(estimate, link)):
                    continue
                if opposite_signs(self._printed[estimate].on(link), signs).any():
                    continue
                start = Reading(estimate, statistic, "statistic", link=link)
                reading, chances = self._reproduced(start) or (start, {})
                by_bounds = any(isinstance(c, Bounds) and chance < PROOF for c, chance in chances.items())
                is_statistic = min(chances.values(), default=1) < HINT or self._is_named("statistic", statistic)
                usual = LOG if is_ratio(estimate) and not found.options.link else link_named(found.options.link)
                if by_bounds or (is_statistic and changes_sign):
                    findings.append(Finding(reading, chances, by_bounds or (is_estimate and not has_bounds)))
                elif is_estimate and is_statistic and link == usual:
                    findings.append(Finding(reading, chances, "statistic" in found.chosen))
        return findings

    @_or_nothing
    def with_bounds(self, stated: float | None) -> list[Finding]:
        """Return the bounds that a p-value shows to be estimate ± z·se, at the level `stated` or at a usual one.

        The level is proven only if no other fits. Rounded 90% bounds and a one-sided test may look like 95% ones.
        """
        if not self._fractions:
            return []
        findings, options, chosen = [], self._found.options, self._found.chosen
        named = [column.names for column in bounds_in(self._found.hinted)]
        for lower, upper in named or [bounds.names for bounds in map(self._bounds, self._pairs)]:
            if (chosen.get("lower", lower), chosen.get("upper", upper)) != (lower, upper):
                continue
            for link in self._links(lower, upper, only=options.link):
                levels = [Reading(bounds=(lower, upper), alpha=a, link=link) for a in (stated or 0.05, *_USUAL_ALPHAS)]
                for column in self._p_values_like(levels[0].fit(self._printed), (lower, upper)):
                    matches = [
                        self._match(each, column) or self._match(replace(each, normal_bounds=True), column)
                        for each in dict.fromkeys(levels[:1] if stated else levels)
                    ]
                    fitting = [each for each in matches if each]
                    if len(fitting) == 1 and fitting[0].formula.weight == 1 and fitting[0].chance < PROOF:
                        findings.append(Finding(fitting[0].reading, {column: fitting[0].chance}, True))
        return findings

    def _judged(self, reading: Reading, chances: dict[RedundantColumn, float]) -> Finding:
        """Return the finding, as proven if chance does not explain it and it is more than a quotient."""
        is_anchored = self._is_named(reading.spread_role, reading.spread) or any(
            self._is_named("statistic", column.names[0]) if isinstance(column, Statistic) else chance < HINT
            for column, chance in chances.items()
        )
        return Finding(reading, chances, is_anchored and math.prod(chances.values()) < PROOF)

    def _is_worth_a_suggestion(self, finding: Finding) -> bool:
        return math.prod(finding.chances.values()) < HINT and not is_result(finding.reading.estimate)

    def _reproduced(self, reading: Reading) -> tuple[Reading, dict[RedundantColumn, float]] | None:
        """Return the reading with its df, and the chance of each column that it reproduces; None if there is none."""
        fit, own = reading.fit(self._printed), (reading.estimate, reading.spread)
        if not fit.rows.any():
            return None
        columns: list[RedundantColumn] = [*self._p_values_like(fit, own)]
        centred = self._centred_on(reading.estimate, reading.link)
        columns += [column for column in centred if own[1] not in column.names and self._is_as_wide(column, fit)]
        if reading.spread_role != "statistic":
            columns += self._statistics_like(fit, own)
        matches = {column: match for column in columns if (match := self._match(reading, column))}
        # Bounds of ± 1 "standard error" more likely stand beside their own half-width.
        matches = {column: match for column, match in matches.items() if (match.formula.alpha or 0) <= 0.1}
        if not matches:
            return None
        by_column = next((match.reading for match in matches.values() if isinstance(match.reading.df, str)), reading)
        return by_column, {column: match.chance for column, match in matches.items()}

    def _match(self, reading: Reading, column: RedundantColumn) -> "_Match | None":
        """Return how a reading reproduces a column with some df, or None if it does not."""
        self._n_tests += 1
        if self._n_tests > _MOST_TESTS:
            raise _TooManyReadings
        check = ConsistencyCheck(self._printed, [column])
        best, best_df = check.test(reading), None
        for other, df in self._with_other_df(check, reading) if best.score < 1 and column.depends_on_df else ():
            if (checked := check.test(other, df)).score > best.score:
                best, best_df = checked, df
            if best.score == 1:
                break
        if not best.score:
            return None
        agreement = best.agreements[column]
        fit, rows = best.reading.fit(self._printed, best_df), agreement.rows & ~agreement.misfits
        return _Match(best.reading, agreement.formula, _chance(column, agreement.formula, self._printed, fit, rows))

    def _with_other_df(self, check: ConsistencyCheck, reading: Reading) -> Iterator[tuple[Reading, Range | None]]:
        """Yield the reading with each df that may reproduce the check's one column, and any range to allow for it."""
        ((column, loose),) = check.test(reading, ANY_DF).agreements.items()
        if not loose.weight:
            return
        named = [*self._found.of("df"), *self._found.df_columns()]
        yield from ((replace(reading, df=name), None) for name in named)
        by_row = least_whole_df(
            lambda df: column.matches(loose.formula, self._printed, reading.fit(self._printed, df)), len(loose.rows)
        )[loose.rows & ~loose.misfits]
        yield replace(reading, df=float(by_row.max())), None
        yield from ((replace(reading, df=name), None) for name in self._possible_df)
        yield reading, served_by(max(0.9 * float(np.median(by_row)) - 1, 1))  # it differs a little from row to row

    def _p_values_like(self, fit: Fit, own: Sequence[str]) -> Iterator[PValue]:
        """Yield the columns that fall as |z| rises, as p-values do. This needs no SciPy, so it is quick."""
        further = fit.z.low[:, None] > 1.1 * fit.z.high  # with room for a df that differs between rows
        most_against = 0.02 * np.count_nonzero(further)
        for name, is_larger in self._probabilities.items():
            if name in own or np.count_nonzero(further & is_larger) > most_against:
                continue
            p = self._printed[name]  # with any df, it lies between the normal's one-sided p-value and 1/z
            if not (p.low * fit.z.low > 1).any() and not (p.high + 1e-15 < fit.tail.low).any():
                yield PValue((name,))

    def _statistics_like(self, fit: Fit, own: Sequence[str]) -> list[Statistic]:
        """Return the columns that are z or its square in most rows."""
        names, sizes = self._fractions, self._sizes
        shares = (fit.z.meets(sizes) | fit.z.meets(sizes.through(np.sqrt)))[:, fit.rows].mean(axis=1)
        return [
            Statistic((name,)) for name, share in zip(names, shares, strict=True) if share > 0.5 and name not in own
        ]

    def _is_as_wide(self, bounds: Bounds, fit: Fit) -> bool:
        """Return whether, on some scale, the bounds lie about equally many standard errors apart in most rows."""
        for link in LINKS:
            lower, upper = (self._printed[name].on(link) for name in bounds.names)
            ratio = abs(upper - lower) / fit.se
            rows = fit.rows & ~np.isnan(ratio.high)
            usual = typical(ratio.middle, rows)
            is_near = ratio.meets(Range.of(usual / _DF_MAY_WIDEN, usual * _DF_MAY_WIDEN)) & (ratio.high > _LEAST_WIDTH)
            if np.count_nonzero(is_near & rows) > 0.85 * np.count_nonzero(rows):
                return True
        return False

    def _centred_on(self, estimate: str, link: Link) -> list[Bounds]:
        """Return the pairs of columns in whose middle, on some scale, an estimate lies in most rows."""
        if (estimate, link) not in self._middles:
            centre = self._printed[estimate].on(link)[:_FEW_ROWS]
            shares = centre.meets(self._pair_middles).sum(axis=-1).max(axis=0) / np.isfinite(centre.middle).sum()
            pairs = map(self._bounds, self._pairs[shares > 0.5])
            self._middles[estimate, link] = [pair for pair in pairs if estimate not in pair.names]
        return self._middles[estimate, link]

    @cached_property
    def _probabilities(self) -> dict[str, Bools]:
        """The columns between 0 and 1, and for each pair of rows whether the first has the larger value."""
        columns = {name: self._printed[name] for name in self._fractions}
        return {name: p.low[:, None] > p.high for name, p in columns.items() if not ((p.high < 0) | (p.low > 1)).any()}

    @cached_property
    def _sizes(self) -> Range:
        """The absolute values of the columns of fractions, as (columns, rows)."""
        return stacked([abs(self._printed[name]) for name in self._fractions])

    @cached_property
    def _pairs(self) -> Ints:
        """The pairs of columns of fractions of which the first never lies above the second, as (pairs, 2)."""
        values = stacked([self._printed[name] for name in self._fractions])
        is_ever_above = (values.low[:, None] > values.high).any(axis=-1)
        return np.argwhere(~is_ever_above & is_ever_above.T)

    @cached_property
    def _pair_middles(self) -> Range:
        """The middles of those pairs in the first few rows, as (links, pairs, rows)."""
        values = stacked([self._printed[name][:_FEW_ROWS] for name in self._fractions])
        ends = [values.on(link) for link in LINKS]
        return stacked([(each[self._pairs[:, 0]] + each[self._pairs[:, 1]]).halved() for each in ends])

    def _bounds(self, pair: Ints) -> Bounds:
        """Return one of the pairs as bounds, with any level that is stated."""
        names = tuple(self._fractions[i] for i in pair)
        return next((each for each in bounds_in(self._found.hinted) if each.names == names), Bounds(names))

    @cached_property
    def _possible_df(self) -> list[str]:
        return [name for name in self._numbers if not (self._printed[name].middle < 1).any()]

    def _for(self, role: str, only_named: bool) -> list[str]:
        """Return the columns to try in a role. One that the user gave a role is tried in no other."""
        chosen = self._found.chosen
        if role in chosen or (role in ("se", "variance") and chosen.keys() & {"se", "variance"}):
            return [chosen[role]] if role in chosen else []
        names = self._found.every(role) if only_named else self._fractions
        return [name for name in names if name in self._fractions and name not in chosen.values()]

    def _without(self, names: Sequence[str], *roles: str) -> list[str]:
        """Return the columns whose names suggest none of these roles."""
        return [name for name in names if not any(name in self._found.hinted.get(role, ()) for role in roles)]

    def _links(self, *names: str, only: str | None = None) -> list[Link]:
        """Return the links whose scale holds these columns. If `only` names a link, no other is returned."""
        values = np.array([self._printed[name].middle for name in names])
        links = [link for link in LINKS if not ((values < link.least) | (values > link.most)).any()]
        return [link for link in links if only in (None, link.name)]

    def _is_firm(self, role: str) -> bool:
        return any(name in self._fractions for name in self._found.firm.get(role, ()))

    def _is_named(self, role: str, name: str) -> bool:
        return self._found.chosen.get(role) == name or hinted_role(name) == role

    def _is_positive(self, name: str) -> bool:
        return not (self._printed[name].high < 0).any()

    def _holds_fractions(self, name: str) -> bool:
        values = self._printed[name].middle
        values = values[np.isfinite(values)]
        return bool((abs(values - values.round()) > 1e-9 * abs(values)).any())


@dataclass(frozen=True)
class _Match:
    reading: Reading
    formula: Formula
    chance: float


def _chance(column: RedundantColumn, formula: Formula, printed: PrintedRows, fit: Fit, rows: Bools) -> float:
    """Return about how often a wrong standard error would reproduce a column in these rows.

    For one row, that is the share of the standard errors from half to twice ours that do as well. Rows that reproduce
    each other's values, as the rounded splits of one target do, count as one row together.
    """
    factors = Range.of(np.exp(_EDGES[:-1, None]), np.exp(_EDGES[1:, None]))
    others = replace(fit, se=fit.se * factors, z=fit.z / factors, z_at_df=None)
    share: Floats = np.diff(_EDGES) @ column.matches(formula, printed, others) / np.ptp(_EDGES)
    for name in column.names:
        printed = printed.with_column(name, printed[name].through(lambda values: values[:, None]))
    n_alike = np.maximum(column.matches(formula, printed, fit)[rows].sum(axis=0), 1)
    return math.exp((np.log(share) / n_alike)[rows].sum())
