"""Each layout equals its long form."""

import numpy as np
import pandas as pd
import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.special import ndtri

import votemerge
from tests.samples import DATA, estimates

SIZES = {"n_targets": st.integers(1, 40), "n_splits": st.integers(2, 5), "seed": st.integers(0, 99)}
STORES = st.sampled_from(["frame", "csv", "parquet"])


@pytest.fixture(scope="module")
def same(tmp_path_factory):
    path = tmp_path_factory.mktemp("layouts") / "table"

    def check(wide, long, store, **options):
        if store != "frame":
            getattr(wide, f"write_{store}")(path)
        found = votemerge.merge(wide if store == "frame" else path, memory="1K", quiet=True, **options)
        assert found.write_csv() == votemerge.merge(long, quiet=True, **options).write_csv()

    return check


def pivoted(long, index, on, header):
    roles = [name for name in long.columns if name not in (index, on)]
    parts = long.partition_by(on, maintain_order=True)
    columns = [part[role].alias(header.format(role=role, name=part[on][0])) for part in parts for role in roles]
    return pl.DataFrame([parts[0][index], *columns])


def forecasts(n_targets, n_splits, seed):
    levels = pl.DataFrame({"alpha": [0.05, 0.2], "level": [95, 80], "z": -ndtri([0.025, 0.1])})
    rows = estimates(n_targets, n_splits, seed).join(levels, how="cross", maintain_order="left_right")
    reach = pl.col("z") * pl.col("se")
    return rows.select(
        "target",
        "alpha",
        "level",
        split=pl.format("m{}", "split"),
        lower=pl.col("estimate") - reach,
        upper=pl.col("estimate") + reach,
    )


@given(
    **SIZES,
    store=STORES,
    header=st.sampled_from(["{role}_{name}", "rep{name}.{role}", "{role}{name}", "{role} split {name}"]),
)
def test_a_column_per_role_and_split(same, n_targets, n_splits, seed, store, header):
    long = estimates(n_targets, n_splits, seed).with_columns(
        se=pl.when(pl.col("se") > 0.6).then("se"), df=pl.col("split") + 3
    )
    same(pivoted(long, "target", "split", header), long, store, method="mq-plus", refine="exchangeable")


@given(**SIZES, store=STORES)
def test_a_column_per_role_and_target(same, n_targets, n_splits, seed, store):
    long = estimates(n_targets + 1, n_splits, seed).with_columns(target=pl.format("x_{}", "target"))
    same(pivoted(long, "split", "target", "{role}_{name}"), long, store)


@given(**SIZES, store=STORES, header=st.sampled_from(["{}-{}-{}", "{} {} {}%"]))
def test_a_column_per_model_end_and_level(same, n_targets, n_splits, seed, store, header):
    long = forecasts(n_targets, n_splits, seed)
    columns = [
        part[role].alias(header.format(model, end, level))
        for (model, level), part in long.partition_by("split", "level", as_dict=True).items()
        for role, end in (("lower", "lo"), ("upper", "hi"))
    ]
    wide = pl.DataFrame([pl.Series("target", range(n_targets)), *columns[::-1]])
    same(wide, long.drop("level"), store, method="majority", alpha=[0.1, 0.4])


@given(**SIZES, store=STORES, hub=st.booleans())
def test_quantile_rows_in_any_order(same, n_targets, n_splits, seed, store, hub):
    long = forecasts(n_targets, n_splits, seed).drop("level")
    ends = {"lower": pl.col("alpha") / 2, "upper": 1 - pl.col("alpha") / 2}
    rows = pl.concat(long.select("target", model="split", quantile_level=q, predicted=end) for end, q in ends.items())
    rows = pl.concat([rows, rows.unique(["target", "model"]).with_columns(quantile_level=0.5)])
    rows = rows.sort("target", "model", "quantile_level").sample(fraction=1, shuffle=n_targets == 1, seed=seed)
    rows = rows.sort("quantile_level", "target", maintain_order=True)
    if hub:
        rows = rows.select(
            "target",
            model_id="model",
            output_type=pl.lit("quantile"),
            output_type_id=pl.col("quantile_level").cast(str),
            value="predicted",
        )
        rows = pl.concat([rows, rows.head(2).with_columns(output_type=pl.lit("pmf"), output_type_id=pl.lit("large"))])
    same(rows, long, store, method="majority", alpha=[0.1, 0.4])


@given(**SIZES, store=STORES, dtype=st.sampled_from([pl.Int8, pl.Boolean, pl.Float64]))
def test_a_column_per_label(same, n_targets, n_splits, seed, store, dtype):
    member = np.random.default_rng(seed).random((n_targets * n_splits, 3)) < 0.5
    keys = estimates(n_targets, n_splits).select("target", "split")
    wide = keys.hstack(pl.DataFrame(member, ["cat", "dog", "x"], orient="row").cast(dtype))
    long = wide.unpivot(index=["target", "split"], variable_name="label").sort("target", "split")
    long = long.select("target", "split", label=pl.when(pl.col("value").cast(bool)).then("label")).unique(
        maintain_order=True
    )
    long = long.filter(pl.col("label").is_not_null() | (pl.len().over("target", "split") == 1))
    options = {"kind": "labels", "input_alpha": 0.02, "method": "majority", "quiet": True}
    assert votemerge.merge(wide, **options).drop("n_splits").equals(votemerge.merge(long, **options).drop("n_splits"))
    same(wide, wide, store, kind="labels", input_alpha=0.02, method="majority")


@pytest.mark.parametrize(
    "text", [(DATA / "doubleml_wide_by_rep.csv").read_text(), ",coef_0,coef_1,se_0,se_1\n0,1,5,1,1\n1,1,5,1,1\n"]
)
def test_headers_that_could_be_splits_or_targets_are_never_guessed(cli, write, text):
    assert cli("merge", write(text)).fails(1, "targets or splits", "--target", "--split column_1")


def test_a_bad_cell_is_named_by_its_own_line_and_column(cli, write):
    assert cli("merge", write("term,est_1,est_2,se_1,se_2\na,0,0,1,1\nb,0,0,1,-1\n")).fails(1, 'line 3, column "se_2"')
    assert cli("merge", write("term,est_1,est_2,est_3,se_1,se_2\na,0,0,0,1,1\n")).fails(1, '"est_3"')
    quantiles = "model,quantile_level,predicted\na,0.5,1\na,0.025,0\na,0.975,x\n"
    assert cli("merge", write(quantiles), "-m", "union").fails(1, 'line 4, column "predicted"')
    matrix = "split,cat,dog\n" + "".join(f"{i},1,{2 if i == 11 else 0}\n" for i in range(12))
    assert cli("merge", write(matrix), "--kind", "labels", "--input-alpha", 0.01).fails(1, 'line 13, column "dog"')


def test_a_quantile_with_no_partner_bounds_one_side(cli, write):
    ran = cli("merge", write("model,quantile_level,predicted\na,0.025,0\nb,0.025,1\nb,0.975,2\n"), "-m", "union")
    assert ran.table.select("lower", "upper").rows() == [(0, np.inf)]
    assert "no partner" in ran.warnings[0]


def test_pandas_columns_with_two_levels(cli, write):
    long = estimates(3, 4).with_columns(target=pl.format("g{}", "target"))
    wide = pd.DataFrame(long.to_dict(as_series=False)).set_index(["target", "split"]).unstack()
    expected = votemerge.merge(long)
    for table in (wide, wide.swaplevel(axis=1)):
        assert votemerge.merge(table).equals(expected)
        assert cli("merge", write(table.to_csv())).out == expected.write_csv()


def test_members_as_numpy_saves_them(cli, write):
    name = write("split,cat,dog\n1,1.0e+00,0.0e+00\n2,1.0e+00,1.0e+00\n")
    assert cli("merge", name, "--kind", "labels", "--input-alpha", 0.025, "-m", "majority").table[
        "label"
    ].to_list() == ["cat"]


@pytest.mark.parametrize("folder", ["hub/{model}", "hub"])
def test_a_hubs_round_need_not_be_a_date(cli, write, folder):
    for model in ("team-a", "team-b"):
        for name in ("round_1", "round_2"):
            rows = "".join(f"{name},quantile,{q},{value}\n" for q, value in ((0.025, 1), (0.975, 3)))
            write(
                f"round_id,output_type,output_type_id,value\n{rows}", f"{folder.format(model=model)}/{name}-{model}.csv"
            )
    assert cli("merge", "hub", "-m", "union").table.select("round_id", "n_splits").rows() == [
        ("round_1", 2),
        ("round_2", 2),
    ]
