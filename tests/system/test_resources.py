import sys

import pytest

from votemerge.system import job_limits
from votemerge.system.resources import Resources


@pytest.fixture
def limited(tmp_path, write, monkeypatch):
    for name in (
        "POLARS_MAX_THREADS",
        "SLURM_CPUS_PER_TASK",
        "SLURM_MEM_PER_NODE",
        "SLURM_MEM_PER_CPU",
        "SLURM_CPUS_ON_NODE",
    ):
        monkeypatch.delenv(name, raising=False)
    monkeypatch.setattr("os.sched_getaffinity", lambda pid: range(4))
    monkeypatch.setattr("resource.getrlimit", lambda which: (-1, -1))
    monkeypatch.setattr(job_limits, "_ROOT", str(tmp_path))
    monkeypatch.setattr(job_limits, "_MEMBERSHIP", str(tmp_path / "own"))

    def resources(settings, files):
        for name, value in settings.items():
            monkeypatch.setenv(name, value)
        for name, text in files.items():
            write(text, name)
        found = Resources.of(None, None)
        return found.threads, found.memory >> 20

    return resources


@pytest.mark.parametrize(
    ("settings", "files", "expected"),
    [
        ({}, {}, (4, 1024)),
        ({"SLURM_MEM_PER_NODE": "300"}, {}, (4, 100)),
        ({"SLURM_MEM_PER_NODE": "0"}, {}, (4, 1024)),
        ({"SLURM_MEM_PER_CPU": "2100", "SLURM_CPUS_PER_TASK": "2"}, {}, (2, 2050)),
        (
            {},
            {
                "own": "0::/job/step\n",
                "job/memory.max": str(600 << 20),
                "job/step/memory.max": "max",
                "job/cpu.max": "150000 100000",
            },
            (2, 250),
        ),
        ({}, {"own": "0::/\n", "memory.max": str(64 << 30), "cpu.max": "max 100000"}, (4, 1024)),
        (
            {},
            {
                "own": "3:cpu,cpuacct:/a\n2:memory:/a\n",
                "memory/a/memory.limit_in_bytes": str(400 << 20),
                "cpu/cpu.cfs_quota_us": "100000",
                "cpu/cpu.cfs_period_us": "100000",
            },
            (1, 150),
        ),
    ],
)
def test_defaults_follow_the_allocation(limited, settings, files, expected):
    assert limited(settings, files) == expected


@pytest.mark.skipif(sys.platform != "linux", reason="Slurm runs on Linux")
def test_a_bare_srun_is_known_by_its_limit_on_resident_memory(limited, monkeypatch):
    monkeypatch.setattr("resource.getrlimit", lambda which: (300 << 20, 300 << 20))
    assert limited({}, {}) == (4, 100)
