"""Moves the origin to a point near the solution, so that only what is left to do gets rounded.

The residuals at that point are summed in double-double. Large values then cancel once, in the data: a
constant that cancels the objective, or times in Unix seconds that differ by minutes.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ipmcli.arithmetic.compensated import DoubleDouble, dot, total
from ipmcli.transform.step import Answer
from readers.problem import Problem, Vector


class Recentred:
    """x = x₀ + the new variables. The equations, times their duals y₀, are taken off the objective."""

    def __init__(self, problem: Problem, origin: Answer) -> None:
        self.x, self.y = origin.x, origin.y * (problem.row_lower == problem.row_upper)
        activity = DoubleDouble.zeros(len(self.y)).add_product(problem.A, self.x)
        lower, upper = (_less(limit, activity) for limit in (problem.row_lower, problem.row_upper))
        c = DoubleDouble(problem.c).add_product(problem.A, -self.y, transposed=True)
        constant = [
            problem.constant,
            *dot(problem.c, self.x),
            *dot(self.y, np.where(self.y != 0, lower, 0.0)),
        ]
        if problem.Q is not None:
            Qx = DoubleDouble.zeros(len(self.x)).add_product(problem.Q, self.x)
            c.add(Qx)
            constant += dot(self.x / 2, Qx)
        self.problem = replace(
            problem,
            c=c.high,
            constant=total(constant),
            row_lower=lower,
            row_upper=upper,
            lower=problem.lower - self.x,
            upper=problem.upper - self.x,
        )

    def forward(self, answer: Answer) -> Answer:
        return Answer(answer.status, answer.x - self.x, answer.y - self.y)

    def undo(self, answer: Answer) -> Answer:
        return Answer(answer.status, answer.x + answer.weight * self.x, answer.y + answer.weight * self.y)


def _less(limits: Vector, activity: DoubleDouble) -> Vector:
    return (limits - activity.high) - activity.low
