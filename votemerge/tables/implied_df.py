"""Noticing from a table's own p-values or bounds that normal intervals would be too narrow."""

import math
from statistics import NormalDist

import numpy as np

from votemerge.arrays import Floats
from votemerge.files.numbers import parse_numbers
from votemerge.options import Options
from votemerge.report import Report
from votemerge.tables.roles import candidates
from votemerge.tables.table import Table

_ROWS = 200
_USUAL_Z = np.array([NormalDist().inv_cdf(1 - alpha / 2) for alpha in (0.2, 0.1, 0.05, 0.01, 0.001)])
_AGREEING = 0.9  # of the rows: rounding errs both ways, a t distribution always one way
_MOST_DF = 2000  # past this, t and normal quantiles differ by about a thousandth


def warn_of_other_intervals(table: Table, roles: dict[str, str], options: Options, report: Report) -> None:
    found = candidates(table.columns, options)
    if "p" not in found and not {"lower", "upper"} <= found.keys():
        return
    names = {role: found[role][0] for role in ("p", "lower", "upper") if role in found} | roles
    value = {role: parse_numbers(table.sample[name].head(_ROWS))[0].to_numpy() for role, name in names.items()}
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        if "lower" in value and "upper" in value:
            width = value["upper"] - value["lower"]
            off = abs((value["upper"] + value["lower"]) / 2 - value["estimate"]) / width
            if np.mean(off > 0.05) > 0.25:
                report.warn(
                    f"the bounds in {table.name} are not centred on its estimates; if these are ratios, "
                    "merge their logarithms, since intervals are built as estimate ± z·se"
                )
                return
        if options.df is not None or "df" in roles:
            return
        evidence = []
        if "lower" in value and "upper" in value:
            evidence.append(("bounds", _from_bounds(width / (2 * value["se"]))))
        if "p" in value:
            evidence.insert(0, ("p-values", _from_pvalues(abs(value["estimate"] / value["se"]), value["p"])))
    for source, df in evidence:
        if len(df) and np.mean(df < _MOST_DF) >= _AGREEING:
            low, middle, high = np.quantile(df, [0.1, 0.5, 0.9], method="nearest")
            best = middle if high < 1.5 * low else low
            report.warn(
                f"the {source} in {table.name} are those of t intervals, so normal ones are too narrow; "
                f"pass --df {max(1, round(best))}"
            )
            return


def _from_pvalues(z: Floats, p: Floats) -> Floats:
    usable = (z > 0.3) & (z < 30) & (p > 1e-15)  # programs floor p-values near 2e-16
    normal = np.array([math.erfc(value / math.sqrt(2)) for value in z[usable]])
    return _solve(z[usable], p[usable], p[usable] > normal * (1 + 1e-6))


def _from_bounds(z: Floats) -> Floats:
    z = z[np.isfinite(z) & (z > _USUAL_Z[0] * 0.99)]
    # The level is taken to be the usual one whose normal quantile lies just below.
    normal = _USUAL_Z[np.searchsorted(_USUAL_Z, np.median(z) * 1.01) - 1] if len(z) else 1.0
    return _solve(z, np.full(len(z), math.erfc(normal / math.sqrt(2))), z > normal * (1 + 1e-4))


def _solve(z: Floats, p: Floats, heavier: np.ndarray) -> Floats:
    """The degrees of freedom at which ±z leaves p in the tails; infinite where the normal leaves as much."""
    df = np.full(len(z), np.inf)
    if len(z) and heavier.mean() >= _AGREEING:
        from scipy.special import stdtridf

        df[heavier] = stdtridf(p[heavier] / 2, -z[heavier])
    return np.where(df >= 0.9, df, np.inf)
