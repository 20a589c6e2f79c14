"""The symbolic analysis of a sparse LDLᵀ, done once for each pattern."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ipmcli.linalg._graph import adjacency
from ipmcli.linalg._supernodes import amalgamate, layout, panel_rows
from ipmcli.linalg.ordering import Ints, Mask, choose_ordering
from ipmcli.system.memory import require_memory

BYTES_PER_ENTRY = 14  # a value, its share of padding, and indices


class Analysis:
    """For a symmetric matrix whose entries, without duplicates, lie in one triangle or the other."""

    def __init__(self, size: int, rows: Ints, columns: Ints, fronts: Sequence[Mask] = ()) -> None:
        graph = adjacency(size, rows, columns)
        ordering = choose_ordering(graph, fronts)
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
