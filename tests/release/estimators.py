"""The fitted estimators that a release pickled, and the script that records them.

`python -m tests.release.estimators RELEASE`, with that release's code on PYTHONPATH, writes the pickles and results.
"""

import json
import pickle
import sys
import warnings
from pathlib import Path

import numpy as np
from sklearn.base import is_classifier
from sklearn.datasets import load_diabetes, load_iris
from sklearn.linear_model import QuantileRegressor, Ridge
from sklearn.naive_bayes import GaussianNB

from votemerge import VotemergeWarning
from votemerge.sklearn import MultiSplitClassifier, MultiSplitRegressor

PLAIN = {
    "regressor": MultiSplitRegressor(Ridge(0.1), random_state=0),
    "regressor_gaussian": MultiSplitRegressor(Ridge(0.1), 3, "mq-plus", "gaussian", random_state=0),
    "regressor_out_of_bag": MultiSplitRegressor(Ridge(0.1), 5, calibrate="out-of-bag", random_state=0),
    "classifier": MultiSplitClassifier(GaussianNB(), random_state=0),
    "classifier_out_of_bag": MultiSplitClassifier(GaussianNB(), 5, calibrate="out-of-bag", random_state=0),
}
BOUNDS = [QuantileRegressor(quantile=quantile, alpha=0) for quantile in (0.1, 0.9)]
OUT_OF_BAG = {"cv": 5, "calibrate": "out-of-bag", "random_state": 0}
ADAPTIVE = {
    "scaled": MultiSplitRegressor(Ridge(0.1), 3, random_state=0, scale_estimator=Ridge(1.0)),
    "scaled_auto": MultiSplitRegressor(Ridge(0.1), **OUT_OF_BAG, scale_estimator="auto"),
    "bounded": MultiSplitRegressor(Ridge(0.1), 3, random_state=0, bound_estimators=BOUNDS),
    "bounded_and_scaled": MultiSplitRegressor(
        Ridge(0.1), **OUT_OF_BAG, scale_estimator=Ridge(1.0), bound_estimators=BOUNDS
    ),
    "classifier": PLAIN["classifier_out_of_bag"],
}
MODELS = {"d33c185": PLAIN, "a22c218": ADAPTIVE}
BOOSTER_PICKLED_BY = "1.9."  # the version of scikit-learn
PICKLED = [(release, name) for release, models in MODELS.items() for name in models]


def data(model):
    """X, y and each row's site."""
    if is_classifier(model):
        iris = load_iris()
        X, y = iris.data[:, :2], iris.target_names[iris.target]
    else:
        X, y = (each[:300] for each in load_diabetes(return_X_y=True))
    return X, y, np.array(["north", "south"])[np.arange(len(y)) % 2]


def results(model):
    """What each public method returns for some rows."""
    X, _, site = (each[::13] for each in data(model))
    predictions, scores = model.tables(X, site)
    found = {"predict": model.predict(X), "columns": predictions.columns + scores.columns, "scores": len(model.scores_)}
    region = model.predict_set if is_classifier(model) else model.predict_interval
    with warnings.catch_warnings(action="ignore", category=VotemergeWarning):  # only the numbers are pinned
        found |= {"region": region(X, 0.3), "by site": region(X, 0.3, site)}
        if is_classifier(model):
            found |= {"by label": region(X, 0.3, "label"), "predict_proba": model.predict_proba(X)}
    return {call: np.asarray(values).tolist() for call, values in found.items()}


def record(release):
    folder = Path(__file__).parent / release / "estimators"
    folder.mkdir()
    for name, model in MODELS[release].items():
        (folder / f"{name}.pickle").write_bytes(pickle.dumps(model.fit(*data(model))))
        (folder / f"{name}.json").write_text(json.dumps(results(model)) + "\n", encoding="utf-8")


if __name__ == "__main__":
    record(sys.argv[1])
