import os
import sys

import pytest

from votemerge.system import job_limits
from votemerge.system.resources import Resources

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="Slurm and control groups are Linux's")


@pytest.fixture
def limited(tmp_path, write, monkeypatch):
    for name in [name for name in os.environ if name.startswith(("SLURM_", "POLARS_MAX_THREADS"))]:
        monkeypatch.delenv(name)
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
        ({"SLURM_MEM_PER_NODE": "32000", "SLURM_TASKS_PER_NODE": "32"}, {}, (4, 450)),
        ({"SLURM_MEM_PER_NODE": "32000", "SLURM_NTASKS_PER_NODE": "32"}, {}, (4, 450)),
        ({"SLURM_MEM_PER_NODE": "32000", "SLURM_TASKS_PER_NODE": "2(x100),32,1"}, {}, (4, 450)),
        # A batch script's own command keeps 256M if the whole job has room for that, but the tasks of a step do not.
        ({"SLURM_MEM_PER_NODE": "4096", "SLURM_TASKS_PER_NODE": "32"}, {}, (4, 256)),
        ({"SLURM_MEM_PER_NODE": "4096", "SLURM_STEP_TASKS_PER_NODE": "32"}, {}, (4, 16)),
        ({"SLURM_MEM_PER_NODE": "400", "SLURM_TASKS_PER_NODE": "32"}, {}, (4, 150)),
        ({"SLURM_MEM_PER_CPU": "128", "SLURM_CPUS_ON_NODE": "32", "SLURM_TASKS_PER_NODE": "32"}, {}, (4, 256)),
        ({"SLURM_MEM_PER_CPU": "128", "SLURM_CPUS_PER_TASK": "1", "SLURM_TASKS_PER_NODE": "32"}, {}, (1, 256)),
        ({"SLURM_TASKS_PER_NODE": "32"}, {"own": "0::/\n", "memory.max": str(4 << 30)}, (4, 256)),
        ({"SLURM_MEM_PER_NODE": "900", "SLURM_STEP_TASKS_PER_NODE": "1", "SLURM_NTASKS_PER_NODE": "32"}, {}, (4, 400)),
        ({"SLURM_MEM_PER_CPU": "500", "SLURM_CPUS_ON_NODE": "32", "SLURM_TASKS_PER_NODE": "16"}, {}, (4, 450)),
        ({"SLURM_MEM_PER_CPU": "500", "SLURM_CPUS_PER_TASK": "2", "SLURM_TASKS_PER_NODE": "16"}, {}, (2, 450)),
        ({"SLURM_STEP_TASKS_PER_NODE": "8"}, {"own": "0::/\n", "memory.max": str(4000 << 20)}, (4, 200)),
        ({}, {"own": "0::/a\n", "a/memory.max": str(900 << 20), "a/memory.high": str(500 << 20)}, (4, 200)),
        ({}, {"own": "0::/a\n", "a/memory.max": str(900 << 20), "a/memory.high": "max"}, (4, 400)),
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


def test_a_bare_srun_is_known_by_its_limit_on_resident_memory(limited, monkeypatch):
    monkeypatch.setattr("resource.getrlimit", lambda which: (300 << 20, 300 << 20))
    assert limited({}, {}) == (4, 100)
