"""Fitting a copy of a model on some of the rows, and finding models that know more than those rows."""

import inspect
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray
from sklearn import get_config
from sklearn.base import clone
from sklearn.pipeline import Pipeline
from sklearn.utils import _safe_indexing, get_tags
from sklearn.utils.metadata_routing import get_routing_for_object
from sklearn.utils.validation import _check_method_params

from votemerge.sklearn.splits import Split
from votemerge.stats.arrays import Ints

WEIGHTS = "sample_weight"
_STARTING_MODELS = ("xgb_model", "init_model", "coef_init")  # by which XGBoost, LightGBM and SGD continue a fit
_ROWS_COMPARED = 100


@dataclass(frozen=True)
class Rows:
    """Rows of the training data: their features, their outcomes, the keywords for `fit`, and any groups."""

    X: Any
    y: NDArray[Any]
    params: dict[str, Any]
    groups: Ints | None

    def take(self, rows: Ints) -> "Rows":
        """Return some of the rows. A keyword with a value for each row is cut likewise."""
        groups = None if self.groups is None else self.groups[rows]
        return Rows(_safe_indexing(self.X, rows), self.y[rows], _check_method_params(self.X, self.params, rows), groups)

    def fit(self, model: Any) -> Any:
        """Return a copy of the model that is fitted on these rows. A pipeline's last step gets the weights."""
        params = {_weights_name(model) if name == WEIGHTS else name: value for name, value in self.params.items()}
        if self.groups is not None and _splits_by_group(model):
            params["groups"] = self.groups
        fitted = clone(model)
        fitted.fit(self.X, self.y, **params)
        return fitted

    @property
    def weights(self) -> dict[str, Any]:
        """The keyword with the rows' weights, under its plain name, if there is one."""
        given = [value for name, value in self.params.items() if _is_weights(name) and value is not None]
        return {WEIGHTS: given[-1]} if given else {}

    def suited_to(self, model: Any) -> "Rows":
        """Return the rows with only those keywords that a model beside the estimator takes."""
        params = {n: value for n, value in self.params.items() if not _is_weights(n) and _names_keyword(model, n)}
        return replace(self, params=params | (self.weights if takes_weights(model) else {}))


def _splits_by_group(model: Any) -> bool:
    """Return whether the model needs the groups for splits of its own, as a grid search with `GroupKFold` does."""
    cv = getattr(model, "cv", None)
    return bool(get_routing_for_object(cv).consumes("split", ["groups"]))


def _is_weights(name: str) -> bool:
    """Return whether a keyword of `fit` holds the rows' weights, for a model or for a step of a pipeline."""
    return name.rpartition("__")[2] == WEIGHTS


def takes_weights(model: Any) -> bool:
    """Return whether the model's `fit` takes weights, or passes unknown keywords on, as a grid search does."""
    if isinstance(model, Pipeline):
        return takes_weights(model.steps[-1][1])
    keywords = inspect.signature(model.fit).parameters
    return WEIGHTS in keywords or any(each.kind == each.VAR_KEYWORD for each in keywords.values())


def _weights_name(model: Any) -> str:
    """Return the keyword under which the weights reach the model, or the last step of a pipeline."""
    if get_config()["enable_metadata_routing"]:
        return WEIGHTS
    if isinstance(model, Pipeline):
        name, last = model.steps[-1]
        return f"{name}__{_weights_name(last)}"
    inner = getattr(model, "estimator", getattr(model, "regressor", None))
    passes_on = inner is not None and WEIGHTS not in inspect.signature(model.fit).parameters
    return _weights_name(inner) if passes_on else WEIGHTS


def _names_keyword(model: Any, name: str) -> bool:
    if isinstance(model, Pipeline):
        step, _, rest = name.partition("__")
        return hasattr(model.named_steps.get(step), "fit") and _names_keyword(model[step], rest)
    return name in inspect.signature(model.fit).parameters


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
