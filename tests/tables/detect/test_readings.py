"""One fit, written in many ways."""

import subprocess
import sys

import numpy as np
import polars as pl
import pytest
from scipy import special, stats

import votemerge
from tests.samples import DATA

LINKS = {
    "identity": (lambda x: x, np.ones_like),
    "log": (np.exp, lambda x: x),
    "logit": (special.expit, lambda p: p * (1 - p)),
}
NAMES = [
    {"estimate": "estimate", "se": "std.error", "z": "statistic", "p": "p.value", "lo": "conf.low", "hi": "conf.high"},
    {"estimate": "Coefficient", "se": "SE", "z": "z", "p": "p", "lo": "CI_low", "hi": "CI_high"},
    {"estimate": "B", "se": "Std. Error", "z": "t", "p": "Sig.", "lo": "Lower Bound", "hi": "Upper Bound"},
]


def written(seed, exact=False):
    """A table, the clean region of its fit, and how it was written."""
    rng = np.random.default_rng(seed)
    way = {
        "link": rng.choice([*LINKS]),
        "response": rng.random() < 0.5,
        "df": rng.choice([np.inf, np.inf, 4, 11, 60]),
        "df_column": exact or rng.random() < 0.5,
        "level": rng.choice([0.95, 0.95, 0.9, 0.8, 0.99]),
        "rival": rng.choice([None, None, "robust.se", "HC3"]),
        "digits": int(rng.choice([3, 4, 6, 15] if exact else [2, 3, 4, 6, 15])),
        "redundant": [*rng.choice(["z", "p", "bounds"], rng.integers(1, 4), replace=False)],
    }
    if not way["df_column"] and way["redundant"] == ["z"]:  # then nothing could tell the df
        way["df"] = np.inf
    term, split = np.divmod(np.arange(24), 8)
    centre, se = np.array([0.9, -0.4, 0.25])[term] + rng.normal(0, 0.1, 24), rng.uniform(0.15, 0.3, 24)
    back, slope = LINKS[way["link"]]
    law, names = stats.t(way["df"]), NAMES[seed % len(NAMES)]
    printed = se * slope(back(centre)) if way["response"] else se
    numbers = {names["estimate"]: back(centre), names["se"]: printed}
    if way["rival"]:
        numbers |= {names["se"]: printed * rng.uniform(0.4, 0.7, 24), way["rival"]: printed}
    reach = law.ppf(0.5 + way["level"] / 2) * se
    redundant = {
        "z": {names["z"]: centre / se},
        "p": {names["p"]: 2 * law.sf(abs(centre / se))},
        "bounds": {names["lo"]: back(centre - reach), names["hi"]: back(centre + reach)},
    }
    for name in way["redundant"]:
        numbers |= redundant[name]
    text = {name: [f"{value:.{way['digits']}g}" for value in column] for name, column in numbers.items()}
    table = pl.DataFrame({"term": term, "split": split} | text | ({"df": way["df"]} if way["df_column"] else {}))
    clean = votemerge.merge(
        {"term": term, "split": split, "estimate": centre, "se": se}, df=way["df"], method="majority"
    )
    return table, back(clean.select("lower", "upper").to_numpy()), way


def is_close(ran, clean, digits):
    error = abs(ran.table.select("lower", "upper").to_numpy() - clean) / np.ptp(clean, axis=1, keepdims=True)
    return error.max() < max(10.0 ** (1.2 - digits), 1e-9)


@pytest.mark.parametrize("seed", range(120))
def test_any_way_of_writing_gives_the_clean_region_or_a_message(cli, write, seed):
    table, clean, way = written(seed)
    ran = cli("merge", write(table.write_csv()), "-m", "majority")
    assert "unexpected" not in ran.err
    if not (ran.code or ran.warnings or is_close(ran, clean, way["digits"])):
        # Few digits leave a range of df open, and the least of them gives the widest region.
        found = ran.table.select("lower", "upper").to_numpy()
        assert way["digits"] <= 3 and (found[:, 0] < clean[:, 0]).all() and (found[:, 1] > clean[:, 1]).all(), way


@pytest.mark.parametrize("seed", range(200, 280))
def test_sound_tables_give_the_clean_region_and_no_warning(cli, write, seed):
    table, clean, way = written(seed, exact=True)
    ran = cli("merge", write(table.write_csv()), "-m", "majority", "--strict")
    assert is_close(ran, clean, way["digits"]), way


@pytest.mark.parametrize(
    ("arguments", "note", "warning"),
    [
        ("cox.csv", '"robust.se", as ratios', ""),
        ("easy.csv", "their own scale", ""),
        ("emm_prob.csv", "logit", ""),
        ("emm_ratio.csv", "log scale", ""),
        ("emm_or.csv", "log scale", ""),
        ("or.csv", "log scale", ""),
        *(
            (f"{name}.csv", "", "")
            for name in ["coxbase", "emm_tukey", "emm_null", "gee", "glm", "glm_prof_only", "nlme", "onesided", "boot"]
        ),
        ("hc_unnamed.csv --df 197", '"CR1"', ""),
        ("hc_lost.csv", "", "disagree"),
        ("hc_bounds.csv", "", '"conf.low"'),
        ("lm90.csv", "197 degrees of freedom", ""),
        ("lmer_nodf.csv", "", ""),
        ("or_prof_only.csv", "", "--link log"),
        ("or.csv --link identity", "", "--link log"),
        ("easy.csv --link log --se-scale link", "", "--se-scale response"),
        ("ttest.csv --assume-normal --input-alpha 0.05", '"parameter" is read as the df', ""),
        ("lm90.csv --assume-normal --input-alpha 0.05", "", "--input-alpha 0.1"),
        ("lm90.csv -m union --input-alpha 0.05", "", "--input-alpha 0.1"),
        ("cox.csv --assume-normal --input-alpha 0.05", "log scale", ""),
    ],
)
def test_what_r_writes(cli, monkeypatch, arguments, note, warning):
    monkeypatch.chdir(DATA / "r")
    ran = cli("merge", *arguments.split())
    assert ran.code == 0 and note in ran.err
    # The files are cut down to their first rows, so some have too few splits to agree.
    of_reading = [each for each in ran.err.split("warning:")[1:] if "overruled" not in each.splitlines()[0]]
    assert [warning in each for each in of_reading] == ([True] if warning else []), ran.err


def test_an_open_choice_lists_both_and_prefers_neither(cli, write):
    two = "split,estimate,std.error,robust.se\n1,1,0.1,0.3\n2,1.1,0.1,0.3\n"
    assert cli("merge", write(two)).fails(1, ": --col se=std.error", ": --col se=robust.se")
    ratios = "split,HR,SE\n1,2.13,0.113\n2,2.21,0.114\n"
    assert cli("merge", write(ratios)).fails(1, "--link log --se-scale link", "--link log --se-scale response")
    assert cli("merge", write("split,lower,upper\n1,2,5\n2,2,6\n")).fails(1, "--assume-normal\n", "--link log")


def test_hints_offer_the_level_and_the_scale_that_the_table_supports(cli, write):
    without_p = pl.read_csv(DATA / "r" / "lm90.csv").drop("p.value").write_csv()
    assert cli("merge", write(without_p), "--kind", "endpoints").fails(1, "--input-alpha 0.1 --assume-normal")
    ran = cli("merge", write("split,estimate,lower,upper\n1,-1,-1.5,3\n2,-1,-1.4,3\n"))
    assert ran.fails(1, "--input-alpha") and "--assume-normal" not in ran.err


@pytest.mark.parametrize(
    ("header", "alpha"),
    [
        ("2.5 %,97.5 %", 0.05),
        ("[0.05,0.95]", 0.1),
        ("Lo 80,Hi 80", 0.2),
        ("lo-95,hi-95", 0.05),
        ("lower 99%,upper 99%", 0.01),
        ("lower .95,upper .95", 0.05),
        ("95% CI lower,95% CI upper", 0.05),
        ("X2.5..,X97.5..", 0.05),
        ("Q2.5,Q97.5", 0.05),
        ("min90,max90", 0.1),
    ],
)
def test_a_header_gives_its_level(cli, write, header, alpha):
    name = write(f"split,{header}\n1,0,1\n2,0,2\n")
    assert cli("merge", name, "-m", "union", "-a", alpha, "--strict").table["upper"].to_list() == [2]
    assert cli("merge", name, "-m", "union", "-a", alpha / 2).fails(1, "needs wider")
    assert cli("merge", name, "-m", "union", "--input-alpha", alpha / 2).fails(1, "headers")


def test_new_names_do_not_change_the_kind_of_a_table_that_has_one(cli, write):
    assert cli("merge", write("split,B,SE,alpha,lower,upper\n1,0,9,0.05,-1,1\n"), "-m", "union").table["upper"][0] == 1
    assert cli("pvalue", write("split,coef,se(coef),p\n1,9,1,0.5\n"), "-m", "union").table["pvalue"][0] == 0.5
    two_members = "term,member,estimate,se\na,0,0,1\na,1,0,1\n"
    assert cli("merge", write(two_members)).table["n_splits"].to_list() == [2]


def test_points_and_truths_stay_on_the_scale_of_the_table():
    logs = pl.DataFrame({"id": [1, 1, 2, 2], "split": [1, 2] * 2, "estimate": [0.5, 0.6, -0.1, 0.1], "se": 0.2})
    ratios = logs.with_columns(pl.col("estimate").exp())
    p = votemerge.pvalue(ratios, link="log")
    assert p["at"].to_list() == [1, 1] and p["pvalue"].to_list() == pytest.approx(
        votemerge.pvalue(logs)["pvalue"].to_list()
    )
    assert votemerge.evaluate(ratios, link="log", truth={"id": [1, 2], "truth": [1.7, 1.0]})["coverage"][0] == 1
    with pytest.raises(votemerge.VotemergeError, match="holds ratios"):
        votemerge.pvalue(ratios, link="log", at=-1)
    with pytest.raises(votemerge.VotemergeError, match=r"row 3.*does not lie between 0 and inf"):
        votemerge.merge(logs, link="log")


@pytest.mark.parametrize(
    "name", ["meaning/hazard_ratios.csv", "meaning/emmeans_odds.csv", "meaning/plain.csv", "r/glm.csv"]
)
def test_normal_tables_are_read_without_scipy(name):
    probe = f"import sys, votemerge; votemerge.merge({str(DATA / name)!r}); sys.exit('scipy' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", probe]).returncode == 0
