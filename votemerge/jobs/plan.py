"""From what the user named to a reader with known columns, and then, after the census, to an input kind."""

import copy
from collections.abc import Callable, Collection
from dataclasses import replace
from typing import Any

from votemerge.arrays import Ints
from votemerge.errors import DataError, UsageError, listed, quoted
from votemerge.files.opening import Named, kept
from votemerge.jobs.gaussian_alpha import announce
from votemerge.kinds.kind import Kind, Setting
from votemerge.kinds.registry import kind_classes
from votemerge.options import SIDE_TABLES, Options
from votemerge.report import Report
from votemerge.resources import Resources
from votemerge.rules.request import Request
from votemerge.splits.census import Census
from votemerge.splits.roster import Roster
from votemerge.tables.layouts.registry import open_long
from votemerge.tables.meaning import Meaning, understand
from votemerge.tables.row_reader import Reader
from votemerge.tables.table import Table, no_rows

SHAPES = [kind.shape for kind in kind_classes()]


def open_input(named: Named, options: Options, report: Report) -> tuple[Table, Options]:
    """A side table may be read more than once, and a pipe cannot be: the options come back with theirs kept."""
    sides: dict[str, Any] = {name: kept(getattr(options, name)) for name in SIDE_TABLES}
    return open_long(named, SHAPES, replace(options, **sides), report)


class Plan:
    """`needs` says what the command wants of the splits: their "regions", their "contour" of p-values, or both."""

    def __init__(
        self, table: Table, options: Options, request: Request, report: Report, needs: Collection[str] = ("regions",)
    ) -> None:
        self.meaning = meaning = understand(table, SHAPES, options, report, regions=needs != ("contour",))
        self.options, self.request = meaning.options, request
        self.n_tested: Ints | None = None  # under --simultaneous: by split, once a survey has counted them
        self.resources = Resources.of(options.threads, options.memory)
        self.kind_class = kind_classes()[SHAPES.index(meaning.shape)]
        self.kind_class.check_input(meaning, report)
        self._check_methods(meaning, needs)
        self._check_splits(meaning, report)
        table.warn_of_failed_jobs(options.n_splits is not None or options.split_per_file, report)
        for each in table.inputs[:3]:
            report.detail(f"{each.source.name}: {each.source.form}")
        keys, roles = meaning.keys, dict(meaning.roles)
        self.keyed_by_point = "at" in roles
        if self.keyed_by_point:  # each point of a raw table is a target of its own
            keys = replace(keys, targets=[*keys.targets, roles.pop("at")])
        self.reader = Reader(table, keys, roles, self.resources.rows)
        columns = [("target", n) for n in keys.targets] + [("split", n) for n in keys.splits] + [*roles.items()]
        report.detail(f"{meaning.shape.name}: {', '.join(f'{role} = {quoted(name)}' for role, name in columns)}")

    def unsharded(self) -> "Plan":
        whole = copy.copy(self)
        whole.options = replace(self.options, shard=None)
        return whole

    def kind(self, census: Census, most_splits: Callable[[Roster], int], report: Report) -> Kind:
        """`most_splits` makes another pass over the input; it is called only if there is no split column."""
        if not census.rows:
            raise no_rows(self.reader.table.name)
        options = self.options
        missing = options.missing or self.kind_class.usually_missing(self.reader)
        roster = Roster(self.reader, census.found, options, missing)
        roster.settle_count(roster.n_seen or most_splits(roster), options.n_splits)
        roster.look_for_gaps("".join(self.reader.keys.splits), options.n_splits is not None, report)
        self.request.check_splits(roster.n_splits, build=missing != "drop")
        if self.n_tested is not None:
            roster.divide_levels(self.n_tested, report)
        announce(self.request, roster.n_splits, report)
        report.detail(f"{roster.n_splits:,} splits")
        if roster.n_splits == 1:
            report.note("there is only one split, so nothing is merged; --split names the column of split ids")
        return self.kind_class(Setting(self.meaning, self.reader, roster, self.request), report)

    def _check_methods(self, meaning: Meaning, needs: Collection[str]) -> None:
        contour = "contour" in needs
        roles, options = meaning.roles, self.options
        gridded = [method.name for method in self.request.methods if method.entry.combine]
        if contour or gridded or options.normalize:
            what = "a p-value" if contour else f"--method {gridded[0]}" if gridded else "--normalize"
            self.kind_class.check_contour(meaning, what)
        if "regions" in needs or options.normalize:
            self.kind_class.check_regions(meaning)
            if "dim" in roles and gridded:
                raise UsageError(
                    f"--method {gridded[0]} is inverted on a grid, in one dimension only\nUse an exact method."
                )
        if "weight" in roles:
            ignore = f"If {quoted(roles['weight'])} is no split weight, pass --ignore with its name."
            options.refuse(["calibrate"], f"cannot go with split weights\n{ignore}")
            if options.refine in ("exchangeable", "permuted"):
                raise UsageError(f"--refine {options.refine} cannot go with split weights\n{ignore}")
            if unable := [m.name for m in self.request.methods if m.entry.caveat and "weight" not in m.entry.takes]:
                raise UsageError(f"--method {listed(unable)} cannot use split weights\n{ignore}")

    def _check_splits(self, meaning: Meaning, report: Report) -> None:
        name, roles = meaning.table.name, meaning.roles
        if "weight" in roles:
            report.note(f"splits are weighted by {quoted(roles['weight'])}")
        if meaning.keys.splits:
            return
        if needs := "weights" if "weight" in roles else self.kind_class.needs_split_ids:
            raise DataError(
                f"{name} has no split column, and {needs} need one\nName it with --split, or pass --split-per-file."
            )
        report.note(f"{name} has no split column, so each row of a target is one split")
        if self.options.refine == "exchangeable":
            report.warn("with no split ids, --refine exchangeable follows the rows: they must not be sorted by value")
