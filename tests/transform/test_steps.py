"""Steps that random dense problems never call for."""

import numpy as np
import pytest
from scipy import sparse

from ipmcli.driver.solve import solve
from ipmcli.transform.chain import Chain
from ipmcli.transform.faces.alignment import AlignedFaces, find_faces
from readers import ConeKind, Cones, Problem
from tests import planted


def inequality(c, matrices, constant):
    """Minimise cᵀx with Σ xₖ·matrices[k] - constant semidefinite."""
    i, j = np.tril_indices(len(constant))
    A, free = sparse.csc_array(np.column_stack([M[i, j] for M in matrices])), np.full(len(c), np.inf)
    cones = Cones(np.array([ConeKind.SEMIDEFINITE]), np.array([0]), np.array([len(i)]))
    return Problem(
        np.array(c, float), A, constant[i, j], np.full(len(i), np.inf), -free, free, row_cones=cones
    )


def test_a_block_falls_into_its_connected_parts():
    C = np.diag([1.0, 2, 3, 4, 5, 0])
    C[0, 3] = C[3, 0] = C[1, 4] = C[4, 1] = C[4, 5] = C[5, 4] = 2
    problem = inequality([1], [np.eye(6)], C)
    layout = Chain(problem, reduce=True).form.layout
    assert (layout.nonnegative, list(layout.semidefinite)) == (1, [2, 3])
    solution = solve(problem)
    assert (solution.status, solution.objective) == ("optimal", pytest.approx(np.linalg.eigvalsh(C)[-1]))


def test_a_face_is_aligned():
    """The bisection bound of a cycle is n times its second Laplacian eigenvalue; the dual has Ze = 0."""
    n = 12
    laplacian = 2 * np.eye(n) - np.roll(np.eye(n), 1, 0) - np.roll(np.eye(n), -1, 0)
    problem = inequality([0] + [1] * n, [np.ones((n, n)), *map(np.diag, np.eye(n))], -laplacian)
    step = Chain(problem, reduce=True).steps[-1]
    assert isinstance(step, AlignedFaces)
    assert step.problem.A[:, [0]].nnz == 1
    solution = solve(problem)
    assert solution.status == "optimal"
    assert solution.objective == pytest.approx(-n * (2 - 2 * np.cos(2 * np.pi / n)))


@pytest.mark.parametrize("summed", [False, True])
@pytest.mark.parametrize("overlapping", [False, True])
def test_faces_of_any_rank_are_aligned(summed, overlapping):
    """Each of three groups of nodes is to be halved, by a constraint of its own or by one for all."""
    n = 12
    groups = (np.arange(n) // 4 == np.arange(3)[:, None]) * 1.0
    squares = [np.outer(a, a) for a in (np.cumsum(groups, axis=0) if overlapping else groups)]
    squares = [-sum(squares)] if summed else squares
    laplacian = 2 * np.eye(n) - np.roll(np.eye(n), 1, 0) - np.roll(np.eye(n), -1, 0)
    problem = inequality([0] * len(squares) + [1] * n, [*squares, *map(np.diag, np.eye(n))], laplacian)
    step = Chain(problem, reduce=True).steps[-1]
    rows = step.problem.A[:, : len(squares)].indices
    assert isinstance(step, AlignedFaces) and len(np.unique(np.array(np.tril_indices(n))[:, rows])) == 3
    solution = solve(problem)  # alternating signs cut every edge
    assert (solution.status, solution.warnings) == ("optimal", ())
    assert solution.objective == pytest.approx(4 * n)


@pytest.mark.parametrize("F", [np.ones((4, 4)) - 1e-9 * np.eye(4), np.diag([1.0, 1, 1, 0]) + np.eye(4)[::-1]])
def test_a_matrix_that_is_not_semidefinite_gives_no_face(F):
    assert not find_faces(inequality([0, 1], [F, np.eye(4)], np.eye(4)))


@pytest.mark.parametrize(
    ("family", "dualised"), [("semidefinite rows", False), ("semidefinite columns", True)]
)
def test_the_side_with_the_smaller_system_is_solved(family, dualised):
    problem, _ = planted.optimal(0, size=4, **planted.FAMILIES[family])
    assert Chain(problem, reduce=True).dualised == dualised
