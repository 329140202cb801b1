"""What Slurm and the control groups allow this process. Imports nothing heavy."""

import math
import os
import sys
from collections.abc import Iterator
from contextlib import suppress

_MEMBERSHIP, _ROOT = "/proc/self/cgroup", "/sys/fs/cgroup"
_UNLIMITED = 1 << 60


def whole_setting(*names: str) -> int | None:
    """The first of these environment variables that holds a number above 0."""
    values = (os.environ.get(name, "").strip() for name in names)
    return next((int(value) for value in values if value.isdecimal() and int(value) > 0), None)


def slurm_memory() -> int | None:
    """Slurm gives megabytes, per node or per CPU; 0 stands for the whole node."""
    if per_node := whole_setting("SLURM_MEM_PER_NODE"):
        return per_node << 20
    per_cpu = whole_setting("SLURM_MEM_PER_CPU")
    return per_cpu and per_cpu * (whole_setting("SLURM_CPUS_PER_TASK", "SLURM_CPUS_ON_NODE") or 1) << 20


def resident_limit() -> int | None:
    """`ulimit -m`. Outside a batch job, `srun --mem` sets this and no variable."""
    if sys.platform != "linux":  # elsewhere it is absent, or another limit's name
        return None
    import resource

    soft, _ = resource.getrlimit(resource.RLIMIT_RSS)
    return soft if 0 < soft < _UNLIMITED else None


def cgroup_memory() -> int | None:
    found = (words[0] for folder in _groups("memory") for words in _read(folder, "memory.max", "memory.limit_in_bytes"))
    return min((int(word) for word in found if word.isdecimal() and int(word) < _UNLIMITED), default=None)


def cgroup_cpus() -> int | None:
    """The quota, rounded up. Version 2 has it and its period in one file, version 1 in two."""
    shares = []
    for folder in _groups("cpu"):
        words = [word for each in _read(folder, "cpu.max", "cpu.cfs_quota_us", "cpu.cfs_period_us") for word in each]
        if len(words) == 2 and all(word.isdecimal() and int(word) for word in words):
            shares.append(math.ceil(int(words[0]) / int(words[1])))
    return min(shares, default=None)


def _groups(controller: str) -> Iterator[str]:
    """This process's group and those above it, any of which may set the limit."""
    for line in _lines(_MEMBERSHIP):
        _, controllers, path = line.split(":", 2)
        if not controllers or controller in controllers.split(","):
            parts = [part for part in path.strip().split("/") if part]
            for depth in range(len(parts) + 1):
                yield os.path.join(_ROOT, controller if controllers else "", *parts[:depth])


def _read(folder: str, *names: str) -> list[list[str]]:
    return [words for name in names for line in _lines(os.path.join(folder, name)) if (words := line.split())]


def _lines(path: str) -> list[str]:
    with suppress(OSError), open(path) as stream:
        return stream.readlines()
    return []
