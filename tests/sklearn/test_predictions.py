import doctest
import pickle
import runpy
import subprocess
import sys
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from sklearn.base import clone
from sklearn.compose import make_column_transformer
from sklearn.linear_model import LogisticRegression, Ridge
from sklearn.model_selection import GroupKFold, RepeatedKFold, ShuffleSplit
from sklearn.naive_bayes import GaussianNB
from sklearn.neighbors import RadiusNeighborsRegressor
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import OneHotEncoder
from sklearn.tree import ExtraTreeRegressor
from sklearn.utils.estimator_checks import check_estimator

import votemerge
import votemerge.sklearn
from tests.tables.kinds.conformal.tables import quantile, sets_of
from votemerge.sklearn import MultiSplitClassifier, MultiSplitRegressor

RNG = np.random.default_rng(0)
X = RNG.normal(size=(2400, 3))
GROUP = np.where(X[:, 2] > 0, "loud", "calm")
Y = X[:, 0] + RNG.normal(size=2400) * np.where(GROUP == "loud", 3, 0.5)
LABEL = np.array(["low", "mid", "top"])[np.digitize(X[:, 0] + RNG.normal(0, 0.4, 2400), [-0.5, 0.5])]


def covered(intervals, y):
    return (intervals[:, 0] <= y) & (y <= intervals[:, 1])


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("model", [MultiSplitRegressor(Ridge(), cv=2), MultiSplitClassifier(GaussianNB(), cv=2)])
def test_scikit_learn_s_own_checks(model):
    failed = [each["check_name"] for each in check_estimator(model, on_fail=None) if each["status"] == "failed"]
    assert failed == []


def test_the_examples_run():
    assert doctest.testmod(votemerge.sklearn)[:] == (0, 9)


def test_intervals_are_the_majority_of_the_splits_own():
    cv = ShuffleSplit(5, test_size=0.5, random_state=0)
    ends = []
    for train, held in cv.split(X[:200]):
        fit = Ridge().fit(X[train], Y[train])
        q = quantile(abs(Y[held] - fit.predict(X[held])), 0.1 * 3 / 5)
        ends.append(fit.predict(X[200:210])[:, None] + [-q, q])
    model = MultiSplitRegressor(Ridge(), cv=cv).fit(X[:200], Y[:200])
    assert model.predict_interval(X[200:210], alpha=0.1) == pytest.approx(np.median(ends, axis=0))
    assert model.predict(X[200:210]) == pytest.approx(np.median(np.mean(ends, axis=2), axis=0))


@pytest.mark.filterwarnings("ignore:the splits divided")
@pytest.mark.parametrize("cv", [None, 10, RepeatedKFold(n_splits=5, n_repeats=2, random_state=0)])
def test_out_of_bag_intervals_cover_in_each_group(cv):
    model = MultiSplitRegressor(Ridge(), cv, calibrate="out-of-bag", random_state=0).fit(
        X[:1200], Y[:1200], GROUP[:1200]
    )
    for groups, calm, loud in ((GROUP[1200:], 0.9, 0.9), (None, 1, 0.8)):
        hit = covered(model.predict_interval(X[1200:], 0.1, groups), Y[1200:])
        assert [hit[GROUP[1200:] == name].mean() for name in ("calm", "loud")] == pytest.approx([calm, loud], abs=0.04)


SKEWED = (1 + 4 * (GROUP == "loud")) * RNG.exponential(size=2400)


@pytest.mark.parametrize("method", ["majority", "stouffer"])
def test_a_one_sided_bound_is_exceeded_as_often_as_alpha_says(method):
    calibrate, new = "out-of-bag" if method == "majority" else None, slice(1200, None)
    model = MultiSplitRegressor(
        Ridge(), 5 if calibrate else ShuffleSplit(1, test_size=0.5, random_state=0), method, calibrate, random_state=0
    )
    model.fit(X[:1200], SKEWED[:1200])
    with warnings.catch_warnings(action="ignore"):
        upper, lower = (model.predict_interval(X[new], 0.1, side=side) for side in ("upper", "lower"))
    assert (upper[:, 0] == -np.inf).all()
    assert (lower[:, 1] == np.inf).all()
    assert [covered(each, SKEWED[new]).mean() for each in (upper, lower)] == pytest.approx([0.9, 0.9], abs=0.03)
    assert model.scores_.columns == ["split", "row", "score"]


def test_automatic_bounds_follow_the_skew_and_the_noise():
    model = MultiSplitRegressor(Ridge(), 5, calibrate="out-of-bag", bound_estimators="auto", random_state=0)
    intervals = model.fit(X[:1200], SKEWED[:1200]).predict_interval(X[1200:], [0.1, 0.3])
    for name, mean in (("calm", 1), ("loud", 5)):
        own = GROUP[1200:] == name
        assert np.median(intervals[own, :, 0], axis=0) / mean == pytest.approx(-np.log([0.95, 0.05]), abs=0.4)
        assert covered(intervals[own], SKEWED[1200:][own, None]).mean(axis=0) == pytest.approx([0.9, 0.7], abs=0.06)


def test_automatic_bounds_follow_a_precise_model_beyond_the_training_rows():
    model = MultiSplitRegressor(Ridge(1e-9), 5, calibrate="out-of-bag", bound_estimators="auto", random_state=0)
    model.fit(X[:600, :1], 1e6 + 1000 * X[:600, 0] + X[:600, 1])
    assert model.predict_interval([[6]], 0.1)[0] - 1_006_000 == pytest.approx([-1.645, 1.645], abs=1)


def test_automatic_bounds_hold_an_outcome_that_is_often_0():
    model = MultiSplitRegressor(
        Ridge(), 5, calibrate="out-of-bag", bound_estimators="auto", clip=(0, None), random_state=0
    )
    model.fit(X[:1200], (SKEWED * (Y > 0))[:1200])
    assert np.mean(model.predict_interval(X[1200:], 0.1)[:, 0] == 0) > 0.95


def test_clip_moves_the_ends_into_the_known_range():
    model = MultiSplitRegressor(Ridge(), 5, random_state=0).fit(X, SKEWED)
    plain = model.predict_interval(X)
    assert plain.min() < 0
    assert np.array_equal(model.set_params(clip=(0, None)).predict_interval(X), np.maximum(plain, 0))
    assert not model.predict_interval(X, side="upper")[:, 0].any()
    for clip, said in (((0, 9), "outside clip"), ((1, 0), "a least and a greatest"), (0, "a least and a greatest")):
        for call in (model.set_params(clip=clip).predict_interval, lambda X: clone(model).fit(X, SKEWED)):
            with pytest.raises(votemerge.VotemergeError, match=said):
                call(X)


@pytest.mark.filterwarnings("ignore:the splits divided")
def test_an_earlier_pickle_must_be_fitted_again_for_one_side():
    model = pickle.loads((Path(__file__).parents[1] / "release/a22c218/estimators/scaled.pickle").read_bytes())
    with pytest.raises(votemerge.VotemergeError, match="Fit it again"):
        model.predict_interval(np.zeros((1, 10)), side="upper")
    assert np.isfinite(model.fit(X, Y).predict_interval(X[:1], side="upper")[0, 1])


@pytest.mark.parametrize("alpha", [0.4, [0.4, 0.01]])
def test_an_empty_set_can_get_the_predicted_label(alpha):
    model = MultiSplitClassifier(GaussianNB(), 5, calibrate="out-of-bag", random_state=0).fit(X, LABEL)
    sets, filled = (np.atleast_3d(model.predict_set(X, alpha, allow_empty=each)) for each in (True, False))
    is_empty, is_predicted = ~sets.any(axis=1, keepdims=True), model.predict(X)[:, None] == model.classes_
    assert is_empty.any()
    assert np.array_equal(filled, sets | is_empty & is_predicted[..., None])


def test_an_empty_region_is_nan():
    model = MultiSplitRegressor(ExtraTreeRegressor(random_state=0), method="mq", random_state=0)
    with pytest.warns(votemerge.VotemergeWarning, match="empty"):
        intervals = model.fit(X[:600], X[:600, 0] ** 3).predict_interval(X[600:900], alpha=0.5)
    assert 0 < np.isnan(intervals).all(axis=1).sum() == np.isnan(intervals).any(axis=1).sum() < 300


def test_pipelines_pandas_clones_and_pickles():
    frame = pd.DataFrame({"x": X[:300, 0], "site": GROUP[:300]}, index=np.arange(300)[::-1])
    pipeline = make_pipeline(make_column_transformer((OneHotEncoder(), ["site"]), remainder="passthrough"), Ridge())
    model, y = MultiSplitRegressor(pipeline, cv=3, random_state=1), pd.Series(Y[:300], frame.index)
    expected = model.fit(frame, y, frame["site"]).predict_interval(frame[:5], 0.2, frame["site"][:5])
    for other in (pickle.loads(pickle.dumps(model)), clone(model).set_params(n_jobs=2).fit(frame, y, frame["site"])):
        assert np.array_equal(other.predict_interval(frame[:5], 0.2, GROUP[:5]), expected)
    assert np.isfinite(expected).all()
    assert model.feature_names_in_.tolist() == ["x", "site"]


def test_a_splitter_that_needs_groups_gets_them():
    model = MultiSplitRegressor(Ridge(), cv=GroupKFold(3)).fit(X[:300], Y[:300], np.arange(300) % 6)
    assert model.scores_.n_unique(["split", "group"]) == 6


@pytest.mark.parametrize("groups", [None, "label"])
def test_sets_follow_classes_and_equal_the_merge_of_the_tables(groups):
    model = MultiSplitClassifier(LogisticRegression(), cv=5, calibrate="out-of-bag", random_state=0)
    sets = model.fit(X[:1200], LABEL[:1200]).predict_set(X[1200:], alpha=0.1, groups=groups)
    assert sets[np.arange(1200), np.searchsorted(model.classes_, LABEL[1200:])].mean() == pytest.approx(0.9, abs=0.03)
    predictions, scores = model.tables(X[1200:])
    asked = {"method": "majority", "calibrate": "out-of-bag", "alpha": 0.1, "group": groups}
    merged = sets_of(votemerge.merge(predictions, scores=scores, **asked))
    assert merged == {target: model.classes_[own].tolist() for target, own in enumerate(sets)}


def test_a_class_that_some_training_halves_lack():
    y = np.where(np.arange(200) == 7, "a rare one", LABEL[:200])
    model = MultiSplitClassifier(LogisticRegression(), random_state=0).fit(X[:200], y)
    assert {len(each.classes_) for each in model.estimators_} == {3, 4}
    assert model.scores_.filter(row=7)["probability"].max() == 0
    sets = model.predict_set(X[200:], alpha=0.1)
    assert sets[np.arange(2200), np.searchsorted(model.classes_, LABEL[200:])].mean() > 0.9 > sets.mean() * 1.5


def merged(model, new, alpha, groups=None, side=None):
    predictions, scores = model.tables(new, groups)
    asked = {"method": model.method, "calibrate": model.calibrate, "group": None if groups is None else "group"}
    return votemerge.merge(
        predictions, scores=scores, alpha=alpha, hull=True, side=side, clip=model.clip, **asked
    ).select("lower", "upper")


TREES = (ExtraTreeRegressor(max_depth=4, random_state=0), ExtraTreeRegressor(max_depth=4, random_state=1))


@pytest.mark.filterwarnings("ignore::votemerge.VotemergeWarning")
@pytest.mark.parametrize(
    ("arguments", "dtype"),
    [
        ({"cv": 6, "calibrate": "out-of-bag", "scale_estimator": "auto"}, float),
        ({"cv": ShuffleSplit(6, test_size=0.5), "calibrate": "out-of-bag"}, np.float32),
        ({"method": "mq", "bound_estimators": TREES}, float),
        ({"method": "grid-harmonic", "bound_estimators": TREES, "scale_estimator": Ridge()}, float),
        ({"method": "quartile", "calibrate": "gaussian"}, float),
        ({"method": "single"}, float),
        ({"cv": 5, "calibrate": "out-of-bag", "bound_estimators": "auto", "clip": (Y.min(), None)}, float),
        ({"method": "stouffer"}, float),
    ],
)
def test_intervals_equal_the_merge_of_the_tables(arguments, dtype):
    model = MultiSplitRegressor(Ridge(), **{"cv": 4, "random_state": 0} | arguments)
    model.fit(X[:900].astype(dtype), Y[:900].astype(dtype), GROUP[:900])
    new = X[900:940].astype(dtype)
    for groups, side in ((None, "both"), (GROUP[900:940], "both"), (None, "lower"), (GROUP[900:940], "upper")):
        intervals = model.predict_interval(new, [0.4, 0.2], groups, side=side)
        assert intervals.shape == (40, 2, 2)
        for i, alpha in enumerate([0.4, 0.2]):
            np.testing.assert_array_equal(intervals[..., i], merged(model, new, alpha, groups, side))


@pytest.mark.filterwarnings("ignore:One or more samples have no neighbors")
@pytest.mark.parametrize("side", ["both", "upper"])
def test_a_split_that_predicts_nan_excludes_nothing(side):
    model = MultiSplitRegressor(RadiusNeighborsRegressor(0.8), 3, random_state=0)
    with pytest.warns(votemerge.VotemergeWarning, match="NaN") as caught:
        intervals = model.fit(X[:600], Y[:600]).predict_interval(X[600:900], 0.3, side=side)
    assert {"calibration rows whose", "predictions that are N"} <= {str(each.message)[:22] for each in caught}
    some = np.isfinite(intervals[:, 1])
    assert not some.all()
    with pytest.warns(votemerge.VotemergeWarning, match="abstain"):
        np.testing.assert_array_equal(intervals[some], merged(model, X[600:900][some], 0.3, side=side))


def test_batches_and_lists_of_alphas_change_nothing(monkeypatch, capsys):
    model = MultiSplitClassifier(GaussianNB(), 6, calibrate="out-of-bag", random_state=0).fit(X, LABEL, GROUP)
    assert capsys.readouterr().err.count("note: the vote is calibrated") == 1
    expected = np.stack([model.predict_set(X[:50], alpha, GROUP[:50]) for alpha in (0.3, 0.02, 0.3)], axis=-1)
    monkeypatch.setattr("votemerge.sklearn.base._BATCH_VALUES", 6 * 3 * 16)
    monkeypatch.setattr("votemerge.sklearn.voting._BLOCK_VALUES", 6 * 3 * 5)
    sizes, predict_proba = [], GaussianNB.predict_proba
    monkeypatch.setattr(GaussianNB, "predict_proba", lambda self, X: sizes.append(len(X)) or predict_proba(self, X))
    assert np.array_equal(model.predict_set(X[:50], np.array([0.3, 0.02, 0.3]), GROUP[:50]), expected)
    assert {*sizes} == {16, 2}
    assert capsys.readouterr().err == ""


def test_what_is_kept_follows_a_new_method_and_a_new_fit():
    model = MultiSplitRegressor(Ridge(), 5, random_state=0).fit(X, Y)
    first = model.predict_interval(X[:3])
    changed = model.set_params(calibrate="out-of-bag").predict_interval(X[:3])
    assert np.array_equal(changed, clone(model).fit(X, Y).predict_interval(X[:3]))
    assert (np.diff(changed) < np.diff(first)).all()
    assert model.fit(X, 2 * Y).predict_interval(X[:3]) == pytest.approx(2 * changed)


@pytest.mark.parametrize("argument", ["scale_estimator", "bound_estimators"])
def test_a_pickle_names_only_the_public_module(argument):
    model = MultiSplitRegressor(Ridge(), 2, **{argument: "auto"}).fit(X[:300], Y[:300], GROUP[:300])
    expected = model.predict_interval(X[:3], 0.2, GROUP[:3])
    stored = pickle.dumps(model, protocol=0)
    assert {line for line in stored.split() if b"votemerge" in line or b"polars" in line} <= {b"(cvotemerge.sklearn"}
    assert np.array_equal(pickle.loads(stored).predict_interval(X[:3], 0.2, GROUP[:3]), expected)


FORKED = """
import multiprocessing, sys
import numpy as np
from sklearn.linear_model import Ridge
from votemerge.sklearn import MultiSplitRegressor
X = np.random.default_rng(0).normal(size=(300, 3))
model = MultiSplitRegressor(Ridge(), 5, calibrate="out-of-bag", bound_estimators="auto").fit(X[:, 1:], X[:, 0])
def serve():
    return model.predict_interval(X[:, 1:]).tolist()
expected = serve()
assert "polars" not in sys.modules
model.scores_.sort("score")
with multiprocessing.get_context("fork").Pool(1) as pool:
    assert pool.apply_async(serve).get(60) == expected
"""


@pytest.mark.skipif(sys.platform != "linux", reason="forks")
def test_a_forked_worker_predicts_and_polars_is_not_needed(monkeypatch):
    monkeypatch.setenv("OMP_NUM_THREADS", "2")
    done = subprocess.run([sys.executable, "-c", FORKED], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr


def test_misuse():
    model = MultiSplitRegressor(Ridge(), cv=2).fit(X, Y)
    with pytest.raises(ValueError, match="not given to fit"):
        model.predict_interval(X, groups=GROUP)
    with pytest.raises(ValueError, match="one value for each"):
        model.fit(X, Y, GROUP).predict_interval(X, groups=GROUP[:5])
    for alpha in (0, 95, [0.1, 1], [], [[0.1]], {0.1}, "0.1,0.2"):
        with pytest.raises(ValueError, match="alpha"):
            model.predict_interval(X, alpha, GROUP)
    with pytest.raises(ValueError, match="side must be"):
        model.predict_interval(X, groups=GROUP, side="right")
    for _ in range(2):
        with pytest.warns(votemerge.VotemergeWarning) as said:
            model.predict_interval(X, 0.95, GROUP)
        assert "For 95% confidence, change it to 0.05" in str(said[0].message)


def test_without_scikit_learn_the_import_fails_as_imports_do(monkeypatch):
    monkeypatch.setitem(sys.modules, "sklearn", None)
    with pytest.raises(ImportError, match=r"\[sklearn\]"):
        runpy.run_path(votemerge.sklearn.__file__)
