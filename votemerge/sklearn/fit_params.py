"""Which keywords of `fit` each model gets, and under what names, with or without scikit-learn's metadata routing."""

import inspect
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
from sklearn import get_config
from sklearn.pipeline import Pipeline
from sklearn.utils.metadata_routing import MetadataRouter, get_routing_for_object

from votemerge.errors import UsageError
from votemerge.messages.report import Report

WEIGHTS = "sample_weight"
Params = dict[str, Any]


def check_params(models: Mapping[str, Any], params: Params, n_rows: int, report: Report) -> None:
    """Fail on keywords that would be lost, and say what the weights do. `models` is by the name of the argument."""
    for name in params if _is_routing() else ():
        if not any(_routed(model, {name: None}) for model in models.values()):
            raise UsageError(
                f"{name} is given, but no model takes it\nLeave it out, or call a model's set_fit_request."
            )
    if not (weights := weights_in(params)):
        return
    if np.asarray(weights[WEIGHTS]).shape not in ((), (n_rows,)):
        raise UsageError(f"sample_weight must have one value for each of the {n_rows:,} rows of X")
    for name, model in models.items():
        if _takes_weights(model):
            continue
        if name == "estimator" and WEIGHTS in params and not _is_routing():
            raise UsageError("sample_weight is given, but the estimator's fit does not take it")
        if WEIGHTS in params or name != "estimator":
            report.warn(f"{name} is fitted without sample_weight, which its fit does not take")
    report.note("sample_weight goes to the models and not to the calibration, in which every row counts once")


def params_for(model: Any, params: Params, groups: Any) -> Params:
    """Return the keywords as the model's `fit` is to get them, with the groups if it makes splits by group."""
    if _is_routing():
        wants_groups = groups is not None and "groups" in requested(model)
        return _routed(model, params | {"groups": groups} if wants_groups else params)
    named = {_weights_name(model) if name == WEIGHTS else name: value for name, value in params.items()}
    return named if groups is None else dict.fromkeys(_groups_names(model), groups) | named


def suited_params(model: Any, params: Params) -> Params:
    """Return only those keywords that a model beside the estimator takes."""
    asked = requested(model)
    own = {n: v for n, v in params.items() if n in asked or (not _is_weights(n) and _names_keyword(model, n))}
    return own | (weights_in(params) if _takes_weights(model) else {})


def weights_in(params: Mapping[str, Any]) -> Params:
    """Return the keyword with the rows' weights, under its plain name, if there is one."""
    given = [value for name, value in params.items() if _is_weights(name) and value is not None]
    return {WEIGHTS: given[-1]} if given else {}


def _takes_weights(model: Any) -> bool:
    """Return whether the model's `fit` takes weights, or passes unknown keywords on, as a grid search does."""
    if isinstance(model, Pipeline):
        return _takes_weights(model.steps[-1][1])
    return WEIGHTS in inspect.signature(model.fit).parameters or _takes_any_keyword(model)


def requested(model: Any) -> set[str]:
    """Return the keywords that the model, or a part of it, asks for by metadata routing. An alias is such a keyword."""
    if not _is_routing():
        return set()
    routing = get_routing_for_object(model)
    return {*routing.consumes("fit", _not_declined(routing))}


def _is_routing() -> bool:
    return bool(get_config()["enable_metadata_routing"])


def _routed(model: Any, params: Params) -> Params:
    """Return the keywords that the model has not declined, each under the name that its `fit` knows."""
    routing = get_routing_for_object(model)
    if isinstance(routing, MetadataRouter):  # it passes them on to its parts, and resolves their aliases
        names = _not_declined(routing)
        return {name: value for name, value in params.items() if name in names}
    requests = dict.fromkeys(name for name in params if _takes_any_keyword(model) or _names_keyword(model, name))
    requests |= routing.fit.requests
    given = {name: alias if isinstance(alias, str) else name for name, alias in requests.items() if alias is not False}
    return {name: params[alias] for name, alias in given.items() if alias in params}


def _not_declined(routing: Any) -> set[str]:
    return {*routing._get_param_names(method="fit", return_alias=True, ignore_self_request=False)}


def _takes_any_keyword(model: Any) -> bool:
    return any(each.kind == each.VAR_KEYWORD for each in inspect.signature(model.fit).parameters.values())


def _is_weights(name: str) -> bool:
    """Return whether a keyword of `fit` holds the rows' weights, for a model or for a step of a pipeline."""
    return name.rpartition("__")[2] == WEIGHTS


def _weights_name(model: Any) -> str:
    """Return the keyword under which the weights reach the model, or the last step of a pipeline."""
    if isinstance(model, Pipeline):
        name, last = model.steps[-1]
        return f"{name}__{_weights_name(last)}"
    passes_on = _inner(model) is not None and WEIGHTS not in inspect.signature(model.fit).parameters
    return _weights_name(_inner(model)) if passes_on else WEIGHTS


def _groups_names(model: Any) -> Iterator[str]:
    """Yield the keyword of each part of the model that needs the groups, as a grid search with `GroupKFold` does."""
    if isinstance(model, Pipeline):
        yield from (f"{name}__{rest}" for name, step in model.steps for rest in _groups_names(step))
        return
    if get_routing_for_object(getattr(model, "cv", None)).consumes("split", ["groups"]):
        yield "groups"
    if _inner(model) is not None and _takes_any_keyword(model):
        yield from _groups_names(_inner(model))


def _inner(model: Any) -> Any:
    """Return the model that this one wraps, or None."""
    return getattr(model, "estimator", getattr(model, "regressor", None))


def _names_keyword(model: Any, name: str) -> bool:
    if isinstance(model, Pipeline):
        step, _, rest = name.partition("__")
        return hasattr(model.named_steps.get(step), "fit") and _names_keyword(model[step], rest)
    return name in inspect.signature(model.fit).parameters
