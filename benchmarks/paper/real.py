"""The two real data sets, standardised, and the intervals for one coefficient of each."""

import numpy as np
import polars as pl
from scipy import stats

import votemerge
from benchmarks.paper.simulated import SEED
from sample_data.make import least_squares


def diabetes() -> tuple[np.ndarray, np.ndarray]:
    """Return the features and the outcome of the diabetes data (Efron, Hastie, Johnstone & Tibshirani 2004)."""
    from sklearn.datasets import load_diabetes

    x, y = load_diabetes(return_X_y=True)
    return stats.zscore(x), stats.zscore(y)


def california(path: str) -> tuple[np.ndarray, np.ndarray]:
    """Return 3,000 of the complete rows of housing.csv (Pace & Barry 1997), with scikit-learn's eight features."""
    per_household = pl.col("total_rooms", "total_bedrooms", "population") / pl.col("households")
    rows = pl.read_csv(path).drop_nulls()
    rows = rows[np.random.default_rng(SEED).choice(rows.height, 3000, replace=False)]
    x = rows.select("median_income", "housing_median_age", per_household, "latitude", "longitude", people="population")
    return stats.zscore(x.to_numpy()), stats.zscore(rows["median_house_value"].to_numpy())


def coefficient(design: str, x: np.ndarray, y: np.ndarray, column: int) -> pl.DataFrame:
    """Return intervals for one least-squares coefficient: from all the rows, and merged from 20 random halves."""
    rng = np.random.default_rng(SEED)
    halves = [rng.permutation(len(y))[: len(y) // 2] for _ in range(20)]

    def merged(samples: list, **options: object) -> pl.DataFrame:
        fits = [(i, *(values[column] for values in least_squares(x[s], y[s]))) for i, s in enumerate(samples)]
        return votemerge.merge(pl.DataFrame(fits, ["split", "estimate", "se"], orient="row"), hull=True, **options)

    whole = merged([slice(None)], method="single").with_columns(method=pl.lit("full-data ols"))
    table = pl.concat([whole, merged(halves, method="single,order,mq", k=(5, 10))])
    return table.select("method", "alpha", "lower", "upper", design=pl.lit(design))
