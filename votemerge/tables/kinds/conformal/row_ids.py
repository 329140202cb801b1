"""Checking the ids of the training rows, by which `--calibrate out-of-bag` gathers each row's scores."""

import numpy as np
import polars as pl

from votemerge.errors import DataError
from votemerge.messages.quoting import quoted
from votemerge.messages.report import Report
from votemerge.stats.arrays import Ints
from votemerge.stats.conformal.out_of_bag import FEWEST_SPLITS, TrainingRows
from votemerge.tables.files.cell_text import as_id
from votemerge.tables.kinds.conformal.score_file import ScoreFile

_LEAST_CORRELATION = 0.15  # between one row's scores in two splits; unrelated scores have none
_NEARLY_ALL = 0.9
_WHOLE_SET = "Write each row's place in the whole training set, which is the same in every split."


def training_rows(scores: ScoreFile, group: Ints, n_splits: int, report: Report) -> TrainingRows:
    """Return the scores by training row, once the ids are checked. `group` has each score's, or −1 if it is unused."""
    if n_splits < FEWEST_SPLITS:
        raise DataError(
            f"out-of-bag calibration needs at least {FEWEST_SPLITS} splits, and the input has {n_splits}\n"
            "With fewer it covers too little. Run more splits, or leave out --calibrate."
        )
    assert scores.rows is not None
    ids, column = scores.rows, scores.row_column
    scores.check(ids.is_null().to_numpy(), "is blank", "Every score needs its training row.", column=column)
    codes = _codes(ids)
    rows = TrainingRows(codes, group)
    repeats = np.zeros(len(ids), dtype=bool)
    for _, places in rows.by_count:
        repeats[_repeated(places, scores.split)] = True
    fix = "A training row has one score in a split at most. If it has one per group, --group names the groups."
    scores.check(repeats, "stands twice in one split", fix, column=column)
    if _one_split_has_all_ids(codes, scores.split, group):
        _check_shared_rows(scores, rows, group, n_splits, report)
    report.note(rows.remark)
    return rows


def _codes(ids: pl.Series) -> Ints:
    """Return a non-negative integer for each id. As with other keys, 3.0 is 3."""
    if ids.dtype.is_integer() and (values := ids.to_numpy()).min() >= 0 and values.max() < 1 << 31:
        return values.astype(np.int64)
    return (as_id(ids) if ids.dtype == pl.String else ids).rank("dense").to_numpy().astype(np.int64)


def _repeated(places: Ints, split: Ints) -> Ints:
    """Return the places, of a (rows, m) array of them, whose split stands earlier in the same row."""
    if (np.diff(split[places], axis=1) > 0).all():
        return places[:0, 0]
    places = np.take_along_axis(places, np.argsort(split[places], axis=1, kind="stable"), axis=1)
    return places[:, 1:][np.diff(split[places], axis=1) == 0]


def _one_split_has_all_ids(ids: Ints, split: Ints, group: Ints) -> bool:
    """Return whether the largest split has nearly every id, as it does if the ids only count each split's scores."""
    if not (used := group >= 0).any():
        return False
    largest = np.bincount(split[used]).argmax()
    return pl.Series(ids[used & (split == largest)]).n_unique() > _NEARLY_ALL * pl.Series(ids[used]).n_unique()


def _check_shared_rows(scores: ScoreFile, rows: TrainingRows, group: Ints, n_splits: int, report: Report) -> None:
    """Tell one calibration set that all splits share from ids that only count each split's scores.

    The median of unrelated scores varies far too little, and would give too small a q.
    """
    said = f"{quoted(scores.row_column)} in {scores.table.name} seems to count each split's scores"
    if _correlation(scores, rows, group) < _LEAST_CORRELATION:
        raise DataError(f"{said}: the splits have the same ids, and the scores of one id are unrelated\n{_WHOLE_SET}")
    if np.mean(rows.counts == n_splits) > _NEARLY_ALL:
        report.note("every split has a score for the same rows, which is right only if no split trained on them")
    elif _all_count_up(scores):
        report.warn(f"{said}, and the regions are then too narrow. {_WHOLE_SET}")


def _correlation(scores: ScoreFile, rows: TrainingRows, group: Ints) -> float:
    """Return the correlation between two scores of one row, by their ranks within their split and group."""
    frame = pl.DataFrame({"split": scores.split, "group": group, "score": scores.values})
    rank = pl.col("score").rank()
    z = frame.select(((rank - rank.mean()) / rank.std(0)).over("split", "group").fill_nan(0)).to_series().to_numpy()
    products = sum((z[places].sum(axis=1) ** 2 - (z[places] ** 2).sum(axis=1)).sum() for _, places in rows.by_count)
    squares = sum((places.shape[1] - 1) * (z[places] ** 2).sum() for _, places in rows.by_count)
    return float(products / squares) if squares else 1.0


def _all_count_up(scores: ScoreFile) -> bool:
    """Return whether each split's ids are 0, 1, 2, … or 1, 2, 3, …, with none left out."""
    assert scores.rows is not None
    ids = pl.col("id")
    frame = pl.DataFrame({"split": scores.split, "id": scores.rows.cast(pl.Float64, strict=False)})
    counts_up = (ids.min() <= 1) & (ids.max() - ids.min() + 1 == ids.n_unique())
    return frame.group_by("split").agg(counts_up.fill_null(False))["id"].all()
