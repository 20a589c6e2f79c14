"""Models whose answers are known by construction, so that no solver is needed."""

import shutil
import subprocess
from dataclasses import replace

import numpy as np
import pytest
from scipy import sparse

from ipmcli.model.solution import Errors, Solution
from ipmcli.model.status import Status
from readers import ConeKind, Cones, Problem

INF = np.inf
SECOND_ORDER = (ConeKind.SECOND_ORDER, ConeKind.ROTATED)
NOT_MATRICES = tuple(kind for kind in ConeKind if kind != ConeKind.SEMIDEFINITE)


def needs(tool):
    return pytest.mark.skipif(not shutil.which(tool), reason=f"{tool} is not installed")


def run(*command, cwd):
    return subprocess.run(list(map(str, command)), cwd=cwd, capture_output=True, text=True).stdout


def highs_with(model):
    highs = pytest.importorskip("highspy").Highs()
    highs.silent()
    highs.setOptionValue("threads", 1)
    assert highs.readModel(str(model)).name != "kError"
    return highs


def linear(c, A, row_lower, row_upper, lower=None, upper=None, **fields):
    lower = np.zeros(len(c)) if lower is None else lower
    upper = np.full(len(c), INF) if upper is None else upper
    c, *limits = (np.array(u, dtype=float) for u in (c, row_lower, row_upper, lower, upper))
    A = sparse.csc_array(np.array(A, dtype=float).reshape(len(row_lower), len(c)))
    return Problem(c, A, *limits, **fields)


def answer(problem, x=None, y=None, status=Status.OPTIMAL):
    x, y = (None if u is None else np.array(u, dtype=float) for u in (x, y))
    z = objective = None
    if x is not None and y is not None:
        Qx = 0 * x if problem.Q is None else problem.Q @ x
        z, objective = problem.c + Qx - problem.A.T @ y, float((problem.c + Qx / 2) @ x + problem.constant)
    elif y is not None:
        z = -(problem.A.T @ y)
    return Solution(status, x, y, z, objective, objective, Errors(0.0, 0.0, 0.0))


def mill():
    """min 3 oats + 5 rye, with oats + rye ≥ 6 and oats ≤ 2. The optimum is 26."""
    names = {"row_names": ["demand", "silo"], "column_names": ["oats", "rye"]}
    problem = linear([3, 5], [[1, 1], [1, 0]], [6, -INF], [INF, 2], format="mps", name="mill", **names)
    return problem, answer(problem, [2, 4], [5, -2])


def infeasible_mill():
    problem = replace(mill()[0], upper=np.array([INF, 3.0]))
    return problem, answer(problem, y=[1, -1], status=Status.PRIMAL_INFEASIBLE)


def unbounded_mill():
    problem = replace(mill()[0], c=np.array([3.0, -5.0]))
    return problem, answer(problem, x=[0, 1], status=Status.DUAL_INFEASIBLE)


def matrix_model(c, columns, F0, format="sdpa"):
    """One matrix inequality of order 2, with entries in the order (1,1), (2,1), (2,2)."""
    cones = Cones(np.array([ConeKind.SEMIDEFINITE]), np.array([0]), np.array([3]))
    fields = {"row_cones": cones, "format": format, "blocks": (2,) if format == "sdpa" else ()}
    return linear(c, np.transpose(columns), F0, [INF] * 3, lower=[-INF] * len(c), **fields)


def eigenvalue(format="sdpa"):
    """The largest eigenvalue of [1 2; 2 1], which is 3."""
    problem = matrix_model([1], [[1, 0, 1]], [1, 2, 1], format)
    return problem, answer(problem, [3], [0.5, 1, 0.5])


def infeasible_matrix(format="sdpa"):
    """[t 3; 3 -t] ⪰ 0."""
    problem = matrix_model([1], [[1, 0, -1]], [0, -3, 0], format)
    return problem, answer(problem, y=[1, -2, 1], status=Status.PRIMAL_INFEASIBLE)


def unbounded_matrix(format="sdpa"):
    problem = matrix_model([-4], [[1, 0, 1]], [1, 2, 1], format)
    return problem, answer(problem, x=[0.5], status=Status.DUAL_INFEASIBLE)


def random_model(seed, format, kinds=(), column_kinds=(), quadratic=False, minimize=False):
    """A model with every kind of limit and two of each cone asked for, and an optimal pair."""
    rng = np.random.default_rng(seed)
    columns, rows = _side(rng, 12, column_kinds * 2, on_rows=False), _side(rng, 9, kinds * 2, on_rows=True)
    (x, z, lower, upper, column_cones), (values, y, row_lower, row_upper, row_cones) = columns, rows
    A = rng.normal(size=(len(y), len(x))) * (rng.random((len(y), len(x))) < 0.6)
    if ConeKind.SEMIDEFINITE in kinds and ConeKind.SEMIDEFINITE in column_kinds:
        A[row_cones.start[0] :, column_cones.start[0] :] = 0  # CBF cannot couple them
    shift, sense = A @ x - values, 1 if minimize else rng.choice([-1, 1])
    root = rng.normal(size=(3, len(x))) * quadratic
    problem = linear(
        sense * (z + A.T @ y - root.T @ root @ x),
        A,
        row_lower + shift,
        row_upper + shift,
        lower,
        upper,
        Q=sparse.csc_array(sense * root.T @ root) if quadratic else None,
        constant=float(rng.normal()),
        maximize=bool(sense < 0),
        row_cones=row_cones,
        column_cones=column_cones,
        format=format,
    )
    return problem, answer(problem, x, sense * y)


def random_sdpa(seed, blocks=(3, -4, 5, 2), variables=6):
    rng = np.random.default_rng(seed)
    pairs = [_matrix_pair(rng, n) if n > 0 else _scalar_pairs(rng, -n) for n in blocks]
    slack, y = map(np.concatenate, zip(*pairs, strict=True))
    size, square = np.array([len(pair[0]) for pair in pairs]), np.array(blocks) > 0
    cones = Cones(np.full(square.sum(), ConeKind.SEMIDEFINITE), (size.cumsum() - size)[square], size[square])
    A, x = rng.normal(size=(len(y), variables)), rng.normal(size=variables)
    fields = {"row_cones": cones, "blocks": blocks, "format": "sdpa"}
    problem = linear(A.T @ y, A, A @ x - slack, np.full(len(y), INF), np.full(variables, -INF), **fields)
    return problem, answer(problem, x, y)


def _scalar_pairs(rng, count):
    values, active = rng.uniform(1, 2, count), np.arange(count) % 2
    return values * (1 - active), values * active


def _matrix_pair(rng, order):
    """Complementary semidefinite matrices as triangles, the second with doubled off-diagonals."""
    basis, (i, j) = np.linalg.qr(rng.normal(size=(order, order)))[0], np.tril_indices(order)
    first, second = ((basis * spectrum @ basis.T)[i, j] for spectrum in _scalar_pairs(rng, order))
    return first, second * np.where(i == j, 1, 2)


def _side(rng, count, kinds, on_rows):
    """Values, complementary duals, limits and cones."""
    # (lower - value, upper - value, sign of the dual)
    forms = [(0, 0, -1), (0, INF, 1), (-INF, 0, -1), (0, 2.5, 1), (-1.5, 0, -1), (-1, INF, 0), (-1, 1, 0)]
    forms += [] if on_rows else [(-INF, INF, 0)]
    below, above, sign = np.array(forms)[rng.permutation(count) % len(forms)].T
    value = rng.normal(size=count) * (rng.random(count) < 0.7)
    parts, weights = [(value, sign * rng.uniform(1, 2, count), value + below, value + above)], []
    for number, kind in enumerate(kinds):
        if kind == ConeKind.SEMIDEFINITE:
            u, dual = _matrix_pair(rng, 3 + number % 2)
        else:
            inside = np.array([3, 2, -0.5, 0.7][: 4 if kind in SECOND_ORDER else 3])  # of every cone and dual
            u, dual = (inside, 0 * inside) if number < len(kinds) / 2 else (0 * inside, inside)
        if kind in (ConeKind.POWER, ConeKind.DUAL_POWER):
            weights.append(np.array([0.25, 0.75]) if number < len(kinds) / 2 else np.array([0.625, 0.375]))
        parts.append((u, dual, 0 * u, np.full(len(u), INF)))
    size = np.array([len(part[0]) for part in parts])
    cones = Cones(np.array(kinds, dtype=np.int64), size.cumsum()[:-1], size[1:], weights)
    return *map(np.concatenate, zip(*parts, strict=True)), cones
