"""A matrix of estimates and a matrix of standard errors, a column per split."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import polars as pl

from votemerge.errors import DataError
from votemerge.messages.quoting import listed, quoted
from votemerge.messages.report import Report
from votemerge.messages.suggestions import suggest
from votemerge.options.definitions import Options
from votemerge.tables.batches.key_hash import key_text
from votemerge.tables.batches.reader import Reader
from votemerge.tables.detect.columns.keys import Keys
from votemerge.tables.detect.columns.names import role_of
from votemerge.tables.files.formats.frames import frame_source
from votemerge.tables.files.numbers import parse_numbers
from votemerge.tables.files.opening import Named, open_inputs
from votemerge.tables.files.source import Input, Needs
from votemerge.tables.output_names import output_names
from votemerge.tables.table import Table

_ROWS = 1 << 18


def _needs(names: Sequence[str]) -> list[int] | None:
    """Return the number columns of a matrix's header. Any names will do, unless a separator is left in them."""
    is_header = sum(map(bool, names)) >= max(1 + bool(names[0]), len(names) / 2)  # and no title in a padded row
    split_well = is_header and len(names) > 1 and not any(mark in name for name in names for mark in ";\t|")
    return list(range(len(names) // 2, len(names))) if split_well else None


def long_form(named: Named, options: Options, report: Report) -> tuple[Table, Options]:
    """Read both matrices into memory, and return them as one long table. Rows and columns are matched by name."""
    options.refuse(["split", "split_per_file", "col", "scores"], "cannot go with --se-matrix")
    assert options.se_matrix is not None
    first, estimates = _read(named, options, report)
    second, errors = _read(options.se_matrix, options, report)
    splits = list(first.roles.values())
    if set(splits) != set(second.roles.values()) or estimates.height != errors.height:
        raise DataError(
            f"{first.table.name} is {estimates.height} × {len(splits)} with columns {listed(map(quoted, splits), 3)}, "
            f"but {second.table.name} is {errors.height} × {len(second.roles)} with "
            f"{listed(map(quoted, second.roles.values()), 3)}\n"
            "Both need the same header line naming the splits, and a row per target."
        )
    for reader, frame, wrong, problem, fix in (
        (first, estimates, np.isinf, "is not finite", "Write NA where a split gave no estimate."),
        (
            second,
            errors,
            lambda se: se < 0,
            "is negative",
            "Check that --se-matrix names the standard errors.",
        ),
    ):
        for role in reader.roles:
            if (bad := wrong(frame[role].to_numpy())).any():
                raise reader.fault(frame, bad, role, problem, fix)
    errors = errors[_matching_rows(first, estimates, second, errors)]
    by_name = {name: role for role, name in second.roles.items()}
    same = [name for role, name in first.roles.items() if _are_equal(estimates[role], errors[by_name[name]])]
    if same and len(same) < len(splits):
        raise DataError(
            f"{first.table.name} and {second.table.name} have the same numbers in {listed(map(quoted, same))}, so "
            "those are not the estimates and standard errors of a split",
            suggest("If they describe the targets", ignore=same),
            suggest("If they name the targets", target=[*first.keys.targets, *same]),
        )
    _warn_of_odd_columns(first.table.name, splits, report)
    keys = [estimates[name] for name in first.key_names] or [pl.int_range(1, estimates.height + 1, eager=True)]
    names = output_names(first.table, first.keys.targets, ("split", "estimate", "se"), report) or ["target"]
    rows, columns = np.divmod(np.arange(estimates.height * len(splits)), len(splits))
    long = pl.DataFrame(
        {
            **{name: key.gather(rows) for name, key in zip(names, keys, strict=True)},
            "split": pl.Series(splits).gather(columns),
            "estimate": estimates.select(list(first.roles)).to_numpy().ravel(),
            "se": errors.select(by_name[name] for name in splits).to_numpy().ravel(),
        }
    )
    table = Table([Input(frame_source(long, first.table.name))])
    return table, replace(options, target=tuple(names), split=("split",), ignore=())


def _read(named: Named, options: Options, report: Report) -> tuple[Reader, pl.DataFrame]:
    table = Table(open_inputs(named, Needs(_needs, role_of), options, report))
    ignored = {table.find(name, "--ignore") for name in options.ignore}
    ignored |= {name for name in table.unnamed if table.sample[name].is_null().all()}  # after a trailing separator
    columns = [name for name in table.columns if name not in ignored]
    if any(role_of(name) in ("split", "estimate", "se") for name in columns):
        raise DataError(
            f"{table.name} is not a matrix with a row per target and a column per split: it has "
            f"{listed(map(quoted, columns))}\n"
            "Leave out --se-matrix for a long table; transpose one with a row per split."
        )
    targets = [table.find(name, "--target") for name in options.target] or [
        name
        for name in columns
        if name in table.unnamed
        or role_of(name) == "target"
        or (name == columns[0] and _holds_keys(table, name, columns[1:]))
    ]
    roles = {f"matrix{i}": name for i, name in enumerate(columns) if name not in targets}
    if not roles:
        raise DataError(f"{table.name} has no columns of numbers\nIt needs a header, and a column per split.")
    reader = Reader(table, Keys(targets, [], []), roles, _ROWS, numbers=roles)
    return reader, reader.read_all(report)


def _holds_keys(table: Table, name: str, others: Sequence[str]) -> bool:
    """Return whether the first column is the key. It is not if it is named like another, or holds fractions."""
    alike = not others or _stem(name) in map(_stem, others)
    numbers, text = parse_numbers(table.sample[name])
    return not alike and (text is not None or bool((numbers == numbers.floor()).all()))


def _are_equal(estimates: pl.Series, errors: pl.Series) -> bool:
    """Return whether two columns are equal beyond chance. A split that failed may be all NaN or all 0 in both."""
    return (estimates.fill_nan(0) != 0).sum() > 2 and estimates.equals(errors)


def _stem(name: str) -> str:
    """Return a header without its numbers and punctuation."""
    return re.sub(r"[\W\d_]+", "", name)


def _warn_of_odd_columns(name: str, splits: Sequence[str], report: Report) -> None:
    """Warn if some of the splits are numbered, as in `rep1, rep2, rep3`, and other columns are named otherwise."""
    usual, n_usual = Counter(map(_stem, splits)).most_common(1)[0]
    if n_usual > 2 and (odd := [split for split in splits if _stem(split) != usual]):
        report.warn(
            f"{name}: the columns that vote as splits include {listed(map(quoted, odd), 3)}, although the others are "
            "named differently; if that is not meant, use --ignore or --target"
        )


def _matching_rows(first: Reader, estimates: pl.DataFrame, second: Reader, errors: pl.DataFrame) -> pl.Series:
    """Return the row of the standard errors that belongs to each row of the estimates."""
    ours, theirs = (
        key_text(frame.select(reader.key_names), frame.height, ", ")
        for reader, frame in ((first, estimates), (second, errors))
    )
    if ours.equals(theirs):
        return pl.int_range(len(ours), eager=True)
    if (lacking := ~ours.is_in(theirs.implode()) | ours.is_duplicated()).any():
        raise DataError(
            f"{second.table.name} has no row of its own for the target {quoted(ours.filter(lacking)[0])} of "
            f"{first.table.name}\nBoth matrices need the same targets."
        )
    return ours.replace_strict(theirs, pl.int_range(len(theirs), eager=True))
