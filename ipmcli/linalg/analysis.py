"""The symbolic analysis of a sparse LDLᵀ, done once for each pattern."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from ipmcli.linalg._graph import adjacency
from ipmcli.linalg._supernodes import amalgamate, layout, panel_rows
from ipmcli.linalg.ordering import Ints, Mask, choose_ordering
from ipmcli.system.memory import require_memory

BYTES_PER_ENTRY = 14  # a value, its share of padding, and indices
DENSE_DEGREE, DENSE_RATIO = 40, 10  # a dense node has more neighbours than both this and that times the mean


class Analysis:
    """For a symmetric matrix whose entries, without duplicates, lie in one triangle or the other."""

    def __init__(self, size: int, rows: Ints, columns: Ints, first: Sequence[Mask] = ()) -> None:
        graph = adjacency(size, rows, columns)
        ordering = choose_ordering(graph, first)
        require_memory(BYTES_PER_ENTRY * ordering.entries, "the factorisation")
        self.cost, self.entries = ordering.cost, ordering.entries

        regrouping, self.first = amalgamate(ordering.parent, ordering.count)
        self.order = ordering.order[regrouping]
        place = np.empty(size, dtype=np.intc)
        place[self.order] = np.arange(size, dtype=np.intc)
        panels = len(self.first) - 1
        self.panel_of = np.repeat(np.arange(panels, dtype=np.intc), self.first[1:] - self.first[:-1])
        self.start, self.rows = panel_rows(*graph, self.order, place, self.panel_of, panels)
        self.offset, self.destination, self.relative = layout(
            self.first, self.panel_of, self.start, self.rows, place, rows, columns
        )


def fronts(sign: NDArray[np.float64], definite: Mask, row: Ints, column: Ints) -> list[Mask]:
    """The sets of nodes that are safe to eliminate first, variables or rows, the larger first."""
    size = len(sign)
    degree = np.bincount(row, minlength=size) + np.bincount(column, minlength=size)
    usable, alike = definite.copy(), np.flatnonzero(sign[row] == sign[column])
    # Of two neighbours with the same sign the first waits, and so does the second unless it is far lighter.
    i, j = row[alike], column[alike]
    usable[i] = usable[j[degree[i] <= 8 * degree[j]]] = False
    found = []
    for front in (usable & (sign > 0), usable & (sign < 0)):
        if count := np.count_nonzero(front):
            found.append(front & (degree <= max(DENSE_DEGREE, DENSE_RATIO * degree[front].sum() / count)))
    return sorted(found, key=np.count_nonzero, reverse=True)
