"""Against a real Dask scheduler with two worker processes, started here on loopback."""

import logging
import os
import signal
import subprocess
import time

import polars as pl
import pytest
from distributed import Client, LocalCluster

import votemerge
from tests.samples import PROGRAM, SAMPLES, estimates

pytestmark = pytest.mark.xdist_group("cluster")
TABLE = estimates(3000, 5, spread=2).sample(fraction=0.97, shuffle=True, seed=1)


@pytest.fixture(scope="module")
def client(tmp_path_factory):
    with (
        LocalCluster(
            n_workers=2,
            threads_per_worker=1,
            host="127.0.0.1",
            dashboard_address="127.0.0.1:0",
            silence_logs=logging.CRITICAL,
            local_directory=str(tmp_path_factory.mktemp("dask")),
        ) as cluster,
        Client(cluster) as client,
    ):
        yield client


@pytest.fixture
def on_cluster(client, cli):
    client.wait_for_workers(2, timeout=60)
    return lambda *arguments: cli(*arguments, "--scheduler", client.scheduler.address, "-o", "out", "--memory", "1M")


def parts(folder):
    assert (folder / "_SUCCESS").exists()
    return pl.read_parquet(folder)


@pytest.mark.parametrize("form", ["csv", "parquet", "line breaks in keys", "no split column"])
def test_the_parts_equal_the_local_result(on_cluster, tmp_path, form):
    table = TABLE.with_columns(target=pl.format("a\n\n\n\n{}", "target")) if "breaks" in form else TABLE
    table = table.drop("split") if form == "no split column" else table
    (table.write_parquet if form == "parquet" else table.write_csv)(tmp_path / "in")
    ran = on_cluster("merge", "in", "-m", "mq-plus,majority", "--refine", "randomized", "--seed", 4)
    assert ran.code == 0, ran.err
    local = votemerge.merge(tmp_path / "in", method="mq-plus,majority", refine="randomized", seed=4, quiet=True)
    assert parts(tmp_path / "out").equals(local)
    assert [f": {15_000 - TABLE.height};" in warning for warning in ran.warnings] == [True]
    assert len(os.listdir(tmp_path / "out")) > 2
    assert sorted(os.listdir(tmp_path)) == ["in", "out"]


def test_conformal_pvalues(on_cluster, tmp_path):
    assert (
        on_cluster("pvalue", SAMPLES / "predictions.csv", "--scores", SAMPLES / "scores.csv", "--at", "0,100").code == 0
    )
    assert parts(tmp_path / "out").equals(
        votemerge.pvalue(SAMPLES / "predictions.csv", scores=SAMPLES / "scores.csv", at=[0, 100])
    )


def test_a_failure_keeps_the_old_parts_and_a_rerun_leaves_none_of_them(on_cluster, write, tmp_path):
    assert on_cluster("merge", write(TABLE.write_csv())).code == 0
    old = parts(tmp_path / "out")
    assert on_cluster("merge", write(TABLE.write_csv() + "9999,1,0,-1\n")).fails(1, f"line {TABLE.height + 2},")
    assert parts(tmp_path / "out").equals(old)
    write("left by a run that was killed", ".out.votemerge/0123/parts/part-000009.parquet")
    assert on_cluster("merge", SAMPLES / "splits.csv").code == 0
    assert parts(tmp_path / "out").equals(votemerge.merge(SAMPLES / "splits.csv"))
    assert sorted(os.listdir(tmp_path)) == ["in.csv", "out"]


def test_a_folder_with_other_files_is_not_replaced(on_cluster, write):
    write("mine", "out/thesis.tex")
    assert on_cluster("merge", SAMPLES / "splits.csv").fails(2, "not a folder of parts")


def test_a_worker_killed_mid_run_changes_nothing(client, tmp_path):
    client.wait_for_workers(2, timeout=60)
    TABLE.write_csv(tmp_path / "in.csv")
    flags = [
        "-m",
        "power",
        "--grid",
        "4001",
        "--memory",
        "1M",
        "-q",
        "-o",
        "out",
        "--scheduler",
        client.scheduler.address,
    ]
    workers = client.run(os.getpid)
    process = subprocess.Popen([*PROGRAM, "merge", "in.csv", *flags], cwd=tmp_path)
    deadline = time.monotonic() + 90
    while not (busy := [address for address, keys in client.processing().items() if any("merging" in k for k in keys)]):
        assert time.monotonic() < deadline and process.poll() is None
        time.sleep(0.01)
    os.kill(workers[busy[0]], signal.SIGKILL)
    assert process.wait(180) == 0
    assert parts(tmp_path / "out").equals(votemerge.merge(tmp_path / "in.csv", method="power", grid=4001, quiet=True))


def test_scheduler_local_starts_its_own_workers(tmp_path):
    arguments = [*PROGRAM, "merge", SAMPLES / "splits.csv", "--scheduler", "local", "--threads", "2", "-o", "out"]
    ran = subprocess.run(arguments, cwd=tmp_path, capture_output=True, timeout=180)
    assert (ran.returncode, ran.stderr) == (0, b"")
    assert parts(tmp_path / "out").equals(votemerge.merge(SAMPLES / "splits.csv"))
