"""Calls from Python, each in a process of its own. A case prints the seconds that it took, without its imports."""

import sys
import time
from collections.abc import Callable

import numpy as np


def _seconds_per_call(call: Callable[[], object], times: int = 1) -> float:
    began = time.perf_counter()
    for _ in range(times):
        call()
    return (time.perf_counter() - began) / times


def one_target(function: str) -> float:
    """Time `mq` on one target's 20 intervals at five levels, by `core.vote` or by `merge` on its estimates."""
    from scipy.special import ndtri

    import votemerge

    estimate = np.random.default_rng(0).normal(0, 0.5, (1, 20))
    reach = -ndtri(votemerge.core.split_levels(20) / 2)
    lower, upper = estimate[..., None] - reach, estimate[..., None] + reach
    calls = {
        "vote": lambda: votemerge.core.vote(lower, upper),
        "merge": lambda: votemerge.merge({"estimate": estimate, "se": np.ones((1, 20))}, quiet=True),
    }
    found = calls["vote"]()
    np.testing.assert_allclose(calls["merge"]().select("lower", "upper"), np.column_stack([found.lower, found.upper]))
    return _seconds_per_call(calls[function], 1000 if function == "vote" else 100)


def fit_and_intervals(package: str, n: str) -> float:
    """Time a ridge regression's fit and intervals, on n training rows and n test rows, and check their coverage."""
    from sklearn.linear_model import Ridge

    rng = np.random.default_rng(0)
    x = rng.normal(size=(2, int(n), 10))
    y = x.sum(axis=-1) + rng.normal(size=(2, int(n)))
    if package == "mapie":
        from mapie.regression import CrossConformalRegressor

        model = CrossConformalRegressor(Ridge(), 0.95, method="plus", cv=10)
    else:
        from votemerge.sklearn import MultiSplitRegressor

        model = MultiSplitRegressor(Ridge(), calibrate="out-of-bag", random_state=0)

    def call() -> None:
        if package == "mapie":
            lower, upper = model.fit_conformalize(x[0], y[0]).predict_interval(x[1])[1][..., 0].T
        else:
            lower, upper = model.fit(x[0], y[0]).predict_interval(x[1]).T
        assert abs(((lower <= y[1]) & (y[1] <= upper)).mean() - 0.95) < 0.03

    return _seconds_per_call(call)


def one_row(what: str) -> float:
    """Time one row's interval after a fit on 100,000 rows, by "votemerge" or "mapie", or the "models" alone.

    There are ten folds of a ridge regression, whose own prediction is as quick as any in scikit-learn.
    """
    from mapie.regression import CrossConformalRegressor
    from sklearn.linear_model import Ridge

    from votemerge.sklearn import MultiSplitRegressor

    rng = np.random.default_rng(0)
    x = rng.normal(size=(100_000, 10))
    y, row = x.sum(axis=1) + rng.normal(size=len(x)), np.zeros((1, 10))
    if what == "mapie":
        peer = CrossConformalRegressor(Ridge(), 0.95, method="plus", cv=10).fit_conformalize(x, y)
        return min(_seconds_per_call(lambda: peer.predict_interval(row)) for _ in range(10))
    model = MultiSplitRegressor(Ridge(), 10, calibrate="out-of-bag", random_state=0).fit(x, y)
    np.testing.assert_allclose(model.predict_interval(row), [[-1.96, 1.96]], atol=0.03)
    calls = {
        "votemerge": lambda: model.predict_interval(row),
        "models": lambda: [each.predict(row) for each in model.estimators_],
    }
    return min(_seconds_per_call(calls[what], 10) for _ in range(30))


if __name__ == "__main__":
    cases = {case.__name__: case for case in (one_target, fit_and_intervals, one_row)}
    print(cases[sys.argv[1]](*sys.argv[2:]))
