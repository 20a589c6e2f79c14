"""Refuses work that cannot fit, before it is allocated."""

from __future__ import annotations

import math
import os
from contextlib import suppress

ALWAYS_FITS = 64e6  # bytes; not worth asking the system about


def require_memory(size: float, purpose: str) -> None:
    """Raise MemoryError, with the figures, if `size` bytes exceed what this process can have."""
    if size > ALWAYS_FITS and size > (limit := memory_limit()):
        raise MemoryError(
            f"{purpose} needs about {size / 1e9:,.1f} GB of memory, and {limit / 1e9:,.1f} GB is available"
        )


def memory_limit() -> float:
    """The least of physical memory, the container's limit and the address-space limit, where known."""
    limits = [math.inf]
    with suppress(AttributeError, ValueError, OSError):
        limits.append(os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES"))
    for path in ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes"):
        with suppress(ValueError, OSError), open(path) as file:
            limits.append(int(file.read()))
    with suppress(ImportError):
        import resource

        limits.append(resource.getrlimit(resource.RLIMIT_AS)[0])
    return min(limit for limit in limits if limit > 0)
