"""One complex model in each of the forms that tools give it: the least ⟨C, X⟩ with ⟨Aₖ, X⟩ = bₖ, X ⪰ 0."""

from dataclasses import replace
from fractions import Fraction

import numpy as np
import pytest
from scipy import sparse

import ipmcli
from ipmcli import Cone, build_problem
from ipmcli.check import Checker
from ipmcli.transform.chain import Chain
from ipmcli.transform.lowering.dualise import Dual
from tests.cones.test_blocks import doubled
from tests.transform.test_forward import assert_stays_optimal


def planted(n, m, seed=0):
    """C, the Aₖ, b and the optimum."""
    rng = np.random.default_rng(seed)
    A = rng.normal(size=(m + 1, n, n, 2)) @ [1, 1j]
    basis, A = np.linalg.qr(A[0])[0], A[1:] + A[1:].conj().transpose(0, 2, 1)
    A[0] = np.eye(n)
    X, S = (V @ V.conj().T for V in (basis[:, :1], basis[:, 1:]))  # Hermitian only up to rounding
    y, b = rng.normal(size=m), np.einsum("kij,ji->k", A, X).real
    return S + np.tensordot(y, A, 1), A, b, b @ y


def triangle(M):
    return M[np.tril_indices(len(M))]


def members(H):
    return np.append(triangle(H.real), H.imag[np.tril_indices(len(H), -1)])


def costs(M):
    return triangle(M + M.T - np.diag(M.diagonal()))


def inequality(C, A, b, conjugate=False):
    lines = np.array([triangle(doubled(M.conj() if conjugate else M)) for M in (C, *A)])
    cone = Cone("semidefinite", 0, lines.shape[1])
    return build_problem(b, -lines[1:].T, row_lower=-lines[0], maximize=True, row_cones=[cone])


def symmetric_variable(C, A, b):
    c, *rows = (costs(doubled(M)) / 2 for M in (C, *A))
    return build_problem(c, rows, row_lower=b, row_upper=b, column_cones=[Cone("semidefinite", 0, len(c))])


def tied_variable(C, A, b, on_rows=False, missing=0):
    """The data are on the left half alone. On rows, most ties are stated twice, as CVXPY does."""
    n = len(C)
    c, *rows = (
        triangle(np.block([[2 * M.real - np.diag(M.real.diagonal()), 0 * M.real], [M.imag, 0 * M.real]]))
        for M in (C, *A)
    )
    place = np.zeros((2 * n, 2 * n), int)
    place[np.tril_indices(2 * n)] = np.arange(len(c))
    unit = sparse.eye_array(len(c), format="csr")
    i, j = np.indices((n, n)).reshape(2, -1) if on_rows else np.tril_indices(n)
    place = np.maximum(place, place.T)
    ties = sparse.vstack(
        [unit[place[i, j]] - unit[place[n + i, n + j]], 3 * (unit[place[n + i, j]] + unit[place[n + j, i]])]
    )
    matrix = sparse.vstack([sparse.csr_array(np.array(rows)), ties[missing:]])
    right = np.append(b, np.zeros(ties.shape[0] - missing))
    if not on_rows:
        cone = Cone("semidefinite", 0, len(c))
        return build_problem(c, matrix, row_lower=right, row_upper=right, column_cones=[cone])
    lower, upper = (np.append(right, np.full(len(c), limit)) for limit in (0, np.inf))
    cone = Cone("semidefinite", len(right), len(c))
    return build_problem(c, sparse.vstack([matrix, unit]), row_lower=lower, row_upper=upper, row_cones=[cone])


def tying_columns(C, A, b):
    dual = Dual(tied_variable(C, A, b)).problem
    return replace(dual, c=-dual.c, maximize=True)


def hermitian_rows(C, A, b):
    cone = Cone("hermitian", 0, C.size)
    return build_problem(
        b, -np.array([*map(members, A)]).T, row_lower=-members(C), maximize=True, row_cones=[cone]
    )


def hermitian_columns(C, A, b):
    c, *rows = (members(2 * M - np.diag(M.diagonal())) for M in (C, *A))
    return build_problem(c, rows, row_lower=b, row_upper=b, column_cones=[Cone("hermitian", 0, C.size)])


FORMS = {
    "inequality": inequality,
    "conjugate": lambda *data: inequality(*data, conjugate=True),
    "symmetric variable": symmetric_variable,
    "tied variable": tied_variable,
    "tied free variables": lambda *data: tied_variable(*data, on_rows=True),
    "tying columns": tying_columns,
    "hermitian rows": hermitian_rows,
    "hermitian columns": hermitian_columns,
}


@pytest.mark.parametrize("presolve", [True, False])
@pytest.mark.parametrize("name", FORMS)
def test_the_doubling_is_found_and_undone(name, presolve):
    *data, optimum = planted(5, 12, seed=2)
    problem = FORMS[name](*data)
    form = Chain(problem, presolve).form
    assert (list(form.doubled), len(form.q), form.layout.equalities) == ([True], 12, 0)
    solution = ipmcli.solve(problem, presolve=presolve)
    assert (solution.status, solution.objective) == ("optimal", pytest.approx(optimum, abs=1e-6))
    assert ipmcli.solve(problem, start=solution).iterations < solution.iterations
    assert_stays_optimal(problem, recentres=[presolve])


def test_a_matrix_variable_whose_interior_is_not_found():
    *data, optimum = planted(5, 12)
    solution = ipmcli.solve(tied_variable(*data, on_rows=True))
    assert (solution.status, solution.objective) == ("optimal", pytest.approx(optimum, abs=1e-6))


@pytest.mark.parametrize("name", FORMS)
def test_rays_are_in_the_models_terms(name):
    C, A, b, _ = planted(3, 4)
    b[0] = -1.0  # the trace
    problem = FORMS[name](C, A, b)
    assert ipmcli.solve(problem).status == ("dual_infeasible" if problem.maximize else "primal_infeasible")


@pytest.mark.parametrize("options", [{"tol": 1e-20}, {"algorithm": "long-step", "tol": 1e-6}])
def test_paths_that_know_only_real_blocks(options):
    *data, optimum = planted(2, 3)
    solution = ipmcli.solve(tied_variable(*data), **options)
    assert (solution.status, solution.objective) == ("optimal", pytest.approx(optimum, abs=1e-5))


def test_a_block_that_is_not_quite_doubled_stays_real():
    *data, _ = planted(4, 6)
    exact = inequality(*data)
    for entry in (0, 5, len(exact.A.data) - 2):
        A = exact.A.copy()
        A.data[entry] *= 1 + 1e-10
        assert not Chain(replace(exact, A=A), True).form.doubled.any()
    assert not Chain(replace(exact, row_lower=exact.row_lower + 1e-10), True).form.doubled.any()
    assert not Chain(tied_variable(*data, missing=1), True).form.doubled.any()


@pytest.mark.parametrize("least_rows", [0, 10**9])
def test_the_cliques_of_a_sparse_block_stay_hermitian(least_rows, monkeypatch):
    monkeypatch.setattr("ipmcli.driver.solve.LEAST_ROWS", least_rows)
    n, rng = 130, np.random.default_rng(0)
    H = np.triu(np.tril(rng.normal(size=(n, n, 2)) @ [1, 1j], -1), -2)
    problem = inequality(H + H.conj().T, [np.eye(n)], [1.0])
    doubled_cliques = Chain(problem, True).form.doubled
    assert len(doubled_cliques) > 5
    assert doubled_cliques.all()
    solution = ipmcli.solve(problem)
    assert solution.objective == pytest.approx(np.linalg.eigvalsh(H)[0], abs=1e-6)
    assert Checker(problem).point(solution.x, solution.y).passes(1e-8)
    assert_stays_optimal(problem)


def test_a_hermitian_cone_keeps_fractions_and_names():
    """The least t with [[t, (1 - 2i)/3], [(1 + 2i)/3, t]] semidefinite is √5/3."""
    third, cones = Fraction(1, 3), [Cone("hermitian", 0, 4)]
    arguments = {"row_lower": [0, -third, 0, -2 * third], "row_cones": cones}
    problem = build_problem([1], [[third], [0], [third], [0]], row_names=[*"abcd"], **arguments)
    assert problem.row_names[3:6] == ("d", "hermitian0_0", "hermitian0_1")
    assert abs(Fraction(str(ipmcli.solve(problem, tol=1e-25).precise.objective)) ** 2 - 5) < 1e-23
    with pytest.raises(ipmcli.InputError, match="hermitian0_3"):
        build_problem([1], np.ones((4, 1)), row_names=[*"abc", "hermitian0_3"], **arguments)
    with pytest.raises(ipmcli.InputError, match="size 3, but this hermitian cone needs n²"):
        build_problem([1, 1, 1], column_cones=[Cone("hermitian", 0, 3)])
    assert ipmcli.solve(build_problem([1], column_cones=[Cone("hermitian", 0, 1)])).status == "optimal"


def test_the_complex_dual_is_as_the_manual_says():
    C, A, b, _ = planted(3, 5)
    Y = np.zeros((6, 6))
    Y[np.tril_indices(6)] = ipmcli.solve(replace(p := hermitian_rows(C, A, b), c=-p.c, maximize=False)).y[9:]
    Y = (Y + Y.T) / 2
    X = Y[:3, :3] + Y[3:, 3:] + 1j * (Y[3:, :3] - Y[:3, 3:])
    np.testing.assert_allclose(np.einsum("kij,ji->k", A, X), b, atol=1e-7)
