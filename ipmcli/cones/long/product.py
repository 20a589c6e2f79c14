"""The conic form in long floats, and the scalings of all its cones."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ipmcli.arithmetic.long import Long, concatenate
from ipmcli.arithmetic.sparse import LongMatrix
from ipmcli.cones import ConeLayout, Product
from ipmcli.cones.base import BarrierCone, Vector
from ipmcli.cones.long.base import LongScaling
from ipmcli.cones.long.nonnegative import NonnegativeScaling
from ipmcli.cones.long.nonsymmetric import NonsymmetricScaling
from ipmcli.cones.long.second_order import SecondOrderScaling
from ipmcli.cones.long.semidefinite import SemidefiniteScaling
from ipmcli.cones.nonnegative import Nonnegative
from ipmcli.cones.nonsymmetric import Nonsymmetric
from ipmcli.cones.second_order import SecondOrder
from ipmcli.cones.semidefinite import Semidefinite


@dataclass(frozen=True, eq=False)
class LongForm:
    """As `ConicForm`, with the user's numbers rounded only to the working precision, and no scaling."""

    P: LongMatrix
    q: Long
    A: LongMatrix
    b: Long
    layout: ConeLayout
    exponents: Long
    unit: float
    constant: Long


class ProductScaling:
    """`cones` are the ordinary ones, at the pair in the scaled space. On equality rows, U is the identity."""

    def __init__(self, form: LongForm) -> None:
        self.cones, self.equalities = Product(form.layout), slice(form.layout.equalities)
        self.parts = [(_scaling_of(cone, form), rows) for cone, rows in self.cones.parts]
        for k, (own, rows) in enumerate(self.parts):
            if isinstance(own, NonsymmetricScaling):
                self.cones.parts[k] = own, rows

    def update(self, s: Long, z: Long, mu: Long) -> Vector:
        pieces = [own.update(s[rows], z[rows], mu) for own, rows in self.parts]
        scaled = np.concatenate([np.zeros(self.equalities.stop), *pieces])
        if not self.cones.scale(scaled, scaled):
            raise FloatingPointError("the point is on the boundary")
        return scaled

    def forward(self, v: Long) -> Long:
        return self._mapped(v, lambda own, part: own.forward(part))

    def back(self, v: Long) -> Long:
        return self._mapped(v, lambda own, part: own.back(part))

    def _mapped(self, v: Long, function: Callable[[LongScaling, Long], Long]) -> Long:
        return concatenate([v[self.equalities], *(function(own, v[rows]) for own, rows in self.parts)])


def _scaling_of(cone: BarrierCone, form: LongForm) -> LongScaling:
    match cone:
        case Nonsymmetric():
            return NonsymmetricScaling(form.exponents)
        case SecondOrder():
            return SecondOrderScaling(cone.sizes)
        case Semidefinite():
            return SemidefiniteScaling(cone.orders)
        case Nonnegative():
            return NonnegativeScaling()
    raise TypeError(f"{type(cone).__name__} has no long scaling")
