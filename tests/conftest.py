import compileall
import gc
import io
import os
import re
import shlex
from dataclasses import dataclass

import polars as pl
import pytest
from hypothesis import HealthCheck, settings

from tests.samples import ROOT
from votemerge.frontends.cli.main import run

# HYPOTHESIS_PROFILE chooses one of these. CI uses full, and thorough searches far longer, with fresh seeds.
_COMMON = {"deadline": None, "database": None, "suppress_health_check": list(HealthCheck)}
settings.register_profile("quick", max_examples=12, derandomize=True, **_COMMON)
settings.register_profile("full", max_examples=25, derandomize=True, **_COMMON)
settings.register_profile("thorough", max_examples=250, **_COMMON)
settings.load_profile(os.environ.get("HYPOTHESIS_PROFILE", "quick"))

# Parts of the names of the slow tests. Any test that uses the Dask cluster is slow too.
SLOW = (
    "test_cluster.py",
    "[clusters.md]",
    "test_the_familywise_level_holds_under_selection",
    "test_the_level_holds",
)
SUGGESTION = re.compile(r"^(?!error:|warning:|note:).*: (--[a-z].*|votemerge .*)$", re.MULTILINE)


def pytest_configure(config):
    config.addinivalue_line("markers", "slow: a long study or a cluster, left to make test-slow")


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    for item in items:
        if "client" in item.fixturenames or any(name in item.nodeid for name in SLOW):
            item.add_marker(pytest.mark.slow)


def pytest_collection_finish():
    """Spare the garbage collector from going through the libraries and the tests' tables again and again."""
    gc.freeze()
    gc.set_threshold(20_000)


def pytest_sessionstart(session):
    """Compile the package once. Under PYTHONDONTWRITEBYTECODE, each child process would spend half its time on that."""
    if not hasattr(session.config, "workerinput"):
        compileall.compile_dir(ROOT / "votemerge", quiet=2)


@dataclass
class Ran:
    """What one run of the command line printed, and its exit code."""

    code: int
    data: bytes
    err: str

    @property
    def out(self):
        return self.data.decode()

    @property
    def table(self):
        assert self.code == 0, self.err
        return pl.read_csv(io.BytesIO(self.data), infer_schema_length=None)

    @property
    def warnings(self):
        return [line for line in self.err.splitlines() if line.startswith("warning:")]

    @property
    def suggestions(self):
        """The words to add, for each suggestion that was offered."""
        return [shlex.split(flags) for flags in SUGGESTION.findall(self.err)]

    def fails(self, code, *words):
        """Assert a short error of our own that says all the words."""
        assert self.code == code, self.err
        message = self.err[self.err.index("error:") :]
        assert "Traceback" not in self.err and "unexpected" not in message
        assert len([line for line in message.splitlines() if not SUGGESTION.search(line)]) <= 4
        for word in words:
            assert word in message
        return True


@pytest.fixture
def cli(capsysbinary, tmp_path, monkeypatch):
    """Return a function that runs the command line in this process, in an empty folder."""
    monkeypatch.delenv("COLUMNS", raising=False)
    monkeypatch.chdir(tmp_path)

    def call(*arguments):
        code = run([str(argument) for argument in arguments])
        out, err = capsysbinary.readouterr()
        return Ran(code, out, err.decode())

    return call


@pytest.fixture
def write(tmp_path):
    """Return a function that saves text or bytes in the folder of `cli`, and returns the name."""

    def save(content, name="in.csv"):
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return name

    return save
