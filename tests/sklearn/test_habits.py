"""What users of scikit-learn do by habit: frames in another order, oversampling, rare classes, searches and routing."""

import pickle

import numpy as np
import pandas as pd
import polars as pl
import pytest
from scipy import sparse
from sklearn import config_context
from sklearn.base import BaseEstimator, RegressorMixin
from sklearn.compose import TransformedTargetRegressor, make_column_transformer
from sklearn.dummy import DummyClassifier, DummyRegressor
from sklearn.linear_model import Ridge
from sklearn.model_selection import GridSearchCV, GroupKFold, KFold, LeaveOneGroupOut, cross_validate
from sklearn.naive_bayes import GaussianNB
from sklearn.neighbors import KNeighborsClassifier
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer, StandardScaler

from votemerge import VotemergeError, VotemergeWarning
from votemerge.sklearn import MultiSplitClassifier, MultiSplitRegressor

pytestmark = pytest.mark.filterwarnings("error::votemerge.VotemergeWarning")

RNG = np.random.default_rng(0)
X = RNG.normal(size=(300, 3))
Y = X @ [3, 1, 0] + RNG.normal(size=300)
FRAME, WEIGHT = pd.DataFrame(X, columns=[*"abc"]), RNG.uniform(0.1, 5, 300)
FOLDS, FIRST = KFold(2), slice(150, None)  # the training rows of the first fold


class ByPlace(RegressorMixin, BaseEstimator):
    """Like LightGBM, it takes a frame's columns by their place, and a validation set."""

    def fit(self, X, y, eval_set=None, eval_X=None, eval_y=None):
        self.model_, self.eval_set_ = Ridge().fit(np.asarray(X), y), eval_set or [(eval_X, eval_y)]
        return self

    def predict(self, X):
        return self.model_.predict(np.asarray(X))


@pytest.mark.parametrize(
    "new", [FRAME[[*"cba"]], FRAME.assign(y=Y)[[*"ybac"]], pl.DataFrame(FRAME[[*"bca"]].to_dict("list"))]
)
def test_columns_are_matched_by_name(new):
    model = MultiSplitRegressor(ByPlace(), FOLDS).fit(FRAME, Y)
    np.testing.assert_allclose(model.predict(new), model.predict(X))
    np.testing.assert_allclose(model.predict_interval(new), model.predict_interval(X))
    np.testing.assert_allclose(model.tables(new)[0], model.tables(X)[0])
    model = MultiSplitClassifier(make_pipeline(FunctionTransformer(np.asarray), GaussianNB()), FOLDS).fit(FRAME, Y > 0)
    for method in (model.predict, model.predict_proba, model.predict_set):
        np.testing.assert_allclose(method(new), method(FRAME))


def test_an_earlier_pickle_matches_columns_too():
    model = MultiSplitRegressor(ByPlace(), FOLDS).fit(FRAME, Y)
    expected = model.predict(X)
    del model._column_names
    np.testing.assert_allclose(pickle.loads(pickle.dumps(model)).predict(FRAME[[*"cab"]]), expected)


@pytest.mark.parametrize(
    ("fitted", "new", "said"), [("abc", "aBc", 'lacks "b", and has "B"'), ([2, 0, 1], [0, 1, 2], "order")]
)
def test_columns_that_cannot_be_matched_keep_their_places(fitted, new, said):
    model = MultiSplitRegressor(ByPlace(), FOLDS).fit(FRAME.set_axis([*fitted], axis=1), Y)
    with pytest.warns(VotemergeWarning, match=said) as caught:
        np.testing.assert_allclose(model.predict(FRAME.set_axis([*new], axis=1)), model.predict(X))
    assert [each.filename for each in caught] == [__file__]


def test_a_pipeline_that_picks_its_columns_by_name_may_get_others():
    pipeline = make_pipeline(make_column_transformer(("passthrough", ["a", "b"])), Ridge())
    model = MultiSplitRegressor(pipeline, FOLDS).fit(FRAME, Y)
    np.testing.assert_allclose(model.predict(FRAME.rename(columns={"c": "id"})), model.predict(FRAME))


OVERSAMPLED = np.r_[np.flatnonzero(Y < 4), RNG.choice(np.flatnonzero(Y > 4), 200)]
MIXED = FRAME.round(1).assign(sex=np.where(X[:, 2] > 0, "f", None), n=RNG.integers(9, size=300))


@pytest.mark.parametrize(
    "data",
    [
        X[OVERSAMPLED],
        sparse.csr_array(X[OVERSAMPLED]),
        MIXED.iloc[OVERSAMPLED],
        pl.DataFrame(MIXED.iloc[OVERSAMPLED].astype(str).fillna("").to_dict("list")),
        [f"review {row}" for row in OVERSAMPLED],
    ],
)
def test_oversampling_is_named(data):
    with pytest.warns(VotemergeWarning, match="4.% of the calibration rows have an exact copy"):
        MultiSplitClassifier(DummyClassifier(), random_state=0).fit(data, Y[OVERSAMPLED] > 4)


def test_copies_do_no_harm_if_the_splits_keep_them_together():
    twice = np.tile(np.arange(300), 2)
    with pytest.warns(VotemergeWarning, match="100% of the calibration rows"):
        MultiSplitRegressor(Ridge(), FOLDS).fit(X[twice], Y[twice])
    MultiSplitRegressor(Ridge(), GroupKFold(2)).fit(X[twice], Y[twice], twice)


@pytest.mark.parametrize(
    "data",
    [
        RNG.integers(2, size=(900, 3)),
        RNG.integers(2, size=(900, 10)),
        RNG.integers(14, size=(900, 3)),
        np.hstack([np.eye(8)[RNG.integers(8, size=900)] for _ in range(3)]),
        RNG.normal(size=(900, 3)) * (RNG.random((900, 1)) < 0.5),
    ],
)
def test_copies_by_chance_are_quiet(data):
    assert len(np.unique(data, axis=0)) < 800
    for y in (data[:, 0] > 0, np.random.default_rng(0).poisson(0.5 + abs(data[:, 0]))):
        MultiSplitRegressor(DummyRegressor(), random_state=0).fit(data, y)


def test_classes_that_were_never_seen_are_named_where_they_matter():
    model = MultiSplitClassifier(KNeighborsClassifier(), FOLDS).fit(X, np.where(np.arange(300) % 25, -1, range(300)))
    with pytest.warns(VotemergeWarning, match="4.0% of the training rows have a class that occurs only once") as caught:
        model.predict_set(X, [0.2, 0.05])
    assert [each.filename for each in caught] == [__file__]
    model.predict_set(X, 0.2)


def test_a_refit_that_fails_changes_nothing():
    model = MultiSplitClassifier(GaussianNB(), FOLDS).fit(FRAME, np.where(Y > 0, "up", "down"))
    expected = model.predict(FRAME)
    with pytest.raises(ValueError, match="NaN"):
        model.fit(np.full((300, 1), np.nan), Y > 0)
    assert np.array_equal(model.predict(FRAME), expected)
    assert model.feature_names_in_.tolist() == [*"abc"]


@pytest.mark.parametrize("routing", [False, True])
def test_a_search_inside_a_pipeline_gets_the_groups(routing):
    with config_context(enable_metadata_routing=routing):
        search = make_pipeline(StandardScaler(), GridSearchCV(Ridge(), {"alpha": [1]}, cv=LeaveOneGroupOut()))
        model = MultiSplitRegressor(TransformedTargetRegressor(search), GroupKFold(2)).fit(X, Y, np.arange(300) % 10)
    assert [each.regressor_[-1].n_splits_ for each in model.estimators_] == [5, 5]


def test_each_model_gets_the_weights_that_it_requests():
    with config_context(enable_metadata_routing=True):
        declining, plain, aliased = (Ridge().set_fit_request(sample_weight=each) for each in (False, True, "other"))
        model = MultiSplitRegressor(declining, FOLDS, bound_estimators=(plain, make_pipeline(aliased)))
        model.set_score_request(sample_weight=False)
        folds, params = [(np.arange(300), np.arange(9))], {"sample_weight": WEIGHT, "other": 1 / WEIGHT}
        (fitted,) = cross_validate(model, X, Y, cv=folds, params=params, return_estimator=True)["estimator"]
        with pytest.raises(VotemergeError, match="no model takes it"):
            MultiSplitRegressor(declining, FOLDS, bound_estimators="auto").fit(X, Y, sample_weight=WEIGHT)
    low, high = fitted.bound_estimators_[0]
    for own, weights in ((fitted.estimators_[0], np.ones(300)), (low, WEIGHT), (high[-1], 1 / WEIGHT)):
        assert own.coef_ == pytest.approx(Ridge().fit(X[FIRST], Y[FIRST], weights[FIRST]).coef_)


def test_a_scale_model_gets_weights_under_its_own_alias():
    with config_context(enable_metadata_routing=True):
        scale = DummyRegressor().set_fit_request(sample_weight="of_scale")
        model = MultiSplitRegressor(DummyRegressor(strategy="constant", constant=0), FOLDS, scale_estimator=scale)
        model.fit(X, Y, sample_weight=1 / WEIGHT, of_scale=WEIGHT)
    assert model.tables(X)[0]["scale"][0] == pytest.approx(np.average(abs(Y[FIRST]), weights=WEIGHT[FIRST]))


@pytest.mark.parametrize("params", [{"eval_set": [(X[:5], X[:5, 0] - 7)]}, {"eval_X": X[:5], "eval_y": X[:5, 0] - 7}])
def test_a_scale_model_is_validated_on_errors_and_not_on_outcomes(params):
    model = MultiSplitRegressor(ByPlace(), FOLDS, scale_estimator=ByPlace()).fit(X, X[:, 0], **params)
    ((rows, errors),) = model.scale_estimators_[0].model.eval_set_
    assert np.array_equal(rows, X[:5])
    assert errors == pytest.approx(7, abs=0.1)


def test_the_parameters_of_a_bound():
    model = MultiSplitRegressor(Ridge(), bound_estimators=(Ridge(), Ridge()))
    model.set_params(
        bound_estimators__1__ridge__alpha=3, bound_estimators__1=make_pipeline(Ridge()), bound_estimators__0__alpha=2
    )
    assert [model.get_params()[f"bound_estimators__{name}"] for name in ("0__alpha", "1__ridge__alpha")] == [2, 3]
    with pytest.raises(ValueError, match="no parameter bound_estimators__2"):
        model.set_params(bound_estimators__2__alpha=0)


def test_a_frame_that_was_rebuilt_from_an_array_is_quiet():
    shuffled = FRAME.assign(y=Y).sample(frac=1, random_state=0)
    rebuilt = pd.DataFrame(shuffled[[*"abc"]].to_numpy(), columns=[*"abc"])
    assert MultiSplitRegressor(Ridge(), FOLDS).fit(rebuilt, shuffled["y"]).score(FRAME, Y) > 0.8


def test_calibration_by_label_is_not_asked_for_groups():
    model = MultiSplitClassifier(GaussianNB(), FOLDS).fit(X, Y > 0, np.arange(300) % 2)
    with pytest.warns(VotemergeWarning, match="such as sites, leave groups out of fit"):
        model.predict_set(X, 0.3, "label")
