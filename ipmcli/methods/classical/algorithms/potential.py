"""The primal potential Φ = μ·ln(cᵀx - ζ) + F of Nesterov and Todd's section 7, with its lower bound ζ."""

from __future__ import annotations

import math

import numpy as np

from ipmcli.methods.classical.algorithms.centring import require_gain
from ipmcli.methods.classical.frame import Frame
from ipmcli.methods.classical.line_search import Line, least_gain, promised_gain
from ipmcli.methods.classical.program import Advance, Program, gap
from ipmcli.methods.classical.region import largest
from ipmcli.methods.classical.theory import EQUAL, Audit


class Potential:
    """Holds ζ, and tests Theorems 7.1 to 7.4 on values computed afresh at each point."""

    def __init__(self, program: Program, frame: Frame, weight: float, rule: str, audit: Audit) -> None:
        self.program, self.weight, self.rule, self.audit = program, weight, rule, audit
        self.proven = least_gain(rule, 1.0)  # 1 - ln 2, except for backtracking
        self.bound = program.objective(frame.point) - gap(frame.point)
        self.first = self.value = self._value(frame)
        self.count = 0
        self._from = self._promise = 0.0  # the value before the latest step, and its promised gain
        audit.measure_at(frame.noise)

    def excess(self, frame: Frame) -> float:
        """cᵀx - ζ."""
        excess = self.program.objective(frame.point) - self.bound
        if not excess > 0:
            self.audit.at_least("objective less the lower bound", excess, 0.0)
            raise FloatingPointError("the objective has met its lower bound")
        return excess

    def logarithm(self, share: float) -> float:
        """The change of μ·ln(cᵀx - ζ) when cᵀx - ζ changes by this share."""
        return self.weight * math.log1p(share) if share > -1 else math.inf

    def raise_bound(self, frame: Frame, weight: float, slack: float = 0.0) -> None:
        """Take the objective of the feasible z(λ), less `slack`, if that is an improvement."""
        bound = self.program.objective(frame.point) - float(frame.s @ frame.dual(weight)) - slack
        if bound > self.bound:
            self.bound = bound
            frame.take_dual(weight)
            if self.audit.active:
                self.audit.at_most("error in the proof of a lower bound", self._proof_error(frame), 0.0)

    def along(self, frame: Frame, line: Line) -> Line:
        """Notes the line of the next step, so that its fall can be told from that of a new bound."""
        if self.audit.active:
            self._from, self._promise = self._value(frame), promised_gain(self.rule, line)
        return line

    def progress(self, frame: Frame, step: float) -> Advance:
        """Record the iteration that has led to this frame."""
        audit, before = self.audit, self.value
        audit.measure_at(frame.noise)
        self.value, self.count = self._value(frame), self.count + 1
        audit.at_least("fall of the potential", before - self.value, self.proven)
        if audit.active:
            audit.gains(self._from - self.value, self._promise)
        audit.at_least("objective less the lower bound", self.excess(frame), 0.0)
        least = self.weight * math.log(self.excess(frame)) + self.program.least_barrier
        audit.count(self.count, (self.first - least) / self.proven)
        require_gain(before - self.value, self.proven)
        return Advance(frame.point, step, quantities={"potential": self.value}, lower_bound=self.bound)

    def _value(self, frame: Frame) -> float:
        return self.weight * math.log(self.excess(frame)) + frame.barrier

    def _proof_error(self, frame: Frame) -> float:
        """How far z is from a dual feasible point with an objective of ζ or more, relatively."""
        program, form, z = self.program, self.program.form, frame.point.z
        size = 1 + largest(z)
        residual = largest(form.A.transposed_times(z, form.q))
        # z lies on the boundary, where the shortfall of a large block is only an estimate.
        outside = 0.0 if program.contains(z + EQUAL * size * program.identity) else program.shortfall(z)
        overstated = (self.bound + float(form.b @ z)) / (1 + float(np.abs(form.b) @ np.abs(z)))
        return max(residual / size, outside / size, overstated)
