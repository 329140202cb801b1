"""The estimators' groups, and the order of the rows in arguments from pandas."""

import numpy as np
import pandas as pd
import polars as pl
import pytest
from sklearn.linear_model import Ridge
from sklearn.model_selection import GridSearchCV, GroupKFold, KFold, LeaveOneGroupOut
from sklearn.naive_bayes import GaussianNB

from votemerge import VotemergeWarning
from votemerge.sklearn import MultiSplitClassifier, MultiSplitRegressor

pytestmark = pytest.mark.filterwarnings("error::votemerge.VotemergeWarning")

RNG = np.random.default_rng(0)
X = RNG.normal(size=(300, 3))
Y = X[:, 0] + RNG.normal(size=300)
PATIENT, SITE, FOLDS = np.arange(300) // 5, np.arange(300) % 2, KFold(2)


@pytest.mark.parametrize(
    "ask",
    [
        lambda model: model.predict_set(X, 0.3),
        lambda model: model.predict_set(X, 0.3, "label"),
        lambda model: model.tables(X),
    ],
)
def test_divided_groups_draw_a_warning_at_the_user_s_line(ask):
    model = MultiSplitClassifier(GaussianNB(), 2).fit(X, Y > 0, PATIENT)
    with pytest.warns(VotemergeWarning, match="GroupShuffleSplit") as caught:
        ask(model)
    assert caught[0].filename == __file__
    ask(model.set_params(cv=GroupKFold(2)).fit(X, Y > 0, PATIENT))


def test_every_splitter_gets_the_groups():
    class ByPatient:
        def split(self, X, y, groups):
            return [(groups % 3 != k, groups % 3 == k) for k in range(3)]

    scores = MultiSplitRegressor(Ridge(), ByPatient()).fit(X, Y, PATIENT).scores_
    assert (scores["group"] % 3 == scores["split"]).all()


def test_groups_match_whatever_holds_them():
    days = pd.to_datetime(["2024-01-01", "2024-01-02", None])
    for given, asked in [
        (np.array([1.0, 2.0, np.nan]), [1, "2", None]),
        (pd.Categorical(["a", "b", None]), pl.Series(["a", "b", None])),
        (pd.array([1, 2, None], "Int64"), np.array([1, 2, np.nan])),
        (np.array([1, 2, 3]), ["1.0", "2.00", 3.0]),
        (np.array([True, False, None]), ["TRUE", "false", None]),
        (days, [days[0].date(), days[1], pd.NaT]),
    ]:
        site = np.arange(300) % 3
        expected = MultiSplitRegressor(Ridge(), FOLDS).fit(X, Y, site).predict_interval(X[:3], 0.2, site[:3])
        model = MultiSplitRegressor(Ridge(), FOLDS).fit(X, Y, given[site])
        assert np.array_equal(model.predict_interval(X[:3], 0.2, asked), expected)
    with pytest.warns(VotemergeWarning, match="no calibration scores in some splits: 1"):
        assert model.predict_interval(X[:1], 0.2, ["new"]).tolist() == [[-np.inf, np.inf]]


@pytest.mark.parametrize(("one", "other"), [("North", "north"), ("a b", "ab "), ("7", "007"), ("é", "e\u0301")])
def test_groups_that_differ_only_in_spelling(one, other):
    model = MultiSplitRegressor(Ridge(), FOLDS).fit(X, Y, np.where(SITE, one, "south"))
    with pytest.warns(VotemergeWarning) as caught:
        assert model.predict_interval(X[:1], 0.2, [other]).tolist() == [[-np.inf, np.inf]]
    assert f'"{one}" and "{other}" differ only' in str(caught[0].message)
    with pytest.warns(VotemergeWarning, match="differ only") as caught:
        model.fit(X, Y, np.where(SITE, one, other))
    assert [each.filename for each in caught] == [__file__]


def test_too_few_groups_for_a_new_one():
    model = MultiSplitRegressor(Ridge(), GroupKFold(2)).fit(X, Y, np.arange(300) % 9)
    assert np.isfinite(model.predict_interval(X[:1], 0.1)).all()
    with pytest.warns(VotemergeWarning, match="only 9 groups, and alpha 0.09 needs 11"):
        model.predict_interval(X[:1], 0.09)


def test_weights_in_the_place_of_the_groups(capsys):
    MultiSplitRegressor(Ridge(), FOLDS).fit(X, Y, np.exp(Y))
    assert "write sample_weight=" in capsys.readouterr().err


def test_a_search_inside_a_split_gets_that_split_s_groups():
    search = GridSearchCV(Ridge(), {"alpha": [1]}, cv=LeaveOneGroupOut())
    model = MultiSplitRegressor(search, GroupKFold(2), scale_estimator="auto").fit(X, Y, np.arange(300) % 10)
    assert [each.n_splits_ for each in model.estimators_] == [5, 5]


TABLE = pd.DataFrame({"x": X[:, 0], "y": Y, "groups": SITE, "sample_weight": 1.0 + SITE}).sample(frac=1, random_state=0)


@pytest.mark.parametrize("name", ["y", "groups", "sample_weight"])
def test_a_series_in_another_order_than_the_frame(name):
    model, given = MultiSplitRegressor(Ridge(), FOLDS), dict(TABLE.drop(columns="x").items())
    expected = model.fit(TABLE[["x"]], **given).scores_
    for by_position in (pd.Series(given[name].to_numpy()), given[name].set_axis(range(1, 301))):
        assert model.fit(TABLE[["x"]], **given | {name: by_position}).scores_.equals(expected)
    with pytest.warns(VotemergeWarning, match=rf"give {name}\.loc\[X\.index\]"):
        model.fit(TABLE[["x"]], **given | {name: given[name].sort_index()})


def test_the_groups_of_new_rows_in_another_order():
    model = MultiSplitRegressor(Ridge(), FOLDS).fit(TABLE[["x"]], TABLE["y"], TABLE["groups"])
    with pytest.warns(VotemergeWarning, match="another order") as caught:
        model.predict_interval(TABLE[["x"]], 0.2, TABLE["groups"].sort_index())
    assert [each.filename for each in caught] == [__file__]
