"""Covers the pattern of a semidefinite block with a tree of cliques, merged while that saves work."""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np
from scipy import sparse

from ipmcli.linalg.ordering._graph import adjacency
from ipmcli.linalg.ordering.choice import choose_ordering
from readers.problem import Indices

# Rough nanoseconds in one iteration.
PER_BLOCK, PER_SQUARE, PER_CUBE = 1e4, 80.0, 0.45  # the algebra on a block
PER_SPARSE_CUBE = 0.15  # the same, where a sparse factor stands in for products with S⁻¹
PER_PAIR, PER_DENSE_PAIR, PER_ENTRY_PAIR, PER_FLOP = 50.0, 3.0, 1.0, 0.035  # the Schur complement


@dataclass(frozen=True, eq=False)
class Clique:
    """Its `own` nodes are in no clique above it. The `shared` ones are also in its `parent`."""

    own: Indices
    shared: Indices
    parent: int  # later in the list; -1 at a root

    @property
    def nodes(self) -> Indices:
        return np.concatenate([self.own, self.shared])


@dataclass(eq=False)
class _Group:
    own: list[int]
    shared: int
    variables: set[int]  # with an entry here
    entries: int
    overlaps: int = 0  # the variables that tie its children to it
    children: list[_Group] = field(default_factory=list)

    def cost(self, child: _Group | None = None) -> float:
        """Alone, or with this child merged in."""
        order, ties = len(self.own) + self.shared, _triangle(self.shared) + self.overlaps
        variables, entries = len(self.variables), self.entries
        if child:
            order, ties = order + len(child.own), ties + child.overlaps - _triangle(child.shared)
            variables += len(child.variables) - len(child.variables & self.variables)
            entries += child.entries
        return block_cost(order, variables + ties, entries + ties, PER_PAIR, _triangle(self.shared))


def block_cost(
    order: float, variables: float, entries: float, per_pair: float, passed_on: float = 0
) -> float:
    algebra = PER_BLOCK + PER_SQUARE * order**2 + PER_CUBE * order**3
    products = min(entries, variables * order) * min(4 * PER_FLOP * order**2, 2.0 * entries)
    pairs = variables * (per_pair * variables + PER_ENTRY_PAIR * entries) / 2
    return algebra + products + pairs + PER_FLOP * (variables**3 - passed_on**3) / 3


def _triangle(order: int) -> int:
    return order * (order + 1) // 2


def clique_tree(order: int, i: Indices, j: Indices, users: sparse.csr_array) -> tuple[list[Clique], float]:
    """The cliques, children first, and their cost. `users` has a row of variables for each entry (i, j)."""
    graph = adjacency(order, i.astype(np.intc), j.astype(np.intc))
    ordering = choose_ordering(graph)
    place = np.argsort(ordering.order)
    first = np.minimum(place[i], place[j])  # an entry belongs to the clique in which this node is eliminated
    owners = sparse.csr_array((np.ones(len(i)), (first, np.arange(len(i)))), shape=(order, len(i)))
    by_node, entries = owners @ abs(users), np.bincount(first, np.diff(users.indptr), order).tolist()
    starts, variables = by_node.indptr.tolist(), by_node.indices.tolist()
    groups = [
        _Group([k], count, {*variables[starts[k] : starts[k + 1]]}, entries[k])
        for k, count in enumerate(ordering.count.tolist())
    ]
    for group, parent in zip(groups, ordering.parent.tolist(), strict=True):
        if parent >= 0:
            groups[parent].children.append(group)
            groups[parent].overlaps += _triangle(group.shared)
    for thrifty in (True, False):
        for group in groups:
            if group.own:
                _absorb_children(group, thrifty)

    kept = [group for group in groups if group.own]
    home = np.empty(order, dtype=int)
    for number, group in enumerate(kept):
        home[group.own] = number
    pattern = sparse.csr_array(
        (np.ones(len(i)), (home[first], np.maximum(place[i], place[j]))), (len(kept), order)
    )
    cliques, inherited = [], [list[Indices]() for _ in kept]
    for number, group in enumerate(kept):
        near = pattern.indices[pattern.indptr[number] : pattern.indptr[number + 1]]
        shared = np.unique(np.concatenate([near, *inherited[number]]))
        shared = shared[home[shared] != number]
        parent = int(home[shared[0]]) if len(shared) else -1
        inherited[parent].append(shared)
        own, shared = (ordering.order[nodes].astype(np.int64) for nodes in (group.own, shared))
        cliques.append(Clique(own, shared, parent))
    return cliques, sum(group.cost() for group in kept)


def _absorb_children(group: _Group, thrifty: bool) -> None:
    """Those with the largest overlap first, each if the two cost no more as one.

    Beside a single node, a long chain always seems worth extending. So a `thrifty` pass lets a larger child
    grow only while its cost per node falls.
    """
    alone, children, group.children = group.cost(), group.children, []
    for child in sorted(children, key=lambda child: -child.shared):
        merged, apart = group.cost(child), child.cost()
        saved = min(alone, apart * len(group.own) / len(child.own)) if thrifty else alone
        if merged > apart + saved and child.shared < len(group.own) + group.shared:
            group.children.append(child)
        else:
            group.children += child.children
            if len(child.own) > len(group.own):  # add the smaller to the larger
                group.own, child.own = child.own, group.own
                group.variables, child.variables = child.variables, group.variables
            group.own += child.own
            group.variables |= child.variables
            group.entries += child.entries
            group.overlaps += child.overlaps - _triangle(child.shared)
            alone, child.own, child.variables = merged, [], set()
