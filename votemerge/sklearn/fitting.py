"""Fitting a copy of a model on some of the rows, and finding models that know more than those rows."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray
from sklearn.base import clone
from sklearn.utils import _safe_indexing, get_tags
from sklearn.utils.validation import _check_method_params

from votemerge.sklearn.fit_params import Params, params_for, suited_params
from votemerge.sklearn.splits import Split
from votemerge.stats.arrays import Ints

_STARTING_MODELS = ("xgb_model", "init_model", "coef_init")  # by which XGBoost, LightGBM and SGD continue a fit
_ROWS_COMPARED = 100


@dataclass(frozen=True)
class Rows:
    """Rows of the training data: their features, their outcomes, the keywords for `fit`, and any groups."""

    X: Any
    y: NDArray[Any]
    params: Params
    groups: Ints | None

    def take(self, rows: Ints) -> "Rows":
        """Return some of the rows. A keyword with a value for each row is cut likewise."""
        groups = None if self.groups is None else self.groups[rows]
        return Rows(_safe_indexing(self.X, rows), self.y[rows], _check_method_params(self.X, self.params, rows), groups)

    def fit(self, model: Any) -> Any:
        """Return a copy of the model that is fitted on these rows. A pipeline's last step gets the weights."""
        fitted = clone(model)
        fitted.fit(self.X, self.y, **params_for(model, self.params, self.groups))
        return fitted

    def suited_to(self, model: Any) -> "Rows":
        """Return the rows with only those keywords that a model beside the estimator takes."""
        return replace(self, params=suited_params(model, self.params))


def fitted_parts(model: Any) -> Iterator[str]:
    """Yield the class name of each part of a model that has learnt from outcomes, and stays fitted in a copy.

    A transformer that never saw an outcome, such as a frozen PCA, is left out.
    """
    copy = clone(model)
    for part in (copy, *copy.get_params(deep=True).values()):
        if isinstance(part, type) or not (hasattr(part, "fit") and hasattr(part, "get_params")):
            continue
        supervised = hasattr(part, "__sklearn_tags__") and get_tags(part).target_tags.required
        selects = hasattr(part, "score_func") or hasattr(part, "estimator_")  # as SelectKBest and SelectFromModel do
        predicts = hasattr(part, "predict") and not hasattr(part, "transform")
        if (supervised or selects or predicts) and ("n_features_in_" in vars(part) or clone(part) is part):
            yield type(part).__name__


def starting_models(params: Mapping[str, Any]) -> list[str]:
    """Return the keywords that make `fit` continue from an earlier model."""
    return [
        name for name, value in params.items() if name.rpartition("__")[2] in _STARTING_MODELS and value is not None
    ]


def ignores_its_rows(model: Any, fitted: Sequence[Any], rows: Rows, split: Split, method: str) -> bool:
    """Return whether the splits' models, `fitted`, predict the same whatever they are trained on.

    Sound models can agree too, as trees do on classes that lie far apart. So if they agree, the model is fitted once
    more on the first `split`, with the outcomes shuffled. A constant prediction cannot have learnt any row.
    """
    rng = np.random.default_rng(0)
    probe = _safe_indexing(rows.X, rng.permutation(split.held)[:_ROWS_COMPARED])
    first = np.asarray(getattr(fitted[0], method)(probe))

    def agrees(other: Any) -> bool:
        return np.array_equal(getattr(other, method)(probe), first)

    try:
        if (first == first[0]).all() or not all(map(agrees, fitted[1:])):
            return False
        train = rows.take(split.train)
        return agrees(replace(train, y=rng.permutation(train.y)).fit(model))
    except ValueError:  # as from a category that is new to a model, which therefore does depend on its rows
        return False
