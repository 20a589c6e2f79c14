"""Splits semidefinite blocks whose rows and columns fall into unconnected groups."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ipmcli.cones.triangles import matrix_orders, triangle_entries
from ipmcli.transform.step import Answer
from readers.problem import ConeKind, Cones, Indices, Problem, runs


class BlockGraph:
    """One node for each row of each semidefinite block; an edge where the matrix can be nonzero."""

    def __init__(self, problem: Problem) -> None:
        cones = problem.row_cones
        self.blocks = cones.kind == ConeKind.SEMIDEFINITE
        self.start, self.size = cones.start[self.blocks], cones.size[self.blocks]
        self.orders = matrix_orders(self.size)
        self.first_node = np.cumsum(self.orders) - self.orders
        self.block_of = np.repeat(np.arange(len(self.orders)), self.orders)
        self.in_blocks = Cones(cones.kind[self.blocks], self.start, self.size).mask(len(problem.row_lower))
        used = problem.row_lower != 0
        used[problem.A.indices] = True
        rows = np.flatnonzero(used & self.in_blocks)
        block = np.searchsorted(self.start, rows, side="right") - 1
        i, j = triangle_entries(rows - self.start[block])
        self.edges = (self.first_node[block] + i)[i != j], (self.first_node[block] + j)[i != j]

    def components(self) -> tuple[int, Indices]:
        """How many groups of connected nodes there are, and each node's. Hooks trees, then flattens them."""
        root, (i, j) = np.arange(len(self.block_of)), self.edges
        while (root[i] != root[j]).any():
            np.minimum.at(root, np.maximum(root[i], root[j]), np.minimum(root[i], root[j]))
            while (root != root[root]).any():
                root = root[root]
        roots, labels = np.unique(root, return_inverse=True)
        return len(roots), labels

    def rows_of(self, nodes: Indices, orders: Indices) -> Indices:
        """The problem's rows for the triangles on consecutive groups of rising nodes."""
        first = np.repeat(np.cumsum(orders) - orders, orders)
        length = np.arange(len(nodes)) - first + 1
        local = nodes - self.first_node[self.block_of[nodes]]
        return (
            np.repeat(self.start[self.block_of[nodes]] + local * (local + 1) // 2, length)
            + local[runs(first, length)]
        )


class SplitBlocks:
    """Entries between groups are zero in the matrix, and zero is a valid choice for their duals."""

    def __init__(self, problem: Problem, graph: BlockGraph, labels: Indices) -> None:
        cones, self.height = problem.row_cones, len(problem.row_lower)
        orders, others = np.bincount(labels), np.flatnonzero(~graph.in_blocks)
        self.rows = np.append(others, graph.rows_of(np.argsort(labels, kind="stable"), orders))
        sizes = orders * (orders + 1) // 2
        starts, proper, rest = len(others) + np.cumsum(sizes) - sizes, orders > 1, ~graph.blocks
        self.problem = replace(
            problem,
            A=problem.A[self.rows].sorted_indices(),
            row_lower=problem.row_lower[self.rows],
            row_upper=problem.row_upper[self.rows],
            row_cones=Cones(
                np.append(cones.kind[rest], np.full(proper.sum(), ConeKind.SEMIDEFINITE)),
                np.append(np.searchsorted(others, cones.start[rest]), starts[proper]),
                np.append(cones.size[rest], sizes[proper]),
                cones.weights,
            ),
        )

    def forward(self, answer: Answer) -> Answer:
        return Answer(answer.status, answer.x, answer.y[self.rows])

    def undo(self, answer: Answer) -> Answer:
        y = np.zeros(self.height)
        y[self.rows] = answer.y
        return Answer(answer.status, answer.x, y)
