"""Side tables with values per target: the truths of `evaluate`, and the points of `pvalue`."""

from collections.abc import Mapping, Sequence

import polars as pl

from votemerge.errors import DataError, UsageError
from votemerge.messages.quoting import listed, quoted
from votemerge.messages.report import Report
from votemerge.options.definitions import Options
from votemerge.stats.arrays import Ints, matches
from votemerge.tables.batches.key_hash import key_text, text_hash
from votemerge.tables.batches.reader import Reader
from votemerge.tables.detect.column_uses import Account
from votemerge.tables.detect.columns.keys import Keys
from votemerge.tables.detect.columns.names import plain, role_of
from votemerge.tables.detect.side_columns import called, key_columns, may_be_key, one_of, value_column
from votemerge.tables.files.cell_text import as_id
from votemerge.tables.files.formats.bare_values import keyed_values
from votemerge.tables.files.opening import Named, open_inputs
from votemerge.tables.files.source import Needs
from votemerge.tables.roles_and_kinds import DECISIVE_ROLES
from votemerge.tables.schema import Schema
from votemerge.tables.table import Table


class Lookup:
    """A side table, held in memory, whose entries are matched with targets by the text of their keys.

    `values` has a row per entry and a column per dimension. `by` has a row per entry too, and the columns of `--by`.
    """

    def __init__(
        self,
        named: Named,
        role: str,
        key_names: Sequence[str],
        options: Options,
        report: Report,
        dims: Sequence[str] = (),
        text: bool = False,
        schema: Schema | None = None,
        by: Sequence[str] = (),
    ) -> None:
        """Read the column that has the `role`. Copies of the columns in the input's `schema` need no warning."""
        asked = dict(options.col).get(role, "")
        taken = {*map(plain, (*key_names, *options.ignore))}

        def needs(names: Sequence[str]) -> list[int] | None:
            free = [name for name in names if plain(name) not in taken]
            named = [n for n in names if asked and plain(n) == plain(asked)] or [n for n in free if role_of(n) == role]
            rest = [name for name in free if not may_be_key(name)] or free
            columns = named or (rest if len(rest) == 1 else [])
            if not columns or len(names) <= len(key_names):
                return None
            if not key_names and len(names) > 1 and not role_of(columns[0]):
                return None
            return [] if text else [names.index(columns[0])]

        named, what = keyed_values(named, role, key_names, dims), "truths" if role == "truth" else "points"
        table = open_side_table(named, what, Needs(needs, role_of), options, report)
        free = [name for name in table.columns if plain(name) not in taken]
        may_be_in_scores = role == "truth" and options.scores is not None
        if asked and (called(table, asked) or not may_be_in_scores):
            roles = {role: table.find(asked, f"the role {role} in --col")}
        else:
            not_by = [name for name in free if plain(name) not in map(plain, by) or role_of(name) == role]
            roles = {role: value_column(table, role, not_by or free, schema, report)}
        if dims:
            names = called(table, dim := dict(options.col).get("dim", "dim"))
            names = names or [name for name in free if role_of(name) == "dim"] or [table.find(dim, "the dimensions")]
            roles["dim"] = one_of(table, "dim", names, report)
        keys = key_columns(table, key_names, [name for name in free if name not in roles.values()], report)
        copied = [name for part, name in schema.roles.items() if part != "weight"] if schema else []
        account = Account(table, (*options.ignore, *copied))
        account.record(role, "", *keys, *roles.values())
        account.warn(account.named_as("weight"), "all its rows count alike", report)
        account.warn(account.named_as(*DECISIVE_ROLES), f"only {quoted(roles[role])} counts", report)
        self.name = table.name
        theirs = dict(zip(map(plain, key_names), keys, strict=True))
        by_columns = [theirs.get(plain(name)) or _by_column(table, name, roles) for name in by]
        self.reader = Reader(table, Keys([*keys, *by_columns], [], []), roles, numbers=() if text else (role,))
        ids, by_names = self.reader.key_names[: len(keys)], self.reader.key_names[len(keys) :]
        frame = self.reader.read_all(report)
        check_known_range(self.reader, frame, options)
        frame = frame.with_columns(
            key=id_text(frame.select(ids), frame.height),
            value=as_id(frame[role]) if text else frame[role].fill_nan(None),
        )
        report.count(frame["value"].null_count(), f"{{n}} rows of {self.name} have no value, and are left out")
        if (frame := frame.drop_nulls("value")).is_empty():
            raise DataError(
                f"{self.name}: the column {quoted(roles[role])} has no values\nCheck the step that wrote it."
            )
        self.frame = self._by_dimension(frame, dims) if dims else frame.select("key", "row", "value")
        self.frame = self.frame.with_columns(hash=text_hash(self.frame["key"])).sort("hash", maintain_order=True)
        self.values = self.frame.drop("key", "row", "hash")
        places = frame["row"].search_sorted(self.frame["row"])
        self.by = [frame[ours].gather(places).alias(name) for ours, name in zip(by_names, by, strict=True)]

    def _by_dimension(self, frame: pl.DataFrame, dims: Sequence[str]) -> pl.DataFrame:
        """Return a row per entry. The n-th row of each of a target's dimensions belongs to its n-th entry."""
        frame = frame.with_columns(dim=as_id(frame["dim"]), entry=pl.int_range(pl.len()).over("key", "dim"))
        size = pl.len().over("key", "entry")
        odd = frame.select(~pl.col("dim").is_in(list(dims)) | (size != len(dims))).to_series()
        if odd.any():
            fix = f"Give each target a row for each of {listed(map(quoted, dims))}, and no others."
            raise self.reader.fault(frame, odd.to_numpy(), "dim", "is not part of a whole point", fix)
        value = [pl.col("value").filter(pl.col("dim") == dim).first().alias(f"value{i}") for i, dim in enumerate(dims)]
        return frame.group_by("key", "entry", maintain_order=True).agg(pl.col("row").first(), *value).drop("entry")

    def match(self, keys: pl.DataFrame, n_targets: int, report: Report) -> tuple[Ints, Ints]:
        """Return the matching pairs, in the order of the targets: their places in `keys`, and those in `values`."""
        text = id_text(keys, n_targets)
        target, entry = matches(self.frame["hash"].to_numpy(), text_hash(text))
        same = (self.frame["key"].gather(entry) == text.gather(target)).to_numpy()
        report.totals["matched"] += int(same.sum())
        return target[same], entry[same]

    def count_unmatched(self, report: Report, what: str, remark: str = "", cause: str = "") -> None:
        """Report the entries that matched no target. Call this once every batch has been matched and has reported."""
        if not report.totals["matched"]:
            example = quoted(self.frame["key"][0].replace("\x1f", ", "))
            raise DataError(
                f"none of the keys in {self.name}, such as {example}, is that of a target\n"
                + (cause or "Keys match by their text: 7 is not 007.")
            )
        report.count(
            self.frame.height - report.totals["matched"], f"{what} in {self.name} that match no target: {{n}}{remark}"
        )


def open_side_table(named: Named, what: str, needs: Needs, options: Options, report: Report) -> Table:
    """Open a side table. A frame has no name, so messages tell it from the input by `what` it holds."""
    inputs = open_inputs(named, needs, options, report)
    for each in inputs:
        if each.source.form == "frame":
            each.source.name = f"the frame of {what}"
    return Table(inputs)


def _by_column(table: Table, name: str, roles: Mapping[str, str]) -> str:
    """Return the column that `--by` names, which must have one value for each target."""
    if not called(table, name):
        raise DataError(
            f"--by names {quoted(name)}, which is neither a key nor a column of {table.name}\n"
            f"Add it to that table, whose columns are {listed(map(quoted, table.columns))}."
        )
    column = table.find(name, "--by")
    if "dim" in roles and column in roles.values():
        raise UsageError(f"--by cannot name {quoted(column)}, since a box is measured in all its dimensions at once")
    return column


def check_known_range(reader: Reader, frame: pl.DataFrame, options: Options) -> None:
    """Fail if a number in the frame's column `truth` lies outside the range of `--clip`."""
    if options.clip is None or "truth" not in frame.columns:
        return
    (low, high), truth = options.clip, frame["truth"].to_numpy()
    if (outside := (truth < low) | (truth > high)).any():
        problem = f"lies outside the range of --clip, which is {low:.12g} to {high:.12g}"
        fix = "A clipped region could never cover it. Widen the range, or correct the value."
        raise reader.fault(frame, outside, "truth", problem, fix)


def id_text(keys: pl.DataFrame, n_targets: int) -> pl.Series:
    """Return each target's key as one text, in which 3.0 is written as 3."""
    return key_text(pl.DataFrame([as_id(column) for column in keys]), n_targets)
