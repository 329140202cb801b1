"""What each release printed, stored and offered must stay as it was."""

import io
import json
import pickle
import shlex
from pathlib import Path

import numpy as np
import polars as pl
import pytest
import sklearn
from polars.testing import assert_frame_equal
from sklearn.base import clone

from tests.release import estimators
from tests.release.runs import RECORDED, RELEASES, SIMULATE, interface
from tests.samples import SAMPLES

HERE = Path(__file__).parent
PRINTED = {f"{folder}/printed/{name}.csv": run for folder, runs in RELEASES.items() for name, run in runs[0].items()}
STORED = {f"{folder}/{name}": run for folder, runs in RELEASES.items() for name, run in runs[1].items()}
# The last bits of a float depend on the machine's libraries; a grid's ends are bisected to about 1e-12.
CLOSE = {"rel_tol": 1e-10, "abs_tol": 1e-300}


@pytest.fixture
def run(cli, monkeypatch):
    monkeypatch.chdir(SAMPLES)
    return lambda command, *more: cli(*shlex.split(command), *more)


def stored(path):
    if path.suffix == ".jsonl":  # as text, since infinity is a string there
        return pl.read_ndjson(io.BytesIO(path.read_bytes().replace(b'"-inf"', b"-1e99").replace(b'"inf"', b"1e99")))
    if path.suffix in (".parquet", ".arrow"):
        return pl.read_parquet(path) if path.suffix == ".parquet" else pl.read_ipc(path)
    return pl.read_csv(path, separator="\t" if path.suffix == ".tsv" else ",", infer_schema_length=None)


@pytest.mark.parametrize("name", PRINTED)
def test_commands_print_what_they_printed(run, name):
    assert_frame_equal(run(PRINTED[name]).table, stored(HERE / name), **CLOSE)


@pytest.mark.parametrize("name", STORED)
def test_commands_write_what_they_wrote(run, name, tmp_path):
    assert run(STORED[name], tmp_path / Path(name).name).code == 0
    assert_frame_equal(stored(tmp_path / Path(name).name), stored(HERE / name), **CLOSE)


@pytest.mark.parametrize("name", [name for name in STORED if STORED[name].startswith("merge")])
def test_stored_regions_open_whole(run, name):
    truths = "label_truths.csv" if "/sets." in name else "truths.csv"
    command = STORED[name].replace("merge", "evaluate").removesuffix("-o").replace("--with estimate,stability", "")
    merged_now = run(command, "--truth", truths).table
    assert merged_now["n_targets"].min() == 12
    assert_frame_equal(run("evaluate", HERE / name, "--truth", truths).table, merged_now, rel_tol=1e-9)


@pytest.mark.parametrize("name", [name for name in STORED if "/emitted." in name])
def test_emitted_splits_open_whole(run, name):
    ran = run("merge --strict --hull", HERE / name)
    assert ran.table["n_splits"].to_list() == [5] * 30
    length = (ran.table["upper"] - ran.table["lower"]).fill_null(0).mean()
    assert length == pytest.approx(run(SIMULATE, "--hull").table["mean_length"].item())


def assert_keeps(now, released, field=""):
    """Assert that a record has all the fields of a released one. Only versions and wordings may change."""
    assert type(now) is type(released), field
    if isinstance(released, dict):
        for name in released:
            assert_keeps(now[name], released[name], field if field == "libraries" else name)
    elif isinstance(released, list) and field != "command":
        for each_now, each in zip(now, released, strict=field not in ("assumes", "messages")):
            assert_keeps(each_now, each, field)
    elif field not in ("version", "libraries", "text", "assumes"):
        assert now == released, field


@pytest.mark.parametrize("name", RECORDED)
def test_records_keep_their_format(run, name, tmp_path):
    released = json.loads((HERE / "record_format_1" / f"{name}.json").read_text(encoding="utf-8"))
    assert run(RECORDED[name], "--record", tmp_path / "r.json", "-o", tmp_path / "r.parquet").code == 0
    assert_keeps(json.loads((tmp_path / "r.json").read_text(encoding="utf-8")), released)
    assert_keeps(json.loads(pl.read_parquet_metadata(tmp_path / "r.parquet")["votemerge"]), released)
    assert_frame_equal(run(shlex.join(released["command"])).table, run(RECORDED[name]).table)


@pytest.mark.parametrize(
    "command",
    [
        "splits.csv --view votes --only bmi",
        "splits.csv --view contour --only bmi -m mq,majority",
        "splits.csv --view forest",
        "boxes.csv --view boxes -m majority",
    ],
)
def test_every_view_is_still_drawn(run, command, tmp_path):
    assert run(f"plot {command} -o", tmp_path / "view.svg").code == 0
    assert "bmi" in (tmp_path / "view.svg").read_text(encoding="utf-8")


@pytest.mark.parametrize("release", ["06240ef", "d33c185", "a22c218"])
def test_released_flags_and_parameters_are_still_offered(release):
    released, now = json.loads((HERE / release / "interface.json").read_text(encoding="utf-8")), interface()
    for part, by_name in released.items():
        for name, offered in by_name.items():
            assert set(offered) <= set(now[part][name]), name
    assert all(now["parameters"][name][0] == first for name, (first, *_) in released["parameters"].items())


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.InconsistentVersionWarning")
@pytest.mark.parametrize(("release", "name"), estimators.PICKLED)
def test_pickled_estimators_predict_what_they_predicted(release, name):
    folder = HERE / release / "estimators"
    if name == "scaled_auto" and not sklearn.__version__.startswith(estimators.BOOSTER_PICKLED_BY):
        pytest.skip("scikit-learn's own boosted models load only under the version that pickled them")
    model = pickle.loads((folder / f"{name}.pickle").read_bytes())
    released = json.loads((folder / f"{name}.json").read_text(encoding="utf-8"))
    for loaded in (model, pickle.loads(pickle.dumps(model))):
        now = estimators.results(loaded)
        assert now.keys() == released.keys()
        for call, values in released.items():
            exact = np.asarray(values).dtype != float
            assert now[call] == (values if exact else pytest.approx(np.array(values), rel=1e-10)), call
    assert len(clone(model).fit(*estimators.data(model)).estimators_) == len(model.estimators_)
