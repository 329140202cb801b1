"""Other columns, and the order of the columns, never change in silence what a side table or a conformal table gives."""

import warnings
from typing import NamedTuple

import numpy as np
import polars as pl
import pytest

import votemerge

N_SPLITS, N_TARGETS, N_ROWS, CLASSES = 5, 12, 40, ["cat", "dog", "eel"]
# Names that a careless reader takes for a truth, a key, a score or a bound, and some that mean nothing.
TEMPTING = "outcome target_value median mean value obs id index fold residual prob low upp"
NEUTRAL = "age income temperature x1 x2 seconds z lat"


def regression(n, key, seed):
    """In each split, n rows with a prediction, its bounds and the truth. The last two are the same in every split."""
    rng = np.random.default_rng(seed)
    split, row = np.divmod(np.arange(N_SPLITS * n), n)
    signal, noise = rng.normal(10, 3, n)[row], rng.normal(size=n)[row]
    middle = signal + rng.normal(0, 0.1, len(row))
    columns = {"prediction": middle, "lower": middle - 1.2, "upper": middle + 1.3, "truth": signal + noise}
    return pl.DataFrame({key: rng.permutation(n)[row] + 100, "split": split + 1, **columns})


def classification(n, key, seed):
    rng = np.random.default_rng(seed)
    p = rng.dirichlet([0.4] * 3, N_SPLITS * n)
    truth = np.array(CLASSES)[(rng.random((len(p), 1)) > p.cumsum(axis=1)).sum(axis=1)]
    return regression(n, key, seed).select(key, "split").hstack(pl.DataFrame(p, CLASSES)).with_columns(truth=truth)


def long(wide, value="probability"):
    return wide.unpivot(CLASSES, index=["target", "split"], variable_name="label", value_name=value)


NEW, OLD = regression(N_TARGETS, "target", 1), regression(N_ROWS, "row", 2)
NEW_CLASSES, OLD_CLASSES = classification(N_TARGETS, "target", 3).drop("truth"), classification(N_ROWS, "row", 4)
POINTS, BOUNDS = NEW.select("target", "split", "prediction"), NEW.select("target", "split", "lower", "upper")
TRUTHS = NEW.filter(split=1).select("target", "truth")
SCORES = OLD.select("split", "row", score=(pl.col("truth") - pl.col("prediction")).abs())
OF_TRUE_LABEL = OLD_CLASSES.select("split", probability=pl.coalesce(pl.when(truth=pl.lit(c)).then(c) for c in CLASSES))
ESTIMATES = POINTS.rename({"prediction": "estimate"}).with_columns(se=1.0)
MATRIX = ESTIMATES.pivot("split", index="target", values="estimate")
ERRORS = MATRIX.with_columns(pl.exclude("target") / 9)
SETS = long(NEW_CLASSES).filter(pl.col("probability") > 0.1).drop("probability").with_columns(alpha=0.1)
PREFIXED = {name: f".pred_{name}" for name in CLASSES}


def calibrated(predictions, *columns, **names):
    return {"source": predictions, "scores": OLD.select("split", *columns, **names)}


# For each case: the function, its arguments, and which of those tables get other columns.
BOTH = ("source", "scores")
CASES = {
    "scores": ("merge", {"source": POINTS, "scores": SCORES}, BOTH),
    "residuals": ("merge", {"source": POINTS, "scores": SCORES.rename({"score": "abs_residual"})}, BOTH),
    "out of bag": ("merge", {"source": POINTS, "scores": SCORES, "calibrate": "out-of-bag"}, ("scores",)),
    "other split name": ("merge", {"source": POINTS, "scores": SCORES.rename({"split": "seed"})}, ("scores",)),
    "truths": ("merge", calibrated(POINTS, "prediction", "truth"), BOTH),
    "y": ("merge", calibrated(POINTS, "prediction", y="truth"), BOTH),
    "unnamed truths": ("merge", calibrated(POINTS, "prediction", price="truth"), BOTH),
    "bounds": ("merge", calibrated(BOUNDS, "lower", "upper", y_true="truth"), BOTH),
    "probabilities": ("merge", {"source": long(NEW_CLASSES), "scores": OF_TRUE_LABEL}, BOTH),
    "true labels": ("merge", {"source": long(NEW_CLASSES), "scores": OLD_CLASSES.rename({"truth": "label"})}, BOTH),
    "a column per label": (
        "merge",
        {"source": NEW_CLASSES.rename(PREFIXED), "scores": OLD_CLASSES.rename(PREFIXED), "kind": "labels"},
        BOTH,
    ),
    "label p-values": ("merge", {"source": long(NEW_CLASSES, "p")}, ("source",)),
    "sets": ("merge", {"source": SETS}, ("source",)),
    "truth": ("evaluate", {"source": ESTIMATES, "truth": TRUTHS}, ("truth",)),
    "truth as y": ("evaluate", {"source": ESTIMATES, "truth": TRUTHS.select(id="target", y="truth")}, ("truth",)),
    "holdout": ("merge", {"source": ESTIMATES, "holdout": TRUTHS.rename({"truth": "y_test"})}, ("holdout",)),
    "unnamed holdout": ("merge", {"source": ESTIMATES, "holdout": TRUTHS.rename({"truth": "price"})}, ("holdout",)),
    "points": ("pvalue", {"source": ESTIMATES, "points": TRUTHS.rename({"truth": "at"})}, ("points",)),
    "matrix": ("merge", {"source": MATRIX, "se_matrix": ERRORS}, ("source", "se_matrix")),
}  # fmt: skip


class Answer(NamedTuple):
    rows: list | None  # None after an error
    alarms: str


def answer(command, source, **options):
    level = {} if command == "pvalue" else {"alpha": 0.2}
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            table = getattr(votemerge, command)(source, method="majority", **level, **options)
        except votemerge.VotemergeError as error:
            return Answer(None, str(error))
    shown = table.select(
        *table.columns[table.columns.index("method") :], pl.selectors.by_name("target", require_all=False)
    )
    return Answer(sorted(shown.rows(), key=str), "\n".join(str(each.message) for each in caught))


def with_unrelated(table, rng, names):
    """Add numbers that belong to the rows' targets, as features do, or that differ in every row."""
    key = next((table[name].rank("dense").to_numpy() for name in ("target", "row") if name in table), None)
    for name in names:
        n = table.height + 1
        values = [rng.normal(10, 3, n), rng.normal(10, 0.3, n), rng.random(n), rng.permutation(n) + 100][
            rng.integers(4)
        ]
        of_row = key if key is not None and rng.random() < 0.5 else np.arange(table.height)
        table = table if name in table else table.with_columns(pl.Series(name, values[of_row]))
    return table


def with_another_model(table, rng, stem):
    """Add a noisier copy of every column of fractions but the truth, named after a second model."""
    names = [name for name, dtype in table.schema.items() if dtype.is_float() and name != "alpha"]
    noise = rng.uniform(0.7, 1, table.height)
    return table.with_columns((pl.col(name) * noise).alias(f"{stem}_{name}") for name in names)


def changes(rng, tempting):
    """Yield functions that each change a table in a way that should not matter."""
    yield lambda table: table
    for stem in ("naive", "baseline"):
        yield lambda table, stem=stem: with_another_model(table, rng, stem)
    for pool in (NEUTRAL, NEUTRAL, tempting, tempting, tempting):
        names = rng.choice(pool.split(), 2, replace=False).tolist()
        yield lambda table, names=names: with_unrelated(table, rng, names)


def outcomes(case, seed):
    """Yield, for each change, whether the answer is the "same", draws an "alarm", or changes in "silence"."""
    command, arguments, changed = CASES[case]
    rng, expected = np.random.default_rng(seed), answer(command, **arguments)
    assert expected.rows and not expected.alarms
    # A table of truths has nothing to check a column against, so one that is named like the truth is taken for it.
    for change in changes(rng, TEMPTING if case == "unnamed holdout" else f"y actual observed {TEMPTING}"):
        tables = {name: change(arguments[name]) for name in changed if name == changed[-1] or rng.random() < 0.7}
        tables = {name: table.select(rng.permutation(table.columns).tolist()) for name, table in tables.items()}
        found = answer(command, **arguments | tables)
        verdict = "alarm" if found.alarms else "same" if found.rows == expected.rows else "silence"
        yield verdict, [table.columns for table in tables.values()], found.alarms


@pytest.mark.parametrize("case", CASES)
def test_other_columns_keep_the_answer_or_draw_an_alarm(case):
    results = [*outcomes(case, seed=[*CASES].index(case))]
    assert [columns for verdict, columns, _ in results if verdict == "silence"] == []
    assert results[0][0] == "same"  # the order alone
    # Where nothing names the truth, any other column of numbers is a question. A matrix has no room for one.
    if not case.startswith(("unnamed", "matrix")):
        assert [verdict for verdict, *_ in results].count("same") > len(results) / 2, results
