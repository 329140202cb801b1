"""Merged intervals and label sets from the arrays of splits that all have a prediction for every target."""

import numpy as np

from votemerge.conformal.calibration import Calibration
from votemerge.conformal.scores import Rounding, intervals_within, label_scores
from votemerge.numeric.arrays import Bools, Floats, Ints
from votemerge.rules.rule import Rule
from votemerge.vote.kernel import vote_block
from votemerge.vote.tally import Shares, Tally


def merged_intervals(
    calibration: Calibration,
    rounding: Rounding,
    rule: Rule,
    lower: Floats,
    upper: Floats,
    scale: Floats | None = None,
    group: Ints | None = None,
) -> Floats:
    """Return the outer ends of each target's merged region, as (targets, 2), or NaN where it is empty.

    `lower`, `upper` and `scale` are (voting splits, targets), and `group` is (targets,).
    """
    n_splits, n_targets = lower.shape
    lower, upper, exact = rounding.ends(lower, upper, scale)
    sets = calibration.sets(np.arange(n_splits)[:, None], group)[:, 0] + calibration.n_sets * exact
    regions = intervals_within(calibration.scores.at_levels(rule.levels).take(sets, axis=1), lower, upper, scale)
    tally = Tally(rule, Shares(np.full((1, n_targets), n_splits)))
    pieces = vote_block(regions.lower[0], regions.upper[0], tally, nested=True).hull()
    ends = np.full((n_targets, 2), np.nan)
    ends[pieces.target, 0], ends[pieces.target, 1] = pieces.lower[:, 0], pieces.upper[:, 0]
    return ends


def merged_sets(calibration: Calibration, rule: Rule, probability: Floats, group: Ints | None = None) -> Bools:
    """Return whether each label is in each target's merged set, as (targets, labels).

    `probability` is (voting splits, labels, targets), and `group` is (targets,).
    """
    n_splits, n_labels, n_targets = probability.shape
    q = calibration.scores.at_levels(rule.levels).take(calibration.sets(np.arange(n_splits)[:, None], group), axis=1)
    excluded = (label_scores(probability) > q).reshape(len(q), n_splits, n_labels * n_targets)
    tally = Tally(rule, Shares(np.full((1, n_labels * n_targets), n_splits)))
    return tally.keeps(excluded).reshape(n_labels, n_targets).T
