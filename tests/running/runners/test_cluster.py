"""Against a real Dask scheduler with two worker processes, started here on loopback."""

import gzip
import io
import json
import logging
import operator
import os
import signal
import socket
import subprocess
import time
from types import SimpleNamespace
from unittest.mock import Mock

import polars as pl
import pytest
from distributed import Client, KilledWorker, LocalCluster

import votemerge
from tests.samples import PROGRAM, SAMPLES, estimates
from tests.tables.kinds.conformal.tables import classifier
from votemerge.messages.report import Listener
from votemerge.running.runners.connection import Connection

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
    n_incomplete = (TABLE["target"].value_counts()["count"] < 5).sum()
    assert sum(f"gave no result for some targets ({n_incomplete} in all" in warning for warning in ran.warnings) == 1
    assert len(os.listdir(tmp_path / "out")) > 2
    assert sorted(os.listdir(tmp_path)) == ["in", "out"]


def test_the_record_is_that_of_a_local_run(on_cluster, cli, write, tmp_path):
    arguments = "merge", write(TABLE.sort("target").write_csv()), "-m", "quartile", "--simultaneous"
    assert (
        on_cluster(*arguments, "--record", "cluster.json").code == cli(*arguments, "--record", "local.json").code == 0
    )
    record = (tmp_path / "local.json").read_text(encoding="utf-8")
    assert (tmp_path / "cluster.json").read_text(encoding="utf-8") == record
    assert json.loads(pl.read_parquet_metadata(tmp_path / "out" / "part-000000.parquet")["votemerge"]) == json.loads(
        record
    )
    assert on_cluster(*arguments, "--record", "out/record.json").fails(2, "--record")


def test_conformal_pvalues(on_cluster, tmp_path):
    assert (
        on_cluster("pvalue", SAMPLES / "predictions.csv", "--scores", SAMPLES / "scores.csv", "--at", "0,100").code == 0
    )
    assert parts(tmp_path / "out").equals(
        votemerge.pvalue(SAMPLES / "predictions.csv", scores=SAMPLES / "scores.csv", at=[0, 100])
    )


def test_probabilities_with_groups_and_out_of_bag_calibration(on_cluster, write, tmp_path):
    predictions, scores = classifier(0, n_targets=1500)
    files = write(predictions.write_csv()), "--scores", write(scores.write_csv(), "s.csv")
    flags = ["-m", "majority", "-a", 0.4, "--group", "site", "--calibrate", "out-of-bag"]
    assert on_cluster("merge", *files, *flags).code == 0
    asked = {"method": "majority", "alpha": 0.4, "group": "site", "calibrate": "out-of-bag", "quiet": True}
    assert parts(tmp_path / "out").equals(votemerge.merge(files[0], scores=files[2], **asked))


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


@pytest.mark.skipif(os.name != "posix", reason="there is no SIGKILL")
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


@pytest.mark.parametrize("form", ["csv", "parquet", "no split column", "one large target"])
def test_targets_that_are_together_pass_through_no_shared_file(on_cluster, tmp_path, form):
    table = TABLE.sort("target", "split")
    table = table.drop("split") if form == "no split column" else estimates(2, 9000) if "large" in form else table
    (table.write_parquet if form == "parquet" else table.write_csv)(tmp_path / "in")
    ran = on_cluster("merge", "in", "-v")
    assert parts(tmp_path / "out").equals(votemerge.merge(tmp_path / "in", quiet=True))
    assert ("writing:" in ran.err) == ("large" in form) and len(os.listdir(tmp_path / "out")) > 2


@pytest.mark.parametrize("together", [False, True])
@pytest.mark.parametrize(
    "options", [{"holdout": "truths.csv"}, {"simultaneous": True}, {"calibrate": "gaussian"}], ids=str
)
def test_all_workers_vote_at_the_same_levels(on_cluster, tmp_path, options, together):
    (TABLE.sort("target") if together else TABLE).write_parquet(tmp_path / "in")
    pl.DataFrame({"target": range(0, 3000, 7), "truth": 0}).write_csv(tmp_path / "truths.csv")
    ((name, value),) = options.items()
    flags = [f"--{name}"] if value is True else [f"--{name}", value]
    assert on_cluster("merge", "in", "-m", "quartile", "--with", "estimate", *flags).code == 0
    assert parts(tmp_path / "out").equals(
        votemerge.merge(tmp_path / "in", method="quartile", with_="estimate", quiet=True, **options)
    )


def test_a_worker_with_another_version_is_named(on_cluster, client):
    worker = next(iter(client.nthreads()))
    client.run(exec, "import votemerge; votemerge.__version__ = '0.1.0'", workers=[worker])
    try:
        assert on_cluster("merge", SAMPLES / "splits.csv").fails(
            1, worker, "has votemerge 0.1.0", votemerge.__version__
        )
    finally:
        client.run(exec, f"import votemerge; votemerge.__version__ = {votemerge.__version__!r}")


def test_waiting_for_workers_and_losing_the_scheduler_are_said(tmp_path):
    with LocalCluster(
        n_workers=0, host="127.0.0.1", dashboard_address="127.0.0.1:0", silence_logs=logging.CRITICAL
    ) as empty:
        arguments = [*PROGRAM, "merge", SAMPLES / "splits.csv", "--scheduler", empty.scheduler_address, "-o", "out"]
        process = subprocess.Popen(arguments, cwd=tmp_path, stderr=subprocess.PIPE, encoding="utf-8")
        assert "waiting for workers" in process.stderr.readline()
    assert "lost the Dask scheduler" in process.communicate(timeout=90)[1]
    assert (process.returncode, os.listdir(tmp_path)) == (1, [])


@pytest.mark.parametrize("form", ["csv", "parquet"])
def test_a_worker_notices_that_the_input_changed(on_cluster, tmp_path, monkeypatch, form):
    def save(table):
        (table.write_parquet if form == "parquet" else table.write_csv)(tmp_path / "in")

    def changing_run(connection, stage, *arguments):
        if stage == "merging":
            save(TABLE.sort("target").with_columns(pl.col("estimate") + 100))
        return run(connection, stage, *arguments)

    run = Connection.run
    monkeypatch.setattr(Connection, "run", changing_run)
    save(TABLE.sort("target"))
    assert on_cluster("merge", "in").fails(1, "input changed")
    assert os.listdir(tmp_path) == ["in"]


def test_input_that_lies_in_scratch_is_refused(on_cluster, write):
    estimates(20_000, 5).write_parquet(buffer := io.BytesIO())
    assert on_cluster("merge", write(gzip.compress(buffer.getvalue(), 1))).fails(2, "--scheduler", "unpacked")


def test_a_port_with_no_scheduler_is_said(cli, monkeypatch):
    monkeypatch.setattr("votemerge.running.runners.connection._CONNECT_SECONDS", 0.2)
    with socket.socket() as silent:  # bound, so that the port is ours, but not listening
        silent.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{silent.getsockname()[1]}"
        ran = cli("merge", SAMPLES / "splits.csv", "--scheduler", address, "-o", "out")
    assert ran.fails(1, "no Dask scheduler answers")


@pytest.mark.parametrize(
    ("task", "argument", "words"),
    [
        (operator.truediv, 0, "the cluster failed while testing: ZeroDivisionError"),
        (os.path.samefile, "absent", "a worker cannot use .*absent"),
    ],
)
def test_a_task_that_fails_on_a_worker(client, tmp_path, task, argument, words):
    client.wait_for_workers(2, timeout=60)
    connection = Connection(client, client.scheduler.address, Listener(print))
    shared = 1 if argument == 0 else tmp_path / "absent"
    with pytest.raises(votemerge.VotemergeError, match=words):
        list(connection.run("testing", task, shared, [(argument,)]))


@pytest.mark.parametrize(
    ("failure", "words"),
    [
        (KilledWorker("key", SimpleNamespace(address="worker"), 3), "workers died again and again"),
        (TimeoutError(), "lost the Dask scheduler"),
    ],
)
def test_a_failure_that_dask_reports(client, monkeypatch, failure, words):
    connection = Connection(client, client.scheduler.address, Listener(print))
    future = SimpleNamespace(status="error", result=Mock(side_effect=failure))
    monkeypatch.setattr(client, "submit", lambda *arguments, **options: future)
    with pytest.raises(votemerge.VotemergeError, match=words):
        list(connection.run("testing", print, None, [()]))


def test_a_long_target_that_lies_across_two_workers_keeps_all_its_rows(on_cluster, tmp_path):
    estimates(11, 1500).write_parquet(tmp_path / "in")  # a target is longer than a batch, and shorter than a task
    ran = on_cluster("merge", "in", "-v", "-m", "majority")
    assert "reading keys:" in ran.err and "writing:" not in ran.err
    assert parts(tmp_path / "out").equals(votemerge.merge(tmp_path / "in", method="majority", quiet=True))
