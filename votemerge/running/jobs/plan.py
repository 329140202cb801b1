"""From what the user named to a reader with known columns, and then, once its splits are known, to a kind."""

import copy
from collections.abc import Callable, Collection
from contextlib import suppress
from dataclasses import replace
from typing import Any

from votemerge.errors import DataError, UsageError, VotemergeError
from votemerge.messages.quoting import listed, quoted
from votemerge.messages.report import Report
from votemerge.messages.suggestions import suggest
from votemerge.options.definitions import SIDE_TABLES, Options
from votemerge.stats.arrays import Ints
from votemerge.stats.gaussian_request import announce
from votemerge.stats.rules.request import Request
from votemerge.system.resources import Resources
from votemerge.tables.batches.distinct_values import DistinctValues
from votemerge.tables.batches.reader import Reader
from votemerge.tables.batches.split_index import SplitIndex
from votemerge.tables.detect.column_uses import account_of_input, close_account
from votemerge.tables.detect.columns.names import plain, role_of
from votemerge.tables.detect.inference import infer_schema
from votemerge.tables.detect.layouts.registry import open_long
from votemerge.tables.files.opening import Named, open_inputs, reopenable
from votemerge.tables.files.source import Needs
from votemerge.tables.kinds.kind import Kind, Setting, class_of
from votemerge.tables.schema import Schema
from votemerge.tables.table import Table, no_rows


def open_input(named: Named, options: Options, report: Report) -> tuple[Table, Options]:
    """Return the input as a long table, and the options to use with it.

    In those options a side table that comes from a pipe is replaced by a copy, since it may be read more than once.
    """
    sides: dict[str, Any] = {name: reopenable(getattr(options, name)) for name in SIDE_TABLES}
    return open_long(named, replace(options, **sides), report)


def ignored_in_input(table: Table, options: Options) -> tuple[str, ...]:
    """Return the names given to --ignore, but for those that only a side table has."""
    elsewhere = {*map(plain, options.ignore)} - {*map(plain, table.columns)} if options.ignore else set()
    needs = Needs(lambda names: [] if elsewhere & {*map(plain, names)} else None, role_of)
    in_side_tables: set[str] = set()
    for named in (options.scores, options.truth, options.holdout, options.points):
        if elsewhere and named is not None:
            with suppress(VotemergeError):  # bare values have no columns, and a fault is reported when they are read
                in_side_tables |= elsewhere & {*map(plain, Table(open_inputs(named, needs, options, Report())).columns)}
    return tuple(name for name in options.ignore if plain(name) not in in_side_tables)


class Plan:
    """All that is settled from the sample and the options, before the input is read in full.

    `needs` says what the command wants of the splits: their "regions", their "contour" of p-values, or both.
    """

    def __init__(
        self, table: Table, options: Options, request: Request, report: Report, needs: Collection[str] = ("regions",)
    ) -> None:
        of_input = replace(options, ignore=ignored_in_input(table, options))
        set_aside = {}
        if options.scores is not None:
            from votemerge.tables.detect.score_columns import set_aside_by_scores
            from votemerge.tables.detect.unnamed_bounds import with_unnamed_bounds

            of_input = with_unnamed_bounds(table, of_input, report)
            set_aside = set_aside_by_scores(table, of_input, report)
        pvalues_will_do = needs == ("contour",) and "estimate" not in options.with_
        schema = infer_schema(table, of_input, set_aside, report, regions=not pvalues_will_do)
        self.schema = schema = replace(schema, given=options)  # the side tables need all of --ignore
        self.options, self.request, table = schema.options, request, schema.table
        self.n_tested: Ints | None = None  # under --simultaneous: by split, once a first pass has counted them
        self.resources = Resources.of(options.threads, options.memory)
        self.kind_class = class_of(schema.spec)
        self.kind_class.check_input(schema, report)
        self.account = account_of_input(schema)
        close_account(self.account, schema, report)
        self._check_methods(schema, needs)
        self._check_splits(schema, report)
        is_default = not options.method and [method.name for method in request.methods] == ["mq"]
        if is_default and options.scores is not None and "regions" in needs:
            report.note(
                "for predictions, --method majority has the same guarantee as the default, and is usually shorter"
            )
        table.warn_of_failed_jobs(options.n_splits is not None or options.split_per_file, report)
        for each in table.inputs[:3]:
            report.detail(f"{each.source.name}: {each.source.form}")
        keys, roles = schema.keys, dict(schema.roles)
        self.keyed_by_point = "at" in roles
        if self.keyed_by_point:  # each point of a raw table is a target of its own
            keys = replace(keys, targets=[*keys.targets, roles.pop("at")])
        redundant = self.kind_class.redundant_columns(schema)
        self.reader = Reader(table, keys, roles, self.resources.rows, redundant=redundant)
        columns = [("target", n) for n in keys.targets] + [("split", n) for n in keys.splits] + [*roles.items()]
        report.detail(f"{schema.spec.name}: {', '.join(f'{role} = {quoted(name)}' for role, name in columns)}")

    def unsharded(self) -> "Plan":
        """Return the same plan for all the targets, whatever --shard says."""
        whole = copy.copy(self)
        whole.options = replace(self.options, shard=None)
        return whole

    def kind(self, distinct_values: DistinctValues, most_splits: Callable[[SplitIndex], int], report: Report) -> Kind:
        """Return the kind that serves this input, given its split ids, levels and other distinct values.

        `most_splits` makes another pass over the input, and is called only if there is no split column.
        """
        if not distinct_values.rows:
            raise no_rows(self.reader.table.name)
        options = self.options
        missing = options.missing or self.kind_class.usually_missing(self.reader)
        split_index = SplitIndex(self.reader, distinct_values.by_role, options, missing)
        split_index.settle_count(split_index.n_seen or most_splits(split_index), options.n_splits)
        split_index.look_for_gaps("".join(self.reader.keys.splits), options.n_splits is not None, report)
        self.request.check_splits(split_index.n_splits, build=missing != "drop")
        if self.n_tested is not None:
            split_index.divide_levels(self.n_tested, report)
        announce(self.request, split_index.n_splits, report)
        report.detail(f"{split_index.n_splits:,} splits")
        if split_index.n_splits == 1:
            report.note("there is only one split, so nothing is merged; --split names the column of split ids")
        kind = self.kind_class(Setting(self.schema, self.reader, split_index, self.request), report)
        self.request = kind.request  # out of bag, the scores decide whether a tied vote keeps a point
        return kind

    def _check_methods(self, schema: Schema, needs: Collection[str]) -> None:
        """Fail if the input cannot give what the command and the methods need."""
        roles, options = schema.roles, self.options
        gridded = [method.name for method in self.request.methods if method.entry.combine]
        if "contour" in needs:
            self.kind_class.check_contour(schema, "a p-value")
        elif gridded or options.normalize:
            self.kind_class.check_contour(schema, f"--method {gridded[0]}" if gridded else "--normalize")
        if "regions" in needs or options.normalize:
            self.kind_class.check_regions(schema)
            if "dim" in roles and gridded:
                raise UsageError(
                    f"--method {gridded[0]} is inverted on a grid, in one dimension only\nUse an exact method."
                )
        if "weight" in roles and (option := self._option_without_weights()):
            raise UsageError(
                f"{option} cannot go with split weights, which the column {quoted(roles['weight'])} is read as",
                suggest("If that column does not weight the splits", ignore=[roles["weight"]]),
            )

    def _option_without_weights(self) -> str | None:
        """Return the first option given that cannot use split weights, if there is one."""
        if self.options.given("calibrate"):
            return "--calibrate"
        if self.options.refine in ("exchangeable", "permuted"):
            return f"--refine {self.options.refine}"
        unable = [m.name for m in self.request.methods if m.entry.caveat and "weight" not in m.entry.takes]
        return f"--method {listed(unable)}" if unable else None

    def _check_splits(self, schema: Schema, report: Report) -> None:
        """Say how the splits are told apart and weighted, and fail if ids are needed and there are none."""
        name, roles = schema.table.name, schema.roles
        if "weight" in roles:
            report.note(f"splits are weighted by {quoted(roles['weight'])}")
        if schema.keys.splits:
            return
        if needs := "weights" if "weight" in roles else self.kind_class.needs_split_ids:
            raise DataError(
                f"{name} has no split column, and {needs} need one\nName it with --split, or pass --split-per-file."
            )
        report.note(f"{name} has no split column, so each row of a target is one split")
        if self.options.refine == "exchangeable":
            report.warn("with no split ids, --refine exchangeable follows the rows: they must not be sorted by value")
