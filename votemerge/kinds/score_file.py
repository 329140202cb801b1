"""Reading the calibration scores, and matching their splits to those of the predictions."""

from collections.abc import Sequence

import numpy as np
import polars as pl

from votemerge.errors import DataError
from votemerge.files.cell_text import as_id
from votemerge.files.formats.bare_values import scores_by_split
from votemerge.files.opening import open_inputs
from votemerge.files.source import Needs
from votemerge.messages.quoting import listed, quoted
from votemerge.messages.report import Report
from votemerge.numeric.arrays import Floats, Ints
from votemerge.options.declared import Options
from votemerge.splits.codes import Codes
from votemerge.splits.split_index import SplitIndex
from votemerge.tables.columns.aliases import may_count_rows, plain, role_of
from votemerge.tables.columns.keys import Keys
from votemerge.tables.columns.roles import candidates, one_column, split_column
from votemerge.tables.rows.reader import Reader
from votemerge.tables.table import Table

_MOST_OTHERS = 32


def read_scores(
    predictions: Reader, split_index: SplitIndex, options: Options, report: Report
) -> tuple[Ints, Floats, tuple[Table, str]]:
    """Each score's split and value, and the column that they came from."""
    assert split_index.splits is not None and options.scores is not None
    chosen = Options(col=tuple(pair for pair in options.col if pair[0] == "score"))

    def needs(names: Sequence[str]) -> list[int] | None:
        found = candidates(names, chosen).get("score")
        return [names.index(found[0])] if found else None

    table = Table(
        open_inputs(scores_by_split(options.scores, split_index.splits.values), Needs(needs, role_of), options, report)
    )
    found = candidates(table.columns, chosen)
    same = [name for split in predictions.keys.splits for name in table.columns if plain(name) == plain(split)]
    splits = same or split_column(found)
    if "score" not in found or not splits:
        raise DataError(
            f"{table.name} needs a split column and a score column; it has {listed(map(quoted, table.columns))}\n"
            "Write a row per split and calibration point; --col score=NAME names the scores."
        )
    name = one_column(table, "score", found["score"], report)
    others = [n for n in table.columns[:_MOST_OTHERS] if n not in (*splits, name)]
    others = [n for n in others if not table.dtype(n).is_nested() and table.dtype(n) not in (pl.Object, pl.Binary)]
    reader = Reader(table, Keys([], splits, others), {"score": name}, 1 << 20)
    frame = reader.read_all(report)
    for watch, other in zip(reader.watch_names, others, strict=True):
        _check_pooling(table, frame.select("split", group=watch), other, predictions.keys.targets, report)
    score = frame["score"].to_numpy()
    if (bad := np.isnan(score)).any():
        raise reader.fault(frame, bad, "score", "is missing", "Leaving a score out may narrow the interval: write inf.")
    if "prediction" in predictions.roles and (bad := score < 0).any():
        fix = "With point predictions the scores are absolute residuals; for quantile regression give lower and upper."
        raise reader.fault(frame, bad, "score", "is negative", fix)
    theirs = frame["split"].unique(maintain_order=True)
    ours = {split: code for code, split in enumerate(as_id(split_index.splits.values))}
    if lacking := [quoted(split) for split in ours.keys() - set(as_id(theirs))]:
        raise DataError(
            f"{table.name} has no scores for split {listed(sorted(lacking))}; it has {listed(map(quoted, theirs))}\n"
            "Every split with predictions needs its calibration scores, under the same id."
        )
    if len(theirs) > split_index.n_splits:
        report.warn(
            f"{table.name} has scores for {len(theirs):,} splits, but only {len(ours):,} have predictions; "
            f"if the others failed, pass --n-splits {len(theirs)}"
        )
    split = Codes(theirs, np.array([ours.get(text, -1) for text in as_id(theirs)]))(frame["split"])
    return split[split >= 0], score[split >= 0], (table, name)


def _check_pooling(table: Table, rows: pl.DataFrame, name: str, targets: list[str], report: Report) -> None:
    """A split has one set of scores. A column that groups them means several sets."""
    if not rows["split"].n_unique() < rows.n_unique() <= rows.height / 2:
        return
    if plain(name) in map(plain, targets):
        raise DataError(
            f"{table.name} has scores for several values of the key {quoted(name)}, but a split has one set\n"
            "Merge each group with its own scores, in a run of its own."
        )
    # A calibration point's own outcome or prediction may have few values too.
    if role_of(name) not in ("truth", "prediction", "lower", "upper", "scale") and not may_count_rows(name):
        report.warn(
            f"the scores in {table.name} are pooled over the values of {quoted(name)}; if each group has its own "
            "quantile, merge it in a run of its own, and if not, drop the column"
        )
