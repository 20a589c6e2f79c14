"""Chinneck's deletion filter: drops from a set whatever it can do without."""

from __future__ import annotations

from collections.abc import Callable, Iterator

import numpy as np

from readers.problem import Indices


def deletion_filter(
    kept: Indices, enough: Callable[[Indices], Indices | None], most_trials: int
) -> Iterator[Indices]:
    """Tries to drop half at once, then a quarter, and so on.

    `enough` returns those of some items that suffice, or None. Each smaller set that does is yielded.
    """
    needed, size = kept[:0], len(kept)
    for _ in range(most_trials):
        if not len(waiting := kept[~np.isin(kept, needed)]):
            return
        size = max(1, min(size, len(waiting) // 2))
        if (fewer := enough(kept[~np.isin(kept, waiting[:size])])) is not None:
            kept, size = fewer, 2 * size
            yield kept
        elif size == 1:
            needed = np.append(needed, waiting[0])
        else:
            size //= 2
