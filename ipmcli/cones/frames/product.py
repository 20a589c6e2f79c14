"""The conic form in long floats, and the frames of all its cones."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ipmcli.arithmetic.long import Long, concatenate
from ipmcli.arithmetic.sparse import LongMatrix
from ipmcli.cones import ConeLayout, Product
from ipmcli.cones.base import BarrierCone, Vector
from ipmcli.cones.frames.base import Frame
from ipmcli.cones.frames.nonnegative import NonnegativeFrame
from ipmcli.cones.frames.nonsymmetric import NonsymmetricFrame
from ipmcli.cones.frames.second_order import SecondOrderFrame
from ipmcli.cones.frames.semidefinite import SemidefiniteFrame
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


class Frames:
    """`cones` are the ordinary ones, scaled at the pair in the frame. On equality rows, U is the identity."""

    def __init__(self, form: LongForm) -> None:
        self.cones, self.equalities = Product(form.layout), slice(form.layout.equalities)
        self.parts = [(_frame_of(cone, form), rows) for cone, rows in self.cones.parts]
        for k, (frame, rows) in enumerate(self.parts):
            if isinstance(frame, NonsymmetricFrame):
                self.cones.parts[k] = frame, rows

    def place(self, s: Long, z: Long, mu: Long) -> Vector:
        pieces = [frame.place(s[rows], z[rows], mu) for frame, rows in self.parts]
        middle = np.concatenate([np.zeros(self.equalities.stop), *pieces])
        if not self.cones.scale(middle, middle):
            raise FloatingPointError("the point is on the boundary")
        return middle

    def forward(self, v: Long) -> Long:
        return self._mapped(v, lambda frame, part: frame.forward(part))

    def back(self, v: Long) -> Long:
        return self._mapped(v, lambda frame, part: frame.back(part))

    def _mapped(self, v: Long, function: Callable[[Frame, Long], Long]) -> Long:
        return concatenate([v[self.equalities], *(function(frame, v[rows]) for frame, rows in self.parts)])


def _frame_of(cone: BarrierCone, form: LongForm) -> Frame:
    match cone:
        case Nonsymmetric():
            return NonsymmetricFrame(form.exponents)
        case SecondOrder():
            return SecondOrderFrame(cone.sizes)
        case Semidefinite():
            return SemidefiniteFrame(cone.orders)
        case Nonnegative():
            return NonnegativeFrame()
    raise TypeError(f"{type(cone).__name__} has no frame")
