"""--group and --calibrate out-of-bag, for intervals and for label sets."""

import numpy as np
import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st

import votemerge
from tests import brute
from tests.samples import ends_of
from tests.tables.kinds.conformal.tables import classifier, label_sets, quantile, rule_for, scored, scores_for, sets_of

RULES = st.sampled_from([("mq", False), ("grid-harmonic", False), ("majority", False), ("majority", True)])


def options(method, groups, out_of_bag):
    calibrate = "out-of-bag" if out_of_bag else None
    return {"method": method, "alpha": 0.3, "group": groups or None, "calibrate": calibrate, "quiet": True}


@given(st.integers(0, 9999), st.integers(5, 6), RULES, st.sampled_from([[], ["site"], ["label"], ["site", "label"]]))
def test_label_sets_equal_the_brute_force(seed, n_splits, rule, groups):
    predictions, scores = classifier(seed, n_splits=n_splits, n_rows=60)
    expected = label_sets(scored(predictions), scored(scores), rule[0], "0.3", groups, rule[1])
    assert sets_of(votemerge.merge(predictions, scores=scores, **options(rule[0], groups, rule[1]))) == expected


def regression(seed, n_splits=6):
    """Whole numbers, whose intervals lie among the brute force's probes. The site "east" has no scores."""
    rng = np.random.default_rng(seed)
    sites = ["north", "south", "north", "east"]
    predictions = [(t, r, site, int(rng.integers(2, 5))) for t, site in enumerate(sites) for r in range(n_splits)]
    scores = [
        (r, f"id{i}", sites[i % 2], int(rng.choice(3, p=[0.6, 0.3, 0.1] if i % 2 else [0.2, 0.5, 0.3])))
        for r in range(n_splits)
        for i in range(24)
        if rng.random() < 0.5 or i == r
    ]
    return (
        pl.DataFrame(predictions, ["target", "split", "site", "prediction"], orient="row"),
        pl.DataFrame(scores, ["split", "row", "site", "score"], orient="row"),
    )


@given(st.integers(0, 9999), st.integers(5, 6), RULES, st.sampled_from([[], ["site"]]), st.booleans())
def test_intervals_equal_the_brute_force(seed, n_splits, rule, groups, shuffled):
    predictions, scores = regression(seed, n_splits)
    scores = scores.sample(fraction=1, shuffle=shuffled, seed=1)
    result = votemerge.merge(predictions, scores=scores, **options(rule[0], groups, rule[1]))
    levels, constraints = rule_for(rule[0], "0.3", n_splits, rule[1])
    for (target,), rows in predictions.group_by("target"):
        splits = [
            (row["prediction"], [quantile(scores_for(row, scores.to_dicts(), groups, rule[1]), t) for t in levels])
            for row in rows.to_dicts()
        ]
        expected = brute.pieces(
            lambda x, splits=splits: brute.kept(constraints, [[abs(x - at) > q for q in qs] for at, qs in splits])
        )
        assert ends_of(result.filter(target=target)) == expected


@pytest.mark.parametrize(("scores", "merged"), [([5], 5), ([1, 5], 5), ([9, 1, 5], 5), ([9, 1, 5, 2], 5)])
def test_a_row_s_merged_score_is_the_upper_median(scores, merged):
    rows = [(r, 0, score) for r, score in enumerate(scores)] + [(r, 1 + r, 0) for r in range(5)]
    table = pl.DataFrame(rows, ["split", "row", "score"], orient="row")
    asked = {"scores": table, "method": "majority", "calibrate": "out-of-bag", "quiet": True}
    predictions = {"prediction": np.zeros((1, 5))}
    # Six rows: alpha 1/7 takes the largest merged score, and any smaller alpha is unbounded.
    assert ends_of(votemerge.merge(predictions, alpha="1/7", **asked)) == [(-merged, merged)]
    assert ends_of(votemerge.merge(predictions, alpha=0.142, **asked)) == [(-np.inf, np.inf)]
    assert ends_of(votemerge.merge(predictions, alpha="2/7", **asked)) == [(0, 0)]


def test_the_pvalue_agrees_with_the_out_of_bag_region():
    predictions, scores = regression(3)
    for at in brute.PROBES:
        asked = options("majority", ["site"], True) | {"with_": "pvalue", "at": at}
        result = votemerge.merge(predictions, scores=scores, **asked)
        inside = pl.lit(at).is_between("lower", "upper").any()
        assert result.group_by("target").agg(agree=inside == (pl.first("pvalue") > 0.3))["agree"].all()


@pytest.fixture
def merge(cli, write):
    def run(predictions, scores, *flags):
        files = write(predictions.write_csv()), "--scores", write(scores.write_csv(), "s.csv")
        return cli("merge", *files, "-m", "majority", "-a", 0.3, *flags)

    return run


PREDICTIONS, SCORES = regression(0)
OUT_OF_BAG = ("--calibrate", "out-of-bag")


@pytest.mark.parametrize("tables", [regression(0), classifier(0, n_targets=400)], ids=["intervals", "labels"])
def test_shards_row_order_and_memory_change_nothing(merge, tables):
    flags = ["--group", "site", *OUT_OF_BAG]
    whole = merge(*tables, *flags).table
    shuffled = tables[0].sample(fraction=1, shuffle=True, seed=0)
    shards = [merge(shuffled, tables[1], *flags, "--shard", f"{i}/2", "--memory", "1M").table for i in (1, 2)]
    assert pl.concat(shards, how="vertical_relaxed").sort("target", "piece").equals(whole)


def test_a_group_without_scores_abstains_with_a_warning(merge):
    ran = merge(PREDICTIONS, SCORES, "--group", "site")
    assert ends_of(ran.table.filter(target=3)) == [(-np.inf, np.inf)]
    assert any('no calibration scores in some splits: 1, such as "3"' in warning for warning in ran.warnings)


def test_groups_match_whatever_their_type():
    predictions = pl.DataFrame({"h": [1.0, 2.0, None], "split": 1, "prediction": 0.0})
    scores = pl.DataFrame({"H": ["2", "1", None], "split": 1, "score": [5, 3, 7]})
    result = votemerge.merge(predictions, scores=scores, target="h", group="h", method="single", alpha=0.5, quiet=True)
    assert result["upper"].to_list() == [3, 5, 7]


def test_whole_numbers_that_are_no_group_of_the_scores_abstain():
    predictions = pl.DataFrame({"h": [-3, -1, 0, 1, 2, 3, 4, 99], "split": 1, "prediction": 0.0})
    scores = pl.DataFrame({"h": [3, 0, 1], "split": 1, "score": [5, 3, 7]})
    result = votemerge.merge(predictions, scores=scores, target="h", group="h", method="single", alpha=0.5, quiet=True)
    assert result["upper"].to_list() == [np.inf, np.inf, 3, 7, np.inf, 5, np.inf, np.inf]


@pytest.mark.parametrize("name", ["y_true", "Species"])
def test_the_true_label_of_a_score_may_have_another_name(name):
    predictions, scores = classifier(2)
    asked = options("majority", ["label"], False)
    expected = sets_of(votemerge.merge(predictions, scores=scores, **asked))
    renamed = predictions.rename({"label": "class"}), scores.rename({"label": name})
    assert sets_of(votemerge.merge(renamed[0], scores=renamed[1], **asked)) == expected


def test_pooled_scores_suggest_the_group(merge):
    assert ": --group site" in merge(PREDICTIONS.head(18), pl.concat([SCORES.drop("row")] * 3)).err


def test_bad_groups(merge):
    moved = PREDICTIONS.with_columns(site=pl.when(split=4, target=1).then(pl.lit("north")).otherwise("site"))
    ran = merge(moved, SCORES, "--group", "site")
    assert ran.fails(1, 'line 12, column "site": "north"', "one group")
    assert not ran.warnings
    assert merge(PREDICTIONS, SCORES.drop("site"), "--group", "site").fails(1, 's.csv has no column "site"')
    assert merge(PREDICTIONS.drop("site"), SCORES, "--group", "site").fails(1, 'in.csv has no column "site"')
    assert merge(PREDICTIONS, SCORES, "--group", "split").fails(2, "another role")


def test_out_of_bag_says_that_it_has_no_theorem(merge):
    ran = merge(PREDICTIONS, SCORES.drop("site"), *OUT_OF_BAG)
    assert "24 training rows" in ran.err and "no finite-sample guarantee" in ran.err
    assert not ran.warnings


def test_what_out_of_bag_needs(merge, cli):
    scores = SCORES.drop("site")
    assert merge(PREDICTIONS, scores, *OUT_OF_BAG, "-m", "mq").fails(2, "majority alone")
    assert merge(PREDICTIONS, scores, *OUT_OF_BAG, "--refine", "exchangeable").fails(2, "--refine")
    assert merge(PREDICTIONS, scores, *OUT_OF_BAG, "--rho", 0.5).fails(2, "--rho")
    assert cli("levels", "--n-splits", 5, "-m", "majority", *OUT_OF_BAG).fails(2, "depend on the scores")
    assert merge(*regression(0, n_splits=4), *OUT_OF_BAG).fails(1, "at least 5 splits")
    assert merge(PREDICTIONS, pl.concat([scores, scores[3]]), *OUT_OF_BAG).fails(
        1, f"line {scores.height + 2}", "twice"
    )
    blank = scores.with_columns(pl.col("row").replace("id0", None))
    assert merge(PREDICTIONS, blank, *OUT_OF_BAG).fails(1, "line 2", "blank")
    renamed = scores.rename({"row": "patient"})
    assert merge(PREDICTIONS, renamed, *OUT_OF_BAG).fails(1, ": --col row=patient")
    assert (
        merge(PREDICTIONS, renamed, *OUT_OF_BAG, "--col", "row=patient").out
        == merge(PREDICTIONS, scores, *OUT_OF_BAG).out
    )


def test_ids_that_only_count_each_split_s_scores_are_refused(merge):
    """Their merged scores would be medians of unrelated ones, and q far too small."""
    rng = np.random.default_rng(0)
    split, row = np.divmod(np.arange(600), 100)
    unrelated = pl.DataFrame({"split": split, "row": row, "score": abs(rng.normal(size=600))})
    assert merge(PREDICTIONS, unrelated, *OUT_OF_BAG).fails(1, "count each split's scores")
    shared = unrelated.with_columns(pl.col("score") + abs(rng.normal(size=100))[row])
    assert "only if no split trained on them" in merge(PREDICTIONS, shared, *OUT_OF_BAG).err


def test_too_few_scores_in_each_fold_suggest_out_of_bag(cli, write):
    scores = write(
        pl.DataFrame({"split": np.arange(120) % 6, "row": range(120), "score": range(120)}).write_csv(), "s.csv"
    )
    assert (
        ": --method majority --calibrate out-of-bag"
        in cli("merge", write(PREDICTIONS.write_csv()), "--scores", scores).err
    )


@pytest.mark.parametrize("out_of_bag", [False, True])
def test_the_scores_of_a_split_without_predictions_are_not_used(out_of_bag):
    asked = options("majority", ["site"], out_of_bag)
    more = pl.concat([SCORES, SCORES.unique("row").with_columns(split=99, score=0)], how="vertical_relaxed")
    assert votemerge.merge(PREDICTIONS, scores=more, **asked).equals(
        votemerge.merge(PREDICTIONS, scores=SCORES, **asked)
    )
