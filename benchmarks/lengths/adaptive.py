"""Prediction intervals whose width adapts to the row, beside MAPIE's, at α = 0.1 with five folds."""

import logging
import warnings
from typing import NamedTuple

import numpy as np
from joblib import Parallel, delayed
from mapie.conformity_scores import ResidualNormalisedScore
from mapie.regression import CrossConformalizedQuantileRegressor, CrossConformalRegressor, SplitConformalRegressor
from sklearn.base import BaseEstimator, clone
from sklearn.ensemble import HistGradientBoostingRegressor
from sklearn.linear_model import QuantileRegressor, Ridge
from sklearn.model_selection import KFold

from benchmarks.lengths.data import SEED, Data, california, diabetes, from_statsmodels
from benchmarks.markdown import markdown
from votemerge.sklearn import MultiSplitRegressor

ALPHA = 0.1
PLAIN, SCALE, BOUNDS = "the vote", 'with `scale_estimator="auto"`', "with `bound_estimators`"
GUARANTEED = {SCALE: "the scale, without `calibrate`", BOUNDS: "the bounds, without `calibrate`"}
PEERS = ("MAPIE, CV+", "MAPIE, cross-conformal quantiles", "MAPIE, one split, normalised")
HOUSES, VISITS = "California", "doctor visits"

_BOOSTING = HistGradientBoostingRegressor(max_iter=60, learning_rate=0.15, max_bins=63)
_BOOSTED = (_BOOSTING, clone(_BOOSTING).set_params(loss="quantile", max_leaf_nodes=10))
# For MAPIE's model of the residuals. It did better than MAPIE's default, and than a copy of the learner.
_SMALL_BOOSTER = HistGradientBoostingRegressor(max_iter=20, learning_rate=0.15, max_leaf_nodes=8, min_samples_leaf=40)
_LINEAR = (Ridge(), QuantileRegressor(alpha=0))


class Design(NamedTuple):
    data: Data
    learners: tuple[BaseEstimator, BaseEstimator]  # of the mean and of a quantile
    n_train: int
    n_test: int
    draws: int


class Measures(NamedTuple):
    coverage: float
    length: float
    score: float  # the interval score: the length, plus 2/α times the distance to an outcome that is missed
    worst_fifth: float  # the least coverage in any fifth of the rows, by the plain vote's prediction


def designs(california_path: str | None) -> dict[str, Design]:
    """Return the designs by title. The settings of "auto" were chosen without the last two."""
    houses = {HOUSES: Design(california(california_path), _BOOSTED, 2000, 2000, 8)} if california_path else {}
    return houses | {
        VISITS: Design(from_statsmodels("randhie", "mdvis"), _BOOSTED, 2000, 2000, 8),
        "diabetes": Design(diabetes(), _LINEAR, 300, 142, 24),
        "affairs": Design(from_statsmodels("fair", "affairs"), _BOOSTED, 2000, 2000, 8),
        "food budgets": Design(from_statsmodels("engel", "foodexp"), _LINEAR, 160, 75, 24),
    }


def _intervals(design: Design, train: Data, x_new: np.ndarray, seed: int) -> tuple[dict[str, np.ndarray], np.ndarray]:
    """Return each method's (rows, 2) intervals for the new rows, and the plain vote's predictions."""
    (mean, quantile), (x, y) = design.learners, train
    folds, half = KFold(5, shuffle=True, random_state=seed), len(y) // 2
    bounds = [clone(quantile).set_params(quantile=level) for level in (ALPHA / 2, 1 - ALPHA / 2)]
    ours = {
        name: MultiSplitRegressor(mean, folds, calibrate="out-of-bag", **arguments).fit(x, y)
        for name, arguments in {
            PLAIN: {},
            SCALE: {"scale_estimator": "auto"},
            BOUNDS: {"bound_estimators": bounds},
        }.items()
    }
    normalised = ResidualNormalisedScore(clone(_SMALL_BOOSTER), split_size=0.5, random_state=seed)
    peers = (
        CrossConformalRegressor(mean, 1 - ALPHA, cv=folds).fit_conformalize(x, y),
        CrossConformalizedQuantileRegressor(quantile, 1 - ALPHA, cv=folds).fit_conformalize(x, y),
        SplitConformalRegressor(mean, 1 - ALPHA, normalised, prefit=False)
        .fit(x[:half], y[:half])
        .conformalize(x[half:], y[half:]),
    )
    intervals = {name: model.predict_interval(x_new, ALPHA) for name, model in ours.items()}
    for name, guaranteed in GUARANTEED.items():
        intervals[guaranteed] = ours[name].set_params(calibrate=None).predict_interval(x_new, ALPHA)
    intervals |= {name: peer.predict_interval(x_new)[1][..., 0] for name, peer in zip(PEERS, peers, strict=True)}
    return intervals, ours[PLAIN].predict(x_new)


def _one_draw(design: Design, draw: int) -> dict[str, list[float]]:
    """Return each method's mean length, its mean interval score, and its coverage in each fifth of the rows."""
    logging.disable(logging.INFO)  # the same notes would come for every draw
    x, y = design.data
    rows = np.random.default_rng([SEED, draw]).permutation(len(y))
    train, test = rows[: design.n_train], rows[design.n_train :][: design.n_test]
    with warnings.catch_warnings(action="ignore"):
        intervals, prediction = _intervals(design, (x[train], y[train]), x[test], draw)
    fifths, results = np.array_split(np.argsort(prediction, kind="stable"), 5), {}
    for name, ends in intervals.items():
        lower, upper = np.where(np.isnan(ends), prediction[:, None], ends).T  # an empty one counts as a point
        miss = np.maximum(lower - y[test], 0) + np.maximum(y[test] - upper, 0)
        length = np.maximum(upper - lower, 0)
        results[name] = [length.mean(), (length + 2 / ALPHA * miss).mean(), *((miss[f] == 0).mean() for f in fifths)]
    return results


def measure(design: Design, draws: int) -> dict[str, Measures]:
    """Return each method's measures, averaged over draws of the training and test rows."""
    by_draw = Parallel(n_jobs=-1)(delayed(_one_draw)(design, draw) for draw in range(draws))
    means = {name: np.mean([each[name] for each in by_draw], axis=0) for name in by_draw[0]}
    return {name: Measures(own[2:].mean(), own[0], own[1], own[2:].min()) for name, own in means.items()}


def best_peer(results: dict[str, Measures]) -> Measures:
    """Return the measures of the peer with the lowest interval score."""
    return min((results[peer] for peer in PEERS), key=lambda peer: peer.score)


def table(results: dict[str, dict[str, Measures]]) -> str:
    """Return a table of the coverage, the worst fifth's, and the length and score over the best peer's."""

    def cell(own: dict[str, Measures], name: str) -> str:
        coverages = (f"{value:.3f}".removeprefix("0") for value in (own[name].coverage, own[name].worst_fifth))
        length, score = own[name].length / best_peer(own).length, own[name].score / best_peer(own).score
        return " / ".join([*coverages, f"{length:.2f}", f"{score:.2f}"])

    rows = [[name, *(cell(own, name) for own in results.values())] for name in results[VISITS]]
    return markdown(["", *results], rows)


def targets(results: dict[str, dict[str, Measures]]) -> list[tuple[str, bool]]:
    """Return each target as a sentence, and whether it is met."""
    score = results[VISITS][BOUNDS].score / best_peer(results[VISITS]).score
    found = [(f"{VISITS}: with bounds, the interval score is {score:.3f} ≤ 1.00 × the best peer's", score <= 1)]
    if HOUSES in results:
        ours = results[HOUSES][SCALE]
        score, worst = ours.score / best_peer(results[HOUSES]).score, ours.worst_fifth
        found += [
            (f"{HOUSES}: with a scale, the interval score is {score:.3f} ≤ 0.88 × the best peer's", score <= 0.88),
            (f"{HOUSES}: with a scale, the worst fifth is covered {worst:.3f} ≥ 0.88", worst >= 0.88),
        ]
    return found
