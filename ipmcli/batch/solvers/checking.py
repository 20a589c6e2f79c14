"""Runs another solver on a model, and holds its claim against our check."""

from __future__ import annotations

import math
from dataclasses import asdict, replace

import numpy as np

import ipmcli
from ipmcli.batch.results import Row
from ipmcli.batch.scoring import CLAIMS, INFEASIBILITIES, UNSUPPORTED
from ipmcli.batch.solvers.base import Answer, Job, Peer, Unsupported
from ipmcli.batch.workers import Lost
from ipmcli.model.solution import Errors, Solution
from ipmcli.model.status import Status
from ipmcli.model.structure.indexing import loose_integers
from readers.errors import InputError
from readers.problem import Problem, Vector

TOLERANCE = 1e-6
_PROOFS = {
    Status.OPTIMAL: "optimal",
    Status.PRIMAL_INFEASIBLE: "infeasible",
    Status.DUAL_INFEASIBLE: "unbounded",
}


def run_peer(peer: Peer, job: Job, row: Row) -> tuple[Row, Solution | None]:
    """The row has the solver's claim. The solution, if the job wants one, claims only what is verified."""
    problem = job.problem
    if loose_integers(problem) and not job.options.relax:
        raise InputError("the model has integer variables; --relax solves the relaxation")
    try:
        claim = peer.solve(replace(job, problem=_to_minimise(problem)))
    except Unsupported as lack:
        return replace(row, status=UNSUPPORTED, message=f"{peer.name} {lack}"), None
    except Lost as loss:
        seconds, peak = loss.seconds, loss.megabytes
        return replace(row, status=loss.status, message=str(loss), seconds=seconds, peak_memory_mb=peak), None
    except (InputError, OSError, MemoryError, KeyboardInterrupt):
        raise
    except BaseException as error:  # a panic in Rust is no `Exception`
        return replace(row, status="error", message=f"{peer.name} failed: {error}"), None

    status = peer.statuses.get(claim.word, str(Status.INACCURATE))
    message = "" if claim.word in peer.statuses else f"{peer.name} says {claim.word}"
    usage = claim.usage
    row = replace(row, iterations=claim.iterations, seconds=usage.seconds, peak_memory_mb=usage.megabytes)
    if job.options.time_limit is not None and usage.seconds > job.options.time_limit and status in CLAIMS:
        status, message = str(Status.TIME_LIMIT), "finished after the time limit"
        claim = replace(claim, objective=None, x=None, y=None)
    row = replace(row, status=status, message=message)
    if claim.objective is not None and math.isfinite(claim.objective) and status not in INFEASIBILITIES:
        row = replace(row, objective=problem.sense * float(claim.objective) + problem.constant)
    return _checked(problem, peer, claim, row) if job.wants_answer else (row, None)


def _to_minimise(p: Problem) -> Problem:
    limits = p.row_lower, p.row_upper, p.lower, p.upper
    return Problem(
        p.sense * p.c,
        p.A,
        *limits,
        Q=None if p.Q is None else p.sense * p.Q,
        row_cones=p.row_cones,
        column_cones=p.column_cones,
        quadratic_rows=p.quadratic_rows,
        blocks=p.blocks,
    )


def _checked(problem: Problem, peer: Peer, claim: Answer, row: Row) -> tuple[Row, Solution]:
    status, x, y, z = Status(row.status), _finite(claim.x), _finite(claim.y), None
    if status is Status.PRIMAL_INFEASIBLE:
        x = None
    elif status is Status.DUAL_INFEASIBLE or x is None:
        y = None
    if y is not None:
        y = problem.sense * y
        gradient = 0.0 if x is None else problem.c if problem.Q is None else problem.c + problem.Q @ x
        z = gradient - problem.A.T @ y
    answer = Solution(
        status, x, y, z, None, None, Errors(), row.iterations or 0, peer.name, row.seconds or 0.0
    )
    verdict = ipmcli.verify(replace(problem, integers=problem.integers[:0]), answer, TOLERANCE)
    if status.proved:
        row = replace(row, verified=verdict.passed and verdict.proved == _PROOFS[status])
    if row.verified is False:
        lack = f"{peer.name} gives no {'point' if status is Status.OPTIMAL else 'ray'} to check"
        errors = asdict(verdict.errors).items()
        large = [f"the {name} error is {e:.1e}" for name, e in errors if e is not None and e > TOLERANCE]
        row = replace(row, message=lack if x is None and y is None else "; ".join([*verdict.notes, *large]))
        answer = replace(answer, status=Status.INACCURATE)
        if status in INFEASIBILITIES:  # a failed ray must not pass for a point
            answer = replace(answer, x=None, y=None, z=None)
    if status not in INFEASIBILITIES:
        answer = replace(answer, objective=verdict.objective, dual_objective=verdict.dual_objective)
    return row, replace(answer, errors=verdict.errors)


def _finite(vector: Vector | None) -> Vector | None:
    return None if vector is None or not np.isfinite(vector).all() else np.asarray(vector, dtype=float)
