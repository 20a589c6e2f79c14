"""U is the Nesterov-Todd W⁻¹, a boost that takes w to (1, 0), over η. See `cones/second_order.py`."""

from __future__ import annotations

import numpy as np

from ipmcli.arithmetic.long import Long, concatenate, where
from ipmcli.arithmetic.sparse import LongMatrix, sums
from ipmcli.cones.base import Indices, Vector
from ipmcli.cones.long.base import require_positive


class SecondOrderScaling:
    def __init__(self, sizes: Indices) -> None:
        self.heads, self.owner = np.cumsum(sizes) - sizes, np.repeat(np.arange(len(sizes)), sizes)
        self.J = np.full(len(self.owner), -1.0)
        self.J[self.heads] = 1.0

    def _sums(self, u: Long) -> Long:
        return sums(self.owner, u, len(self.heads))

    def update(self, s: Long, z: Long, mu: Long) -> Vector:
        s_det, z_det = (self._sums(u * u * self.J) for u in (s, z))
        require_positive(concatenate([s_det, z_det, s[self.heads], z[self.heads]]))
        s_unit, z_unit = s_det.inverse_root(), z_det.inverse_root()
        w = s * s_unit[self.owner] + z * z_unit[self.owner] * self.J
        self.w = w * (2 + 2 * self._sums(s * z) * s_unit * z_unit).inverse_root()[self.owner]
        self.eta_squared = s_det * s_unit * z_unit
        # W⁻¹ = (aaᵀ/a₀ - J)/η, for a = Jw + (1, 0)
        self.a = self.w * self.J + (self.J > 0)
        self.pivot, self.inverse_eta = 1 / self.a[self.heads], self.eta_squared.inverse_root()[self.owner]
        return (self.forward(s) * mu.inverse_root()).rounded()

    def forward(self, v: Long) -> Long:
        return (self.a * (self._sums(self.a * v) * self.pivot)[self.owner] - v * self.J) * self.inverse_eta

    back = forward

    def hessian(self) -> LongMatrix:
        """H = η²(I + uuᵀ - vvᵀ), with a node each for u and v, as in `LargeSecondOrder.expansion`."""
        size, count, owner, tails = len(self.owner), len(self.heads), self.owner, self.J < 0
        tail = self._sums(self.w * self.w * tails).sqrt()
        unit, stretch = where(tails, self.w / tail[owner], 1.0), tail * (self.w[self.heads] + tail)
        u = unit * (self.eta_squared * stretch).sqrt()[owner]
        v = unit * self.J * (self.eta_squared * stretch / (1 + 2 * stretch)).sqrt()[owner]
        nodes, members = np.arange(size + 2 * count), np.arange(size)
        return LongMatrix.of(
            (len(nodes), len(nodes)),
            np.concatenate([nodes, size + owner, size + count + owner]),
            np.concatenate([nodes, members, members]),
            concatenate([self.eta_squared[owner], Long.of(np.repeat([-1.0, 1.0], count), u.bits), u, v]),
        )
