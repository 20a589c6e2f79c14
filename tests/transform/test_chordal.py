import numpy as np
import pytest
from scipy import sparse

import ipmcli
from ipmcli.check import Checker
from ipmcli.check.points.patterns import checker_on_patterns
from ipmcli.model.status import Status
from ipmcli.transform.chain import Chain
from ipmcli.transform.chordal.cliques import clique_tree
from ipmcli.transform.chordal.decomposition import Decomposed, _known_tree, plan_decomposition
from ipmcli.transform.step import Answer

ORDER = 400


def pattern(kind, rng):
    """A symmetric matrix with a shuffled band, tree or arrow, and one row that meets no other."""
    i = np.arange(2, ORDER)
    others = {
        "band": [i - 1, np.maximum(i - 3, 1)],
        "tree": [rng.integers(1, i)],
        "arrow": [i - 1, 0 * i + 1],
    }[kind]
    M = np.zeros((ORDER, ORDER))
    for j in others:
        M[i, j] = rng.normal(size=len(i))
    shuffle = rng.permutation(ORDER)
    return (M + M.T + np.diag(rng.normal(size=ORDER)))[np.ix_(shuffle, shuffle)]


def largest_eigenvalue(M, cost=1.0, upper=np.inf):
    """Minimise t, with tI - M semidefinite."""
    triangle = np.tril_indices(len(M))
    A = sparse.csc_array(np.eye(len(M))[triangle][:, None])
    cone = ipmcli.Cone("semidefinite", 0, len(triangle[0]))
    return ipmcli.build_problem([cost], A, row_lower=M[triangle], row_cones=[cone], upper=upper)


@pytest.mark.parametrize("kind", ["band", "tree", "arrow"])
def test_the_answer_is_that_of_the_whole_block(kind):
    M = pattern(kind, np.random.default_rng(1))
    problem, (values, vectors) = largest_eigenvalue(M), np.linalg.eigh(M)
    assert max(Chain(problem, True).form.layout.semidefinite) < ORDER / 4
    solution = ipmcli.solve(problem)
    assert (solution.status, solution.objective) == ("optimal", pytest.approx(values[-1], rel=1e-7))
    # The dual is vvᵀ, also where the model has no entry.
    dual = (2 - np.eye(ORDER)) * np.outer(vectors[:, -1], vectors[:, -1])
    np.testing.assert_allclose(solution.y, dual[np.tril_indices(ORDER)], rtol=0, atol=1e-4)
    assert ipmcli.verify(problem, solution).proved == "optimal"


def test_rays_come_back_too():
    M = pattern("band", np.random.default_rng(2))
    for status, proof, problem in (
        ("primal_infeasible", "infeasible", largest_eigenvalue(M, upper=np.linalg.eigvalsh(M)[-1] - 0.01)),
        ("dual_infeasible", "unbounded", largest_eigenvalue(M, cost=-1.0)),
    ):
        solution = ipmcli.solve(problem)
        assert (solution.status, ipmcli.verify(problem, solution).proved) == (status, proof)


@pytest.mark.parametrize(("margin", "inside"), [(0.01, True), (-0.01, False)])
def test_a_point_splits_into_semidefinite_cliques_exactly_when_it_is_feasible(margin, inside):
    M = pattern("arrow", np.random.default_rng(3))
    problem = largest_eigenvalue(M)
    step = Decomposed(problem, plan_decomposition(problem))
    x = np.linalg.eigvalsh(M)[-1:] + margin
    split = step.forward(Answer(Status.OPTIMAL, x, np.zeros(problem.A.shape[0]))).x
    assert (Checker(step.problem).point(split).violation < 1e-10) == inside


def test_a_dense_pattern_is_left_whole():
    M = sparse.random_array((ORDER, ORDER), density=0.03, rng=np.random.default_rng(4)).toarray()
    assert plan_decomposition(largest_eigenvalue(M + M.T)) == {}


@pytest.fixture(params=["formed", "never formed"], autouse=True)
def blocks(request, monkeypatch):
    monkeypatch.setattr("ipmcli.driver.solve.LEAST_ROWS", 10**9 if request.param == "formed" else 0)


@pytest.mark.parametrize("spoil", ["x", "y"])
def test_the_check_on_the_pattern_fails_what_the_whole_check_fails(spoil):
    problem = largest_eigenvalue(pattern("band", np.random.default_rng(5)))
    plans, solution = plan_decomposition(problem), ipmcli.solve(problem)
    step, x, y = Decomposed(problem, plans), solution.x.copy(), solution.y.copy()
    rows, trees = step.source[step.owners], {0: [(c.nodes, c.parent) for c in plans[0].cliques]}
    checker = checker_on_patterns(problem, trees, rows, 1e-8)
    assert checker.point(x, y[rows]).passes(1e-8)
    if spoil == "x":
        x -= 1e-3
    else:
        y[np.setdiff1d(rows, problem.A.indices)[7]] += 2e-3
    found, whole = checker.point(x, y[rows]), Checker(problem).point(x, y)
    assert found.errors.primal == pytest.approx(whole.errors.primal, rel=0.11)
    assert (
        1e-5
        < max(found.errors.primal, found.errors.dual)
        <= 1.1 * max(whole.errors.primal, whole.errors.dual)
    )
    with pytest.raises(ValueError, match="no tree"):
        checker_on_patterns(problem, {0: [(nodes, -1) for nodes, _ in trees[0]]}, rows, 1e-8)


def test_an_interrupt_during_the_last_check_keeps_the_point(monkeypatch):
    point = Checker.point

    def interrupted_once(*arguments):
        monkeypatch.setattr(Checker, "point", point)
        raise KeyboardInterrupt

    monkeypatch.setattr(Checker, "point", interrupted_once)
    M = pattern("band", np.random.default_rng(6))
    solution = ipmcli.solve(largest_eigenvalue(M))
    assert (solution.status, solution.objective) == ("interrupted", pytest.approx(np.linalg.eigvalsh(M)[-1]))


def test_the_cliques_of_a_block_that_stays_whole_are_sought_once(monkeypatch):
    calls, module = [], "ipmcli.transform.chordal.decomposition"
    monkeypatch.setattr("ipmcli.driver.solve.LEAST_ROWS", 0)
    monkeypatch.setattr("ipmcli.driver.solve.LEAST_FACTORED", np.inf)
    _known_tree.cache_clear()
    monkeypatch.setattr(f"{module}.WORTH", 0)
    monkeypatch.setattr(f"{module}.clique_tree", lambda *args: calls.append(1) or clique_tree(*args))
    ipmcli.solve(largest_eigenvalue(np.eye(77, k=1) + np.eye(77, k=-1)), max_iter=1)
    assert calls == [1]
