import numpy as np
import polars as pl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

import votemerge
from tests import brute
from tests.brute import INF
from tests.samples import SAMPLES, ends_of, estimates
from votemerge.stats.rules.multiplicity import adjusted

FIRST, SECOND = [0.03, 0.001, 0.2, 0.012, 0.04], [0.01, 0.013, 0.03, 0.035, 0.9]
OTHERS = [
    {"method": "calibrated", "k": 2, "rho": 0.4},
    *({"method": m} for m in ("simes", "fisher", "stouffer", "power")),
]
CASES = [brute.options(method) for method in brute.METHODS] + OTHERS
CASES += [
    {**brute.options(method), "refine": refine, "seed": None if refine == "exchangeable" else 3}
    for method in brute.METHODS[:-1]
    for refine in ("exchangeable", "permuted", "randomized")
]


def name(case):
    return f"{case['method']}-{case.get('refine')}"


def merged(p, **options):
    return votemerge.pvalue(pl.DataFrame({"split": range(len(p)), "p": p}), quiet=True, **options)["pvalue"].to_list()


@pytest.mark.parametrize(
    ("p", "options", "expected"),
    [
        (FIRST, {"method": "order", "k": range(1, 6)}, [0.005, 0.03, 0.05, 0.05, 0.2]),
        (FIRST, {"method": "order", "k": range(1, 6), "refine": "exchangeable"}, [0.005, 0.0025, 0.05, 0.0375, 0.03]),
        (FIRST, {"method": "hommel,grid-harmonic"}, [0.0114166666667] * 2),
        (FIRST, {"method": "grid-harmonic", "refine": "exchangeable"}, [0.00570833333333]),
        (SECOND, {"method": "hommel,grid-harmonic"}, [0.0742083333333, 0.0685]),
    ],
)
def test_values_from_the_r_code_of_gasparin_wang_and_ramdas(p, options, expected):
    assert merged(p, **options) == pytest.approx(expected, rel=1e-10)


def test_fisher_stouffer_and_power_follow_their_formulas():
    expected = [stats.combine_pvalues(FIRST, method).pvalue for method in ("fisher", "stouffer")]
    expected.append(1 / np.mean(0.3 * np.array(FIRST) ** -0.7))
    assert merged(FIRST, method="fisher,stouffer,power", beta=0.7) == pytest.approx(expected, rel=1e-10)


def random_input(kind, seed):
    rng = np.random.default_rng(seed)
    frame = estimates(3, 5, seed, spread=1.3)[:-1]
    options = {"missing": str(rng.choice(["abstain", "drop", "empty"])), "quiet": True}
    if kind == "estimates":
        return frame, options | {"df": [None, 4][seed % 2], "side": ["both", "both", "lower", "upper"][seed // 2 % 4]}
    # With 99 scores and α = 0.2, many merged p-values equal α exactly.
    scores = pl.DataFrame({"split": np.repeat(range(5), 99), "score": abs(rng.normal(size=495))})
    return frame.rename({"estimate": "prediction", "se": "scale"}), options | {"scores": scores}


def assert_dual(frame, options):
    """A grid may miss what is narrower than its step, so there a point counts only if its surroundings agree."""
    around = np.linspace(-0.03, 0.03, 61) if options["method"] in ("fisher", "stouffer", "power") else np.zeros(1)
    regions = votemerge.merge(frame, alpha=0.2, **options)
    ends = [end for piece in ends_of(regions) for end in piece if np.isfinite(end)]
    away = 1.1 * around[-1] + 1e-6
    at = np.unique(np.concatenate([np.linspace(-9, 9, 37), np.add(ends, away), np.add(ends, -away)]))
    points = pl.DataFrame({"at": np.add.outer(at, around).ravel()}).join(
        pl.DataFrame({"target": range(3)}), how="cross", maintain_order="left"
    )
    p = votemerge.pvalue(frame, points=points.sort("target", maintain_order=True), **options)["pvalue"].to_numpy()
    for target, kept in enumerate((p > 0.2).reshape(3, len(at), -1)):
        inside = np.array([any(a <= theta <= b for a, b in ends_of(regions.filter(target=target))) for theta in at])
        assert (kept == inside[:, None]).any(axis=1).all()
    return regions


@pytest.mark.parametrize("kind", ["estimates", "conformal"])
@pytest.mark.parametrize("case", CASES, ids=name)
@settings(max_examples=settings().max_examples // 6)
@given(seed=st.integers(0, 9999))
def test_a_point_is_in_the_region_exactly_when_its_pvalue_exceeds_alpha(case, kind, seed):
    frame, options = random_input(kind, seed)
    assert assert_dual(frame, options | case).height >= 3


@pytest.mark.parametrize("kind", ["estimates", "conformal"])
@pytest.mark.parametrize("case", CASES[:15] + CASES[18:21] + CASES[-3:], ids=name)
def test_normalized_regions_are_never_empty_and_hold_the_raw_ones(case, kind):
    frame, options = random_input(kind, seed=1)
    frame = frame.with_columns(pl.nth(2) * 2)
    options |= case | {"missing": "abstain"}
    regions = assert_dual(frame, options | {"normalize": True})
    assert regions["piece"].min() == 1
    for target, low, high in (
        votemerge.merge(frame, alpha=0.2, **options).drop_nulls().select("target", "lower", "upper").rows()
    ):
        assert any(a <= low + 1e-9 and high - 1e-9 <= b for a, b in ends_of(regions.filter(target=target)))


def test_the_normalized_region_is_the_raw_one_at_alpha_times_the_supremum():
    frame = pl.DataFrame({"split": [1, 2], "estimate": [-6.0, 6.0], "se": 1.0})
    top = 2 * 2 * stats.norm.sf(6)  # at 0, by symmetry
    reach = stats.norm.isf(0.05 * top / 4) - 6
    assert ends_of(votemerge.merge(frame, method="bonferroni", quiet=True)) == []
    normalized = votemerge.merge(frame, method="bonferroni", normalize=True, quiet=True)
    assert ends_of(normalized)[0] == pytest.approx((-reach, reach))
    assert votemerge.pvalue(frame, method="bonferroni", normalize=True)["pvalue"][0] == pytest.approx(1, rel=1e-10)


def test_normalizing_boxes():
    frame = pl.DataFrame({"split": [1, 1, 2, 2], "dim": list("xyxy"), "estimate": [-6.0, 0, 6, 0], "se": 1.0})
    z = stats.norm.isf(0.05 * stats.norm.sf(6))
    assert np.allclose(ends_of(votemerge.merge(frame, method="bonferroni", normalize=True)), [(6 - z, z - 6), (-z, z)])


def test_a_contour_too_low_for_floats_excludes_nothing_when_normalized():
    frame = pl.DataFrame({"split": [1, 2], "estimate": [-600.0, 600.0], "se": 1.0})
    with pytest.warns(UserWarning, match="0 everywhere"):
        assert ends_of(votemerge.merge(frame, normalize=True)) == [(-INF, INF)]


@pytest.mark.parametrize("df", [None, 30])
def test_tiny_pvalues_keep_their_relative_precision(df):
    frame = pl.DataFrame({"split": [1, 2, 3], "estimate": [35.0, 30.0, 20.0], "se": 1.0})
    tail = (stats.t(df) if df else stats.norm).sf
    found = votemerge.pvalue(frame, method="bonferroni,majority", df=df)["pvalue"].to_list()
    assert found == pytest.approx([6 * tail(35), 3 * tail(30)], rel=1e-12, abs=0)


def test_a_pvalue_that_is_alpha_in_decimals_is_alpha():
    assert merged([0.0025] + [1.0] * 19, method="bonferroni") == [0.05]
    assert merged([0.03] * 3 + [1.0] * 2, method="majority") == [0.05]


def test_a_grid_region_past_the_grids_edge_is_widened():
    frame = pl.DataFrame({"split": [1], "estimate": [0.0], "se": 1.0})
    reach = stats.t.isf(5e-9, 2)
    assert ends_of(votemerge.merge(frame, method="fisher", alpha=1e-8, df=2, grid=5, quiet=True))[0] == pytest.approx(
        (-reach, reach)
    )
    assert ends_of(votemerge.merge(frame, method="stouffer", side="lower", quiet=True))[0] == pytest.approx(
        (stats.norm.ppf(0.05), INF)
    )


@pytest.mark.parametrize("case", OTHERS, ids=name)
def test_each_method_outside_the_guarantee_says_so_once(case):
    with pytest.warns(UserWarning, match=case["method"]) as said:
        votemerge.merge(estimates(3, 4), alpha=[0.05, 0.1], **case)
    assert len(said) == 1


def test_points_per_target(cli, write):
    points = write("term,at\nbp,0.1\nbmi,0.3\nbp,0.2\nnone,1\n")
    ran = cli("pvalue", SAMPLES / "splits.csv", "--points", points)
    every = cli("pvalue", SAMPLES / "splits.csv", "--at", "0.1,0.2,0.3").table
    assert ran.table.select("term", "at").rows() == [
        ("bmi", 0.3),
        ("bp", 0.1),
        ("bp", 0.2),
        ("s5", None),
        ("age", None),
    ]
    assert set(ran.table.drop_nulls().rows()) < set(every.rows())
    assert [warning[-1] for warning in ran.warnings] == ["2", "1"]


def test_points_of_boxes(cli, write):
    from_file = cli(
        "pvalue", SAMPLES / "boxes.csv", "--points", write("target,dim,at\neffects,bp,0.1\neffects,bmi,0.2\n")
    )
    assert from_file.table["at"].to_list() == ["0.2:0.1"]
    assert from_file.out == cli("pvalue", SAMPLES / "boxes.csv", "--at", "0.2:0.1").out
    assert cli("pvalue", SAMPLES / "boxes.csv", "--at", "1:2:3").fails(2, "3 coordinates")


def test_the_grid_spans_the_contour():
    table = votemerge.pvalue(SAMPLES / "splits.csv", grid=51, method="mq,majority")
    for curve in table.partition_by("term", "method"):
        assert curve.height == 51
        assert curve["at"].is_sorted()
        assert max(curve["pvalue"][0], curve["pvalue"][-1]) < 0.01 < 0.5 < curve["pvalue"].max()


def test_raw_pvalues_at_several_points(cli, write):
    ran = cli("pvalue", write("id,at,split,p\na,0.5,1,0.01\na,0.5,2,0.3\na,2,1,0.2\na,2,2,0.1\n"), "-m", "bonferroni")
    assert ran.out == "id,method,at,pvalue\na,bonferroni,0.5,0.02\na,bonferroni,2.0,0.2\n"


def test_what_has_no_contour_is_refused_with_the_reason(cli, write):
    for arguments in (["pvalue"], ["merge", "--normalize"], ["merge", "-m", "fisher"]):
        assert cli(*arguments, SAMPLES / "intervals.csv").fails(1, "at a few levels only")
    assert cli("merge", SAMPLES / "pvalues.csv").fails(1, "votemerge pvalue")
    assert cli("pvalue", write("split,p\n1,1.5\n")).fails(1, "line 2", "between 0 and 1")


# p.adjust of R 4.2.2.
@pytest.mark.parametrize(
    ("how", "expected"),
    [
        ("holm", [0.008, 0.2, 0.084, 0.6, 0.084, None, 0.9, 9e-12, 0.2, 0.6]),
        ("bh", [0.0045, 0.072, 0.027, 0.3375, 0.027, None, 0.9, 9e-12, 0.0735, 0.257142857142857]),
        (
            "by",
            [
                0.0127303571428571,
                0.203685714285714,
                0.0763821428571429,
                0.954776785714286,
                0.0763821428571429,
                None,
                1,
                2.54607142857143e-11,
                0.207929166666667,
                0.727448979591837,
            ],
        ),
    ],
)
def test_adjusted_pvalues_equal_rs_for_each_method_and_point(cli, write, how, expected):
    values = [0.001, 0.04, 0.012, 0.3, 0.012, None, 0.9, 1e-12, 0.049, 0.2]
    rows = "".join(f"g{i},1,{at},{p}\n" for i, p in enumerate(values) for at in (0, 1) if p)
    ran = cli("pvalue", write("gene,split,at,p\n" + rows), "-m", "union,single", "--adjust", how, "--memory", "1K")
    assert ran.table.columns == ["gene", "method", "at", "pvalue", "adjusted"]
    for family in ran.table.partition_by("method", "at"):
        assert family["adjusted"].to_list() == pytest.approx([*filter(None, expected)], rel=1e-13, abs=0)
    assert ["positive dependence" in warning for warning in ran.warnings] == ([True] if how == "bh" else [])


@pytest.mark.parametrize("flags", ["--simultaneous", "--shard 1/2", "--scheduler local -o out"])
def test_adjusting_needs_all_the_targets(cli, flags):
    assert cli("pvalue", SAMPLES / "splits.csv", "--adjust", "holm", *flags.split()).fails(2, "--adjust")


def test_each_typed_point_is_a_family():
    table = votemerge.pvalue(SAMPLES / "splits.csv", at=[0, 0.1], adjust="holm").filter(at=0.1).sort("pvalue")
    assert table["adjusted"][0] == 4 * table["pvalue"][0]


@pytest.mark.parametrize("how", ["holm", "bh", "by"])
def test_a_family_with_one_test_or_none(how):
    np.testing.assert_equal(adjusted(np.array([np.nan, 0.3]), how), [np.nan, 0.3])
    np.testing.assert_equal(adjusted(np.array([np.nan]), how), [np.nan])


def test_a_point_outside_the_tables_scale_is_refused(cli, write):
    ratios = write("split,estimate,se\n1,1.5,0.2\n2,1.7,0.2\n")
    assert cli("pvalue", ratios, "--link", "log", "--at", -1).fails(2, "the table holds ratios", "no effect is 1")


def test_with_estimate_gives_each_row_the_median_of_its_target(cli):
    table = cli("pvalue", SAMPLES / "splits.csv", "--with", "estimate", "--at", "0,1", "--adjust", "holm").table
    assert table.columns == ["term", "method", "at", "estimate", "pvalue", "adjusted"]
    medians = dict(pl.read_csv(SAMPLES / "splits.csv").group_by("term").agg(pl.median("estimate")).rows())
    assert table["estimate"].to_list() == pytest.approx([medians[term] for term in table["term"]])


def test_with_estimate_needs_one_estimate_for_each_split(cli, write):
    assert cli("pvalue", write("split,p\n1,0.1\n2,0.2\n"), "--with", "estimate").fails(1, "--with estimate has no")
    boxes = write("split,dim,estimate,se\n1,x,0,1\n1,y,0,1\n2,x,1,1\n2,y,1,1\n")
    assert cli("pvalue", boxes, "--with", "estimate").fails(2, "one for each dimension")
