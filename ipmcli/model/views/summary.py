"""A model's sizes, cones and coefficient ranges, as `ipm info` shows them."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np

from readers.problem import ConeKind, Cones, Problem, Vector, matrix_order, runs

AT_ONCE = 1 << 20  # limits: a large, sparse matrix has one for each entry
WIDE_RANGE = 1e9  # largest over smallest: beyond this, 8 digits of the small terms are lost in a sum
LARGE, SMALL = 1e9, 1e-9  # the same distance from 1, to which the tolerances are relative at least


def summarize(problem: Problem) -> dict[str, Any]:
    """Plain data. Rows that the reader added for an MPS file's cones count only as cones."""
    height, width = problem.A.shape
    own = height - problem.added_rows
    entries = problem.A.data[problem.A.indices < own] if problem.added_rows else problem.A.data
    quadratic = [Q.data for Q in (problem.Q, *problem.quadratic_rows.values()) if Q is not None]
    ranges = {
        "matrix": _range(entries),
        "objective": _range(problem.c),
        "quadratic": _range(*quadratic),
        "rhs": _range(problem.row_lower, problem.row_upper),
        "bounds": _range(problem.lower, problem.upper),
    }
    rows = _limit_kinds(problem.row_lower[:own], problem.row_upper[:own], problem.row_cones)
    columns = _limit_kinds(problem.lower, problem.upper, problem.column_cones)
    return {
        "name": problem.name,
        "format": problem.format,
        "sense": "maximize" if problem.maximize else "minimize",
        "constant": float(problem.constant),
        "rows": own,
        "columns": width,
        "nonzeros": len(entries),
        "quadratic_nonzeros": sum(map(len, quadratic)),
        "quadratic_rows": len(problem.quadratic_rows),
        "integers": len(problem.integers),
        "row_limits": rows,
        "column_limits": columns,
        "cones": _cones(problem.row_cones, problem.column_cones),
        "ranges": ranges,
        "warnings": [*problem.warnings, *_crossed_bounds(problem), *_scaling_warnings(ranges)],
    }


def _limit_kinds(lower: Vector, upper: Vector, cones: Cones) -> dict[str, int]:
    length = len(lower)
    starts = np.append(0, cones.start + cones.size).clip(max=length)  # of the runs between the cones
    ends = np.append(cones.start, length).clip(max=length)
    lower, upper = lower[linear := runs(starts, ends - starts)], upper[linear]
    has_lower, has_upper, equal = lower > -np.inf, upper < np.inf, lower == upper
    kinds = {
        "equal": equal,
        "lower": has_lower & ~has_upper,
        "upper": has_upper & ~has_lower,
        "both": has_lower & has_upper & ~equal,
        "free": ~has_lower & ~has_upper,
    }
    counts = {kind: int(np.count_nonzero(mask)) for kind, mask in kinds.items()}
    return counts | {"conic": length - len(linear)}


def _cones(*sides: Cones) -> dict[str, dict[str, int]]:
    """For each kind present, the count and the range of sizes; a matrix's size is its order."""
    kinds, all_sizes = np.concatenate([c.kind for c in sides]), np.concatenate([c.size for c in sides])
    result = {}
    for kind in map(ConeKind, np.unique(kinds)):
        sizes = all_sizes[kinds == kind]
        measure = matrix_order if kind == ConeKind.SEMIDEFINITE else int
        result[kind.name.lower()] = {
            "count": len(sizes),
            "smallest": measure(sizes.min()),
            "largest": measure(sizes.max()),
        }
    return result


def _range(*vectors: Vector) -> list[float] | None:
    """The least and the greatest magnitude among the finite nonzeros."""
    parts = (u[k : k + AT_ONCE] for u in vectors for k in range(0, len(u), AT_ONCE))
    sizes = np.abs(np.concatenate([np.zeros(0), *(u[np.isfinite(u) & (u != 0)] for u in parts)]))
    return [float(sizes.min()), float(sizes.max())] if len(sizes) else None


def _crossed_bounds(problem: Problem) -> Iterator[str]:
    for j in np.flatnonzero(problem.lower > problem.upper)[:1]:
        yield f"the lower bound of {problem.column_name(j)} exceeds its upper bound: the model is infeasible"


def _scaling_warnings(ranges: dict[str, list[float] | None]) -> Iterator[str]:
    for part, extremes in ranges.items():
        if extremes is None:
            continue
        (least, greatest), is_limit = extremes, part in ("rhs", "bounds")
        what = {"rhs": "right-hand sides", "bounds": "bounds"}.get(part, f"{part} coefficients")
        if is_limit and greatest > LARGE:
            yield f"poor scaling: {what} reach {greatest:.1e}; leave out limits that only stand for infinity"
        elif greatest > WIDE_RANGE * least and not is_limit:
            yield f"poor scaling: {what} run from {least:.1e} to {greatest:.1e}; rescale the model"
        elif greatest > LARGE or greatest < SMALL:
            yield f"poor scaling: {what} run from {least:.1e} to {greatest:.1e}; choose units nearer to 1"
