"""Models without an interior: on faces that are sets of coordinates, and on others."""

import csv
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from scipy import sparse

import ipmcli
from ipmcli import Cone, build_problem
from ipmcli.check import Checker
from ipmcli.driver import recovery
from ipmcli.linalg.dense.rational import identity, kernel

CASES = Path(__file__).parents[3] / "shared" / "cases" / "faces"


def inequalities(c, *blocks, **more):
    """Minimise cᵀx with ΣxᵢFᵢ + F ⪰ 0 in each block, which lists F last."""
    rows = [np.array(F, float)[:, *np.tril_indices(len(F[0]))].T for F in blocks]
    starts = np.cumsum([0, *map(len, rows)])
    cones = [Cone("semidefinite", start, len(own)) for start, own in zip(starts, rows, strict=False)]
    G = np.vstack(rows)
    return build_problem(c, G[:, :-1], row_lower=-G[:, -1], row_cones=cones, **more)


def moments(order):
    """The relaxation of min t with t ≥ 0 and t² ≥ 1. Its optimum is 0, and only huge moments come near."""
    y = np.roll(np.eye(2 * order + 1), -1, axis=0)  # the moment of order 0 is the constant
    hankel = np.add.outer(np.arange(order + 1), np.arange(order + 1))
    inner = hankel[:-1, :-1]
    return np.eye(2 * order)[0], y[:, hankel], y[:, inner + 1], y[:, inner + 2] - y[:, inner]


def test_an_optimum_that_no_double_attains_is_still_returned(monkeypatch):
    monkeypatch.setattr(recovery, "MODERATE", 0)  # more digits would only take longer
    monkeypatch.setattr(recovery, "DEAR", 0)
    solution = ipmcli.solve(inequalities(*moments(10)))
    assert solution.objective == pytest.approx(0, abs=1e-6)
    assert solution.status == "numerical_error" and "on the face" in solution.reason


@pytest.mark.parametrize("order", [3, 30])
@pytest.mark.parametrize("size", [1e154, 1e300, 1.7e308])
def test_no_answer_makes_the_check_raise(order, size):
    rng = np.random.default_rng(order)
    F = rng.normal(size=(4, order, order)) * 10.0 ** rng.integers(0, 12, (4, order, order))
    rows = inequalities(np.ones(3), F)
    length = rows.A.shape[0]
    columns = build_problem(
        np.ones(length), rows.A.T, row_upper=1, column_cones=[Cone("semidefinite", 0, length)]
    )
    for problem in (rows, columns):
        x, y = (size * rng.uniform(-1, 1, n) ** 9 for n in problem.A.shape[::-1])
        for pair in ((x, y), (x, 0 * y), (0 * x, y)):
            assert not Checker(problem).point(*pair).passes(1e-8)
            solution = ipmcli.Solution("optimal", *pair, None, None, None, ipmcli.Errors())
            assert ipmcli.verify(problem, solution).proved != "optimal"


def in_other_terms(c, F, seed):
    """The same inequality in another basis and in other variables, all in whole numbers."""
    rng = np.random.default_rng(seed)
    H, T = (
        rng.permutation(np.eye(n) + np.triu(rng.integers(-1, 2, (n, n)), 1)) for n in (F.shape[1], len(c))
    )
    return T @ c, H @ np.concatenate([np.tensordot(T, F[:-1], 1), F[-1:]]) @ H.T


def chain(depth):
    """Matrices in x₀ … x_depth. A zero on the diagonal forces x₀ = 0, which is the next such zero."""
    F = np.zeros((depth + 2,) * 3)
    for i in range(depth):
        F[i, i, -1] = F[i, -1, i] = F[i, i + 1, i + 1] = 1
    F[depth, -1, -1] = 1
    return F


def weakly_infeasible(depth, seed):
    F = chain(depth)
    F[-1, depth, -1] = F[-1, -1, depth] = 1
    return in_other_terms(np.zeros(depth + 1), F, seed)


def unattained(depth, seed):
    """The optimum is 3, which the dual only approaches."""
    F = chain(depth)
    F[-1, -1, -1] = -3
    return in_other_terms(np.eye(depth + 1)[[0, -1]].sum(axis=0), F, seed)


def dual_of(c, F, maximize):
    """Over a semidefinite X with Fᵢ•X = cᵢ, maximise -F•X, or minimise its negative."""
    i, j = np.tril_indices(F.shape[1])
    rows = F[:, i, j] * (1 + (i != j))
    cone = Cone("semidefinite", 0, len(i))
    cost = -rows[-1] if maximize else rows[-1]
    return build_problem(cost, rows[:-1], row_lower=c, row_upper=c, column_cones=[cone], maximize=maximize)


def verified_from_file(problem, solution, folder):
    ipmcli.write_solution(problem, solution, folder / "answer.json")
    return ipmcli.verify(problem, folder / "answer.json", 1e-8)


@pytest.mark.parametrize("depth", [1, 2])
def test_weak_infeasibility_is_proved_in_any_basis(depth, tmp_path):
    problem = inequalities(*weakly_infeasible(depth, 1), maximize=depth == 2)
    solution = ipmcli.solve(problem)
    assert solution.status == "primal_infeasible" and solution.reductions is not None
    assert verified_from_file(problem, solution, tmp_path).proved == "infeasible"

    steps = solution.reductions.toarray()
    wrong = [-steps, steps[1:], *(steps + np.eye(steps.shape[1])[k] for k in range(steps.shape[1]))]
    for each in wrong:
        assert not ipmcli.verify(problem, replace(solution, reductions=sparse.csr_array(each))).passed
    assert not ipmcli.verify(problem, replace(solution, y=-solution.y)).passed
    assert not ipmcli.verify(problem, replace(solution, y=steps[-1])).passed


def test_a_chain_proves_nothing_about_a_model_that_differs_in_the_last_digits():
    c, F = weakly_infeasible(1, 1)
    solution = ipmcli.solve(inequalities(c, F))
    F[-1] += 1e-14 * np.eye(len(F[-1]))
    assert not ipmcli.verify(inequalities(c, F), solution).passed


def test_weak_infeasibility_of_the_dual_is_proved(tmp_path):
    problem = dual_of(*weakly_infeasible(1, 1), maximize=True)
    problem = replace(problem, row_lower=np.zeros(2), row_upper=np.zeros(2))
    solution = ipmcli.solve(problem)
    assert solution.status == "dual_infeasible" and solution.reductions is not None
    assert verified_from_file(problem, solution, tmp_path).passed
    assert not ipmcli.verify(replace(problem, maximize=False), solution).passed


@pytest.mark.parametrize("side", ["primal", "dual"])
def test_an_optimum_on_a_hidden_face_is_proved_without_a_warning(side, tmp_path):
    c, F = unattained(2, 1)
    problem = inequalities(c, F) if side == "primal" else dual_of(c, F, maximize=True)
    solution = ipmcli.solve(problem)
    assert (solution.status, solution.warnings) == ("optimal", ())
    assert solution.objective == pytest.approx(3, abs=1e-7)
    verdict = verified_from_file(problem, solution, tmp_path)
    assert (verdict.proved, verdict.notes) == ("optimal", ())


def test_a_duality_gap_gives_the_primal_value_and_no_proof():
    F = chain(1)
    F[-1, 1, 1] = 1
    solution = ipmcli.solve(inequalities(*in_other_terms(np.eye(2)[0], F, 1)))
    assert not solution.status.proved and "on the face" in solution.reason
    assert solution.objective == pytest.approx(0, abs=1e-8)


def test_a_block_outside_its_cone_by_less_than_the_eigenvalues_show_is_outside():
    """Beside entries of 1e5, eigenvalues are good to 1e-11."""
    rng = np.random.default_rng(0)
    for _ in range(20):
        H = np.diag([300.0, 300, 1, 1]) @ np.linalg.qr(rng.normal(size=(4, 4)))[0]
        problem = inequalities([0], [np.eye(4), H @ np.diag([1, 1, 1, -1e-13]) @ H.T])
        assert Checker(problem).point(np.zeros(1)).violation > 0


@pytest.mark.skipif(not CASES.is_dir(), reason="needs the reference material")
def test_the_reference_cases_that_need_a_proof(tmp_path):
    rows = csv.DictReader((CASES / "expected.csv").read_text().splitlines())
    for row in (row for row in rows if row["required"] == "proof"):
        problem = ipmcli.read(CASES / row["file"])
        solution = ipmcli.solve(problem)
        assert solution.status == row["status"], row
        assert verified_from_file(problem, solution, tmp_path).passed, row
        if row["objective"]:
            assert solution.objective == pytest.approx(float(row["objective"]), abs=1e-7), row


def test_the_reduction_is_counted_and_only_the_users_limit_ends_it(monkeypatch):
    problem, rows = inequalities(*weakly_infeasible(2, 2)), []
    solution = ipmcli.solve(problem, rows.append)
    numbers = [row.number for row in rows if row.phase == "reduced"]
    assert numbers[0] + 1 < numbers[-1] == solution.iterations
    cut = ipmcli.solve(problem, max_iter=numbers[0] + 1)
    assert cut.iterations == numbers[0] + 1 and (cut.status == "iteration_limit" or cut.warnings)
    monkeypatch.setattr("ipmcli.methods.primal_dual.iteration_limit", lambda _: numbers[0] + 1)
    assert ipmcli.solve(problem).status == "primal_infeasible"


def test_an_exact_elimination_can_be_given_up():
    def poll():
        raise TimeoutError

    with pytest.raises(TimeoutError):
        kernel(identity(2), poll)
