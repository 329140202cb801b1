"""What Slurm and the control groups allow this process. Imports nothing heavy."""

import math
import os
import re
import sys
from collections.abc import Iterator
from contextlib import suppress

_MEMBERSHIP, _ROOT = "/proc/self/cgroup", "/sys/fs/cgroup"
_UNLIMITED = 1 << 60


def whole_setting(*names: str) -> int | None:
    """Return the number in the first of these environment variables that holds a whole number above 0."""
    values = (os.environ.get(name, "").strip() for name in names)
    return next((int(value) for value in values if value.isdecimal() and int(value) > 0), None)


def slurm_tasks_per_node() -> int:
    """Return how many tasks of this step, or else of this job, share a node; outside Slurm, 1.

    Slurm writes "2(x3),1" for three nodes with two tasks and a fourth with one. We take the largest count.
    """
    for name in ("SLURM_STEP_TASKS_PER_NODE", "SLURM_TASKS_PER_NODE", "SLURM_NTASKS_PER_NODE"):
        if counts := re.findall(r"(?:^|,)([1-9][0-9]*)", os.environ.get(name, "")):
            return max(map(int, counts))
    return 1


def in_slurm_step() -> bool:
    """Return whether srun started this process. A batch script's own commands belong to no such step."""
    return "SLURM_STEP_TASKS_PER_NODE" in os.environ


def slurm_memory(n_tasks: int) -> int | None:
    """Return one task's share of Slurm's allocation, in bytes, if so many tasks share the node.

    Slurm gives megabytes, per node or per CPU. It writes 0 for the whole node, whose size it does not say.
    """
    if per_node := whole_setting("SLURM_MEM_PER_NODE"):
        return (per_node << 20) // n_tasks
    if per_cpu := whole_setting("SLURM_MEM_PER_CPU"):
        if per_task := whole_setting("SLURM_CPUS_PER_TASK"):
            return (per_cpu << 20) * per_task * slurm_tasks_per_node() // n_tasks
        return (per_cpu << 20) * max(1, (whole_setting("SLURM_CPUS_ON_NODE") or 1) // n_tasks)
    return None


def resident_limit() -> int | None:
    """Return `ulimit -m`, in bytes. Outside a batch job, `srun --mem` sets this limit and no variable."""
    if sys.platform != "linux":  # elsewhere it is absent, or another limit's name
        return None
    import resource

    soft, _ = resource.getrlimit(resource.RLIMIT_RSS)
    return soft if 0 < soft < _UNLIMITED else None


def cgroup_memory() -> int | None:
    """Return the lowest limit on memory, in bytes. Past version 2's `memory.high`, a process is slowed to a crawl."""
    names = ("memory.max", "memory.high", "memory.limit_in_bytes")
    settings = (words[0] for folder in _groups("memory") for words in _read(folder, *names))
    return min((int(word) for word in settings if word.isdecimal() and int(word) < _UNLIMITED), default=None)


def cgroup_cpus() -> int | None:
    """Return the quota of CPUs, rounded up. Version 2 has it and its period in one file, version 1 in two."""
    shares = []
    for folder in _groups("cpu"):
        words = [word for each in _read(folder, "cpu.max", "cpu.cfs_quota_us", "cpu.cfs_period_us") for word in each]
        if len(words) == 2 and all(word.isdecimal() and int(word) for word in words):
            shares.append(math.ceil(int(words[0]) / int(words[1])))
    return min(shares, default=None)


def _groups(controller: str) -> Iterator[str]:
    """Yield the folders of this process's group and of those above it, any of which may set the limit."""
    for line in _lines(_MEMBERSHIP):
        _, controllers, path = line.split(":", 2)
        if not controllers or controller in controllers.split(","):
            parts = [part for part in path.strip().split("/") if part]
            for depth in range(len(parts) + 1):
                yield os.path.join(_ROOT, controller if controllers else "", *parts[:depth])


def _read(folder: str, *names: str) -> list[list[str]]:
    return [words for name in names for line in _lines(os.path.join(folder, name)) if (words := line.split())]


def _lines(path: str) -> list[str]:
    with suppress(OSError), open(path, encoding="utf-8", errors="surrogateescape") as stream:
        return stream.readlines()
    return []
