"""Tables and options that cannot go together get a clear error."""

import subprocess

import polars as pl
import pytest

from tests.samples import DATA, PROGRAM, SAMPLES

WEIGHTED = "split,estimate,se,weight\n1,0,1,1\n2,0,1,2\n"
CASES = [
    ("split,estimate,se\n", "merge", 1, "no rows"),
    ("split,estimate,se\n1,0,1\n,0,1\n", "merge", 1, "needs its split"),
    ("split,estimate,se\n1,0,1\n2,0,1\n3,x,1\n", "merge", 1, "is not a number"),
    ('split,estimate,se\n1,0.5,1.5\n2,0.5,1.5\n3,"0,5",1.5\n', "merge", 1, "decimal mark"),
    ("estimate,se,weight\n0,1,1\n1,1,2\n", "merge", 1, "no split column"),
    (WEIGHTED, "merge --refine exchangeable -m majority", 2, "--ignore weight"),
    (WEIGHTED, "merge --calibrate gaussian -m majority", 2, "split weights"),
    (WEIGHTED, "merge -m fisher", 2, "split weights"),
    ("split,dim,estimate,se\n1,a,0,1\n1,b,0,1\n", "merge -m fisher", 2, "one dimension"),
    ("split,p\n1,0.5\n2,0.4\n", "merge", 1, "no interval can be built"),
    ("split,alpha,lower,upper\n1,0.05,0,1\n2,0.05,0,2\n", "pvalue", 1, "--assume-normal"),
    ("split,lower,upper\n1,0,1\n2,0,2\n", "merge --assume-normal", 1, "does not state the level"),
]


@pytest.mark.parametrize(("text", "command", "code", "said"), CASES)
def test_what_cannot_be_merged_is_refused(cli, write, text, command, code, said):
    assert cli(*command.split(), write(text)).fails(code, said)


def test_a_key_that_is_a_list_is_refused(cli):
    pl.DataFrame({"key": [[1], [1]], "split": [1, 2], "estimate": 0.0, "se": 1.0}).write_parquet("in.parquet")
    assert cli("merge", "in.parquet", "--target", "key").fails(1, '"key"', "text or a number")


def test_a_group_cannot_have_another_role(cli):
    ran = cli("merge", SAMPLES / "predictions.csv", "--scores", SAMPLES / "scores.csv", "--group", "split")
    assert ran.fails(2, "another role")


def test_a_column_that_cannot_be_decoded_cannot_be_the_split():
    command = [*PROGRAM, "merge", DATA / "files" / "spare_interval.parquet", "--split", "took"]
    ran = subprocess.run(command, capture_output=True, encoding="utf-8")
    assert ran.returncode == 1
    assert 'the type of "took" cannot be decoded' in ran.stderr
