"""Small models with known answers."""

from pathlib import Path

import numpy as np
from scipy import sparse

import ipmcli
from ipmcli.cones import ConeLayout
from ipmcli.methods.classical.forms.rows import RowGroup, assemble
from ipmcli.methods.classical.program import Program
from readers.problem import Problem

ROOT = Path(__file__).parents[3]
INF = np.inf


def example(name):
    return ipmcli.read(str(ROOT / "instances" / name))


def linear(c, A, row_lower, row_upper, lower=0.0, upper=INF, **fields):
    c, A = np.array(c, dtype=float), np.array(A, dtype=float).reshape(-1, len(c))
    rows = (np.full(len(A), side, dtype=float) for side in (row_lower, row_upper))
    columns = (np.full(len(c), side, dtype=float) for side in (lower, upper))
    return Problem(c, sparse.csc_array(A), *rows, *columns, **fields)


def random_program(seed, joint=False, n=4, m=9):
    """An LP with one equality and m inequalities, from an interior point that is far from central."""
    random = np.random.default_rng(seed)
    A, x = random.standard_normal((m + 1, n)), random.standard_normal(n)
    s = np.append(0.0, np.exp(random.uniform(-3, 1, m)))
    q = -A.T @ random.uniform(0.1, 1, m + 1)
    form, _ = assemble(q, RowGroup(sparse.csr_array(A), A @ x + s, ConeLayout(1, m)))
    return Program(form, x, s, 10 * s.sum(), lambda: None, joint)


def solve(problem, algorithm, **options):
    """The solution, and the phases that the run went through."""
    rows = []
    options = {"tol": 1e-7, "check_theory": True, "threads": 1, **options}
    solution = ipmcli.solve(problem, rows.append, algorithm=algorithm, **options)
    return solution, {row.phase.split()[0] for row in rows}


def violated(solution):
    return {guarantee.name for guarantee in solution.theory if guarantee.violations}
