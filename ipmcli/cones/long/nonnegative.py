"""U = diag √(z/s)."""

from __future__ import annotations

import numpy as np

from ipmcli.arithmetic.long import Long
from ipmcli.arithmetic.sparse import LongMatrix
from ipmcli.cones.base import Vector
from ipmcli.cones.long.base import require_positive


class NonnegativeScaling:
    def update(self, s: Long, z: Long, mu: Long) -> Vector:
        require_positive(s)
        require_positive(z)
        inverse = (s * z).inverse_root()
        self.root, self.inverse = z * inverse, s * inverse
        return (self.root * s * mu.inverse_root()).rounded()

    def forward(self, v: Long) -> Long:
        return self.root * v

    back = forward

    def hessian(self) -> LongMatrix:
        own = np.arange(len(self.root))
        return LongMatrix((len(own), len(own)), own, own, self.inverse * self.inverse)
