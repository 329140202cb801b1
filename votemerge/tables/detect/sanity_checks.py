"""Warnings about rows that should not be merged as they stand: imputations, misspelled keys, and a row of totals."""

import numpy as np
import polars as pl

from votemerge.errors import DataError
from votemerge.messages.quoting import listed, quoted
from votemerge.messages.report import Report
from votemerge.tables.detect.columns.keys import Keys
from votemerge.tables.detect.columns.names import plain
from votemerge.tables.detect.columns.roles import Candidates
from votemerge.tables.files.cell_text import as_label, folded
from votemerge.tables.files.numbers import parse_numbers
from votemerge.tables.roles_and_kinds import NUMBER_ROLES
from votemerge.tables.table import Table

_IMPUTATION = {"imp", "mim", "mi", "impid", "impno", "impnum", "impnumber", "mj"}
_LARGEST_SHEET = 1 << 20  # in bytes; a larger table was hardly finished by hand
_ROUNDING = 1e-3  # relative
_SUMMED_BY_CHANCE = 5  # among so few rows, the last may happen to be the sum of the others
_SUMMARY = r"(?i)^\W*(grand |sub)?(total|sum|summe|somme|suma|gesamt|mean|average|avg|mittelwert|moyenne)s?\W*$"


def check_sanity(found: Candidates, roles: dict[str, str], keys: Keys, report: Report) -> None:
    """Look for those signs in the table's first rows."""
    table = found.table
    _warn_of_imputations(table, roles, report)
    for name in keys.targets:
        if table.dtype(name) in (pl.String, pl.Categorical):
            _warn_of_spellings(table, name, [n for n in keys.targets if n != name], keys.splits, report)
    if "label" in roles and not table.dtype(roles["label"]).is_numeric():
        _warn_of_spellings(table, roles["label"], [], keys.splits, report, "labels")
    if len(table.inputs) == 1 and table.inputs[0].source.size < _LARGEST_SHEET:
        _warn_of_summary_row(table, roles, keys, report)


def _warn_of_imputations(table: Table, roles: dict[str, str], report: Report) -> None:
    for name in table.columns:
        called = plain(name) in _IMPUTATION or (plain(name).startswith("imput") and "method" not in plain(name))
        if called and name not in roles.values() and not table.sample.holds_fractions(name):
            ids = table.sample[name].drop_nulls().unique()
            if len(ids) > 1 and ids.str.contains(r"\d$").all() and {*ids} != {"0", "1"}:
                report.warn(
                    f"{quoted(name)} in {table.name} numbers multiple imputations. One imputation's interval leaves "
                    "out the uncertainty of imputing, so it is not valid, and a vote on such intervals undercovers; "
                    "pool the imputations by Rubin's rules (mice::pool)"
                )


def _warn_of_spellings(
    table: Table, name: str, others: list[str], splits: list[str], report: Report, what: str = "targets"
) -> None:
    """Warn of keys that differ only in case or form, unless they stand side by side in one split."""
    column = as_label(table.sample[name]) if what == "labels" else table.sample[name]
    spellings = column.drop_nulls().unique(maintain_order=True)
    if not (alike := folded(spellings).is_duplicated()).any():
        return
    rows = pl.DataFrame({"0": column} | {str(i): table.sample[n] for i, n in enumerate([*others, *splits], 1)})
    rows = rows.filter(rows["0"].is_in(spellings.filter(alike).implode())).unique(maintain_order=True)
    rows = rows.with_columns(folded=folded(rows["0"]))
    beside = rows.filter(rows.drop("0").is_duplicated())["folded"] if splits else rows["folded"].clear()
    if (apart := rows.filter(~pl.col("folded").is_in(beside.implode()))).height:
        pair = apart.filter(pl.col("folded") == apart["folded"][0])["0"].unique(maintain_order=True)
        report.warn(
            f"{listed(map(quoted, pair))} in {table.name} differ only in case, spacing, leading zeros, Unicode form or "
            f"a final .0, and are merged as different {what}; if they are one, spell them alike"
        )


def _warn_of_summary_row(table: Table, roles: dict[str, str], keys: Keys, report: Report) -> None:
    """Warn of a spreadsheet's last row that holds the sums of the columns, or their means under a word for that."""
    sample, per_row = table.sample, table.inputs[0].source.rows_per_row
    if not per_row or len(sample) < 3 * per_row:
        return
    numbers = [parse_numbers(sample[name])[0].to_numpy() for role, name in roles.items() if role in NUMBER_ROLES]
    if not numbers:
        return
    rows = np.hstack([each.reshape(-1, per_row) for each in numbers])
    cells = pl.Series(
        [sample[name][-1] for name in dict.fromkeys([table.columns[0], *keys.targets, *keys.splits])], dtype=pl.String
    )
    label = cells.filter(cells.str.contains(_SUMMARY)).first()
    with np.errstate(all="ignore"):
        sums = np.nansum(rows[:-1], axis=0)
        summed = np.allclose(rows[-1], sums, rtol=_ROUNDING, atol=0) and np.isfinite(sums).all() and sums.all()
        averaged = np.allclose(rows[-1] * (len(rows) - 1), sums, rtol=_ROUNDING, atol=0)
    alone = label is not None and not any(
        (sample[name].head(-per_row) == label).any() for name in (*keys.targets, *keys.splits)
    )
    if (summed and (alone or len(rows) > _SUMMED_BY_CHANCE)) or (averaged and alone):
        called = f", {quoted(label)}," if alone else ""
        said = f"the last row of {table.name}{called} holds the {'sums' if summed else 'means'} of the others"
        if any(sample[name][-1] is None for name in keys.splits):
            raise DataError(f"{said}\nDelete it.")
        report.warn(f"{said}, and is merged as data; delete it")
