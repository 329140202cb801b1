"""Estimates with real standard errors: slopes on half samples, and repeated cross-fitting. Also the Gaussian design."""

import warnings

import numpy as np
from joblib import Parallel, delayed

import votemerge
from benchmarks.lengths import half_cauchy
from benchmarks.lengths.data import SEED, Data, R, first_slope

Results = dict[str, tuple[float, float]]  # by method: coverage and mean length

ONE_SPLIT = "one split"
METHODS = {
    "`mq`": {},
    "`mq-plus`": {"method": "mq-plus"},
    "`mq-plus --refine exchangeable`": {"method": "mq-plus", "refine": "exchangeable"},
    "`grid-harmonic`": {"method": "grid-harmonic"},
    "`majority`": {"method": "majority"},
    "`quartile`": {"method": "quartile"},
    "`majority --calibrate gaussian`": {"method": "majority", "calibrate": "gaussian"},
    "`quartile --calibrate gaussian`": {"method": "quartile", "calibrate": "gaussian"},
    "`grid-harmonic --calibrate gaussian`": {"method": "grid-harmonic", "calibrate": "gaussian"},
}


def evaluated(source: object, truth: np.ndarray, **options: object) -> tuple[float, float]:
    """With `each_split`, the mean over the splits."""
    table = votemerge.evaluate(source, truth=truth, quiet=True, **options)
    return table["coverage"].mean(), table["mean_length"].mean()


def compared(estimate: np.ndarray, se: np.ndarray, value: float) -> Results:
    """Arrays are (samples, splits)."""
    source, truth = {"estimate": estimate, "se": se}, np.full(len(se), value)
    ours = {
        name: evaluated(source, truth, **options)
        for name, options in ({ONE_SPLIT: {"each_split": True}} | METHODS).items()
    }
    return ours | {"half-Cauchy": half_cauchy.of_estimates(estimate, se, truth)}


def robust_slopes(x: np.ndarray, y: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The first slope and its HC3 error, for a stack of samples."""
    x = np.concatenate([x, np.ones((*y.shape, 1))], axis=-1)
    weights = x @ np.linalg.inv(np.swapaxes(x, -1, -2) @ x)
    coefficients = (weights * y[..., None]).sum(axis=-2)
    residuals = (y - (x @ coefficients[..., None])[..., 0]) / (1 - (weights * x).sum(axis=-1))
    return coefficients[..., 0], np.sqrt(((weights[..., 0] * residuals) ** 2).sum(axis=-1))


def half_samples(data: Data, n: int, samples: int) -> Results:
    (x, y), rng, fits, whole = data, np.random.default_rng([SEED, n]), [], []
    for _ in range(samples):
        rows = rng.integers(len(y), size=n)
        halves = rng.permuted(np.tile(rows, (R, 1)), axis=1)[:, : n // 2]
        fits.append(robust_slopes(x[halves], y[halves]))
        whole.append(robust_slopes(x[rows], y[rows]))
    value, (estimate, se) = first_slope(x, y), np.array(whole).T[..., None]
    unsplit = evaluated({"estimate": estimate, "se": se}, np.full(samples, value), method="single")
    return compared(*np.array(fits).transpose(1, 0, 2), value) | {"all rows, no split": unsplit}


def _cross_fit(data: Data, n: int, sample: int) -> tuple:
    from doubleml import DoubleMLData, DoubleMLPLR
    from sklearn.linear_model import LinearRegression

    np.random.seed([SEED, n, sample])  # DoubleML draws its folds from the global generator
    x, y = (each[np.random.default_rng([SEED, n, sample]).integers(len(each), size=n)] for each in data)
    with warnings.catch_warnings(action="ignore"):
        table = DoubleMLData.from_arrays(x[:, 1:], y, x[:, 0])
        fit = DoubleMLPLR(table, LinearRegression(), LinearRegression(), n_folds=2, n_rep=R).fit()
    return fit.all_coef[0], fit.all_se[0], fit.confint().to_numpy()[0]


def cross_fitting(data: Data, n: int, samples: int) -> Results:
    """With linear learners the partially linear model's target is the population's slope."""
    fits = Parallel(n_jobs=-1)(delayed(_cross_fit)(data, n, sample) for sample in range(samples))
    (estimate, se, own), value = map(np.array, zip(*fits, strict=True)), first_slope(*data)
    theirs = ((own[:, 0] <= value) & (value <= own[:, 1])).mean(), np.ptp(own, axis=1).mean()
    return compared(estimate, se, value) | {"DoubleML's own": theirs}


def gaussian_draws(rho: float, samples: int, n_splits: int = R) -> tuple[np.ndarray, np.ndarray]:
    rng = np.random.default_rng([SEED, round(100 * rho)])
    z = rho**0.5 * rng.standard_normal((samples, 1)) + (1 - rho) ** 0.5 * rng.standard_normal((samples, n_splits))
    return z, np.ones(z.shape)


def gaussian(rho: float, samples: int) -> Results:
    return compared(*gaussian_draws(rho, samples), 0.0)


def least_gaussian_coverage(samples: int, **options: object) -> tuple[float, float]:
    """Over ρ = 0, 0.05, …, 1; and the ρ at which it is least."""
    draws = ((rho, gaussian_draws(rho, samples)) for rho in np.linspace(0, 1, 21).tolist())
    return min((evaluated({"estimate": z, "se": se}, np.zeros(samples), **options)[0], rho) for rho, (z, se) in draws)


def few_splits(n_splits: int, samples: int) -> Results:
    z, se = gaussian_draws(0.5, samples, n_splits)
    chosen = {ONE_SPLIT: {"each_split": True}} | {
        name: METHODS[name] for name in ("`mq`", "`grid-harmonic`", "`quartile`")
    }
    return {
        name: evaluated({"estimate": z, "se": se}, np.zeros(samples), **options) for name, options in chosen.items()
    }
