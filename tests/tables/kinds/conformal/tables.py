"""Small random conformal tables, and their regions by the definitions. Nothing here comes from the package."""

import math
from fractions import Fraction as F

import numpy as np
import polars as pl

from tests import brute

LABELS = ["cat", "dog", "eel"]


def quantile(scores, level):
    rank = math.ceil((len(scores) + 1) * (1 - level))
    return sorted(scores)[rank - 1] if rank <= len(scores) else math.inf


def classifier(seed, n_targets=4, n_splits=5, n_rows=40):
    """Probabilities in sixteenths, so that ties are common and exact. Each split scores about half of the rows."""
    rng = np.random.default_rng(seed)
    site = rng.choice(["north", "south"], n_targets)
    predictions = [
        (t, r, site[t], label, count / 16)
        for t in range(n_targets)
        for r in range(n_splits)
        for label, count in zip(LABELS, rng.multinomial(16, rng.dirichlet([0.7] * 3)), strict=True)
    ]
    rows = [(i, rng.choice(["north", "south"]), rng.choice(LABELS)) for i in range(n_rows)]
    scores = [(r, *row, rng.integers(17) / 16) for r in range(n_splits) for row in rows if rng.random() < 0.5]
    return (
        pl.DataFrame(predictions, ["target", "split", "site", "label", "probability"], orient="row"),
        pl.DataFrame(scores, ["split", "row", "site", "label", "probability"], orient="row"),
    )


def scores_for(row, scores, groups, out_of_bag):
    """The calibration scores that apply to one row of the predictions. `scores` are dicts."""
    own = [each for each in scores if all(each[name] == row[name] for name in groups)]
    if not out_of_bag:
        return [each["score"] for each in own if each["split"] == row["split"]]
    by_row = [sorted(each["score"] for each in own if each["row"] == i) for i in {each["row"] for each in own}]
    return [values[len(values) // 2] for values in by_row]


def rule_for(method, alpha, n_splits, out_of_bag):
    levels, constraints = brute.rule(method, F(alpha), n_splits)
    return [F(alpha)] if out_of_bag else levels, constraints


def label_sets(predictions, scores, method, alpha, groups=(), out_of_bag=False):
    """By target, the labels kept. Both tables have a column score."""
    levels, constraints = rule_for(method, alpha, predictions["split"].n_unique(), out_of_bag)
    sets, scores = {target: [] for target in predictions["target"]}, scores.to_dicts()
    for (target, label), rows in predictions.sort("label", "split").group_by("target", "label", maintain_order=True):
        excludes = [
            [row["score"] > quantile(scores_for(row, scores, groups, out_of_bag), level) for level in levels]
            for row in rows.to_dicts()
        ]
        if brute.kept(constraints, excludes[:1] if method == "single" else excludes):
            sets[target].append(label)
    return sets


def sets_of(result):
    return {target: rows["label"].drop_nulls().to_list() for (target,), rows in result.group_by("target")}


def scored(table):
    return table.with_columns(score=1 - pl.col("probability")).drop("probability")
