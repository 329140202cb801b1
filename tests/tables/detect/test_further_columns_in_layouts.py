"""In a wide layout, further columns or another order keep the answer, or draw a warning or an error."""

import warnings

import numpy as np
import polars as pl
import pytest

import votemerge

N_TARGETS, N_SPLITS = 4, 6
TARGET, SPLIT = np.indices((N_TARGETS, N_SPLITS)).reshape(2, -1)
Z = {80: 1.281552, 95: 1.959964}


def fits(rng):
    estimate = 3.0 * TARGET + rng.normal(0, 0.1, len(TARGET))
    terms = np.array([*"abcd"])[TARGET]
    return pl.DataFrame({"term": terms, "rep": SPLIT + 1, "e": estimate, "s": rng.uniform(0.4, 0.6, len(TARGET))})


def end(sign, level=95):
    return (pl.col("e") + sign * Z[level] * pl.col("s")).round(4)


def by_level(long):
    ends = {f"{name} {level}": end(sign, level) for level in Z for name, sign in (("Lo", -1), ("Hi", 1))}
    return [long.select("term", "rep", **ends)]


def by_model_and_level(long):
    ends = long.select("term", "rep", lo=end(-1), hi=end(1)).partition_by("rep")
    columns = [each[name].alias(f"model{i}-{name}-95") for i, each in enumerate(ends) for name in ("lo", "hi")]
    return [pl.DataFrame([ends[0]["term"], *columns])]


def by_quantile(long):
    return [long.select("term", "rep", **{"sales_q0.025": end(-1), "sales_q0.5": "e", "sales_q0.975": end(1)})]


def quantile_rows(long):
    ends = {0.025: end(-1), 0.975: end(1)}
    return [pl.concat(long.select("term", model="rep", quantile_level=q, predicted=at) for q, at in ends.items())]


def one_cell(long):
    cell = pl.format("{} ({} to {})", pl.col("e").round(4), end(-1), end(1))
    return [long.select("term", "rep", cell.alias("gain (95% CI)"))]


def two_matrices(long):
    return [long.with_columns(rep=pl.format("rep{}", "rep")).pivot("rep", index="term", values=each) for each in "es"]


def with_quantity(table, rng):
    stem = rng.choice(["naive", "placebo", "att"])
    estimate, se = rng.normal(20, 0.02, len(table)), rng.uniform(0.1, 0.2, len(table))
    bounds = {f"{stem}_lower": estimate - Z[95] * se, f"{stem}_upper": estimate + Z[95] * se}
    spread = [{f"{stem}_se": se}, bounds, {f"{stem}_se": se} | bounds][rng.integers(3)]
    return table.hstack(pl.DataFrame({stem: estimate} | spread))


def with_unrelated(table, rng):
    n = len(table)
    columns = {"loss": rng.random(n), "n_train": rng.integers(200, 900, n), "host": ["node"] * n, "lr": [0.01] * n}
    return table.hstack(pl.DataFrame({name: columns[name] for name in rng.choice([*columns], 2, replace=False)}))


def reordered(table, rng):
    return table.select(*rng.permutation(table.columns))


def answer(tables):
    """Return each term's ends, or None if there is a warning or an error."""
    table, *errors = tables
    options = {"se_matrix": errors[0]} if errors else {}
    with warnings.catch_warnings(record=True) as said:
        warnings.simplefilter("always")
        try:
            result = votemerge.merge(table, method="majority", alpha=0.1, **options)
        except votemerge.VotemergeError:
            return None
    return None if said else sorted(result.select("term", "lower", "upper").rows())


@pytest.mark.parametrize("layout", [by_level, by_model_and_level, by_quantile, quantile_rows, one_cell, two_matrices])
def test_no_change_is_silent(layout):
    tables = layout(fits(np.random.default_rng(0)))
    expected = answer(tables)
    assert len(expected) == N_TARGETS
    answers = {
        (change.__name__, seed): answer([change(table, np.random.default_rng(seed)) for table in tables])
        for change in (with_quantity, with_unrelated, reordered)
        for seed in range(4)
    }
    assert [case for case, each in answers.items() if each not in (expected, None)] == []
    # Every column of a matrix is a split, so there a further one must be asked about.
    asked = {change for (change, _), each in answers.items() if each is None}
    assert asked == {"with_quantity", "with_unrelated"} if layout is two_matrices else asked <= {"with_quantity"}
