"""From what the user named to a reader with known columns, and then, after the census, to an input kind."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

from votemerge.errors import DataError, UsageError, listed, quoted
from votemerge.options import Options
from votemerge.parsing import flag
from votemerge.pipeline.census import Census
from votemerge.report import Report
from votemerge.resources import Resources
from votemerge.rules.request import Request
from votemerge.splits.conformal import Conformal
from votemerge.splits.endpoints import Endpoints
from votemerge.splits.estimates import Estimates
from votemerge.splits.implied_df import warn_of_other_intervals
from votemerge.splits.kind import Kind
from votemerge.splits.labels import Labels
from votemerge.splits.pvalues import PValues
from votemerge.splits.roster import Roster
from votemerge.splits.wald import Wald
from votemerge.tables.aliases import LEVEL_ROLES
from votemerge.tables.columns import candidates, find_roles, needs_of
from votemerge.tables.files import kept, open_inputs
from votemerge.tables.keys import Keys, find_keys
from votemerge.tables.reader import Reader
from votemerge.tables.table import Table

# Each kind's class, and the options that only some kinds read.
_KINDS: dict[str, tuple[type[Kind], tuple[str, ...]]] = {
    "estimates": (Estimates, ("df", "side", "se_matrix", "hull")),
    "wald": (Wald, ("df", "side", "input_alpha", "assume_normal", "crossed", "hull")),
    "endpoints": (Endpoints, ("input_alpha", "crossed", "hull")),
    "conformal": (Conformal, ("scores", "crossed", "hull")),
    "labels": (Labels, ("input_alpha",)),
    "pvalues": (PValues, ()),
}


def open_table(named: Any, options: Options, report: Report) -> Table:
    return Table(open_inputs(named, needs_of(options), options, report), options.split_per_file)


class Plan:
    """`contour` says that the command needs the splits' p-values, not only their regions."""

    def __init__(self, named: Any, options: Options, request: Request, report: Report, contour: bool = False) -> None:
        # A side table may be read more than once, and a pipe cannot be.
        sides: dict[str, Any] = {name: kept(getattr(options, name)) for name in ("scores", "points", "truth")}
        self.options, self.request = replace(options, **sides), request
        self.resources = Resources.of(options.threads, options.memory)
        if options.se_matrix is not None:
            from votemerge.tables.matrix import long_form

            self.kind_name = "estimates"
            table, keys, roles = long_form(named, options, report)
        else:
            table = named if isinstance(named, Table) else open_table(named, options, report)
            self.kind_name, roles = find_roles(table, options, report)
            self._adjust(table, roles, report)
            keys = find_keys(table, roles, options, report)
        self.keyed_by_point = "at" in roles
        if self.keyed_by_point:  # each point of a raw table is a target of its own
            keys = replace(keys, targets=[*keys.targets, roles.pop("at")])
        self._check_options(table, roles)
        self._check_methods(table, roles, contour)
        self._check_splits(table, keys, roles, report)
        self.reader = Reader(table, keys, roles, self.resources.rows)
        columns = [("target", n) for n in keys.targets] + [("split", n) for n in keys.splits] + [*roles.items()]
        report.detail(f"{self.kind_name}: {', '.join(f'{role} = {quoted(name)}' for role, name in columns)}")

    def kind(self, census: Census, most_splits: Callable[[Roster], int], report: Report) -> Kind:
        """`most_splits` makes another pass over the input; it is called only if there is no split column."""
        if not census.rows:
            raise self.reader.no_rows()
        options = self.options
        missing = options.missing or ("empty" if self.kind_name == "labels" else "abstain")
        roster = Roster(self.reader, census.found, options, missing)
        roster.settle_count(roster.n_seen or most_splits(roster), options.n_splits)
        self.request.check_splits(roster.n_splits, build=missing != "drop")
        report.detail(f"{roster.n_splits:,} splits")
        if roster.n_splits == 1:
            report.note("there is only one split, so nothing is merged; --split names the column of split ids")
        return _KINDS[self.kind_name][0](self.reader, roster, options, self.request, report)

    def _adjust(self, table: Table, roles: dict[str, str], report: Report) -> None:
        options = self.options
        if self.kind_name == "endpoints" and options.assume_normal:
            self.kind_name = "wald"
            if found := candidates(table.columns, options).get("estimate"):
                roles["estimate"] = found[0]
        if self.kind_name == "estimates":
            if options.df is not None and "df" in roles:
                report.note(f"--df is used in place of the column {quoted(roles.pop('df'))}")
            warn_of_other_intervals(table, roles, options, report)

    def _check_options(self, table: Table, roles: dict[str, str]) -> None:
        options, shown = self.options, self.kind_name.replace("wald", "endpoints")
        others = {name for _, names in _KINDS.values() for name in names} - {*_KINDS[self.kind_name][1]}
        options.refuse(sorted(others), f"has no effect: {table.name} is read as {shown}\n--kind chooses another kind.")
        for role in roles.keys() & {*LEVEL_ROLES}:
            options.refuse(["input_alpha"], f"has no effect: the column {quoted(roles[role])} gives the levels")
        if "prediction" in roles:
            options.refuse(["crossed"], "has no effect on point predictions")
        if self.kind_name == "wald" and options.crossed == "empty":
            raise UsageError("--crossed empty cannot go with --assume-normal: an empty set has no standard error")
        if self.kind_name == "conformal" and options.scores is None:
            raise UsageError(
                f"{table.name} holds predictions, which need their calibration scores\n"
                "Pass --scores FILE, with the columns split and score."
            )

    def _check_methods(self, table: Table, roles: dict[str, str], contour: bool) -> None:
        gridded = [method.name for method in self.request.methods if method.entry.combine]
        if self.kind_name in ("endpoints", "labels") and (contour or gridded or self.options.normalize):
            what = "a p-value" if contour else f"--method {gridded[0]}" if gridded else flag("normalize")
            fix = ", or --assume-normal for Wald intervals" * (self.kind_name == "endpoints")
            raise DataError(
                f"{table.name} holds {self.kind_name}, which fix the contour only at their own levels; {what} needs "
                f"it at every level\nGive estimates and standard errors, or predictions with --scores{fix}."
            )
        if self.kind_name == "pvalues" and (not contour or self.options.normalize):
            raise DataError(
                f"{table.name} holds p-values at single points, which give no region and no supremum\n"
                "Merge them with votemerge pvalue, without --normalize; or give estimates and standard errors."
            )
        if "dim" in roles and gridded and (not contour or self.options.normalize):
            raise UsageError(
                f"--method {gridded[0]} is inverted on a grid, in one dimension only\nUse an exact method."
            )
        if "weight" in roles:
            ignore = f"If {quoted(roles['weight'])} is no split weight, pass --ignore with its name."
            if self.options.refine in ("exchangeable", "permuted"):
                raise UsageError(f"--refine {self.options.refine} cannot go with split weights\n{ignore}")
            if unable := [m.name for m in self.request.methods if m.entry.caveat and "weight" not in m.entry.takes]:
                raise UsageError(f"--method {listed(unable)} cannot use split weights\n{ignore}")

    def _check_splits(self, table: Table, keys: Keys, roles: dict[str, str], report: Report) -> None:
        if "weight" in roles:
            report.note(f"splits are weighted by {quoted(roles['weight'])}")
        if keys.splits:
            return
        if needs := "weights" if "weight" in roles else {"labels": "labels", "conformal": "scores"}.get(self.kind_name):
            raise DataError(
                f"{table.name} has no split column, and {needs} need one\n"
                "Name it with --split, or pass --split-per-file."
            )
        report.note(f"{table.name} has no split column, so each row of a target is one split")
        if self.options.refine == "exchangeable":
            report.warn("with no split ids, --refine exchangeable follows the rows: they must not be sorted by value")
