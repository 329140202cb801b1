import io
import os
from dataclasses import dataclass

import polars as pl
import pytest
from hypothesis import HealthCheck, settings

from votemerge.cli.main import run

# HYPOTHESIS_PROFILE=thorough searches far longer, with fresh seeds.
_COMMON = {"deadline": None, "database": None, "suppress_health_check": list(HealthCheck)}
settings.register_profile("quick", max_examples=25, derandomize=True, **_COMMON)
settings.register_profile("thorough", max_examples=250, **_COMMON)
settings.load_profile(os.environ.get("HYPOTHESIS_PROFILE", "quick"))


@dataclass
class Ran:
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

    def fails(self, code, *words):
        """A short error of our own that says all the words."""
        assert self.code == code, self.err
        message = self.err[self.err.index("error:") :]
        assert "Traceback" not in self.err and "unexpected" not in message
        assert len(message.splitlines()) <= 4
        for word in words:
            assert word in message
        return True


@pytest.fixture
def cli(capsysbinary, tmp_path, monkeypatch):
    """Runs the command line in this process, in an empty folder."""
    monkeypatch.chdir(tmp_path)

    def call(*arguments):
        code = run([str(argument) for argument in arguments])
        out, err = capsysbinary.readouterr()
        return Ran(code, out, err.decode())

    return call


@pytest.fixture
def write(tmp_path):
    def save(content, name="in.csv"):
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return name

    return save
