"""The vote on plain arrays, for other packages and for simulation loops. It needs NumPy, and does not import Polars.

Algorithms 1 and 2 of Lin's paper have three steps:

1. Find the level of each layer: `split_levels`.
2. Build each split's interval at each of those levels. This step is the caller's.
3. Keep the points that enough splits vote for at every layer: `vote`.

`merge_pvalues` is the same rule for a single point. All three use the rules of `votemerge.merge`, and
`vote` is its general sweep. For estimates and conformal scores `merge` takes faster sweeps, which give the same floats.
"""

from collections.abc import Iterable, Mapping
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from votemerge.errors import LimitError
from votemerge.options import parsing
from votemerge.stats.arrays import Bools, Floats
from votemerge.stats.rules.catalogue import CATALOGUE, Method
from votemerge.stats.rules.rule import Rule
from votemerge.stats.vote.kernel import vote_block
from votemerge.stats.vote.pvalues import rejecting_scale, snapped
from votemerge.stats.vote.regions import Pieces
from votemerge.stats.vote.tally import Shares, Tally
from votemerge.system import limits

__all__ = ["MergedRegions", "merge_pvalues", "split_levels", "vote"]

_Number = float | Fraction | str
_Lambdas = str | Iterable[_Number] | None
_Steps = str | Mapping[Any, _Number] | Iterable[tuple[_Number, _Number]] | None

_EXACT_METHODS = [name for name, entry in CATALOGUE.items() if entry.is_exact]
_DEFAULT_LAMBDAS = parsing.lambda_grid("default")
_VALUES_AT_ONCE = 400_000


class MergedRegions(NamedTuple):
    """Closed intervals, with an entry for each piece, ordered by target and then from left to right.

    A target whose region is empty has no entry.
    """

    target: NDArray[np.intp]
    lower: NDArray[np.float64]
    upper: NDArray[np.float64]


def split_levels(
    n_splits: int,
    method: str = "mq",
    alpha: _Number = 0.05,
    *,
    k: int | None = None,
    lambdas: _Lambdas = None,
    steps: _Steps = None,
) -> NDArray[np.float64]:
    """Return the miscoverage to ask of each split at each layer.

    For `order` there is one level, αk/R (Algorithm 1 of [1]_). For `mq` there are the levels αλ_m/h, where
    h = Σ (λ_m − λ_{m−1}) / λ_m (Algorithm 2).

    Parameters
    ----------
    n_splits : int
        The number of splits, R, including any that will abstain.
    method : str
        An exact method: "mq", "mq-plus", "hommel", "grid-harmonic", "order", "bonferroni", "quartile", "majority",
        "union", "step" or "single".
    alpha : float, Fraction or str
        The miscoverage of the merged region. A float is read as it prints, so 0.07 is exactly 7/100.
    k : int, optional
        For "order", which needs it: a point is rejected once k splits exclude it.
    lambdas : str or sequence of float, optional
        For "mq" and "mq-plus": "default", "coarse", "dense", or rising numbers above 0 and up to 1.
    steps : sequence of (float, float), optional
        For "step", which needs them: the calibrator's levels t_j and heights c_j, with Σ c_j t_j ≤ 1. A step of
        height 0 has no layer.

    Returns
    -------
    ndarray of shape (layers,)
        Rising levels, so the first layer has the widest intervals.

    Raises
    ------
    ValueError
        If an argument is out of range, or the method does not take it.

    References
    ----------
    .. [1] Yaohui Lin, "Exact grid-free confidence-region computation from dependent p-value functions under
       arbitrary dependence".

    Examples
    --------
    A majority of 20 splits needs 97.5% intervals, and the default method needs five intervals from each split.

    >>> from votemerge.core import split_levels
    >>> split_levels(20, "majority")
    array([0.025])
    >>> split_levels(20).round(5)
    array([0.00087, 0.00434, 0.00867, 0.01301, 0.01734])
    """
    n_splits = _parsed("n_splits", parsing.whole(1, limits.SPLITS), n_splits)
    rule = _rule(_method(method, k, lambdas, steps), _parsed("alpha", parsing.miscoverage, alpha), n_splits)
    return np.array(rule.float_levels)


def vote(
    lower: ArrayLike,
    upper: ArrayLike,
    method: str = "mq",
    alpha: _Number = 0.05,
    *,
    k: int | None = None,
    lambdas: _Lambdas = None,
    steps: _Steps = None,
) -> MergedRegions:
    """Merge the splits' intervals into one region per target, which covers with probability at least 1 − α.

    `order` keeps the points that lie in at least R − k + 1 of the R intervals (Algorithm 1 of [1]_). `mq` takes such
    a vote at each layer m, with k_m = ⌈λ_m R⌉, and keeps the points that pass them all (Algorithm 2). The guarantee
    holds under any dependence between the splits, provided that each interval is valid at the level that
    `split_levels` gives for the same arguments.

    Parameters
    ----------
    lower, upper : array_like of shape (targets, splits, layers)
        The ends of closed intervals, with the layers in the order of `split_levels`, so that each lies inside the
        one before. For a method with one layer, the shape may be (targets, splits). An end may be infinite, and
        the empty set is written lower = inf, upper = -inf. Where either end is NaN, the split abstains: it
        excludes nothing, and still counts in R.
    method, alpha, k, lambdas, steps
        As for `split_levels`.

    Returns
    -------
    MergedRegions
        A named tuple of the arrays `target`, `lower` and `upper`, each of shape (pieces,). `target` is an index
        into the first axis of the input. A region may have several pieces, or none if it is empty.

    Raises
    ------
    ValueError
        If the shapes do not suit the method, a lower end is above its upper end, or the layers are not nested.

    References
    ----------
    .. [1] Yaohui Lin, "Exact grid-free confidence-region computation from dependent p-value functions under
       arbitrary dependence".

    Examples
    --------
    The points that lie in at least two of three intervals:

    >>> from votemerge.core import split_levels, vote
    >>> vote([[0, 0, 7]], [[10, 3, 10]], "majority")
    MergedRegions(target=array([0, 0]), lower=array([0., 7.]), upper=array([ 3., 10.]))

    The default method, on one target with five estimates whose standard error is 0.1:

    >>> import numpy as np
    >>> from scipy.stats import norm
    >>> estimate = np.array([[0.52, 0.61, 0.48, 0.55, 0.67]])
    >>> reach = 0.1 * norm.isf(split_levels(5) / 2)
    >>> region = vote(estimate[..., None] - reach, estimate[..., None] + reach)
    >>> region.lower.round(3), region.upper.round(3)
    (array([0.337]), array([0.805]))
    """
    chosen, (lower, upper) = _method(method, k, lambdas, steps), _ends(lower, upper)
    n_targets, n_splits = lower.shape[:2]
    rule = _rule(chosen, _parsed("alpha", parsing.miscoverage, alpha), n_splits)
    lower, upper = _checked_layers(lower, upper, chosen, rule)
    n_voters = chosen.n_voters(n_splits)

    regions = []
    for part in _parts(n_targets, n_splits * len(rule.levels)):
        # The kernel takes (layers, splits, targets).
        own_lower, own_upper = (np.ascontiguousarray(ends[part, :n_voters].T) for ends in (lower, upper))
        pieces = vote_block(own_lower, own_upper, _tally(rule, n_voters, own_lower.shape[-1]))
        regions.append(pieces.renumber(np.arange(part.start, part.stop)))
    pieces = Pieces.join(regions).in_order()
    return MergedRegions(pieces.target, pieces.lower[:, 0], pieces.upper[:, 0])


def merge_pvalues(
    p: ArrayLike, method: str = "mq", *, k: int | None = None, lambdas: _Lambdas = None, steps: _Steps = None
) -> NDArray[np.float64]:
    """Merge the splits' p-values for one hypothesis into a p-value that is valid under any dependence.

    The result is the smallest α at which `vote` would reject the point, capped at 1. With p_(k) for the k-th smallest
    p-value, that is (R/k) p_(k) for `order`, and h min_m p_(k_m) / λ_m for `mq` (sections 4 and 5 of [1]_).

    Parameters
    ----------
    p : array_like of shape (..., splits)
        p-values from 0 to 1. Where one is NaN, the split abstains: it rejects nothing, and still counts in R.
    method, k, lambdas, steps
        As for `split_levels`.

    Returns
    -------
    ndarray of shape (...)
        The merged p-values. It is a scalar if `p` has one axis.

    Raises
    ------
    ValueError
        If a p-value lies outside [0, 1], or there are no splits.

    References
    ----------
    .. [1] Yaohui Lin, "Exact grid-free confidence-region computation from dependent p-value functions under
       arbitrary dependence".

    Examples
    --------
    >>> from votemerge.core import merge_pvalues
    >>> float(merge_pvalues([0.03, 0.001, 0.2, 0.012, 0.04], "order", k=2))
    0.03
    >>> merge_pvalues([[0.01, 0.02, 0.6], [0.3, 0.4, 0.5]], "majority")
    array([0.03, 0.6 ])
    """
    chosen, p = _method(method, k, lambdas, steps), _numbers("p", p)
    if not p.ndim or not p.shape[-1]:
        raise ValueError(f"p must have the shape (..., splits), with at least one split, but has the shape {p.shape}")
    if (outside := (p < 0) | (p > 1)).any():
        raise ValueError(f"p{_first(outside)} is {p[outside][0]}, but a p-value lies from 0 to 1")
    n_splits = p.shape[-1]
    unit, n_voters = _rule(chosen, Fraction(1), n_splits), chosen.n_voters(n_splits)
    by_target = np.fmin(p, 2).reshape(-1, n_splits)  # NaN becomes 2, which no level reaches

    merged = np.empty(len(by_target))
    for part in _parts(len(by_target), n_splits * len(unit.levels)):
        by_split = np.ascontiguousarray(by_target[part, :n_voters].T)
        merged[part] = rejecting_scale(chosen, _tally(unit, n_voters, by_split.shape[-1]), by_split)
    return snapped(merged).reshape(p.shape[:-1])[()]


def _method(name: str, k: int | None, lambdas: _Lambdas, steps: _Steps) -> Method:
    """Return an exact method with its options, all checked."""
    if name not in _EXACT_METHODS:
        raise ValueError(f"method must be one of the exact methods ({', '.join(_EXACT_METHODS)}), but is {name!r}")
    takes = CATALOGUE[name].takes
    for option, value in (("k", k), ("lambdas", lambdas), ("steps", steps)):
        if value is not None and option not in takes:
            raise ValueError(f"method {name!r} does not take {option}")
        if value is None and option in takes and option != "lambdas":
            raise ValueError(f"method {name!r} needs {option}")
    if "k" in takes:
        return Method(name, name, k=_parsed("k", parsing.whole(1), k))
    if "lambdas" in takes:
        grid = _DEFAULT_LAMBDAS if lambdas is None else _parsed("lambdas", parsing.lambda_grid, lambdas)
        return Method(name, name, lambdas=grid)
    if "steps" in takes:
        parsed = _parsed("steps", parsing.calibrator_steps, steps)
        return Method(name, name, steps=tuple((level, height) for level, height in parsed if height))
    return Method(name, name)


def _parsed(name: str, parse: parsing.Parser, value: object) -> Any:
    try:
        return parse(value)
    except ValueError as error:
        raise ValueError(f"{name}={value!r} {error}") from None


def _rule(method: Method, alpha: Fraction, n_splits: int) -> Rule:
    if method.k > n_splits:
        raise ValueError(f"k={method.k} is above the number of splits, {n_splits}")
    try:
        return method.rule(alpha, n_splits)
    except LimitError as error:
        raise ValueError(error.message) from None


def _tally(rule: Rule, n_splits: int, n_targets: int) -> Tally:
    return Tally(rule, Shares(np.full((1, n_targets), n_splits)))


def _parts(n_targets: int, values_per_target: int) -> list[slice]:
    """Return stretches of the targets that each fit in the cache. With no targets, there is one empty stretch."""
    step = max(1, _VALUES_AT_ONCE // values_per_target)
    return [slice(start, min(start + step, n_targets)) for start in range(0, max(n_targets, 1), step)]


def _numbers(name: str, values: ArrayLike) -> Floats:
    """Return the values as floats. Masked entries become NaN, since the numbers under a mask mean nothing."""
    try:
        if isinstance(values, np.ma.MaskedArray):
            return np.where(np.ma.getmaskarray(values), np.nan, np.asarray(values, dtype=float))
        return np.asarray(values, dtype=float)
    except (TypeError, ValueError) as error:
        raise ValueError(f"{name} must be a rectangular array of numbers ({error})") from None


def _ends(lower: ArrayLike, upper: ArrayLike) -> tuple[Floats, Floats]:
    """Return the ends as arrays of one shape, once each pair is known to be an interval, the empty set or missing."""
    lower, upper = _numbers("lower", lower), _numbers("upper", upper)
    if lower.shape != upper.shape:
        raise ValueError(f"lower has the shape {lower.shape} and upper {upper.shape}, but they must be the same")
    if lower.ndim not in (2, 3) or not lower.shape[1]:
        raise ValueError(
            "lower and upper must have the shape (targets, splits, layers) or (targets, splits), with at least one "
            f"split, but have the shape {lower.shape}. For a single target, add an axis in front, as in lower[None]."
        )
    if (suspect := lower >= upper).any():
        is_point, is_empty = (lower == upper) & np.isfinite(lower), (lower == np.inf) & (upper == -np.inf)
        if (wrong := suspect & ~is_point & ~is_empty).any():
            raise ValueError(
                f"lower{_first(wrong)} is {lower[wrong][0]} and upper{_first(wrong)} is {upper[wrong][0]}, which is "
                "not an interval. Write the empty set as lower = inf, upper = -inf."
            )
    return lower, upper


def _checked_layers(lower: Floats, upper: Floats, method: Method, rule: Rule) -> tuple[Floats, Floats]:
    """Return the ends as (targets, splits, layers), with the whole line wherever a split abstains."""
    shape, n_layers = lower.shape, len(rule.levels)
    if lower.ndim == 2:
        lower, upper = lower[..., None], upper[..., None]
    if lower.shape[-1] != n_layers:
        raise ValueError(
            f"method {method.name!r} needs an interval from each split at each level that split_levels gives, so "
            f"lower and upper must have the shape (targets, splits, {n_layers}), but have the shape {shape}"
        )
    abstains = np.isnan(lower) | np.isnan(upper)
    if some_abstain := abstains.any():
        lower, upper = np.where(abstains, np.nan, lower), np.where(abstains, np.nan, upper)
    if n_layers > 1:
        # Each end is compared with the tightest one before it, so that a NaN between two layers hides nothing.
        outside = (lower < np.fmax.accumulate(lower, axis=-1)) | (upper > np.fmin.accumulate(upper, axis=-1))
        if outside.any():
            raise ValueError(
                f"the interval at {_first(outside)} does not lie inside those of the layers before it. The layers "
                "must be nested, from the widest to the narrowest, in the order that split_levels gives."
            )
    if some_abstain:
        lower[abstains], upper[abstains] = -np.inf, np.inf
    return lower, upper


def _first(where: Bools) -> list[int]:
    """Return the index of the first true entry, which prints as a subscript."""
    return np.argwhere(where)[0].tolist()
