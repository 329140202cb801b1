import re

import pytest

from tests.samples import DATA, SAMPLES


def test_roles_reasons_and_checks(cli):
    shown = re.sub(" +", " ", cli("inspect", DATA / "meaning" / "robust_se.csv").out)
    assert '"robust.se" se it reproduces "statistic"' in shown
    assert '"std.error" unused' in shown
    assert '"conf.low", "conf.high": reproduced in all' in shown


def test_missing_splits_and_disagreement(cli, write):
    text = "term,split,estimate,se\na,1,-1.96,1\na,2,0,1\na,3,1.96,1\n\x1b[2Jb,1,0,1\n"
    ran = cli("inspect", write(text))
    assert "split 2 lacks 1 of 2, split 3 lacks 1 of 2" in ran.out
    assert "1.00 for the median target" in ran.out and "\x1b" not in ran.out


@pytest.mark.parametrize(
    ("arguments", "shown"),
    [
        ("wald95.csv", "not stated"),
        ("wald95.csv --input-alpha 0.05", "alpha 0.05"),
        ("predictions.csv --scores scores.csv", "conformal"),
        ("labels.csv", '"middle"'),
        ("boxes.csv", "dimensions"),
        ("pvalues.csv", "none: p-values"),
    ],
)
def test_every_kind_also_where_a_merge_would_lack_levels(cli, monkeypatch, arguments, shown):
    monkeypatch.chdir(SAMPLES)
    ran = cli("inspect", *arguments.split(), "--strict")
    assert ran.code == 0 and shown in ran.out
