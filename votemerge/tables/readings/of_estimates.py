"""The reading of a table of estimates: which columns, on which scale, with which df."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import product

import numpy as np

from votemerge.errors import DataError, UsageError
from votemerge.messages.quoting import listed, quoted
from votemerge.messages.report import Report
from votemerge.numeric.links import IDENTITY, LINKS, link_named
from votemerge.options.declared import Options
from votemerge.tables.columns.aliases import is_ratio
from votemerge.tables.columns.roles import Candidates
from votemerge.tables.hints import either
from votemerge.tables.readings.doubts import COARSE, rounding_error, typical
from votemerge.tables.readings.printed import Sheet
from votemerge.tables.readings.reading import Reading
from votemerge.tables.readings.verdicts import settle_df, warn_of_unexplained
from votemerge.tables.readings.weighing import Finding, Jury, named
from votemerge.tables.readings.witnesses import Bounds, bounds_in, tests_in

_SCALES = [(IDENTITY, "link"), *product(LINKS[1:], ("link", "response"))]
_LARGE = 1 << 20
_MOST = 4  # columns that are named for one role
_MOVES_REGION = 0.11  # an se of 0.04 may be off by more, one of 0.05 by less
_ALIKE = 0.03  # of the width: readings whose ends differ by less are one reading


def read_estimates(found: Candidates, roles: dict[str, str], options: Options, report: Report) -> Finding:
    sheet = Sheet(found.table.sample)
    jury = Jury(sheet, [*tests_in(sheet, found.hinted), *bounds_in(found.hinted)])
    if not jury.witnesses and found.table.inputs[0].source.size > _LARGE:  # only the rounding is left to see
        jury = Jury(Sheet(found.table.sample_of_first), [])
    search = _Search(jury, found, "variance" if "variance" in roles else "se", options)
    with np.errstate(all="ignore"):
        if (finer := search.with_dropped_zeros()) and finer.explains():
            search = finer
        return search.settle(report)


@dataclass(frozen=True)
class _Search:
    jury: Jury
    found: Candidates
    spread_role: str
    options: Options

    @property
    def name(self) -> str:
        return self.found.table.name

    def defaults(self) -> list[Reading]:
        """What names and flags alone leave open."""
        options, found = self.options, self.found
        df = options.df or found.df_column() or math.inf
        readings = []
        for estimate, spread in product(found.likeliest("estimate")[:_MOST], found.likeliest(self.spread_role)[:_MOST]):
            plain = Reading(estimate, spread, self.spread_role, link=link_named(options.link), df=df)
            if is_ratio(estimate) and not options.link and "estimate" not in found.chosen:
                scales = [options.se_scale] if options.se_scale else ["link", "response"]
                readings += [replace(plain, link=link_named("log"), se_scale=scale) for scale in scales]
            else:
                readings.append(replace(plain, se_scale=options.se_scale or "link") if options.link else plain)
        return readings

    def rivals(self, df: float | str, strangers: bool) -> Iterator[Reading]:
        """From the columns that are named for these roles; or with one of the `strangers`, which are not."""
        found = self.found
        estimates = found.every("estimate")[:_MOST]
        spreads = [(name, role) for role in ("se", "variance") for name in found.every(role)[:_MOST]]
        pairs = list(product(estimates, spreads))
        if strangers:
            others = [name for name in found.strangers() if self._is_precise(name)]
            pairs = [*product(estimates, [(name, "se") for name in others]), *product(others, spreads)]
        for (estimate, (spread, role)), (link, scale) in product(pairs, _SCALES):
            values = self.jury.sheet[estimate].face
            if not ((values < link.least) | (values > link.most)).any():
                yield Reading(estimate, spread, role, link=link, se_scale=scale, df=df)

    def _is_precise(self, name: str) -> bool:
        column = self.jury.sheet[name]
        return typical(column.slack / abs(column.face), np.isfinite(column.face)) <= COARSE

    def obeys(self, reading: Reading) -> bool:
        chosen, options = self.found.chosen, self.options
        spreads: dict[str, str] = {role: chosen[role] for role in ("se", "variance") if role in chosen}
        return (
            chosen.get("estimate", reading.estimate) == reading.estimate
            and (not spreads or spreads.get(reading.spread_role) == reading.spread)
            and options.link in (None, reading.link.name)
            and (options.se_scale in (None, reading.se_scale) or reading.link == IDENTITY)
        )

    def with_dropped_zeros(self) -> "_Search | None":
        """An se of 1 beside bounds with five decimals is most likely 1.00000."""
        sheet, plain = self.jury.sheet, self.defaults()[0]
        bounds = next((witness for witness in self.jury.witnesses if isinstance(witness, Bounds)), None)
        if bounds is None or not (sheet[plain.spread].slack > COARSE * sheet[plain.spread].face).all():
            return None
        slack = np.maximum(*(sheet[name].slack for name in bounds.columns))
        if not (slack < sheet[plain.spread].slack / 20).any():
            return None
        return replace(self, jury=replace(self.jury, sheet=sheet.with_slack(slack, plain.estimate, plain.spread)))

    def explains(self) -> bool:
        finding = self.jury.weigh(self.defaults()[0])
        return not finding.against or self.jury.with_other_df(finding, self.found.df_columns()) is not None

    def findings(self, defaults: Sequence[Reading]) -> dict[Reading, Finding]:
        """Each reading's best finding, under its own df or another. The search widens only while nothing fits well."""
        jury = self.jury
        found = {reading: jury.weigh(reading) for reading in defaults}
        if not jury.witnesses or (len(found) == 1 and found[defaults[0]].flawless):
            return found
        for strangers in (False, True):
            rivals = [reading for reading in self.rivals(defaults[0].df, strangers) if reading not in found]
            found |= {reading: jury.weigh(reading) for reading in rivals}
            if any(finding.score and not finding.against for finding in found.values()):
                return found
        top = max(finding.score for finding in found.values())
        for reading, finding in list(found.items()):
            if finding.score == top and (top or self._is_near(finding) or reading in defaults):
                other = jury.with_other_df(finding, self.found.df_columns())
                found[reading] = other if other and other.score > finding.score else finding
        return found

    def _is_near(self, finding: Finding) -> bool:
        """Whether another df could close the gap: t intervals are wider, and seldom more than three times."""
        fit = finding.reading.fit(self.jury.sheet)
        return all(0.5 < typical(w.excess(self.jury.sheet, fit), fit.rows) < 3.5 for w in finding.against)

    def settle(self, report: Report) -> Finding:
        defaults = self.defaults()
        findings = self.findings(defaults)
        reading = self._chosen({r: f for r, f in findings.items() if self.obeys(r)}, defaults)
        finding, best = findings[reading], self._best(findings, defaults)[0]
        if self.options.se_scale and reading.link == IDENTITY:
            raise UsageError("--se-scale has no effect without --link log or --link logit")
        if findings[best].score > finding.score:
            report.warn(
                f"the flags given read {reading}, which does not give "
                f"{named(finding.against or findings[best].agreeing)} in {self.name}; {findings[best].reading} does: "
                f"{' '.join(findings[best].reading.changes_from(reading))}"
            )
            return self.jury.weigh(reading)
        if reading not in defaults or len(defaults) > 1:
            report.note(f"reading {reading}: that reproduces {named(finding.agreeing)}")
        else:
            self.found.note_choices(report, "estimate", self.spread_role)
        return self._doubted(self.jury.weigh(reading), findings, report)

    def _best(self, findings: Mapping[Reading, Finding], defaults: Sequence[Reading]) -> list[Reading]:
        """Those that reproduce the most, and of those the ones nearest to what the names say."""

        def rank(reading: Reading) -> tuple[float, bool, int]:
            finding = findings[reading]
            plain = reading in defaults
            nearest = min(
                (reading.estimate != d.estimate) + (reading.spread != d.spread) + (reading.link != d.link)
                for d in defaults
            )
            return -finding.score, not plain and finding.reading.df != reading.df, 0 if plain else max(nearest, 1)

        top = min(map(rank, findings))
        return [reading for reading in findings if rank(reading) == top]

    def _chosen(self, findings: Mapping[Reading, Finding], defaults: Sequence[Reading]) -> Reading:
        best = self._best(findings, defaults)
        if len(best) == 1:
            return best[0]
        if findings[best[0]].score:
            ends = np.array([reading.fit(self.jury.sheet).ends(0.05) for reading in best])
            widths = ends[:, 1] - ends[:, 0]
            if not (abs(ends - ends[0]) > _ALIKE * widths[0]).any():
                return best[int(np.nansum(widths, axis=1).argmax())]
        raise self._open_choice(best)

    def _open_choice(self, readings: Sequence[Reading]) -> DataError:
        first = readings[0]
        varying = [part for part in ("estimate", "spread") if len({getattr(r, part) for r in readings}) > 1]
        common = replace(first, link=IDENTITY, se_scale="", **dict.fromkeys(varying, ""))  # type: ignore[arg-type]
        ways = either(" ".join(reading.changes_from(common)) for reading in readings[:6])
        if varying:
            names = listed(map(quoted, dict.fromkeys(getattr(r, varying[0]) for r in readings)))
            problem = f"{names} could each be the {first.spread_role if varying[0] == 'spread' else 'estimate'}"
        else:
            problem = f"{quoted(first.spread)} could be that of {quoted(first.estimate)} on more than one scale"
        return DataError(f"{self.name}: {problem}, and no other column settles it\nPass {ways}.")

    def _doubted(self, finding: Finding, rivals: Mapping[Reading, Finding], report: Report) -> Finding:
        jury = self.jury
        given = self.options.df is not None or "df" in self.found.chosen
        finding, settled = settle_df(jury, finding, self.found.df_columns(), self.name, given, report)
        if not (settled or self._warn_of_rival(finding, rivals, report)):
            warn_of_unexplained(jury, finding, self.name, report)
        if is_ratio(estimate := finding.reading.estimate) and not (
            finding.score or self.options.link or self.options.se_scale
        ):
            report.warn(
                f"{quoted(estimate)} is named as ratios are, but intervals are built as estimate ± z·se; for ratios "
                "pass --link log --se-scale link if the se is the logarithm's, or --link log --se-scale response if "
                "their own"
            )
        if error := rounding_error(jury, finding):
            (report.warn if error > _MOVES_REGION else report.note)(
                f"{quoted(finding.reading.spread)} in {self.name} is rounded to one digit, so it may be off by up to "
                f"{error:.0%}, and the regions with it; write the table with more digits"
            )
        return finding

    def _warn_of_rival(self, finding: Finding, rivals: Mapping[Reading, Finding], report: Report) -> bool:
        """A witness that we do not reproduce may have a wider reading of its own, or nearly so, as profile bounds
        do.
        """
        sheet, ours = self.jury.sheet, finding.reading.fit(self.jury.sheet)
        for witness in finding.against:
            rows = finding.verdicts[witness].rows
            close = {r: 0.0 for r, other in rivals.items() if other.verdicts[witness].worth == 1}
            if not typical(witness.excess(sheet, ours), rows) > 1.05 or self.found.chosen.keys() & {"se", "variance"}:
                close = {}
            if isinstance(witness, Bounds) and not finding.score and not close:
                own = typical(witness.misfit(sheet, ours), rows)
                misfits = {
                    r: typical(witness.misfit(sheet, r.fit(sheet)), rows) for r in rivals if r != finding.reading
                }
                close = {r: misfit for r, misfit in misfits.items() if own > 0.08 and misfit < min(0.05, own / 3)}
            if close := {r: misfit for r, misfit in close.items() if r != finding.reading}:
                rival = min(close, key=close.__getitem__)
                report.warn(
                    f"{named([witness])} in {self.name} {'nearly ' * bool(close[rival])}follow from {rival}, not from "
                    f"{finding.reading}, which is used; to follow them, pass "
                    f"{' '.join(rival.changes_from(finding.reading))}"
                )
                return True
        return False
