"""The methods that are compared on estimates, and the designs in which all splits estimate the same quantity."""

import warnings

import numpy as np
from joblib import Parallel, delayed
from scipy.special import ndtri

import votemerge
from benchmarks.lengths import half_cauchy
from benchmarks.lengths.data import ALPHA, SEED, Data, R, first_slope, random_halves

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
    """Return the coverage and the mean length of one method. With `each_split`, return their means over the splits."""
    with warnings.catch_warnings(action="ignore", category=UserWarning):  # some designs are meant to draw a warning
        table = votemerge.evaluate(source, truth=truth, quiet=True, **options)
    return table["coverage"].mean(), table["mean_length"].mean()


def compared(estimate: np.ndarray, se: np.ndarray, value: float) -> Results:
    """Measure every method on estimates and standard errors of shape (samples, splits), whose truth is `value`."""
    source, truth = {"estimate": estimate, "se": se}, np.full(len(se), value)
    ours = {
        name: evaluated(source, truth, **options)
        for name, options in ({ONE_SPLIT: {"each_split": True}} | METHODS).items()
    }
    return ours | _median_rules(estimate, se, value) | {"half-Cauchy": half_cauchy.of_estimates(estimate, se, truth)}


def _median_rules(estimate: np.ndarray, se: np.ndarray, value: float) -> Results:
    """Measure the two rules that are built on medians.

    DoubleML and GenericML take the medians of the splits' bounds. The rule of Chernozhukov et al. (2018) takes the
    median estimate, and as its variance the median of each split's variance plus its squared distance from there.
    """
    z, centre = ndtri(1 - ALPHA / 2), np.median(estimate, axis=1)
    bounds = np.median([estimate - z * se, estimate + z * se], axis=2)
    reach = z * np.sqrt(np.median(se**2 + (estimate - centre[:, None]) ** 2, axis=1))
    return {
        "median of the bounds": _of_intervals(*bounds, value),
        "median rule of Chernozhukov et al.": _of_intervals(centre - reach, centre + reach, value),
    }


def _of_intervals(lower: np.ndarray, upper: np.ndarray, value: float) -> tuple[float, float]:
    return ((lower <= value) & (value <= upper)).mean(), (upper - lower).mean()


def robust_slopes(x: np.ndarray, y: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the first slope and its HC3 standard error. `x` is (..., rows, features), and `y` is (..., rows)."""
    x = np.concatenate([x, np.ones((*y.shape, 1))], axis=-1)
    weights = x @ np.linalg.inv(np.swapaxes(x, -1, -2) @ x)
    coefficients = (weights * y[..., None]).sum(axis=-2)
    residuals = (y - (x @ coefficients[..., None])[..., 0]) / (1 - (weights * x).sum(axis=-1))
    return coefficients[..., 0], np.sqrt(((weights[..., 0] * residuals) ** 2).sum(axis=-1))


def half_samples(data: Data, n: int, samples: int) -> Results:
    """Measure the methods on a slope that is fitted on random halves of a sample of n rows."""
    (x, y), rng, fits, whole = data, np.random.default_rng([SEED, n]), [], []
    for _ in range(samples):
        rows = rng.integers(len(y), size=n)
        halves = rows[random_halves(rng, n)[0]]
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
    """Measure the methods on DoubleML's partially linear model. With linear learners it estimates the plain slope."""
    fits = Parallel(n_jobs=-1)(delayed(_cross_fit)(data, n, sample) for sample in range(samples))
    (estimate, se, own), value = map(np.array, zip(*fits, strict=True)), first_slope(*data)
    return compared(estimate, se, value) | {"DoubleML's own": _of_intervals(*own.T, value)}


def gaussian_draws(rho: float, samples: int, n_splits: int = R) -> tuple[np.ndarray, np.ndarray]:
    """Return equally correlated standard normal estimates of 0, and their standard errors: (samples, splits)."""
    rng = np.random.default_rng([SEED, round(100 * rho)])
    z = rho**0.5 * rng.standard_normal((samples, 1)) + (1 - rho) ** 0.5 * rng.standard_normal((samples, n_splits))
    return z, np.ones(z.shape)


def gaussian(rho: float, samples: int) -> Results:
    """Measure the methods on the paper's Gaussian design."""
    return compared(*gaussian_draws(rho, samples), 0.0)


def unequal_correlations(within: float, between: float, samples: int, n_learners: int = 4) -> Results:
    """Measure the methods on exactly Gaussian splits that come in groups, like several learners with several seeds.

    Two splits of one learner have the correlation `within`, and two of different learners `between`.
    """
    rng = np.random.default_rng([SEED, round(100 * within), round(100 * between)])
    shared, of_learner, of_split = (
        rng.standard_normal((samples, n)).repeat(R // n, axis=1) for n in (1, n_learners, R)
    )
    z = between**0.5 * shared + (within - between) ** 0.5 * of_learner + (1 - within) ** 0.5 * of_split
    return compared(z, np.ones(z.shape), 0.0)


def least_gaussian_coverage(samples: int, **options: object) -> tuple[float, float]:
    """Return a method's least coverage on the Gaussian design over ρ = 0, 0.05, …, 1, and the ρ that gives it."""
    draws = ((rho, gaussian_draws(rho, samples)) for rho in np.linspace(0, 1, 21).tolist())
    return min((evaluated({"estimate": z, "se": se}, np.zeros(samples), **options)[0], rho) for rho, (z, se) in draws)


def few_splits(n_splits: int, samples: int) -> Results:
    """Measure three methods on the Gaussian design at ρ = 0.5, with this many splits."""
    z, se = gaussian_draws(0.5, samples, n_splits)
    chosen = {ONE_SPLIT: {"each_split": True}} | {
        name: METHODS[name] for name in ("`mq`", "`grid-harmonic`", "`quartile`")
    }
    return {
        name: evaluated({"estimate": z, "se": se}, np.zeros(samples), **options) for name, options in chosen.items()
    }
