"""Saying which columns of the predictions and the scores may matter, although they are not used.

No arithmetic can check a table of plain scores, so a column that is dropped there may well make the regions wrong.
"""

from collections.abc import Mapping

import polars as pl

from votemerge.errors import DataError
from votemerge.messages.quoting import listed, quoted
from votemerge.messages.report import Report
from votemerge.messages.suggestions import suggest
from votemerge.tables.detect.column_uses import UNUSED, Account, account_of_input
from votemerge.tables.detect.columns.names import may_count_rows, plain, role_of
from votemerge.tables.detect.score_columns import ScoreColumns
from votemerge.tables.detect.side_columns import called, is_fitted, warn_of_rivals
from votemerge.tables.files.numbers import parse_numbers
from votemerge.tables.roles_and_kinds import DECISIVE_ROLES
from votemerge.tables.schema import Schema

_ROUNDING = 0.011  # of two numbers with two decimals


def report_unused(
    schema: Schema, columns: ScoreColumns, cells: Mapping[str, pl.DataFrame], is_proven: bool, report: Report
) -> None:
    """Warn of the unused columns whose names suggest a role, and list the other columns of numbers in a note.

    `cells` has the split and the value of each score, for each column that may sort the scores into groups.
    `is_proven` says that the scores were computed from the truths, or agree with them.
    """
    scores, predictions = columns.account, account_of_input(schema)
    may_be_scaled = not is_proven and "label" not in schema.roles
    if columns.role in schema.roles:
        for name in scores.named_as("score", "probability"):
            if columns.role == "probability" and not is_proven and not _add_up_to_one(columns, name):
                warn_of_rivals(scores.table, "probability", str(columns.values), [name], report)
            else:
                report.note(f"reading {quoted(columns.values)} in {scores.table.name} and not {quoted(name)}")
            scores.record(UNUSED, f"the predictions have a {columns.role}", name)
    if may_be_scaled:
        _warn_of_scales(schema, columns, predictions, report)
    scores.record(UNUSED, "the scores are given", *columns.parts.values())
    consequence = "the regions are wrong if the predictions should have such a column too"
    scores.warn(scores.named_as(*DECISIVE_ROLES), consequence, report)
    for account, splits in ((scores, columns.splits), (predictions, schema.keys.splits)):
        distinct = account.table.sample.distinct
        varying = [name for name in account.sounding_like("weight") if distinct(splits, [name]) > distinct(splits)]
        account.warn(varying, "all the calibration scores of a split count alike", report)
    if pooled := [n for n in cells if n not in scores.uses and _sorts_into_groups(n, cells[n], schema, columns)]:
        _warn_of_pooling(pooled, schema, columns, report)
    if not is_proven:
        predictions.record(UNUSED, "the plan has dealt with it", *predictions.named_as(*DECISIVE_ROLES))
        _note_unknown_numbers([predictions, scores], may_be_scaled and "scale" not in schema.roles, report)


def _add_up_to_one(columns: ScoreColumns, score: str) -> bool:
    """Return whether a score is 1 minus the probability that is read, so that both give the same sets."""
    first, second = (parse_numbers(columns.table.sample.spread(str(name)))[0] for name in (columns.values, score))
    return ((first + second - 1).abs() < _ROUNDING).all()


def _warn_of_scales(schema: Schema, columns: ScoreColumns, predictions: Account, report: Report) -> None:
    """Warn of each column by which the scores may or may not have been divided."""
    scores, if_divided = columns.account, "the regions are wrong if the scores were divided by it"
    if "scale" not in schema.roles:
        for name in predictions.sounding_like("scale"):
            as_scale = suggest("If they were", col={"scale": name})
            predictions.warn([name], if_divided, report, as_scale, or_else="If they were not")
        scores.warn(scores.sounding_like("scale"), f"{if_divided}. The predictions then need a scale too", report)
    elif "scale" not in schema.chosen and (beside := columns.parts.get("scale")):
        scale = schema.roles["scale"]
        report.warn(
            f"{quoted(beside)} in {scores.table.name} is not used: the scores are taken to be divided by it already. "
            "If they are not, divide them, or give the true values in their place",
            suggest("If they are", col={"scale": scale}),
            suggest("To use no scale, with scores that are not divided", ignore=[*dict.fromkeys([scale, beside])]),
        )
        scores.record(UNUSED, "the scores are taken to be divided by it", beside)


def _sorts_into_groups(name: str, rows: pl.DataFrame, schema: Schema, columns: ScoreColumns) -> bool:
    """Return whether a column has a few values in each split. `rows` has each score's split and value."""
    if role_of(name) in ("truth", "prediction") or may_count_rows(name) or name in columns.table.unnamed:
        return False  # a calibration point's own outcome or prediction may have few values too
    if (role_of(name) == "label" and "label" in schema.roles) or columns.holds_labels(name):
        return False
    return rows["split"].n_unique() < rows.n_unique() <= rows.height / 2 and not is_fitted(schema, name)


def _warn_of_pooling(names: list[str], schema: Schema, columns: ScoreColumns, report: Report) -> None:
    """Point out the columns that sort the scores into groups, since without --group they are pooled."""
    table = columns.table
    shared = sorted((name for name in names if called(schema.table, name)), key=lambda n: table.sample.distinct([n]))
    grouping = {name: suggest(f"If each value of {quoted(name)} has its own scores", group=[name]) for name in shared}
    if keys := [name for name in shared if plain(name) in map(plain, schema.keys.targets)]:
        raise DataError(
            f"{table.name} has scores for several values of the key {quoted(keys[0])}\n"
            "To pool them, drop that column from the scores.",
            grouping[keys[0]],
        )
    said = f"the scores in {table.name} are pooled over the values of {listed(map(quoted, names))}"
    report.warn(
        said if shared else f"{said}. To keep them apart, --group needs such a column in the predictions too",
        *[*grouping.values()][:3],
        suggest("If they are meant to be pooled", ignore=names),
    )
    columns.account.record(UNUSED, "the scores are pooled over its values", *names)


def _note_unknown_numbers(accounts: list[Account], may_hold_scale: bool, report: Report) -> None:
    unknown = [(account.table.name, account.unknown_numbers()) for account in accounts]
    if said := [f"{listed(map(quoted, names))} in {table}" for table, names in unknown if names]:
        text = f"some columns of numbers are not used: {', and '.join(said)}"
        if may_hold_scale:
            text += ". If the scores were divided by one of them, give it the role scale with --col"
        report.note(text)
