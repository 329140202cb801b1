"""How often the search for columns finds a reading that is not there: python -m benchmarks.chance [TABLES].

No table has a header that votemerge knows, apart from its keys. In an unrelated table, every column is drawn on its
own, so any reading is false. A rounded table has a true estimate, standard error, statistic and p-value among such
columns, and is printed with one to three decimals.
"""

import sys
import warnings
from collections import Counter
from collections.abc import Callable

import numpy as np
import polars as pl
from scipy import stats

import votemerge
from benchmarks.markdown import markdown

Columns = dict[str, np.ndarray]
OUTCOMES = ("the true reading", "a false reading", "a suggestion", "nothing")
_SHAPES = ((1, 3), (1, 5), (1, 10), (1, 20), (3, 10), (10, 20))  # targets and splits


def _unrelated_column(rng: np.random.Generator, target: np.ndarray) -> np.ndarray:
    """Return values like those of an estimate, a spread, a statistic or a share, which vary about a target's own."""
    value = rng.normal(size=target.max() + 1)[target] + rng.choice([0.05, 0.3, 1]) * rng.normal(size=len(target))
    return [value, 0.3 * np.exp(value / 2), 2 * value, stats.norm.cdf(value)][rng.integers(4)]


def unrelated(rng: np.random.Generator, target: np.ndarray) -> Columns:
    """Return from four to eight unrelated columns with all their digits."""
    return {f"noise {letter}": _unrelated_column(rng, target) for letter in "abcdefgh"[: rng.integers(4, 9)]}


def unrelated_and_rounded(rng: np.random.Generator, target: np.ndarray) -> Columns:
    """Return unrelated columns with one to three decimals."""
    decimals = rng.integers(1, 4)
    return {name: values.round(decimals) for name, values in unrelated(rng, target).items()}


def fit_and_rounded(rng: np.random.Generator, target: np.ndarray) -> Columns:
    """Return the columns of a fit and three unrelated ones, with one to three decimals."""
    se = rng.uniform(0.2, 1, target.max() + 1)[target] * rng.uniform(0.9, 1.1, len(target))
    estimate = se * (rng.normal(0, 2, target.max() + 1)[target] + rng.normal(0, 0.7, len(target)))
    columns = {"alfa": estimate, "bravo": se, "charlie": estimate / se, "dalta": 2 * stats.norm.sf(abs(estimate / se))}
    columns |= {f"noise {letter}": _unrelated_column(rng, target) for letter in "abc"}
    decimals = rng.integers(1, 4)
    return {name: columns[name].round(decimals) for name in rng.permutation(list(columns))}


def outcome(columns: Columns, keys: Columns) -> str:
    """Return what merging a table comes to, as one of `OUTCOMES`."""
    frame, asked = pl.DataFrame(keys | columns), {"method": "majority", "hull": True, "quiet": True}
    with warnings.catch_warnings(action="ignore"):
        try:
            regions = votemerge.merge(frame, **asked)
        except votemerge.VotemergeError as error:
            return "a suggestion" if "col={" in str(error) else "nothing"
        if "alfa" in columns and regions.equals(votemerge.merge(frame, col=["estimate=alfa", "se=bravo"], **asked)):
            return "the true reading"
    return "a false reading"


def count_outcomes(design: Callable[[np.random.Generator, np.ndarray], Columns], n_tables: int) -> Counter[str]:
    """Return how many of a design's tables, of each shape in turn, come to each outcome."""
    counts: Counter[str] = Counter()
    for seed in range(n_tables):
        n_targets, n_splits = _SHAPES[seed % len(_SHAPES)]
        target, split = np.divmod(np.arange(n_targets * n_splits), n_splits)
        counts[outcome(design(np.random.default_rng(seed), target), {"target": target, "split": split})] += 1
    return counts


if __name__ == "__main__":
    designs = {
        "unrelated columns": unrelated,
        "unrelated columns, rounded": unrelated_and_rounded,
        "a rounded fit among unrelated columns": fit_and_rounded,
    }
    counted = {
        name: count_outcomes(design, int(sys.argv[1]) if sys.argv[1:] else 600) for name, design in designs.items()
    }
    print(
        markdown(
            ["", *OUTCOMES], [[name, *(str(counts[each]) for each in OUTCOMES)] for name, counts in counted.items()]
        )
    )
