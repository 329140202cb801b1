"""The estimators' splits, keywords for fit, and models of the scale and the bounds."""

import warnings
from decimal import Decimal

import numpy as np
import pandas as pd
import polars as pl
import pytest
import sklearn
from scipy import sparse
from sklearn import config_context
from sklearn.base import BaseEstimator, RegressorMixin
from sklearn.calibration import CalibratedClassifierCV
from sklearn.compose import TransformedTargetRegressor, make_column_transformer
from sklearn.decomposition import PCA
from sklearn.dummy import DummyRegressor
from sklearn.ensemble import (
    GradientBoostingClassifier,
    HistGradientBoostingClassifier,
    StackingClassifier,
    VotingRegressor,
)
from sklearn.feature_extraction.text import CountVectorizer
from sklearn.feature_selection import SelectKBest, f_regression
from sklearn.frozen import FrozenEstimator
from sklearn.impute import SimpleImputer
from sklearn.linear_model import ElasticNet, LogisticRegression, Ridge, SGDRegressor
from sklearn.model_selection import GridSearchCV, GroupKFold, KFold, ShuffleSplit, cross_validate
from sklearn.naive_bayes import GaussianNB
from sklearn.neighbors import KNeighborsRegressor
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer, OneHotEncoder, StandardScaler
from sklearn.svm import SVC
from sklearn.tree import DecisionTreeClassifier, DecisionTreeRegressor

from votemerge import VotemergeError, VotemergeWarning
from votemerge.sklearn import MultiSplitClassifier, MultiSplitRegressor

pytestmark = pytest.mark.filterwarnings("error::votemerge.VotemergeWarning")

RNG = np.random.default_rng(0)
X = RNG.normal(size=(300, 3))
Y = X[:, 0] + RNG.normal(size=300) * np.where(X[:, 1] > 0, 3, 0.3)
PATIENT, WEIGHT = np.arange(300) // 5, RNG.uniform(0.1, 5, 300)
FOLDS = KFold(2)
FIRST = slice(150, None)  # the training rows of its first split


class Memory(RegressorMixin, BaseEstimator):
    """Wraps a tree that was fitted elsewhere, where no parameter shows it."""

    TREE = DecisionTreeRegressor().fit(X, Y)

    def fit(self, X, y):
        self.fitted_ = True
        return self

    def predict(self, X):
        return self.TREE.predict(X)


class Continued(SGDRegressor):
    """A warm start that survives cloning."""

    def __sklearn_clone__(self):
        return self


class TwoQuantiles(Ridge):
    def predict(self, X):
        return super().predict(X)[:, None] + [-1, 1]


def frozen(model, y=Y):
    return FrozenEstimator(model.fit(X, y))


def test_a_bootstrap_keeps_a_row_s_copies_together_in_the_scale_s_folds():
    cv = pytest.importorskip("mapie.subsample").Subsample(2, random_state=0)
    model = MultiSplitRegressor(KNeighborsRegressor(1), cv, scale_estimator=DummyRegressor()).fit(X, Y, PATIENT)
    assert model.scores_["score"].mean() == pytest.approx(1, abs=0.2)


def test_whole_groups_stay_whole_in_the_scale_s_folds():
    model = MultiSplitRegressor(KNeighborsRegressor(1), GroupKFold(2), scale_estimator=DummyRegressor())
    assert model.fit(X[PATIENT], Y[PATIENT], PATIENT).scores_["score"].mean() == pytest.approx(1, abs=0.3)


@pytest.mark.parametrize(
    "arguments",
    [
        {"estimator": frozen(Ridge())},
        {"estimator": make_pipeline(StandardScaler(), frozen(Ridge()))},
        {"estimator": make_pipeline(frozen(SelectKBest(f_regression, k=1)), Ridge())},
        {"estimator": VotingRegressor([("a", Ridge()), ("b", frozen(Ridge()))])},
        {"estimator": Continued(warm_start=True).fit(X, Y)},
        {"estimator": Memory()},
        {"estimator": Ridge(), "scale_estimator": frozen(Ridge())},
        {"estimator": Ridge(), "bound_estimators": (Ridge(), frozen(Ridge()))},
    ],
)
def test_a_model_that_is_not_fitted_anew(arguments):
    with pytest.warns(VotemergeWarning, match="too narrow") as caught:
        MultiSplitRegressor(cv=2, **arguments).fit(X, Y)
    assert [each.filename for each in caught] == [__file__]


def test_other_ways_to_bring_in_an_earlier_fit():
    with pytest.warns(VotemergeWarning, match="coef_init"):
        MultiSplitRegressor(SGDRegressor(), 2).fit(X, Y, coef_init=np.ones(3))
    with pytest.warns(VotemergeWarning, match="FrozenEstimator"):
        MultiSplitClassifier(CalibratedClassifierCV(frozen(GaussianNB(), Y > 0)), 2).fit(X, Y > 0)


@pytest.mark.parametrize(
    ("model", "y"),
    [
        (MultiSplitRegressor(Ridge().fit(X, Y), 2), Y),
        (MultiSplitRegressor(ElasticNet(warm_start=True).fit(X, Y), 2), Y),
        (MultiSplitRegressor(make_pipeline(frozen(PCA(2)), Ridge()), 2), Y),
        (MultiSplitRegressor(DummyRegressor(strategy="median"), 2), np.ones(300)),
        (MultiSplitRegressor(Ridge(), ShuffleSplit(1), "single"), Y),
        (MultiSplitClassifier(DecisionTreeClassifier(), 2), X[:, 0] > 0),
    ],
)
def test_sound_models_are_quiet_even_if_they_agree(model, y):
    with warnings.catch_warnings(record=True, action="always") as caught:
        model.fit(np.sign(X), y)
    assert caught == []


def xgboost(**arguments):
    return lambda: pytest.importorskip("xgboost").XGBClassifier(n_estimators=3, n_jobs=1, **arguments)


@pytest.mark.parametrize(
    ("learner", "n_classes"),
    [
        (lambda: HistGradientBoostingClassifier(max_iter=3), 2),
        (lambda: GradientBoostingClassifier(n_estimators=3), 2),
        (lambda: GaussianNB(priors=[0.2, 0.4, 0.4]), 3),
        (xgboost(), 2),
        (xgboost(), 3),
        (xgboost(objective="multi:softprob"), 3),
    ],
)
def test_an_absent_class_has_probability_0(learner, n_classes):
    y = np.where(np.arange(300) < 3, 0, 1 + (X[:, 0] > 0) * (n_classes - 2))
    model = MultiSplitClassifier(make_pipeline(learner()), FOLDS).fit(X, y)
    first = model.tables(X)[0].filter(split=0)["probability"].to_numpy().reshape(300, n_classes)
    assert not first[:, 0].any()
    assert first.sum(axis=1) == pytest.approx(1)
    assert (first.argmax(axis=1) == y).mean() > 0.9


def test_early_stopping_takes_a_class_with_one_training_row_beside_an_absent_one():
    y = np.concatenate([[0, 0, 1], 2 + (X[3:-1, 0] > 0), [1]])
    model = MultiSplitClassifier(HistGradientBoostingClassifier(max_iter=9, early_stopping=True), FOLDS).fit(X, y)
    first = model.tables(X)[0].filter(split=0)["probability"].to_numpy().reshape(300, 4)
    assert first.any(axis=0).tolist() == [False, True, True, True]
    assert (first.argmax(axis=1) == y).mean() > 0.9


def test_a_stack_of_classifiers_has_probabilities_once_it_is_fitted():
    model = MultiSplitClassifier(StackingClassifier([("bayes", GaussianNB())], cv=2), FOLDS)
    assert model.fit(X, X[:, 0] > 0).predict_set([[2, 0, 0]], 0.2).tolist() == [[False, True]]


@pytest.mark.parametrize(
    ("estimator", "keyword", "ridge_of"),
    [
        (Ridge(), "sample_weight", lambda model: model),
        (make_pipeline(Ridge()), "sample_weight", lambda model: model[-1]),
        (make_pipeline(Ridge()), "ridge__sample_weight", lambda model: model[-1]),
        (TransformedTargetRegressor(make_pipeline(Ridge())), "sample_weight", lambda model: model.regressor_[-1]),
        (GridSearchCV(Ridge(), {"alpha": [1]}, cv=2), "sample_weight", lambda model: model.best_estimator_),
    ],
)
def test_weights_reach_every_model_and_not_the_calibration(estimator, keyword, ridge_of, capsys):
    model = MultiSplitRegressor(estimator, FOLDS, bound_estimators=(Ridge(), make_pipeline(Ridge())))
    model.fit(X, Y, **{keyword: pd.Series(WEIGHT, np.arange(300)[::-1])})
    expected = Ridge().fit(X[FIRST], Y[FIRST], WEIGHT[FIRST])
    lower, upper = model.bound_estimators_[0]
    for fitted in (ridge_of(model.estimators_[0]), lower, upper[-1]):
        assert fitted.coef_ == pytest.approx(expected.coef_)
    assert model.scores_["score"][:150].to_numpy() == pytest.approx(abs(Y - expected.predict(X))[:150])
    assert "not to the calibration" in capsys.readouterr().err


def test_weights_reach_the_scale():
    model = MultiSplitRegressor(DummyRegressor(strategy="constant", constant=0), FOLDS, scale_estimator="auto")
    scale = model.fit(np.ones((300, 1)), Y, sample_weight=WEIGHT).tables([[1]])[0]["scale"][0]
    assert scale == pytest.approx(np.average(abs(Y[FIRST]), weights=WEIGHT[FIRST]))


def test_weights_for_one_step_and_by_metadata_routing():
    model = MultiSplitRegressor(make_pipeline(StandardScaler(), KNeighborsRegressor()), FOLDS)
    scaler = model.fit(X, Y, standardscaler__sample_weight=WEIGHT).estimators_[0][0]
    assert scaler.mean_ == pytest.approx(np.average(X[FIRST], axis=0, weights=WEIGHT[FIRST]))
    with config_context(enable_metadata_routing=True):
        model = MultiSplitRegressor(Ridge(), FOLDS).set_fit_request(sample_weight=True)
        model.set_score_request(sample_weight=False)
        folds, params = [(np.arange(300), np.arange(9))], {"sample_weight": WEIGHT}
        (fitted,) = cross_validate(model, X, Y, cv=folds, params=params, return_estimator=True)["estimator"]
    assert fitted.estimators_[0].coef_ == pytest.approx(Ridge().fit(X[FIRST], Y[FIRST], WEIGHT[FIRST]).coef_)


@pytest.mark.parametrize(
    ("arguments", "n_rows", "said"),
    [
        ({"scale_estimator": "auto"}, 158, '"auto" needs at least 80 training rows'),
        ({"bound_estimators": "auto"}, 158, '"auto" needs at least 80 training rows'),
        ({"scale_estimator": DummyRegressor()}, 300, "does not change the widths\n"),
        ({"bound_estimators": (Ridge(), Ridge())}, 300, "bound_estimators predict the same"),
    ],
)
def test_models_that_cannot_adapt_the_widths_are_named(arguments, n_rows, said, capsys):
    MultiSplitRegressor(Ridge(), FOLDS, **arguments).fit(X[:n_rows], Y[:n_rows])
    assert said in capsys.readouterr().err


def test_models_that_adapt_the_widths_are_quiet(capsys):
    MultiSplitRegressor(Ridge(), FOLDS, scale_estimator="auto", bound_estimators=(Ridge(), Ridge(99))).fit(
        X[:160], Y[:160]
    )
    assert capsys.readouterr().err == ""


def test_arguments_that_do_not_apply_are_named(capsys):
    with pytest.warns(VotemergeWarning, match="scale_estimator is fitted without sample_weight"):
        MultiSplitRegressor(Ridge(), 2, scale_estimator=KNeighborsRegressor()).fit(X, Y, sample_weight=WEIGHT)
    with pytest.raises(ValueError, match="does not take it"):
        MultiSplitRegressor(KNeighborsRegressor(), 2).fit(X, Y, sample_weight=WEIGHT)
    with pytest.raises(ValueError, match="each of the 300 rows"):
        MultiSplitRegressor(Ridge(), 2).fit(X, Y, sample_weight=WEIGHT[:150])
    with pytest.raises(TypeError, match="weights"):
        MultiSplitRegressor(Ridge(), 2).fit(X, Y, weights=WEIGHT)
    MultiSplitRegressor(KNeighborsRegressor(), FOLDS, random_state=0).fit(X, Y, sample_weight=None)
    assert "random_state is not used" in capsys.readouterr().err


FRAME = pd.DataFrame({"x": X[:, 0], "noise": X[:, 1], "town": np.where(X[:, 2] > 0, "a", "b")}, np.arange(300)[::-1])
NEEDS_NEWER_SKLEARN = pytest.mark.skipif(
    sklearn.__version__.startswith("1.6."), reason="the ColumnTransformer of 1.6 cannot read a frame of Polars 2"
)
GAPS = np.column_stack([np.where(RNG.random(X.shape) < 0.05, np.nan, X), np.full(300, np.nan)])


def encoded(column):
    return make_column_transformer((OneHotEncoder(), [column]), remainder="passthrough")


@pytest.mark.parametrize(
    ("data", "step"),
    [
        (FRAME, encoded("town")),
        (FRAME.astype({"noise": "Float64", "town": "category"}), encoded("town")),
        (FRAME.set_axis([5, 0, 1], axis=1), encoded(2)),
        pytest.param(pl.DataFrame(FRAME.to_dict("list")), encoded("town"), marks=NEEDS_NEWER_SKLEARN),
        (FRAME.to_numpy().tolist(), encoded(2)),
        (sparse.coo_matrix(X), "passthrough"),
        (GAPS, SimpleImputer(keep_empty_features=True)),
    ],
)
def test_the_automatic_scale_finds_the_numeric_columns(data, step):
    model = MultiSplitRegressor(make_pipeline(step, Ridge()), [(range(200), range(200, 300))], scale_estimator="auto")
    width = np.diff(model.fit(data, Y).predict_interval(data, 0.2))[:, 0]
    assert width[X[:, 1] > 0].mean() > 2 * width[X[:, 1] < 0].mean()


def test_the_automatic_scale_of_raw_text_follows_the_prediction():
    dear = X[:, 1] > 0
    text = np.where(dear, "big house", "small flat").tolist()
    model = MultiSplitRegressor(make_pipeline(CountVectorizer(), Ridge()), FOLDS, scale_estimator="auto")
    big, small = np.diff(model.fit(text, Y + 9 * dear).predict_interval(["big house", "small flat"], 0.2))
    assert big > 2 * small


KEEPS_TWO = make_pipeline(make_column_transformer(("passthrough", ["x", "noise"])), Ridge())


@pytest.mark.parametrize(
    ("estimator", "telling"),
    [
        (KEEPS_TWO, np.exp(Y)),
        (GridSearchCV(TransformedTargetRegressor(KEEPS_TWO), {}, cv=2), np.exp(Y)),
        (make_pipeline(make_column_transformer(("passthrough", [0, 1]), ("drop", [3])), Ridge()), np.exp(Y)),
        (make_pipeline(FunctionTransformer(lambda frame: frame[["x", "noise"]]), Ridge()), Y),
    ],
)
def test_the_automatic_scale_leaves_out_what_gives_the_outcome_away(estimator, telling):
    model = MultiSplitRegressor(estimator, FOLDS, scale_estimator="auto").fit(FRAME.assign(price=telling), Y)
    expected = MultiSplitRegressor(Ridge(), FOLDS, scale_estimator="auto").fit(X[:, :2], Y).predict_interval(X[:, :2])
    assert model.predict_interval(FRAME[["town", "noise", "x"]]) == pytest.approx(expected)


def test_the_automatic_scale_reads_numbers_in_any_form():
    ridge = make_pipeline(FunctionTransformer(lambda frame: frame.astype(float)), Ridge())
    model = MultiSplitRegressor(ridge, FOLDS, scale_estimator="auto").fit(FRAME[["x", "noise"]], Y)
    expected = model.predict_interval(FRAME[["x", "noise"]])
    for form in (str, Decimal):
        assert model.predict_interval(FRAME[["x", "noise"]].map(form)) == pytest.approx(expected)


def test_the_automatic_scale_needs_its_columns_by_name_or_by_place():
    pipeline = make_pipeline(FunctionTransformer(lambda frame: frame[["x"]]), Ridge())
    with pytest.raises(ValueError, match='no column "noise"'):
        MultiSplitRegressor(pipeline, FOLDS, scale_estimator="auto").fit(FRAME, Y).predict_interval(FRAME[["x"]])
    numbers = FRAME[["x", "noise"]]
    model = MultiSplitRegressor(Ridge(), FOLDS, scale_estimator="auto").fit(numbers, Y)
    with pytest.warns(UserWarning, match="feature names"):
        assert model.predict_interval(numbers.to_numpy().tolist()) == pytest.approx(model.predict_interval(numbers))


def test_the_scale_has_a_floor_and_never_sees_the_calibration_rows():
    zero = DummyRegressor(strategy="constant", constant=0)
    model = MultiSplitRegressor(zero, FOLDS, scale_estimator=zero).fit(X, Y)
    assert model.tables(X[:1])[0]["scale"][0] == pytest.approx(abs(Y[FIRST]).mean() / 10)
    changed = np.append(Y[:150] * 9, Y[FIRST])
    for argument in ("scale_estimator", "bound_estimators"):
        model = MultiSplitRegressor(Ridge(), FOLDS, **{argument: "auto"})
        assert model.fit(X, Y).tables(X)[0].filter(split=0).equals(model.fit(X, changed).tables(X)[0].filter(split=0))


def test_bounds_give_conformalized_quantile_regression_in_either_order():
    low, high = (DummyRegressor(strategy="quantile", quantile=level) for level in (0.3, 0.9))
    lower, upper = np.quantile(Y[FIRST], [0.3, 0.9])
    q = np.sort(np.maximum(lower - Y, Y - upper)[:150])[135]  # ⌈151 × 0.9⌉ = 136
    for bounds in ((low, high), [high, low]):
        model = MultiSplitRegressor(Ridge(), FOLDS, "single", bound_estimators=bounds).fit(X, Y)
        with warnings.catch_warnings(action="ignore"):
            assert model.predict_interval(X[:1], 0.1)[0] == pytest.approx([lower - q, upper + q])
    assert np.array_equal(model.predict(X), MultiSplitRegressor(Ridge(), FOLDS).fit(X, Y).predict(X))


@pytest.mark.parametrize(
    ("arguments", "said"),
    [
        ({"cv": "prefit"}, "each split must fit a model"),
        ({"cv": 1}, "from 2 up"),
        ({"cv": 0.2}, "from 2 up"),
        ({"cv": KFold}, "from 2 up"),
        ({"cv": []}, "no splits"),
        ({"cv": [(range(9), [])]}, "none to calibrate on"),
        ({"cv": [(range(100), range(50, 150))]}, "trained on"),
        ({"cv": [(range(9), [9, 9])]}, "same row twice"),
        ({"estimator": Ridge}, "estimator must be a scikit-learn model"),
        ({"scale_estimator": True}, 'must be "auto"'),
        ({"scale_estimator": "automatic"}, 'must be "auto"'),
        ({"scale_estimator": LogisticRegression()}, "scale_estimator is a classifier"),
        ({"bound_estimators": Ridge()}, "a pair"),
        ({"bound_estimators": "on"}, 'must be "auto"'),
        ({"bound_estimators": "auto", "scale_estimator": "auto"}, "a scale of its own"),
        ({"bound_estimators": [Ridge()] * 3}, "a pair"),
        ({"bound_estimators": (0.05, 0.95)}, r"bound_estimators\[0\] must be"),
        ({"method": "plus"}, 'no method "plus"'),
        ({"method": ["mq", "majority"]}, "one name"),
        ({"method": "order"}, "options of its own"),
        ({"calibrate": "oob"}, "out-of-bag"),
        ({"calibrate": "out-of-bag", "method": "mq"}, "method='majority' alone"),
        ({"calibrate": "out-of-bag", "cv": 4}, "at least 5 splits"),
    ],
)
def test_bad_arguments_fail_in_fit(arguments, said):
    with pytest.raises(VotemergeError, match=said):
        MultiSplitRegressor(**{"estimator": Ridge()} | arguments).fit(X, Y)


def test_bad_outcomes_and_classifiers():
    for model in (MultiSplitRegressor(Ridge()), MultiSplitClassifier(GaussianNB())):
        with pytest.raises(ValueError, match="y has 3 columns"):
            model.fit(X, X > 0)
    with pytest.raises(ValueError, match="several values for each row"):
        MultiSplitRegressor(TwoQuantiles()).fit(X, Y)
    with pytest.raises(ValueError, match="CalibratedClassifierCV"):
        MultiSplitClassifier(SVC()).fit(X, Y > 0)
