"""U is the congruence by G·L⁻¹, where S = LLᵀ. That takes S to I, and G, in doubles, evens it out with Z."""

from __future__ import annotations

import numpy as np

from ipmcli.arithmetic.long import Long, where
from ipmcli.cones.base import Indices, Vector
from ipmcli.linalg.ldl.long import cholesky_pair


class _Stack:
    """The blocks of one order."""

    def __init__(self, order: int, blocks: Indices, starts: Indices) -> None:
        self.blocks, (self.i, self.j) = blocks, np.tril_indices(order)
        self.triangles = starts[:, None] + np.arange(len(self.i))
        self.squares = np.empty((len(blocks), order, order), dtype=np.int64)
        self.squares[:, self.i, self.j] = self.squares[:, self.j, self.i] = self.triangles
        self.diagonals = self.triangles[:, self.i == self.j]


class SemidefiniteScaling:
    def __init__(self, orders: Indices) -> None:
        sizes = orders * (orders + 1) // 2
        self.orders, starts = orders, np.cumsum(sizes) - sizes
        self.stacks = [
            _Stack(order, np.flatnonzero(orders == order), starts[orders == order])
            for order in np.unique(orders)
        ]
        self.on_diagonal = np.zeros(sizes.sum(), dtype=bool)
        for stack in self.stacks:
            self.on_diagonal[stack.diagonals] = True

    def update(self, s: Long, z: Long, mu: Long) -> Vector:
        self.half_root, self.maps, scaled = Long.of(0.5, s.bits).sqrt(), [], np.zeros(len(s))
        s, z = self._off_diagonal(s, self.half_root), self._off_diagonal(z, self.half_root)
        for stack in self.stacks:
            root, inverse = cholesky_pair(s[stack.squares])
            products, axes = np.linalg.eigh((root.T @ z[stack.squares] @ root / mu).rounded())
            if not products.min() > 0:
                raise FloatingPointError("the point is on the boundary")
            scaled[stack.diagonals] = np.sqrt(products)
            self.maps.append((axes.mT * products[:, :, None] ** 0.25) @ inverse * mu.sqrt().sqrt())
        return scaled

    def forward(self, v: Long) -> Long:
        return self._congruence(v, self.maps)

    def back(self, v: Long) -> Long:
        return self._congruence(v, [U.T for U in self.maps])

    def inverse_scalings(self) -> Long:
        """Block after block, the entries of the matrix V with H⁻¹ΔS = V·ΔS·V."""
        squares = self.orders**2
        starts, result = np.cumsum(squares) - squares, Long.zeros(int(squares.sum()), self.half_root.bits)
        for stack, U in zip(self.stacks, self.maps, strict=True):
            result[starts[stack.blocks, None] + np.arange(U.shape[1] ** 2)] = (U.T @ U).reshape(len(U), -1)
        return result

    def _congruence(self, v: Long, maps: list[Long]) -> Long:
        v, result = self._off_diagonal(v, self.half_root), Long.zeros(len(v), v.bits)
        for stack, U in zip(self.stacks, maps, strict=True):
            result[stack.triangles] = (U @ v[stack.squares] @ U.T)[:, stack.i, stack.j]
        return self._off_diagonal(result, 2 * self.half_root)

    def _off_diagonal(self, v: Long, factor: Long) -> Long:
        return where(self.on_diagonal, v, v * factor)
