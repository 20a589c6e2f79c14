"""A reduced problem, and the way back from its answers."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from ipmcli.transform.presolve._reduction import Reduction
from readers.problem import Cones, Problem, Vector

_LARGEST = 2**29  # entries and lines together: the kernels count in 32 bits, and need room for fill


@dataclass(frozen=True, eq=False)
class Presolved:
    """The reduced problem. Its answers, in the signs of `Solution`, can be restored any number of times."""

    problem: Problem
    _reduction: Reduction | None = None

    def reduce(self, x: Vector, y: Vector) -> tuple[Vector, Vector]:
        """The original problem's point and duals as the reduced one's."""
        return (x, y) if self._reduction is None else self._reduction.reduce(x, y)

    def restore(self, x: Vector, y: Vector) -> tuple[Vector, Vector]:
        """The original problem's point and duals."""
        return (x, y) if self._reduction is None else self._reduction.restore(x, y, ray=False)

    def restore_infeasibility(self, y: Vector) -> Vector:
        """The original problem's proof that no point is feasible."""
        return y if self._reduction is None else self._reduction.restore(None, y, ray=True)[1]

    def restore_unboundedness(self, x: Vector) -> Vector:
        """The original problem's direction of endless improvement."""
        return x if self._reduction is None else self._reduction.restore(x, None, ray=True)[0]


def presolve(problem: Problem) -> Presolved:
    """Reduce the continuous relaxation of a problem. If no rule applies, the result holds the same object."""
    if not _is_supported(problem):
        return Presolved(problem)
    reduction = Reduction(problem)
    if not reduction.run():
        return Presolved(problem)
    reduced = _reduced_problem(problem, reduction)
    return Presolved(problem) if _overflowed(reduced) else Presolved(reduced, reduction)


def _is_supported(problem: Problem) -> bool:
    if problem.quadratic_rows or problem.A.nnz + sum(problem.A.shape) > _LARGEST:
        return False
    return problem.Q is None or problem.Q.nnz <= _LARGEST


def _overflowed(p: Problem) -> bool:
    finite = np.isfinite(p.constant) and np.isfinite(p.c).all() and np.isfinite(p.A.data).all()
    lower, upper = np.append(p.lower, p.row_lower), np.append(p.upper, p.row_upper)
    return not (finite and (lower < np.inf).all() and (upper > -np.inf).all())


def _reduced_problem(problem: Problem, reduction: Reduction) -> Problem:
    m, n = reduction.rows_left, reduction.columns_left
    c, constant = reduction.objective()
    Q = None if problem.Q is None else sparse.csc_array(reduction.hessian(), shape=(n, n))
    return Problem(
        c,
        sparse.csc_array(reduction.matrix(), shape=(m, n)),
        *reduction.limits(of_rows=True),
        *reduction.limits(of_rows=False),
        Q=Q if Q is not None and Q.nnz else None,
        constant=problem.constant + constant,
        maximize=problem.maximize,
        row_cones=_moved(problem.row_cones, reduction, of_rows=True),
        column_cones=_moved(problem.column_cones, reduction, of_rows=False),
        name=problem.name,
    )


def _moved(cones: Cones, reduction: Reduction, of_rows: bool) -> Cones:
    return replace(cones, start=reduction.positions(of_rows, cones.start)) if len(cones) else cones
