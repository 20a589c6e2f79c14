"""Our own format, which holds everything for any model. A released version must stay readable."""

from __future__ import annotations

import json
import math
from collections.abc import Iterator
from dataclasses import asdict

import numpy as np

from ipmcli.formats.text import LINES_AT_ONCE
from ipmcli.model.indexing import activity, column_names, row_names
from ipmcli.model.solution import Solution
from ipmcli.model.status import Status
from readers.problem import Problem, Vector

SIGNATURE = "ipm-solution"
VERSION = 1


def text(problem: Problem, solution: Solution) -> Iterator[str]:
    rows, columns = problem.A.shape
    named = problem.format not in ("sdpa", "cbf")  # these files identify rows and columns by position
    fields = {
        "format": SIGNATURE,
        "version": VERSION,
        "model": {"name": problem.name, "format": problem.format, "rows": rows, "columns": columns},
        "status": solution.status.value,
        "objective": _finite(solution.objective),
        "dual_objective": _finite(solution.dual_objective),
        "errors": {name: _finite(error) for name, error in asdict(solution.errors).items()},
        "iterations": int(solution.iterations),
        "algorithm": solution.algorithm,
        "warnings": solution.warnings,
        "column_names": column_names(problem) if named and problem.column_names is not None else None,
        "row_names": row_names(problem) if named and problem.row_names is not None else None,
    }
    yield "{" + ",".join(f'\n  "{key}": {json.dumps(value)}' for key, value in fields.items())
    x, is_ray = solution.x, solution.status in (Status.PRIMAL_INFEASIBLE, Status.DUAL_INFEASIBLE)
    row_values = None if x is None or is_ray else activity(problem, x)
    for key, vector in (("x", x), ("y", solution.y), ("z", solution.z), ("activity", row_values)):
        yield f',\n  "{key}": '
        yield from ["null"] if vector is None else _array(vector)
    yield "\n}\n"


def _array(vector: Vector) -> Iterator[str]:
    """In several lines if it is long, because reading limits the length of a line."""
    yield "["
    for start in range(0, len(vector), LINES_AT_ONCE):
        part = vector[start : start + LINES_AT_ONCE]
        values = part.tolist() if np.isfinite(part).all() else [_finite(value) for value in part]
        yield (",\n    " if start else "") + json.dumps(values)[1:-1]
    yield "]"


def _finite(value: float | None) -> float | None:
    """JSON has no NaN and no infinity."""
    return float(value) if value is not None and math.isfinite(value) else None
