"""A reader who has only the paragraph and the splits must arrive at the regions and the guarantee that were given."""

import json
import re
from fractions import Fraction

import numpy as np
import polars as pl
import pytest
from polars.testing import assert_frame_equal
from scipy import stats

import votemerge
from tests.samples import ROOT, SAMPLES
from votemerge.stats.rules import draws
from votemerge.stats.rules.catalogue import CATALOGUE
from votemerge.tables.batches.target_runs import Runs

N, R = 12, 7  # at R = 7, no share of the splits is a whole number
_rng = np.random.default_rng(4)
ESTIMATE, SE = _rng.normal(1, 0.7, (N, R)), _rng.uniform(0.4, 0.9, (N, R))
WEIGHT, OWN_DF = np.arange(1, R + 1), _rng.integers(3, 9, (N, R))
ABSENT = (np.arange(N)[:, None] % 3 == 0) & (np.arange(R) >= R - 2)
KEYS = pl.DataFrame({"key0": [f"t{i}" for i in range(N)]})
PROBES = np.linspace(-6, 8, 701) + 1e-4
PARAMETERS = {"k": 3, "steps": "0.01:50,0.025:20", "rho": 0.5}
VOTES = [name for name, entry in CATALOGUE.items() if entry.vote]
MERGING = [name for name in VOTES if "refine" in CATALOGUE[name].takes]


def splits(absent=False, **columns):
    columns = {"estimate": ESTIMATE, "se": SE} | columns
    table = {name: np.broadcast_to(values, (N, R)).ravel() for name, values in columns.items()}
    table = pl.DataFrame(
        {"term": np.repeat(KEYS["key0"].to_list(), R), "split": np.tile(np.arange(1, R + 1), N)} | table
    )
    return table.filter(~ABSENT.ravel()) if absent else table


@pytest.fixture
def described(tmp_path):
    """Return a function that merges, and gives the regions with their entry in the record."""

    def run(table, method="majority", command=votemerge.merge, **options):
        needed = {name: value for name, value in PARAMETERS.items() if name in CATALOGUE[method].takes}
        regions = command(table, method=method, record=tmp_path / "r.json", quiet=True, **needed, **options)
        (entry,) = json.loads((tmp_path / "r.json").read_text(encoding="utf-8"))["results"]
        assert all(condition in entry["text"] for condition in entry["assumes"])
        assert f"votemerge {votemerge.__version__}" in entry["text"]
        return regions, entry

    return run


def numbers(words):
    return [Fraction(word) for word in re.findall(r"\d[\d./]*\d|\d", words)]


def rule_in(text):
    """Return the levels, and for each constraint its weights on the shares of the splits that exclude a value."""
    if "the first split alone" in text:
        return [1 - numbers(re.search(r"at least [\d.]+%", text)[0])[0] / 100], [[1]]
    vote = re.search(r"(?:The vote|, it) keeps (.*?)\. [A-Z]", text)[1]
    levels = [1 - Fraction(level) / 100 for level in re.findall(r"([\d.]+)%", vote)]
    levels = levels or numbers(re.search(r"at most (.*?)( is| are|, multiplied)", vote)[1])
    if weights := re.search(r"multiplied by (.*), have a sum below 1$", vote):
        return levels, [numbers(weights[1])]
    if counts := re.search(r"at least (.*) of the (\d+) splits", vote):
        limits = [(int(counts[2]) - votes + 1) / int(counts[2]) for votes in numbers(counts[1])]
    else:
        limits = numbers(re.search(r"(?:is|are) below (.*)", vote)[1])
    return levels, [[(i == j) / limit for j in range(len(levels))] for i, limit in enumerate(limits)]


def split_pvalues(text, target, at):
    """Return each split's p-value at some points, as (splits, points), from the sentences on its intervals."""
    z = (at - ESTIMATE[target, :, None]) / SE[target, :, None]
    df = re.search(r"t intervals with (.*?) degrees", text)
    df = np.inf if not df else OWN_DF[target, :, None] if df[1] == "each split's own" else float(df[1])
    if side := re.search(r"only (lower|upper) bounds", text):
        return stats.t.cdf(z if side[1] == "lower" else -z, df)
    return 2 * stats.t.cdf(-abs(z), df)


def kept_by(text, target, p, slack):
    """Return which points the paragraph's vote keeps, with its levels times `slack`. `p` is (splits, points)."""
    levels, constraints = rule_in(text)
    weight = WEIGHT if "weighted share" in text else np.ones(len(p))
    if "gave no result" in text and ABSENT[target].any():
        p = np.where(ABSENT[target, :, None], 0 if "counted as giving an empty" in text else 1, p)
    seed, key, limit = re.search(r"the seed (\d+)", text), Runs(KEYS, ["key0"]).hashes[[target]], 1
    if "uniform random number" in text:
        limit = draws.uniforms(int(seed[1]), key)[0]
    elif "a random order" in text:
        p = p[np.argsort(draws.permutations(int(seed[1]), key, R)[:, 0])]
    excluded = p <= np.array(levels, dtype=float)[:, None, None] * slack
    shares = np.cumsum(excluded * weight[:, None], axis=1) / np.cumsum(weight)[:, None]
    voters = slice(None) if "the first ℓ splits" in text else [0] if "first split alone" in text else [-1]
    kept = (np.einsum("cl,lsp->csp", np.array(constraints, dtype=float), shares[:, voters]) < limit - 1e-9).all((0, 1))
    if "one interval that holds them all" in text:
        kept = np.logical_or.accumulate(kept) & np.logical_or.accumulate(kept[::-1])[::-1]
    return kept


def assert_told(regions, text, pvalues=split_pvalues, targets=range(N)):
    """Assert that the regions are the paragraph's, as far as the three digits of its levels can tell."""
    at = np.exp(PROBES) if "on the log scale" in text else PROBES
    in_range = np.ones(len(at), dtype=bool)
    if known := re.search(r"known to have, which is at least (\S+) and at most (\S+)\. ", text):
        in_range = (float(known[1]) <= at) & (at <= float(known[2]))
    n_decided = 0
    for target in targets:
        ends = regions.filter(pl.col("term") == f"t{target}", pl.col("piece") > 0).select("lower", "upper").to_numpy()
        given = ((ends[:, :1] <= at) & (at <= ends[:, 1:])).any(axis=0)
        p = pvalues(text, target, PROBES)
        least, most = (kept_by(text, target, p, slack) & in_range for slack in (1.001, 0.989))
        assert (least <= given).all() and (given <= most).all()
        n_decided += np.count_nonzero(least == most)
    assert n_decided > 0.99 * len(targets) * len(PROBES)


def markov_bound(text):
    """Return the miscoverage that Lin's Theorem 1 allows the paragraph's rule under any dependence."""
    levels, constraints = rule_in(text)
    weights = constraints[0] if len(constraints) == 1 else -np.diff([*map(sum, constraints), 0])
    return float(np.dot(weights, levels))


@pytest.mark.parametrize("method", VOTES)
def test_every_vote(described, method):
    regions, entry = described(splits(), method, alpha=0.1)
    assert_told(regions, entry["text"])
    coverage = entry["coverage_under_any_dependence"]
    assert markov_bound(entry["text"]) <= (1 - coverage) * 1.011
    if CATALOGUE[method].is_exact:
        assert (coverage, len(entry["assumes"])) == (0.9, 2) and "is at least 90%" in entry["text"]
    else:
        assert 1 - coverage == pytest.approx(markov_bound(entry["text"]), rel=0.011) and coverage < 0.9
        assert "whatever the dependence" not in entry["text"]


@pytest.mark.parametrize("refine", ["exchangeable", "permuted", "randomized"])
@pytest.mark.parametrize("method", MERGING)
def test_every_refinement(described, method, refine):
    regions, entry = described(splits(), method, refine=refine, **({} if refine == "exchangeable" else {"seed": 11}))
    assert_told(regions, entry["text"])
    assert entry["coverage_under_any_dependence"] == (None if refine == "exchangeable" else 0.95)
    assert ("whatever the dependence" in entry["text"]) == (refine != "exchangeable")
    assert ("exchangeable" if refine == "exchangeable" else "seed") in entry["assumes"][-1]


def test_a_refinement_is_named_only_where_it_applies():
    text = votemerge.report(splits(), method="single,mq", refine="exchangeable", quiet=True).text
    assert ["exchangeable" in paragraph for paragraph in text.split("\n\n")] == [False, True]


@pytest.mark.parametrize("method", MERGING)
def test_gaussian_calibration(described, method):
    regions, entry = described(splits(), method, calibrate="gaussian", rho=0.6)
    assert_told(regions, entry["text"])
    coverage = entry["coverage_under_any_dependence"]
    assert markov_bound(entry["text"]) <= (1 - coverage) * 1.011 and coverage < 0.95
    assert_frame_equal(
        regions.drop("alpha"), described(splits(), method, alpha=round(1 - coverage, 9))[0].drop("alpha")
    )
    assert f"Without the last condition, it is at least {100 * coverage:.6g}% under any" in entry["text"]
    assert entry["assumes"][-1].endswith("jointly Gaussian and all correlated at 0.6")


def test_dropping_gives_the_least_coverage_of_any_target(described):
    def coverage(table, **options):
        return described(table, calibrate="gaussian", **options)[1]["coverage_under_any_dependence"]

    alone = [coverage(splits().filter(pl.col("split") <= n)) for n in (R - 2, R)]
    assert coverage(splits(absent=True), missing="drop") == min(alone) < max(alone)


@pytest.mark.parametrize("method", MERGING)
def test_holdout(described, method):
    truths = KEYS.rename({"key0": "term"}).head(9).with_columns(truth=np.linspace(-0.5, 2.5, 9))
    regions, entry = described(splits(), method, holdout=truths, alpha=0.2)
    assert_told(regions, entry["text"])
    assert "on 9 held-out targets" in entry["text"] and entry["coverage_under_any_dependence"] == 0.8
    assert entry["assumes"] == ["no split used the held-out targets", "the other targets are exchangeable with them"]
    assert "allowed no value to be excluded" in described(splits(), method, holdout=truths)[1]["text"]


@pytest.mark.parametrize("method", ["majority", "mq", "mq-plus"])
@pytest.mark.parametrize(
    ("table", "options", "condition"),
    [
        (splits(), {"side": "lower"}, None),
        (splits(), {"side": "upper", "df": 4}, None),
        (splits(df=OWN_DF), {}, None),
        (splits(estimate=np.exp(ESTIMATE)), {"link": "log"}, None),
        (splits(), {"hull": True, "alpha": 0.5}, None),
        (splits(), {"simultaneous": True}, None),
        (splits(), {"clip": (0.2, 2)}, "range"),
        (splits(weight=WEIGHT), {}, "weights were fixed"),
        (splits(absent=True), {}, None),
        (splits(absent=True), {"missing": "empty"}, "had an empty interval"),
    ],
)
def test_the_reading_and_the_options(described, method, table, options, condition):
    regions, entry = described(table, method, **options)
    assert_told(regions, entry["text"])
    assert [condition in each for each in entry["assumes"][2:]] == ([True] if condition else [])
    assert ("at once" in entry["text"]) == ("simultaneous" in options)


def test_dropped_splits(described):
    regions, entry = described(splits(absent=True), missing="drop")
    assert_told(regions, entry["text"], targets=np.flatnonzero(~ABSENT.any(axis=1)).tolist())
    assert "For 4 of the 12 targets, 2 splits gave no result. Such a split was left out" in entry["text"]
    assert entry["assumes"][-1] == "the absence of a split is unrelated to the data"


def test_only_a_selection_needs_the_condition_on_selections(described):
    selected = described(splits(absent=True), simultaneous=True)[1]
    assert (
        "the number of its targets, from 8 to 12" in selected["text"] and "every selection" in selected["assumes"][-1]
    )
    assert "selection" not in described(splits(), simultaneous=True, n_splits=R + 1)[1]["text"]


@pytest.mark.parametrize("adjust", ["bh", "by"])
def test_discoveries_need_valid_intervals(described, adjust):
    regions, entry = described(splits(), "mq-plus", fdr=0.2, adjust=adjust, at=0.5)
    found = [int(term[1:]) for term in regions["term"].unique()]
    assert_told(regions, entry["text"], targets=found)
    assert 1 < len(found) < N and f"made {len(found)} discoveries at a false discovery rate of 20%" in entry["text"]
    assert "the value 0.5 for 12 targets" in entry["text"]
    assert (entry["alpha"], entry["coverage_under_any_dependence"]) == (regions["alpha"][0], None)
    assert "each split's intervals are valid at every level, whatever the true value" in entry["assumes"]
    assert ("the targets are independent" in entry["assumes"]) == (adjust == "bh")


@pytest.mark.parametrize("method", VOTES)
def test_the_vote_behind_a_pvalue(described, method):
    result, entry = described(splits(), method, votemerge.pvalue, at=[-1, -0.3, 0, 2.3])
    assert (entry["alpha"], entry["coverage_under_any_dependence"]) == (None, None)
    if method != "single":
        told = [kept_by(entry["text"], i, split_pvalues("", i, result["at"][:4].to_numpy()), 1) for i in range(N)]
        assert np.concatenate(told).tolist() == (result["pvalue"] > 0.05).to_list()


@pytest.mark.parametrize(
    ("method", "word"), [("fisher", "independent"), ("stouffer", "independent"), ("power", "grid")]
)
def test_nothing_is_proved_of_a_grid(described, method, word):
    entry = described(splits(), method)[1]
    assert entry["coverage_under_any_dependence"] is None and word in entry["assumes"][-1]


def test_a_long_rule_is_abridged_and_normalizing_is_named(described):
    text = described(SAMPLES / "splits.csv", "hommel", normalize=True)[1]["text"]
    assert (
        "at least 20, 19, …, 1 of the 20 splits' intervals contain at the levels 99.9305%, 99.861%, …, 98.61%" in text
    )
    assert "by their largest" in text


def test_levels_that_stand_in_for_the_votes(described):
    def entry(level):
        return described(splits(lower=-SE, upper=SE).drop("estimate", "se"), "union", input_alpha=level)[1]

    assert "stood in" not in entry(0.05)["text"] and "stood in" in entry(0.04)["text"]
    assert len(entry(0.05)["assumes"]) == 2 and "roundings" in entry(0.0503)["assumes"][-1]


@pytest.mark.parametrize(("n_scores", "votes"), [(1, 5), (2, 6)])
def test_ten_folds_out_of_bag(described, n_scores, votes):
    rng = np.random.default_rng(1)
    prediction, score = rng.normal(1, 0.7, (N, 10)), abs(rng.normal(size=(99, n_scores)))
    row, nth = np.indices(score.shape).reshape(2, -1)
    table = {"term": np.repeat(KEYS["key0"].to_list(), 10), "split": [*range(10)] * N, "prediction": prediction.ravel()}
    scores = {"split": (row + nth) % 10, "row": row, "score": score.ravel()}
    regions, entry = described(table, scores=scores, calibrate="out-of-bag")
    assert f"at least {votes} of the 10 splits' 95% intervals" in entry["text"]
    q = np.sort(score.max(axis=1))[94]
    assert_told(regions, entry["text"], lambda text, i, at: 1.0 * (abs(at - prediction[i, :, None]) <= q))
    assert entry["coverage_under_any_dependence"] is None and "no finite-sample guarantee" in entry["text"]


def test_conformal_groups(described):
    score = abs(np.random.default_rng(2).normal(size=(2, R, 60))) * np.array([0.5, 2])[:, None, None]
    site, split, _ = np.indices(score.shape).reshape(3, -1)
    table = splits(prediction=ESTIMATE, site=np.arange(N)[:, None] % 2).drop("estimate", "se")
    regions, entry = described(table, scores={"site": site, "split": split + 1, "score": score.ravel()}, group="site")

    def pvalues(text, i, at):
        return (1 + (score[i % 2, :, None] >= abs(at - ESTIMATE[i, :, None])[..., None]).sum(axis=2)) / 61

    assert_told(regions, entry["text"], pvalues)
    assert 'for each value of "site"' in entry["text"] and "rows of its group" in entry["assumes"][0]
    assert np.isfinite(regions["upper"].max())


def test_the_docs_quote_a_real_paragraph():
    page = (ROOT / "docs" / "reporting.md").read_text(encoding="utf-8")
    quoted = re.sub(r"\d+\.\d+\.\d+", votemerge.__version__, " ".join(re.findall("^> (.*)", page, re.MULTILINE)))
    assert quoted == votemerge.report(SAMPLES / "splits.csv", method="majority", quiet=True).text
