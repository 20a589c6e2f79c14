"""Chooses an elimination order by predicted cost."""

from __future__ import annotations

import math
from collections.abc import Sequence
from contextlib import ExitStack
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from ipmcli.arithmetic.types import Ints, Mask, Poll
from ipmcli.linalg.ordering._graph import adjacency, eliminate, elimination_tree
from ipmcli.linalg.ordering._minimum_degree import minimum_degree
from ipmcli.system.threads import thread_count

if TYPE_CHECKING:
    from ipmcli.linalg.ordering.dissection import Dissections

Graph = tuple[Ints, Ints]

# Rough nanoseconds. Another ordering is tried only when the work that it might save would repay it.
PER_FLOP, PER_ENTRY = 0.022, 10.0
DEGREE_PER_EDGE, DEGREE_PER_NODE = 120.0, 300.0
DISSECTION_PER_EDGE, DISSECTION_PER_NODE = 250.0, 4000.0
USES, EXPECTED_SAVING = 20, 0.25  # the factorisations of a solve, and the share of each
LATER_FRONT_HANDICAP = 1.3  # earlier fronts are the more stable ones
# METIS's ufactor in each attempt. Its results scatter by a third, so an expensive factor repays several.
IMBALANCES = 400, 200, 500, 300
RETRY_CAUTION = 3.0  # each attempt is less likely to win, and must promise this many times more
HOPELESS = 1.4  # times the best cost: further off than the scatter could make up
LARGE = 50_000  # edges; a smaller graph is ordered before another process could start
NATURAL_GROWTH = 1.2  # of the edges. A front that adds no more is one that minimum degree takes first too


@dataclass(frozen=True, eq=False)
class Ordering:
    """An elimination order with its tree and the entries below each pivot."""

    order: Ints
    parent: Ints
    count: Ints
    entries: float
    flops: float

    @classmethod
    def of(cls, graph: Graph, order: Ints) -> Ordering:
        parent, count = elimination_tree(*graph, order)
        sizes = count.astype(np.float64)
        return cls(order, parent, count, float(sizes.sum()), float(sizes @ sizes))

    @property
    def cost(self) -> float:
        """Nanoseconds for one factorisation and its solves."""
        return PER_FLOP * self.flops + PER_ENTRY * self.entries


class _Remainder:
    """What is left of a graph once a front, a set of mutually non-adjacent nodes, has gone first."""

    def __init__(self, graph: Graph, front: Mask, limit: int) -> None:
        self.whole = graph
        self.front = np.flatnonzero(front).astype(np.intc)
        self.kept = np.flatnonzero(~front).astype(np.intc)
        self.graph = eliminate(*graph, self.kept, limit) if len(self.front) else graph

    def complete(self, order: Ints) -> Ordering:
        return Ordering.of(self.whole, np.concatenate([self.front, self.kept[order]]))


def choose_ordering(
    graph: Graph, fronts: Sequence[Mask] = (), poll: Poll = lambda: None, uses: int = USES
) -> Ordering:
    """The cheapest order found. Those that begin with one of the fronts are preferred, in the order given.

    `poll` is called now and then, and may raise to give up. `uses` is how often the order will serve.
    """
    size, edges = len(graph[0]) - 1, len(graph[1])
    degrees = (graph[0][1:] - graph[0][:-1]).astype(np.float64)
    best: tuple[Ordering, _Remainder, Graph] | None = None
    with ExitStack() as stack:
        ahead = None  # the dissections of the first remainder, which spare cores begin at once
        for front in [*fronts, np.zeros(size, dtype=bool)]:
            if best and len(best[2][1]) <= NATURAL_GROWTH * edges:
                break  # minimum degree would have begun with that front anyway
            if best and not _repays(best[0], uses, graph, DEGREE_PER_EDGE, DEGREE_PER_NODE):
                break
            limit = min(edges + degrees[front] @ degrees[front], 2 * best[0].entries if best else 50 * edges)
            remainder = _Remainder(graph, front, int(limit))
            if remainder.graph is None:
                continue
            if not best and uses >= USES and edges > LARGE and thread_count() > 1:
                ahead = stack.enter_context(_dissections(remainder.graph, poll))
                ahead.begin()
            found = remainder.complete(minimum_degree(*remainder.graph, poll))
            if best is None or LATER_FRONT_HANDICAP * found.cost < best[0].cost:
                best = found, remainder, remainder.graph
        assert best is not None
        ordering, remainder, rest = best
        for attempt in range(len(_imbalances(rest))):
            caution = RETRY_CAUTION**attempt
            if not _repays(
                ordering, uses, rest, caution * DISSECTION_PER_EDGE, caution * DISSECTION_PER_NODE
            ):
                break
            if not (ahead and ahead.graph is rest):
                stack.close()
                ahead = stack.enter_context(_dissections(rest, poll))
            order = ahead.order(attempt)
            if order is not None and (dissected := remainder.complete(order)).cost < ordering.cost:
                ordering = dissected
            elif order is None or dissected.cost > HOPELESS * ordering.cost:
                break
    return ordering


def _imbalances(graph: Graph) -> tuple[int, ...]:
    """None for a graph too dense to have separators."""
    return IMBALANCES if len(graph[1]) < 0.5 * len(graph[0]) ** 2 else ()


def _dissections(graph: Graph, poll: Poll) -> Dissections:
    from ipmcli.linalg.ordering.dissection import Dissections  # small models never need it

    return Dissections(graph, _imbalances(graph), thread_count(), poll)


def flops_with_cliques(size: int, clique: Ints, member: Ints) -> float:
    """About the work to factor a matrix whose pattern is a union of cliques, given as pairs."""
    count = int(clique.max(initial=-1)) + 1
    graph, is_clique = adjacency(size + count, size + clique, member), np.arange(size + count) >= size
    remainder = _Remainder(graph, is_clique, int(np.square(np.bincount(clique)).sum()))
    rest = remainder.graph
    return math.inf if rest is None else Ordering.of(rest, minimum_degree(*rest)).flops


def _repays(ordering: Ordering, uses: int, graph: Graph, per_edge: float, per_node: float) -> bool:
    nodes, edges = len(graph[0]), len(graph[1])
    avoidable = ordering.cost - PER_ENTRY * edges / 2
    return edges > 0 and uses * EXPECTED_SAVING * avoidable > 1e5 + per_edge * edges + per_node * nodes
