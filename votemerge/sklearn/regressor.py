"""`MultiSplitRegressor`: prediction intervals from many splits."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, Self

import numpy as np
from numpy.typing import NDArray
from sklearn.base import ClassifierMixin, RegressorMixin
from sklearn.utils import _safe_indexing, check_array

from votemerge.errors import DataError, UsageError
from votemerge.frontends.api.log import say
from votemerge.messages.report import Report
from votemerge.options.parsing import known_range
from votemerge.sklearn.base import MultiSplit
from votemerge.sklearn.error_models import LEAF_ROWS, BoundsModel, Errors, ScaleModel
from votemerge.sklearn.features import Features
from votemerge.sklearn.fitting import Rows
from votemerge.sklearn.inputs import alpha_list
from votemerge.sklearn.splits import Split
from votemerge.sklearn.voting import Columns, IntervalVote, Question
from votemerge.stats.arrays import Floats, Ints
from votemerge.stats.conformal.scores import IntervalScore
from votemerge.stats.rules.catalogue import CATALOGUE

if TYPE_CHECKING:
    import polars as pl

_ADDED_SINCE_0_3 = ("scale_estimator", "bound_estimators", "scale_estimators_", "bound_estimators_")


class MultiSplitRegressor(RegressorMixin, MultiSplit):  # type: ignore[misc]
    """Prediction intervals from a regressor that is fitted on many splits, merged by a vote.

    Parameters
    ----------
    estimator : regressor
        Any scikit-learn regressor or pipeline. It is cloned for each split.
    cv : int, splitter or iterable of (train, test) indices, optional
        The splits. By default there are 20 random halves, and a number gives that many shuffled folds.
    method : str, default "majority"
        How the splits vote, as in `votemerge.merge`.
    calibrate : {"out-of-bag", "gaussian"}, optional
        Without it, an exact method's intervals cover with probability at least 1 − alpha, if the new rows are
        exchangeable with the training rows. "out-of-bag" gives shorter ones, which have covered about that often on
        real data but have no finite-sample guarantee.
    n_jobs : int, optional
        How many splits to fit at once.
    random_state : int or RandomState, optional
        Seeds the splits, unless `cv` is a splitter.
    scale_estimator : "auto" or regressor, optional
        Predicts how large each row's error will be, so that the intervals' widths adapt. Each split fits it to
        cross-validated absolute errors inside its own training rows. "auto" is a small boosted model of the
        prediction and the numeric columns of X, without those that the pipeline's `ColumnTransformer` drops. A
        regressor of your own gets X as it is.
    bound_estimators : "auto" or pair of regressors, optional
        Models of a low and a high quantile. The intervals are then built round their predictions, which is
        conformalized quantile regression. `estimator` still serves `predict`. Their order does not matter. "auto" is
        the setting that we advise: it learns those quantiles for the signed errors, from the same errors and features
        as `scale_estimator="auto"`, and takes no `scale_estimator` beside it.
    clip : pair of numbers, optional
        The least and the greatest value that the outcome can have, such as (0, None). The ends of the intervals are
        moved into that range, and an outcome outside it is an error.

    Attributes
    ----------
    estimators_ : list
        The fitted model of each split.
    scale_estimators_, bound_estimators_ : list or None
        Each split's fitted scale model, and its fitted models of the bounds.
    scores_ : polars.DataFrame
        The calibration scores, with their split and training row. A score is the distance from the prediction, or
        from the bounds, divided by any scale.

    Examples
    --------
    >>> from sklearn.datasets import load_diabetes
    >>> from sklearn.linear_model import Ridge
    >>> X, y = load_diabetes(return_X_y=True)
    >>> model = MultiSplitRegressor(Ridge(0.1), random_state=0).fit(X[:400], y[:400])
    >>> model.predict_interval(X[400:], alpha=0.1).shape
    (42, 2)
    """

    _predicts_by = "predict"
    _vote_class = IntervalVote
    scale_estimators_: list[ScaleModel] | None
    bound_estimators_: list[list[Any] | BoundsModel] | None
    _outcome_range: tuple[float, ...] = ()  # the least and the greatest y, which earlier versions did not keep

    def __init__(
        self,
        estimator: Any,
        cv: Any = None,
        method: str = "majority",
        calibrate: str | None = None,
        n_jobs: int | None = None,
        random_state: Any = None,
        *,
        scale_estimator: Any = None,
        bound_estimators: str | Sequence[Any] | None = None,
        clip: tuple[float | None, float | None] | None = None,
    ) -> None:
        super().__init__(estimator, cv, method, calibrate, n_jobs, random_state)
        self.scale_estimator = scale_estimator
        self.bound_estimators = bound_estimators
        self.clip = clip

    def predict(self, X: Any) -> Floats:
        """Return the median of the splits' predictions, of shape (n_samples,)."""
        batches = self._batches(self._matched(X))
        return np.concatenate(
            [np.median([_predict(m, batch) for m in self.estimators_], axis=0) for _, batch in batches]
        )

    def predict_interval(
        self, X: Any, alpha: float | Sequence[float] = 0.05, groups: Any = None, *, side: str = "both"
    ) -> Floats:
        """Return an interval for each row, which is meant to miss its outcome with probability `alpha`.

        That is a proved upper limit only under an exact `method` without `calibrate`. It holds on average over the
        rows, and not for each row.

        Parameters
        ----------
        X : array-like or frame of shape (n_samples, n_features)
        alpha : float or list of floats, default 0.05
        groups : array-like of shape (n_samples,), optional
            Calibrates each row on the training rows of its own group.
        side : {"both", "lower", "upper"}, default "both"
            "upper" gives a bound that the outcome is meant to exceed with probability `alpha`. The lower ends are
            then −inf, or the lower end of `clip`. "lower" is its mirror image.

        Returns
        -------
        ndarray of shape (n_samples, 2), or (n_samples, 2, n_alphas) for a list of alphas
            The outer ends of each merged region, or NaN where the region is empty.
        """
        X, values = self._matched(X), self._target_groups(X, groups)
        if not isinstance(side, str) or side not in ("both", "lower", "upper"):
            raise UsageError(f'side must be "both", "lower" or "upper"; it is {side!r}')
        if side != "both" and "truth" not in self._scores:
            raise UsageError(
                "this model was pickled by an earlier version, which did not keep the signs of its errors\n"
                "Fit it again to get one-sided bounds."
            )
        question = Question(self.method, self.calibrate, side, by_group=values is not None)
        if isinstance(self.method, str) and self.method in CATALOGUE and CATALOGUE[self.method].combine:
            intervals = self._intervals_on_a_grid(X, alpha, values, question)
        else:
            intervals = self._regions(X, alpha, values, question)
        if n_empty := np.count_nonzero(np.isnan(intervals[:, 0])):
            say("warning", f"intervals that are empty, and so NaN: {n_empty:,}. No value has enough votes there", 2)
        return intervals if self.clip is None else intervals.clip(*self._known_range())

    def tables(self, X: Any, groups: Any = None) -> tuple["pl.DataFrame", "pl.DataFrame"]:
        """Return the predictions for X and the calibration scores, as `votemerge merge` reads them.

        The targets are the rows of X, numbered from 0. With `groups`, both frames have a column `group`. Beside
        each score stand the true value and the predictions that gave it, which `--side` needs.
        """
        return self._tables(self._matched(X), self._target_groups(X, groups))

    def get_params(self, deep: bool = True) -> dict[str, Any]:
        """Return the parameters. Those of the two bounds have names such as `bound_estimators__0__alpha`."""
        params: dict[str, Any] = super().get_params(deep)
        for place, model in enumerate(self._given_bounds if deep else ()):
            params[f"bound_estimators__{place}"] = model
            if hasattr(model, "get_params") and not isinstance(model, type):
                params |= {f"bound_estimators__{place}__{name}": value for name, value in model.get_params().items()}
        return params

    def set_params(self, **params: Any) -> Self:
        """Set the parameters that `get_params` lists."""
        of_bounds = {name: params.pop(name) for name in sorted(params) if name.startswith("bound_estimators__")}
        super().set_params(**params)
        for name, value in of_bounds.items():
            _, place, *inner = name.split("__", 2)
            if place not in map(str, range(len(bounds := self._given_bounds))):
                raise UsageError(f"there is no parameter {name}; a pair of bound_estimators is numbered 0 and 1")
            bounds[int(place)] = bounds[int(place)].set_params(**{inner[0]: value}) if inner else value
            self.bound_estimators = tuple(bounds)
        return self

    @property
    def _given_bounds(self) -> list[Any]:
        return [*self.bound_estimators] if isinstance(self.bound_estimators, list | tuple) else []

    def _intervals_on_a_grid(self, X: Any, alpha: Any, groups: NDArray[Any] | None, question: Question) -> Floats:
        """Return the intervals of a method that is no vote, such as fisher. Only `merge` has those."""
        from votemerge.frontends.api.functions import merge

        predictions, scores = self._tables(X, groups)
        options = question.options | {"hull": True, "target": "target", "split": "split"}
        by_alpha = [merge(predictions, scores=scores, alpha=each, **options) for each in alpha_list(alpha)]
        intervals = np.stack([each.sort("target").select("lower", "upper").to_numpy() for each in by_alpha], axis=-1)
        return intervals if np.ndim(alpha) else intervals[..., 0]

    def _known_range(self) -> tuple[float, float]:
        """Return the ends of `clip`, and fail if a training outcome lies outside them."""
        try:
            low, high = known_range(self.clip)
        except ValueError:
            raise UsageError(
                f"clip must be a least and a greatest value, such as (0, None) or (0, 100); it is {self.clip!r}"
            ) from None
        if outside := [y for y in self._outcome_range if not low <= y <= high]:
            raise DataError(
                f"y has the value {outside[0]!r}, which is outside clip={self.clip!r}\n"
                "Give clip a range that holds every outcome, or correct y."
            )
        return low, high

    def __setstate__(self, state: dict[str, Any]) -> None:
        absent = _ADDED_SINCE_0_3 if "estimators_" in state else _ADDED_SINCE_0_3[:2]
        super().__setstate__(dict.fromkeys([*absent, "clip"]) | state)

    def _predictions(self, X: Any) -> Columns:
        """Return the prediction or the bounds, and any scale, each as (splits, rows)."""
        absent = [None] * len(self.estimators_)
        models = zip(self.estimators_, self.bound_estimators_ or absent, self.scale_estimators_ or absent, strict=True)
        features = Features(X)
        by_split = [_split_predictions(*own, features) for own in models]
        return {name: np.array([each[name] for each in by_split]) for name in by_split[0]}

    def _models(self) -> dict[str, Any]:
        models = super()._models()
        if self.scale_estimator is not None and not isinstance(self.scale_estimator, str):
            models["scale_estimator"] = self.scale_estimator
        return models | {f"bound_estimators[{i}]": model for i, model in enumerate(self._given_bounds)}

    def _check_arguments(self) -> None:
        scale, bounds = self.scale_estimator, self.bound_estimators
        if isinstance(scale, bool) or (isinstance(scale, str) and scale != "auto"):
            raise UsageError(f'scale_estimator must be "auto", a regressor or None; it is {scale!r}')
        if isinstance(bounds, str) and bounds == "auto":
            if scale is not None:
                raise UsageError('bound_estimators="auto" has a scale of its own\nLeave out scale_estimator.')
        elif bounds is not None and len(self._given_bounds) != 2:
            raise UsageError(
                'bound_estimators must be "auto", or a pair of regressors for a low and a high quantile\n'
                "A model of the median or the mean goes first, as estimator."
            )
        super()._check_arguments()
        for name, model in self._models().items():
            if name != "estimator" and isinstance(model, ClassifierMixin):
                raise UsageError(f"{name} is a classifier, but it must be a regressor")

    def _check_fitted_models(self, rows: Rows, first: Split, report: Report) -> None:
        """Also say if the models of the scale or the bounds leave all the first split's intervals equally wide."""
        super()._check_fitted_models(rows, first, report)
        bounds = self.bound_estimators_[0] if self.bound_estimators_ else None
        scale = self.scale_estimators_[0] if self.scale_estimators_ else None
        if bounds is None and scale is None:
            return
        own = _split_predictions(self.estimators_[0], bounds, scale, Features(_safe_indexing(rows.X, first.held)))
        if isinstance(bounds, BoundsModel) and len(first.train) < 2 * LEAF_ROWS:
            report.note(
                f'the bounds follow only the prediction. To use X too, "auto" needs at least {2 * LEAF_ROWS} training '
                "rows in a split"
            )
        if isinstance(bounds, list) and np.array_equal(own["lower"], own["upper"]):
            report.note("the two bound_estimators predict the same. Give one a low quantile, and the other a high one")
        if scale is not None and len(first.held) > 1 and not np.ptp(own["scale"]):
            text = "scale_estimator predicts the same error for every row, so it does not change the widths"
            if self.scale_estimator == "auto" and len(first.train) < 2 * LEAF_ROWS:
                text += f'. "auto" needs at least {2 * LEAF_ROWS} training rows in a split'
            report.note(text)

    def _outcomes(self, y: NDArray[Any]) -> Floats:
        y = check_array(y, ensure_2d=False, dtype=float, input_name="y")
        self._outcome_range = float(y.min()), float(y.max())
        if self.clip is not None:
            self._known_range()
        return y

    def _fit_split(self, rows: Rows, split: Split, units: Ints) -> tuple[dict[str, Any], Columns]:
        train, scale = rows.take(split.train), None
        estimator = train.fit(self.estimator)
        bounds: list[Any] | BoundsModel | None = None
        if isinstance(self.bound_estimators, str):
            bounds = Errors(self.estimator, train, units[split.train]).bounds_model()
        elif self.bound_estimators is not None:
            bounds = [train.suited_to(model).fit(model) for model in self.bound_estimators]
        if self.scale_estimator is not None:
            scale = Errors(self.estimator, train, units[split.train]).scale_model(self.scale_estimator)
        own = _split_predictions(estimator, bounds, scale, Features(_safe_indexing(rows.X, split.held)))
        truth = rows.y[split.held]
        scores = {"score": IntervalScore.of(own, "both").at(truth), **own, "truth": truth}
        return {"estimators_": estimator, "bound_estimators_": bounds, "scale_estimators_": scale}, scores


def _split_predictions(
    estimator: Any, bounds: list[Any] | BoundsModel | None, scale: ScaleModel | None, features: Features
) -> Columns:
    """Return one split's prediction or bounds, and any scale, each as (rows,). Bounds that cross are exchanged."""
    X = features.X
    if isinstance(bounds, BoundsModel):
        return bounds.predict(features, _predict(estimator, X))
    if bounds is None:
        columns = {"prediction": _predict(estimator, X)}
    else:
        first, second = (_predict(model, X) for model in bounds)
        columns = {"lower": np.minimum(first, second), "upper": np.maximum(first, second)}
    if scale is not None:
        columns["scale"] = scale.predict(features, columns["prediction"] if bounds is None else _predict(estimator, X))
    return columns


def _predict(model: Any, X: Any) -> Floats:
    prediction = np.asarray(model.predict(X))
    if prediction.size != len(prediction):
        raise UsageError(
            f"{type(model).__name__} predicts several values for each row, but each model must predict one\n"
            "For quantiles, give a model of each as bound_estimators."
        )
    return prediction.ravel()
