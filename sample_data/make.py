"""Write the sample files from scikit-learn's diabetes data: `python sample_data/make.py [FOLDER]`."""

import sys
from pathlib import Path

import numpy as np
import polars as pl
from scipy import stats
from sklearn.datasets import load_diabetes
from sklearn.linear_model import LogisticRegression

import votemerge

N_SPLITS = 20
N_PATIENTS = 12
TERMS = ("bmi", "bp", "s5", "age")
GRADES = np.array(["low", "middle", "high"])


def least_squares(x: np.ndarray, y: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Coefficients, the intercept last, and their standard errors."""
    design = np.column_stack([x, np.ones(len(x))])
    inverse = np.linalg.inv(design.T @ design)
    coef = inverse @ design.T @ y
    variance = ((y - design @ coef) ** 2).sum() / (len(y) - len(coef))
    return coef, np.sqrt(variance * np.diag(inverse))


def coefficient_tables(x: np.ndarray, y: np.ndarray, names: list[str]) -> dict[str, pl.DataFrame]:
    """Standardised coefficients, from a random half of the patients in each split."""
    rng = np.random.default_rng(1)
    x, y = stats.zscore(x), stats.zscore(y)
    halves = [rng.permutation(len(y))[: len(y) // 2] for _ in range(N_SPLITS)]
    fits = [least_squares(x[half], y[half]) for half in halves]
    rows = [
        (term, split, coef[names.index(term)], se[names.index(term)])
        for term in TERMS
        for split, (coef, se) in enumerate(fits, start=1)
    ]
    splits = pl.DataFrame(rows, ["term", "split", "estimate", "se"], orient="row")
    levels = votemerge.levels(N_SPLITS).select(alpha="split_alpha")
    levels = levels.with_columns(z=stats.norm.isf(levels["alpha"].to_numpy() / 2))
    estimate, reach = pl.col("estimate"), pl.col("z") * pl.col("se")
    ends = {"lower": estimate - reach, "upper": estimate + reach}
    pairs = splits.filter(pl.col("term").is_in(["bmi", "bp"]))
    return {
        "splits": splits,
        "intervals": splits.join(levels, how="cross", maintain_order="left_right").select(
            "term", "split", "alpha", **ends
        ),
        "wald95": splits.with_columns(z=stats.norm.isf(0.025)).select("term", "split", **ends),
        "boxes": pairs.select(target=pl.lit("effects"), split="split", dim="term", estimate=estimate, se="se"),
        "pvalues": splits.select("term", "split", p=2 * stats.norm.sf(abs(splits["estimate"] / splits["se"]))),
    }


def conformal_tables(x: np.ndarray, y: np.ndarray) -> dict[str, pl.DataFrame]:
    """Predictions for held-out patients. Each split trains on a quarter of the rest and calibrates on the others."""
    rng = np.random.default_rng(2)
    test, rest = np.split(rng.permutation(len(y)), [N_PATIENTS])
    x, grade = stats.zscore(x), np.digitize(y, np.quantile(y, [1 / 3, 2 / 3]))
    predictions, scores, labels = [], [], []
    for split in range(1, N_SPLITS + 1):
        train, held = np.split(rng.permutation(rest), [len(rest) // 4])
        coef, _ = least_squares(x[train], y[train])
        fitted = x @ coef[:-1] + coef[-1]
        predictions.append(pl.DataFrame({"test_id": test, "split": split, "prediction": fitted[test]}))
        scores.append(pl.DataFrame({"split": split, "score": abs(y - fitted)[held].round(2)}))
        doubt = 1 - LogisticRegression(C=0.1).fit(x[train], grade[train]).predict_proba(x)
        calibration = np.sort(doubt[held, grade[held]])
        for percent in (2.5, 5, 10):
            rank = len(held) + 1 - int((len(held) + 1) * percent / 100)
            patient, label = np.nonzero(doubt[test] <= calibration[rank - 1])
            listed = {"test_id": test[patient], "split": split, "alpha": percent / 100, "label": GRADES[label]}
            labels.append(pl.DataFrame(listed))
    return {
        "predictions": pl.concat(predictions),
        "scores": pl.concat(scores),
        "truths": pl.DataFrame({"test_id": test, "truth": y[test]}),
        "labels": pl.concat(labels),
        "label_truths": pl.DataFrame({"test_id": test, "truth": GRADES[grade[test]]}),
    }


def main(folder: Path) -> None:
    data = load_diabetes()
    tables = coefficient_tables(data.data, data.target, data.feature_names) | conformal_tables(data.data, data.target)
    for name, table in tables.items():
        rounded = table.with_columns(pl.selectors.float().exclude("alpha").round_sig_figs(7))
        rounded.write_csv(folder / f"{name}.csv")


if __name__ == "__main__":
    main(Path(sys.argv[1]) if len(sys.argv) > 1 else Path(__file__).parent)
