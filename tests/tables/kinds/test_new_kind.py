"""A new kind of input takes two files. This adds one, with a role of its own, to a copy of the package."""

import json
import math
import os
import shutil
import subprocess
import sys

import pytest

from tests.samples import ROOT

ROLE = '    "diversity": Role("diversity laplaceb", is_number=True),\n'
SPEC = '    KindSpec("laplace", "laplace.Laplace", (("estimate", "diversity"),), ("weight",)),\n'
KIND = '''
import numpy as np

from votemerge.stats.vote.regions import Regions
from votemerge.tables.kinds.kind import Kind, Span, complete_rows


class Laplace(Kind):
    """Split r's interval at level t is its estimate ± diversity × log(1/t)."""

    def check(self, batch):
        batch.check(batch.values["diversity"] <= 0, "diversity", "is not above 0")
        return complete_rows(batch, "estimate", "diversity")

    def regions(self, block, levels):
        reach = -block.take("diversity") * np.log(np.array(levels, dtype=float).reshape(len(levels), 1, -1))
        return Regions(block.take("estimate") - reach, block.take("estimate") + reach, nested=True)

    def pvalues(self, block, theta):
        return np.exp(-abs(theta - block.take("estimate")) / block.take("diversity"))[0]

    def centres(self, block):
        return block.take("estimate")[:, 0]

    def span(self, block):
        return Span.of(block.take("estimate")[0, 0], block.take("diversity")[0, 0])
'''
TABLE = "term,split,coef,laplace_b\na,1,1.0,0.1\na,2,1.2,0.1\na,3,1.3,0.2\nb,1,0,1\nb,2,NA,1\nb,3,0.5,1\n"
RUNS = {
    "merge": "merge in.csv --method majority --with estimate",
    "named": "merge named.csv --method majority --with estimate --kind laplace --col diversity=width",
    "weighted": "merge weighted.csv --method majority",
    "pvalue": "pvalue in.csv --method bonferroni",
    "grid": "merge in.csv --method fisher",
    "inspect": "inspect in.csv",
    "bad": "merge bad.csv",
}
PROGRAM = """
import json, sys
from contextlib import redirect_stderr, redirect_stdout
from votemerge.frontends.cli.main import run

for name, line in json.loads(sys.argv[1]).items():
    with open(name, "w", encoding="utf-8") as out, open(name + ".err", "w", encoding="utf-8") as err:
        with redirect_stdout(out), redirect_stderr(err):
            run(line.split())
"""


@pytest.fixture(scope="module")
def printed(tmp_path_factory):
    """Return a function that gives what one of the runs printed, with the kind added."""
    folder = tmp_path_factory.mktemp("new_kind")
    tables = shutil.copytree(ROOT / "votemerge", folder / "votemerge") / "tables"
    (tables / "kinds" / "laplace.py").write_text(KIND, encoding="utf-8")
    declared = (tables / "roles_and_kinds.py").read_text(encoding="utf-8")
    declared = declared.replace("}\n# fmt: on", ROLE + "}\n# fmt: on").replace(")\n# fmt: on", SPEC + ")\n# fmt: on")
    (tables / "roles_and_kinds.py").write_text(declared, encoding="utf-8")
    (folder / "in.csv").write_text(TABLE)
    (folder / "named.csv").write_text(TABLE.replace("laplace_b", "width"))
    (folder / "weighted.csv").write_text("split,coef,laplace_b,weight\n1,0,1,1\n2,1,1,1\n3,2,1,7\n")
    (folder / "bad.csv").write_text(TABLE.replace("1.2,0.1", "1.2,-0.1"))
    environment = os.environ | {"PYTHONPATH": str(folder)}
    subprocess.run([sys.executable, "-c", PROGRAM, json.dumps(RUNS)], cwd=folder, env=environment, check=True)
    return lambda name: (folder / name).read_text(encoding="utf-8")


def test_the_new_kind_is_merged(printed):
    header, a, b = (line.split(",") for line in printed("merge").splitlines())
    assert header == ["term", "method", "alpha", "piece", "lower", "upper", "n_splits", "estimate"]
    reach = math.log(30)  # two of three splits must keep a point, at the level 0.05 × 2/3
    assert [*map(float, a[4:])] == pytest.approx([1.0 - 0.1 * reach, 1.2 + 0.1 * reach, 3, 1.2])
    assert [*map(float, b[4:])] == pytest.approx([-reach, 0.5 + reach, 2, 0.25])  # the missing split abstains
    assert "missing splits" in printed("merge.err")
    assert printed("named") == printed("merge")


def test_the_new_kind_takes_weights_with_no_code_of_its_own(printed):
    lower, upper = map(float, printed("weighted").splitlines()[1].split(",")[3:5])
    assert (lower, upper) == pytest.approx((2 - math.log(30), 2 + math.log(30)))  # the third split decides alone


def test_the_new_kind_gives_pvalues(printed):
    assert float(printed("pvalue").splitlines()[1].split(",")[-1]) == pytest.approx(3 * math.exp(-12))
    assert printed("grid").count(",fisher,") == 2


def test_the_new_role_is_shown_and_checked(printed):
    lines = [" ".join(line.split()) for line in printed("inspect").splitlines()]
    assert {"kind laplace", '"laplace_b" diversity by its name'} <= {*lines}
    assert 'bad.csv line 3, column "laplace_b": "-0.1" is not above 0' in printed("bad.err")
