"""Files that are easy to misread. Each gives the right region, or says what is wrong."""

import io
import json

import polars as pl
import pytest

from tests.samples import DATA

CASES = [
    (folder, json.loads(line))
    for folder in ("meaning", "files", "ambiguous")
    for line in (DATA / folder / "expected.jsonl").read_text(encoding="utf-8").splitlines()
]


def regions_by_key(text):
    table, found = pl.read_csv(io.StringIO(text), infer_schema=False), {}
    for row in table.iter_rows(named=True):
        ends = found.setdefault("|".join(row[name] for name in table.columns[: table.columns.index("method")]), [])
        if row["piece"] != "0":
            ends += [row["label"]] if "label" in row else [float(row["lower"]), float(row["upper"])]
    return found


@pytest.mark.parametrize(("folder", "case"), CASES, ids=[" ".join(case["args"]) for _, case in CASES])
def test_case(cli, monkeypatch, folder, case):
    monkeypatch.chdir(DATA / folder)
    ran = cli("merge", *case["args"])
    outcome = "error" if ran.code else "warning" if ran.warnings else "result"
    assert outcome in case["outcomes"] and "unexpected" not in ran.err, ran.err
    if outcome != "result":
        assert [word for word in case.get("names", []) if word.lower() not in ran.err.lower()] == []
    if outcome != "error" and "regions" in case:
        found = regions_by_key(ran.out)
        assert found.keys() == case["regions"].keys()
        for key, expected in case["regions"].items():
            if "label" in ran.table.columns:
                assert found[key] == [label.split(" or ")[0] for label in expected]
            else:
                assert found[key] == pytest.approx([*map(float, expected)], rel=case.get("tolerance", 1e-7))
                assert found[key][0] <= case.get("holds", found[key][0]) <= found[key][-1]
