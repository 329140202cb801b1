"""A column per label, with `--kind labels`: of 0 and 1, of class probabilities, or of conformal p-values."""

import re
from collections.abc import Collection, Sequence
from dataclasses import replace

import numpy as np
import polars as pl

from votemerge.errors import DataError
from votemerge.messages.quoting import listed, quoted
from votemerge.messages.report import Report
from votemerge.options.definitions import Options
from votemerge.stats.arrays import Floats, Ints
from votemerge.tables.detect.columns.names import is_unnamed, plain, role_of
from votemerge.tables.detect.layouts.layout import Layout, Reshaped
from votemerge.tables.detect.layouts.melting import Melted
from votemerge.tables.files.cell_text import membership
from votemerge.tables.files.numbers import parse_numbers
from votemerge.tables.files.source import Chunk, Input, Source
from votemerge.tables.roles_and_kinds import LEVEL_ROLES
from votemerge.tables.table import Table

_OF_SPLITS = ("weight", *LEVEL_ROLES)
_OUTCOMES = ("truth", "ytrue", "truelabel", "covered")
_PREFIX = re.compile(r"(?i)^\.?(p|pval|pvalue|pred|prob|proba|probability)[_. ](?=.)")  # as in tidymodels' .pred_setosa
_MOST_LEVELS = 64


def without_prefix(name: str) -> str:
    """Return the label in the name of a column of probabilities or p-values."""
    return _PREFIX.sub("", name)


def _candidates(header: Sequence[str], options: Options) -> list[int]:
    """Return the positions of the columns that could be labels, which are those that the user gave no other use."""
    named = (*options.target, *options.split, *options.group, *options.ignore, *dict(options.col).values())
    taken = {*named} & {*header}
    loosely = {plain(name) for name in named if name not in taken}
    return [i for i, n in enumerate(header) if not is_unnamed(n) and n not in taken and plain(n) not in loosely]


def _has_other_use(table: Table, name: str, options: Options) -> bool:
    """Return whether a column is what its name says, such as a key or a level, and not a class of that name."""
    sample, role = table.sample, "target" if plain(name) == "id" else role_of(name)
    if role in _OF_SPLITS:
        splits = [table.find(n, "--split") for n in options.split] or [
            n for n in table.columns if role_of(n) == "split" and not sample.holds_fractions(n)
        ]
        n_values = sample.distinct(splits, [name]) // sample.distinct(splits)  # in each split
        return n_values == 1 if role == "weight" else n_values <= min(_MOST_LEVELS, max(1, len(sample) // 8))
    if (role == "target" and not options.target) or (role == "split" and not (options.split or options.split_per_file)):
        return not sample.holds_fractions(name)
    return plain(name) in _OUTCOMES and not sample.holds_fractions(name)


def has_class_probabilities(wide: Input, options: Options) -> bool:
    """Return whether columns such as `.pred_no` and `.pred_yes` add up to 1, and so are no splits' predictions."""
    if options.scores is None or options.kind:
        return False
    sample = Table([wide]).sample
    names = [name for name in wide.source.header if _PREFIX.match(name) and sample.holds_fractions(name)]
    return len(names) > 1 and _add_up([parse_numbers(sample.spread(name))[0].to_numpy() for name in names])


class LabelMatrix(Layout):
    """A column per label."""

    def numbers(self, header: Sequence[str], options: Options) -> list[int] | None:
        asked = options.kind == "labels" and "label" not in dict(options.col)
        return [] if asked and len(_candidates(header, options)) > 1 else None

    def reshape(self, wide: Input, options: Options) -> tuple[Input, str]:
        source, table = wide.source, Table([wide])
        every = {i: table.sample.spread(table.columns[i]) for i in _candidates(source.header, options)}
        cells = {i: own for i, own in every.items() if not _has_other_use(table, table.columns[i], options)}
        # Most cells decide, so that a slip is an error at its line.
        labels = [i for i, own in cells.items() if np.count_nonzero(membership(own) >= 0) >= 0.75 * own.count()]
        if options.scores is not None or len(labels) < 2:
            values = {i: parse_numbers(own)[0].to_numpy() for i, own in every.items()}
            labels = _fraction_columns({i: values[i] for i in cells})
            if options.scores is not None:  # a column is a class if the probabilities need it to add up to 1
                labels = min(labels, _fraction_columns(values), key=lambda chosen: _shortfall(values, chosen))
            return _with_fractions(wide, values, labels, options)
        said = f"a 0/1 column per label, for {listed((quoted(source.header[i]) for i in labels), 4)}"
        return replace(wide, source=_Members(source, labels)), said

    def amended(self, options: Options, long: Input) -> Options:
        label, value = long.source.header[-2:]
        return replace(options, col=(*options.col, ("label", label), (value.strip("()"), value)))


def _with_fractions(wide: Input, values: dict[int, Floats], labels: list[int], options: Options) -> tuple[Input, str]:
    """Read a column per label as probabilities if there are --scores, and otherwise as p-values.

    `values` has some rows of each column by its position, and `labels` has the positions of the labels.
    """
    source, role = wide.source, "p" if options.scores is None else "probability"
    if len(labels) < 2:
        raise DataError(
            f"{source.name} has no column of labels, nor a column of numbers from 0 to 1 for each label\n"
            "If the labels are in a column of another name, --col gives it the role label."
        )
    add_up = _add_up([values[i] for i in labels])
    shown = listed((quoted(source.header[i]) for i in labels), 4)
    if role == "p" and add_up and len(values[labels[0]]) > 3:
        raise DataError(
            f"{source.name}: {shown} add up to 1, so they are class probabilities, which need calibration scores\n"
            "Give --scores a table with a row per split and calibration point, and the true label's probability."
        )
    if role == "probability" and not add_up:
        raise DataError(
            f"{source.name}: {shown} do not add up to 1, as class probabilities do\n"
            "If one is no label, name it with --ignore. For other scores, write a row per label with a column score."
        )
    names = [source.header[i] for i in labels]
    short = [*map(without_prefix, names)]
    if all(map(_PREFIX.match, names)) and len({*short}) == len(short):
        names = short
    label = "label" if "label" not in source.header else "(label)"
    predicted_class = [i for i, name in enumerate(source.header) if plain(name) == "predclass" and i not in labels]
    long = Melted(source, {label: pl.Series(names)}, {f"({role})": labels}, predicted_class)
    what = "conformal p-values" if role == "p" else "probabilities"
    return replace(wide, source=long), f"a column of {what} per label, for {shown}"


def _add_up(columns: Sequence[Floats]) -> bool:
    """Return whether most rows of these columns add up to 1, as far as rounding allows."""
    sums = np.sum(columns, axis=0)
    sums = sums[~np.isnan(sums)]
    return bool(np.count_nonzero(abs(sums - 1) < min(0.005 * len(columns), 0.05)) >= 0.75 * len(sums))


def _shortfall(values: dict[int, Floats], labels: Sequence[int]) -> float:
    """Return how far the rows of these columns are from adding up to 1, on average."""
    return float(np.mean(abs(np.nansum([values[i] for i in labels], axis=0) - 1)))


def _fraction_columns(values: dict[int, Floats]) -> list[int]:
    """Return the columns whose numbers lie from 0 to 1, but for a 0/1 column that is 1 beside others' fractions."""
    given = {i: own[~np.isnan(own)] for i, own in values.items()}
    within = [i for i, own in given.items() if len(own) and np.mean((own >= 0) & (own <= 1)) >= 0.75]
    fractional = [i for i in within if (given[i] % 1).any()]
    total = np.nansum([values[i] for i in fractional], axis=0)
    return [i for i in within if i in fractional or not (values[i] * total > 0.01).any()]


class _Members(Reshaped):
    """A row for each member of a set. An empty set keeps one, for a label that is no member."""

    def __init__(self, wide: Source, labels: Sequence[int]) -> None:
        super().__init__(wide, sorted({*range(len(wide.header))} - {*labels}))
        self._labels, self.growth = [*labels], max(2, len(labels) // 8)
        self.header += ["label" if "label" not in self.header else "(label)", "(member)"]
        self.types += [pl.String(), pl.Int8()]

    def read(
        self, chunk: Chunk, wanted: Sequence[int], report: Report, numbers: Collection[int] = (), quick: bool = False
    ) -> list[pl.Series]:
        n = len(self.kept)
        kept, row, label, member = self._listed(chunk, [self.kept[i] for i in wanted if i < n], report)
        made = [pl.Series([self.wide.header[i] for i in self._labels]).gather(label), pl.Series(member)]
        return [kept.pop(0).gather(row) if i < n else made[i - n] for i in wanted]

    def _listed(self, chunk: Chunk, others: Sequence[int], report: Report) -> tuple[list[pl.Series], Ints, Ints, Ints]:
        """Return the other columns, and each long row's wide row, label and membership, which is −1 if unknown."""
        found = self.wide.read(chunk, [*others, *self._labels], report)
        cells = np.array([membership(column) for column in found[len(others) :]])
        shown = cells != 0
        shown[0] |= ~np.logical_or.reduce(shown)
        row, label = np.divmod(np.flatnonzero(shown.T.ravel()).astype(np.uint32), np.uint32(len(cells)))
        return [column.rechunk() for column in found[: len(others)]], row, label, cells[label, row]

    def wide_row(self, chunk: Chunk, row: int) -> int:
        return int(self._listed(chunk, (), Report())[1][row])

    def column_name(self, chunk: Chunk, row: int, name: str) -> str:
        if name not in self.header[-2:]:
            return name
        return self.wide.header[self._labels[self._listed(chunk, (), Report())[2][row]]]
