"""The symbolic analysis of a sparse LDLᵀ, done once for each pattern."""

from __future__ import annotations

from collections import deque
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ipmcli.arithmetic.types import Ints, Mask, Poll, Vector
from ipmcli.linalg.ldl._schedule import schedule
from ipmcli.linalg.ldl._supernodes import amalgamate, cut_into_panels, list_updates, panel_rows, place_entries
from ipmcli.linalg.ordering._graph import adjacency
from ipmcli.linalg.ordering.choice import USES, choose_ordering
from ipmcli.system.memory import require_memory
from ipmcli.system.team import SOLO, team_for

BYTES_PER_ENTRY = 14  # a value, its share of padding, and indices
DENSE_DEGREE, DENSE_RATIO = 40, 10  # a dense node has more neighbours than both this and that times the mean
MOST_KEPT = 3  # presolve, and a recovery, can give one model several patterns


class Analysis:
    """For a symmetric matrix whose entries, without duplicates, lie in one triangle or the other.

    The factor is a sequence of panels. Each is a column-major matrix at its `offset`: the columns from its
    `first`, with their own rows and then its `rows`. `threaded` lets the solve's team work on a large one.
    """

    def __init__(
        self,
        size: int,
        rows: Ints,
        columns: Ints,
        first: Sequence[Mask] = (),
        threaded: bool = False,
        poll: Poll = lambda: None,
        uses: int = USES,
    ) -> None:
        graph = adjacency(size, rows, columns)
        ordering = choose_ordering(graph, first, poll, uses)
        require_memory(BYTES_PER_ENTRY * ordering.entries, "the factorisation")
        self.cost, self.entries = ordering.cost, ordering.entries

        self.team = team_for(ordering.cost) if threaded else SOLO

        label, parent, width, below = amalgamate(ordering.parent, ordering.count)
        sequence, domains = schedule(parent, width, below, self.team.size)
        regrouping, self.first, first_panel = cut_into_panels(label, width, sequence)
        self.domains = first_panel[domains]  # the first panel of each, and of the top
        self.order = ordering.order[regrouping]
        place = np.empty(size, dtype=np.intc)
        place[self.order] = np.arange(size, dtype=np.intc)
        widths = self.first[1:] - self.first[:-1]
        panel_of = np.repeat(np.arange(len(widths), dtype=np.intc), widths)
        self.start, self.rows = panel_rows(*graph, self.order, place, panel_of, len(widths))
        self.offset = np.zeros(len(widths) + 1, dtype=np.int64)
        np.cumsum(widths * (widths + self.start[1:] - self.start[:-1]), out=self.offset[1:])
        self.first_entry, self.entry = place_entries(
            self.first, panel_of, self.start, self.rows, place, rows, columns
        )
        self.first_update, self.update = list_updates(panel_of, self.start, self.rows)
        self.given = len(rows)

    def leaves(self) -> Ints:
        """The nodes of the panels that no other panel updates."""
        untouched = self.first_update[1:-1] == self.first_update[:-2]
        return self.order[np.repeat(untouched, self.first[1:] - self.first[:-1])]


class Analyses:
    """The latest analyses, for a caller who expects their patterns again."""

    def __init__(self) -> None:
        self.recent: deque[tuple[list[NDArray[Any]], Analysis]] = deque(maxlen=MOST_KEPT)

    @contextmanager
    def kept(self) -> Iterator[None]:
        """Within, `analyse` looks here first."""
        token = _analyses.set(self)
        try:
            yield
        finally:
            _analyses.reset(token)


_analyses: ContextVar[Analyses | None] = ContextVar("analyses", default=None)


def analyse(size: int, rows: Ints, columns: Ints, first: Sequence[Mask], poll: Poll) -> Analysis:
    """A threaded `Analysis`: one that was kept for the same arguments, or else a new one."""
    store, key = _analyses.get(), [np.array(size), rows, columns, *first]
    for old_key, old in store.recent if store else ():
        if len(key) == len(old_key) and all(map(np.array_equal, key, old_key)):
            team = team_for(old.cost)  # the old one ended with its solve
            if team.size == old.team.size:
                old.team = team
                return old
    analysis = Analysis(size, rows, columns, first, threaded=True, poll=poll)
    if store:
        store.recent.append((key, analysis))
    return analysis


def fronts(sign: Vector, definite: Mask, row: Ints, column: Ints) -> list[Mask]:
    """The sets of nodes that are safe to eliminate first, variables or rows, the larger first.

    Such a *front* is an independent set with a definite diagonal. What it leaves are normal equations.
    """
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
