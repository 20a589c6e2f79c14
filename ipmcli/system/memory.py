"""Refuses work that cannot fit, before it is allocated."""

from __future__ import annotations

from readers.resources import memory_limit

ALWAYS_FITS = 64e6  # bytes; not worth asking the system about


def require_memory(size: float, purpose: str) -> None:
    """Raise MemoryError, with the figures, if `size` bytes exceed what this process can have."""
    if size > ALWAYS_FITS and size > (limit := memory_limit()):
        raise MemoryError(
            f"{purpose} needs about {size / 1e9:,.1f} GB of memory, and {limit / 1e9:,.1f} GB is available"
        )
