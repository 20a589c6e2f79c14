"""The memory and the cores that this process may use, under containers, Slurm, systemd and ulimit."""

from __future__ import annotations

import math
import os
import sys
from collections.abc import Iterator
from contextlib import suppress
from functools import cache

ROOT = "/"  # of /proc and /sys


def memory_limit() -> int:
    """In bytes: the least of the machine's memory, the control groups' limits and `ulimit -v`."""
    limits = [sys.maxsize]
    if sys.platform != "win32":
        import resource

        limits.append(resource.getrlimit(resource.RLIMIT_AS)[0])
        with suppress(ValueError, OSError):
            limits.append(os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES"))
    for group in _control_groups(ROOT, "memory"):
        limits += _numbers(group, "memory.max") + _numbers(group, "memory.limit_in_bytes")
    return min(limit for limit in limits if limit > 0)


def usable_cores() -> int:
    """Those that the process may run on, or fewer under a quota of processor time."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    return math.ceil(min(cores, _quota(ROOT)))


@cache
def _quota(root: str) -> float:
    least = math.inf
    for group in _control_groups(root, "cpu"):
        match _numbers(group, "cpu.max") or _numbers(group, "cpu.cfs_quota_us", "cpu.cfs_period_us"):
            case [quota, period] if quota > 0 and period > 0:
                least = min(least, quota / period)
    return least


def _control_groups(root: str, controller: str) -> Iterator[str]:
    """The folders of this process's group and of all above it, each of which may set a limit.

    A line of /proc/self/cgroup is `number:controllers:path`, with no controllers in version 2.
    """
    for line in _text(os.path.join(root, "proc/self/cgroup")).splitlines() or ["0::/", f"1:{controller}:/"]:
        controllers, _, path = line.partition(":")[2].partition(":")
        if not controllers or controller in controllers.split(","):
            parts = [part for part in path.split("/") if part]
            for depth in range(len(parts) + 1):
                yield os.path.join(root, "sys/fs/cgroup", controllers and controller, *parts[:depth])


def _numbers(group: str, *files: str) -> list[int]:
    """Empty if there is no such file, or if it says "max"."""
    try:
        return [int(word) for file in files for word in _text(os.path.join(group, file)).split()]
    except ValueError:
        return []


def _text(path: str) -> str:
    try:
        with open(path, "rb") as file:
            return os.fsdecode(file.read())
    except OSError:
        return ""
