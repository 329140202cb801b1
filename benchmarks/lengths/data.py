"""The data sets. Each is taken as the population that samples are drawn from."""

import numpy as np
import polars as pl
from scipy import stats
from sklearn.datasets import load_diabetes

Data = tuple[np.ndarray, np.ndarray]

ALPHA, R, SEED = 0.05, 20, 2026


def diabetes(*columns: str) -> Data:
    """Efron, Hastie, Johnstone & Tibshirani 2004."""
    data = load_diabetes()
    chosen = [data.feature_names.index(name) for name in columns or data.feature_names]
    return stats.zscore(data.data[:, chosen]), stats.zscore(data.target)


def california(path: str, n_columns: int = 8) -> Data:
    """The complete rows of housing.csv (Pace & Barry 1997), with scikit-learn's features: income and age come first."""
    rows = pl.read_csv(path).drop_nulls()
    per_household = pl.col("total_rooms", "total_bedrooms", "population") / pl.col("households")
    x = rows.select("median_income", "housing_median_age", per_household, "latitude", "longitude", people="population")
    return stats.zscore(x.to_numpy()[:, :n_columns]), stats.zscore(rows["median_house_value"].to_numpy())


def first_slope(x: np.ndarray, y: np.ndarray) -> float:
    return np.linalg.lstsq(np.column_stack([x, np.ones(len(x))]), y)[0][0]
