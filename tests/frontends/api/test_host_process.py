"""The library in a fresh process of someone else's."""

import subprocess
import sys

import pytest

from tests.samples import SAMPLES

IN_A_FORK = """
import multiprocessing, polars as pl
def merge(_):
    {in_child}
    import votemerge
    try:
        return votemerge.merge("splits.csv").height
    except votemerge.VotemergeError as error:
        return str(error)
{in_parent}
with multiprocessing.get_context("fork").Pool(1) as pool:
    print(pool.apply_async(merge, [0]).get(60))
"""


def printed_by(script):
    ran = subprocess.run([sys.executable, "-c", script], cwd=SAMPLES, capture_output=True, encoding="utf-8", timeout=90)
    assert ran.returncode == 0, ran.stderr
    return ran.stdout.strip()


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux shows that the threads are gone")
@pytest.mark.parametrize(
    ("in_parent", "in_child", "said"),
    [
        ("merge(0)", "", '"spawn").'),
        ("pl.read_csv('splits.csv')", "", '"spawn").'),
        ("", "", "4"),
        ("", "pl.read_csv('splits.csv')", "4"),
    ],
    ids=["the parent merged", "the parent used Polars", "the parent only imported it", "the child used it first"],
)
def test_a_fork_is_refused_only_where_a_call_would_hang(in_parent, in_child, said):
    assert printed_by(IN_A_FORK.format(in_parent=in_parent, in_child=in_child)).endswith(said)


def test_calls_set_no_environment_variable(tmp_path):
    script = f"""
import os, polars as pl
pl.read_csv("splits.csv").write_parquet({str(tmp_path / "in.parquet")!r})
before = dict(os.environ)
import votemerge
votemerge.merge({str(tmp_path / "in.parquet")!r}), votemerge.pvalue("splits.csv"), votemerge.simulate(reps=9)
print(dict(os.environ.items() - before.items()))
"""
    assert printed_by(script) == "{}"


def test_core_is_reached_from_the_package_without_polars():
    script = "import sys, votemerge\n"
    script += "print('numpy' in sys.modules, votemerge.core.vote.__name__, 'polars' in sys.modules)"
    assert printed_by(script) == "False vote False"
