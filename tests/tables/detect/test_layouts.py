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


def series(counter="trial"):
    """Return sktime's intervals for three series, with three levels of headers, and their long form."""
    long = forecasts(6, 5, 0).filter(pl.col("level") == 95).with_columns(pl.col("split").str.slice(1).cast(int))
    long = long.with_columns(
        pl.col("lower", "upper") + 50 * (pl.col("target") % 3), day=pl.format("d{}", pl.col("target") // 3)
    )
    long = long.select("day", "alpha", "lower", "upper", "split", target=pl.format("s{}", pl.col("target") % 3))
    frame = pd.DataFrame(long.to_dict(as_series=False)).rename(columns={"split": counter}).assign(level=0.95)
    wide = frame.pivot(index=[counter, "day"], columns=["target", "level"], values=["lower", "upper"])
    return wide.reorder_levels([1, 2, 0], axis=1).rename_axis(columns=[None] * 3), long


def ends(table):
    return sorted(table.select("lower", "upper").rows())


MAJORITY = ("-m", "majority", "--alpha", 0.1)


def test_three_header_lines(cli, write):
    wide, long = series("seed")
    expected = ends(votemerge.merge(long, target=["day", "target"], method="majority", alpha=0.1, quiet=True))
    for text in (wide.to_csv(), wide.reset_index().to_csv(), wide.reset_index().to_csv(index=False)):
        assert ends(cli("merge", write(text), *MAJORITY).table) == expected


def test_a_series_with_one_end_is_not_left_out_in_silence(cli, write):
    name = write(series("seed")[0].iloc[:, 1:].to_csv())
    assert cli("merge", name, *MAJORITY).fails(1, "but not the other end")


def test_text_that_could_name_the_splits_draws_a_warning(cli, write):
    name = write(series("ronda")[0].rename(index=lambda i: f"r{i}", level=0).to_csv())
    assert '"ronda" could number the splits' in cli("merge", name, *MAJORITY).warnings[0]


def test_melting_hides_no_duplicate(cli, write):
    assert cli("merge", write("seed,Lo 80,Hi 80,Lo 95,Hi 95,Lo 95,Hi 95\n1,2,3,1,4,6,9\n")).fails(1, "duplicate")


@pytest.mark.parametrize("counter", ["trial", "ronda", "cv_seed"])
def test_series_do_not_vote_together_beside_a_likelier_split(cli, write, counter):
    name = write(series(counter)[0].to_csv())
    ran = cli("merge", name, *MAJORITY)
    assert ran.fails(1, f'"{counter}" could number the splits') and ran.suggestions[0] == ["--split", counter]
    assert cli("merge", name, *MAJORITY, "--split", counter).table["n_splits"].to_list() == [5] * 6


@pytest.mark.parametrize("header", ["sales_q{}", "sales_{}", "sales quantile {}"])
def test_quantiles_that_carry_a_name(cli, write, header):
    text = ",".join(["seed", *map(header.format, (0.025, 0.5, 0.975))]) + "\n1,1,2,3\n2,1.5,2,4\n3,2,3,5\n"
    assert ends(cli("merge", write(text), *MAJORITY).table) == [(1.5, 4)]


def test_the_coefficients_of_quantile_regressions_are_no_bounds(cli, write):
    assert cli("merge", write("seed,coef_q0.025,coef_q0.975\n1,1,3\n2,1.5,4\n"), *MAJORITY).code == 1


def in_one_cell(write, cells, header="95% CI", sep=","):
    return write(pl.DataFrame({"split": [1, 2, 3], header: cells}).write_csv(separator=sep))


CELLS = ["(1.1, 3.1)", "(1.5, 4.5)", "(2.1, 5.1)"]


@pytest.mark.parametrize(
    ("header", "alpha"),
    [
        ("CI (2.5%, 97.5%)", 0.05),
        ("CI [0.05, 0.95]", 0.1),
        ("p99 latency (95% CI)", 0.05),
        ("90-day risk at age 20-80 (99% CI)", 0.01),
        ("89% HDI", 0.11),
        ("ci_90", 0.1),
        ("IC90 (95%)", 0.05),
        ("X95..CI", 0.05),
    ],
)
def test_the_level_of_intervals_in_one_cell(cli, write, header, alpha):
    ran = cli("merge", in_one_cell(write, CELLS, header), "-m", "union", "--alpha", 0.2)
    assert f"give the level: alpha {alpha}\n" in ran.err and not ran.warnings


def test_a_level_in_doubt_is_said_and_a_flag_settles_it(cli, write):
    assert "--input-alpha" in cli("merge", in_one_cell(write, CELLS, "p99 latency"), *MAJORITY).warnings[0]
    assert not cli("merge", "in.csv", *MAJORITY, "--input-alpha", 0.05).warnings
    assert cli("merge", in_one_cell(write, CELLS, "95% CI or 99% CI"), *MAJORITY).fails(1, "several levels")


@pytest.mark.parametrize(
    ("cell", "flags"),
    [
        ("{0}500 ({0}000 to {1}000)", ()),
        ("{0},500 ({0},000 to {1},000)", ("--decimal", "point")),
        ("{0},500 ({0},000, {1},000)", ("--decimal", "point")),
        ("{0}.500 ({0}.000; {1}.000)", ("--decimal", "comma")),
        ("{0},500.0 ({0},000-{1},000)", ()),
        ("{0} 500 [{0} 000; {1} 000]", ()),
        ("({0},0e3; {1},0D+03)", ()),
        ("(array([{0}000.]), array([{1}000.]))", ()),
    ],
)
def test_numbers_in_one_cell(cli, write, cell, flags):
    ran = cli("merge", in_one_cell(write, [cell.format(i, i + 3) for i in (1, 2, 3)]), *MAJORITY, *flags)
    assert ends(ran.table) == [(2000, 5000)] and not ran.warnings


@pytest.mark.parametrize("cell", ['95% CI\n1,"({},000 to {},000)"', 'lower95,upper95\n1,"{},000","{},000"'])
def test_a_comma_that_could_be_either_mark_is_asked_about(cli, write, cell):
    name = write("split," + cell.format(2, 5) + "\n" + cell.split("\n1")[1].format(3, 6).join("2\n"))
    ran = cli("merge", name, *MAJORITY)
    assert ran.fails(1, "line 2") and ran.suggestions == [["--decimal", "comma"], ["--decimal", "point"]]
    assert [ends(cli("merge", name, *MAJORITY, *flags).table) for flags in ran.suggestions] == [[(3, 5)], [(3e3, 5e3)]]


@pytest.mark.parametrize("mark", ".,")
def test_a_mark_that_could_separate_thousands_draws_a_warning_between_semicolons(cli, write, mark):
    columns = f"split;lower95;upper95\n1;987;1{mark}234\n2;990;1{mark}250\n"
    for text in (columns, f"split;95% CI\n1;1{mark}100 to 1{mark}300\n2;1{mark}200 to 1{mark}400\n"):
        assert "could also separate thousands" in cli("merge", write(text), *MAJORITY).warnings[0]


def test_the_decimal_mark_is_the_one_that_leaves_no_interval_crossed(cli, write):
    ran = cli("merge", in_one_cell(write, ["385, 2,938", "1,100, 3,000", "1,200, 3,100"]), *MAJORITY)
    assert ends(ran.table) == [(1100, 3000)] and not ran.warnings


@pytest.mark.parametrize(("shift", "expected"), [(0.004, (1.504, 4.504)), (0.2, (1.5, 4.5))])
def test_named_bounds_replace_the_intervals_in_one_cell_only_if_those_print_them(cli, write, shift, expected):
    lower = np.array([1.1, 1.5, 2.1]) + shift
    upper = np.array([3.1, 4.5, 5.1]) + shift
    table = pl.DataFrame(
        {"split": [1, 2, 3], "CI": CELLS, "fee": (lower + upper) / 2, "fee_lower": lower, "fee_upper": upper}
    )
    ran = cli("merge", write(table.write_csv()), *MAJORITY, "--input-alpha", 0.05)
    assert ends(ran.table) == [pytest.approx(expected)]


def test_an_estimate_with_its_standard_error_in_one_cell_is_no_interval(cli, write):
    name = in_one_cell(write, ["24,991 (1,992)", "24,851 (2,014)", "24,313 (2,110)"])
    assert cli("merge", name, *MAJORITY, "--decimal", "point").code == 1


def test_intervals_in_one_cell_are_found_after_many_columns(cli, write):
    notes = {f"note{i}": "a" for i in range(80)}
    table = pl.DataFrame({"split": [1, 2, 3], **notes, "95% CI": CELLS})
    assert ends(cli("merge", write(table.write_csv()), *MAJORITY).table) == [(1.5, 4.5)]


@pytest.mark.parametrize("cell", ["[{}]", "[[ {}]]", "array([{}])", "np.float64({})", "tensor({})"])
def test_arrays_of_one_number(cli, write, cell):
    rows = "".join(f"{i},{cell.format(i - 3.5)},{cell.format(i + 0.5)}\n" for i in (1, 2, 3))
    assert ends(cli("merge", write(f"split,lower95,upper95\n{rows}"), *MAJORITY).table) == [(-1.5, 2.5)]


def test_lists_of_one_number_in_a_frame():
    table = pl.DataFrame({"split": [1, 2, 3], "lower95": [[1.0], [2.0], [3.0]], "upper95": [[4.0], [5.0], [6.0]]})
    assert ends(votemerge.merge(table, method="majority", alpha=0.1, quiet=True)) == [(2, 5)]


@pytest.mark.parametrize("title", ["Informe anual,,,\n,,,\n", "Treatment,,,\nInforme,2024,,\n"])
def test_a_title_above_unknown_headers(cli, write, title):
    assert cli("merge", write(f"{title}factor,ronda,valor,ruido\na,1,0.5,0.1\n")).fails(1, '"factor", "ronda"')


def test_two_columns_that_could_hold_the_quantiles_are_asked_about(cli, write):
    ran = cli("merge", write("model,quantile,value,prediction\na,0.025,7,0\na,0.975,7,2\n"), "-m", "union")
    assert ran.fails(1, "could each hold the quantiles")
    assert ends(cli("merge", "in.csv", "-m", "union", "--ignore", "value").table) == [(0, 2)]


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
