"""The problem that the rules leave."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from scipy import sparse

from ipmcli.transform.presolve.rules._reduction import Reduction
from ipmcli.transform.presolve.stage import Indexed, narrowed
from readers.problem import Cones, Problem


def apply_rules(model: Indexed, compares_rows: bool = True) -> tuple[Problem, Reduction] | None:
    """`compares_rows` adds the search for rows that another one implies."""
    reduction = Reduction(model.problem)
    if not reduction.run(compares_rows):
        model.conflict = reduction.clash()
        return None
    reduced = _reduced_problem(model.problem, reduction)
    reduction.finish(narrowed(reduced.A))
    if (y := reduction.clash()) is not None:
        model.conflict = reduction.restore(np.zeros(len(reduced.c)), y, True)[1]
    return reduced, reduction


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
