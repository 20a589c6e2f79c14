"""The method that keeps a low-rank factor: each answer is compared with the general method's."""

import json
import pickle
import tracemalloc
from dataclasses import asdict, replace

import numpy as np
import pytest
from scipy import sparse

import ipmcli
from ipmcli.driver.low_rank.form import Form
from ipmcli.methods.low_rank.program import Program, find_balance, find_spheres
from ipmcli.methods.low_rank.slater import has_interior
from ipmcli.methods.low_rank.stages import Stages
from ipmcli.model.on_demand import compact_y, revised
from readers import ConeKind, Cones, InputError, Problem

ORDER = 30
LOWER = np.tril_indices(ORDER)
TWICE = 2.0 - (LOWER[0] == LOWER[1])


@pytest.fixture(autouse=True)
def on_small_models(monkeypatch):
    monkeypatch.setattr("ipmcli.driver.solve.LEAST_FACTORED", 0)
    monkeypatch.setattr("ipmcli.driver.low_rank.attempt.ITERATIONS", 10**5)


def graph(seed=0):
    random = np.random.default_rng(seed)
    W = np.triu(random.standard_normal((ORDER, ORDER)) * (random.random((ORDER, ORDER)) < 0.12), 1)
    return W + W.T


def unit(i, j, order=ORDER):
    F = np.zeros((order, order))
    F[i, j] = F[j, i] = 1.0
    return F


def on_rows(C, matrices, c):
    """Minimise c'x with Σ xₖFₖ ⪰ C."""
    lower, free, size = np.tril_indices(len(C)), np.full(len(c), np.inf), len(C) * (len(C) + 1) // 2
    A = sparse.csc_array(np.array([F[lower] for F in matrices]).T)
    cone = Cones(np.array([ConeKind.SEMIDEFINITE]), np.array([0]), np.array([size]))
    return Problem(np.array(c, float), A, C[lower], np.full(size, np.inf), -free, free, row_cones=cone)


def cut(seed=0):
    weights = np.linspace(0.5, 3, ORDER)
    return on_rows(graph(seed), [w * unit(i, i) for i, w in enumerate(weights)], weights[::-1])


def theta():
    edges = list(zip(*np.nonzero(np.triu(graph(1))), strict=True))
    matrices = [np.eye(ORDER), *(unit(i, j) for i, j in edges)]
    return on_rows(np.ones((ORDER, ORDER)), matrices, [1] + [0] * len(edges))


def with_equations(value=0.3):
    matrices = [*(unit(i, i) for i in range(ORDER)), unit(0, 1), unit(2, 7) - unit(3, 4)]
    return on_rows(graph(), matrices, [1] * ORDER + [2 * value, 0.1])


def on_columns(p):
    """The dual: a matrix of variables, and equations."""
    A, size = sparse.csc_array(p.A.T @ sparse.diags_array(TWICE)), len(TWICE)
    limits = np.zeros(size), np.full(size, np.inf)
    return Problem(p.row_lower * TWICE, A, p.c, p.c, *limits, maximize=True, column_cones=p.row_cones)


def as_tools_write(p):
    """The same with free variables, and a row for each of them in the cone."""
    p, size = on_columns(p), len(TWICE)
    return replace(
        p,
        A=sparse.vstack([p.A, sparse.eye_array(size)], format="csc"),
        row_lower=np.append(p.row_lower, p.lower),
        row_upper=np.append(p.row_upper, p.upper),
        lower=-p.upper,
        row_cones=replace(p.column_cones, start=np.array([len(p.row_lower)])),
        column_cones=Cones(),
    )


def with_limits():
    p, limits = cut(), sparse.csc_array(([2.0, -1.0], ([0, 1], [3, 4])), shape=(2, ORDER))
    return replace(
        p,
        A=sparse.vstack([limits, p.A], format="csc"),
        row_lower=np.append([9.0, -np.inf], p.row_lower),
        row_upper=np.append([np.inf, -5.0], p.row_upper),
        lower=np.where(np.arange(ORDER) > 20, 1.0, -np.inf),
        row_cones=replace(p.row_cones, start=np.array([2])),
    )


def bisection(sign):
    a = np.linspace(1, 2, ORDER)
    matrices = [sign * np.outer(a, a), *(unit(i, i) for i in range(ORDER))]
    return on_rows(np.abs(graph()), matrices, [0] + [1] * ORDER)


MODELS = {
    "cut": cut,
    "maximised": lambda: replace(p := with_limits(), c=-p.c, maximize=True, constant=7.0),
    "negated": lambda: replace(p := cut(), c=-p.c, A=-p.A),
    "small costs": lambda: replace(p := cut(), c=1e-6 * p.c),
    "large data": lambda: replace(p := cut(), row_lower=1e5 * p.row_lower),
    "limits": with_limits,
    "theta": theta,
    "bisection": lambda: bisection(1),
    "negated bisection": lambda: bisection(-3),
    "equations": with_equations,
    "columns": lambda: on_columns(theta()),
    "inequalities": lambda: replace(on_columns(cut()), row_lower=np.full(ORDER, -np.inf)),
    "tools": lambda: as_tools_write(cut()),
}


def solved(problem, **options):
    rows = []
    return ipmcli.solve(problem, rows.append, **options), rows


def phases(rows):
    return list(dict.fromkeys(row.phase for row in rows))


@pytest.mark.parametrize("name", MODELS)
def test_the_answer_is_the_general_methods_and_passes_the_check_on_whole_matrices(name):
    problem = MODELS[name]()
    (solution, rows), (general, other_rows) = solved(problem), solved(problem, presolve=False)
    assert phases(rows) == ["low rank"] and "low rank" not in phases(other_rows)
    assert (solution.status, solution.warnings) == ("optimal", ())
    assert solution.objective == pytest.approx(general.objective, rel=3e-8)
    assert rows[-1].objective == pytest.approx(general.objective, rel=1e-7)
    assert rows[-1].x == pytest.approx(solution.x, rel=1e-5, abs=1e-5)
    assert ipmcli.verify(problem, solution, 1e-8).proved == "optimal"
    whole = replace(solution, y=solution.y.copy())
    assert ipmcli.verify(problem, whole, 1e-6 if "bisection" in name else 1e-8).proved == "optimal"
    again = ipmcli.solve(problem, start=solution)
    assert again.status == "optimal" and again.iterations < solution.iterations


def test_the_factor_proves_what_its_rounded_product_does_not(tmp_path):
    problem, file = bisection(1), tmp_path / "s.json"
    solution = ipmcli.solve(problem, tol=1e-9)
    assert ipmcli.verify(problem, replace(solution, y=solution.y), 1e-9).proved == "feasible"
    ipmcli.write_solution(problem, solution, file)
    assert ipmcli.verify(problem, solution, 1e-9).passed and ipmcli.verify(problem, file, 1e-9).passed
    for key in ("y", "activity"):
        record = json.loads(file.read_text())
        record[key][1] += 0.1
        (tmp_path / "edited.json").write_text(json.dumps(record))
        assert not ipmcli.verify(problem, tmp_path / "edited.json", 1e-9).passed


def test_only_a_square_is_taken_for_a_balance():
    a, diagonal = np.linspace(-1, 2, ORDER), [unit(i, i) for i in range(ORDER)]
    for F, is_square in (
        (np.outer(a, a), True),
        (np.outer(a, a) + 1e-9 * unit(3, 5), False),
        (np.diag(a), False),
    ):
        model = Form(on_rows(graph(), [F, *diagonal], [0] + [1] * ORDER)).equations()
        assert (find_balance(model) is not None) == is_square


def test_tiny_data_cost_no_digits():
    assert 1e9 * ipmcli.solve(replace(cut(), row_lower=1e-9 * cut().row_lower)).objective == pytest.approx(
        ipmcli.solve(cut()).objective
    )


def test_the_factor_gives_the_dual_and_a_solve_repeats():
    first, second = ipmcli.solve(cut()), pickle.loads(pickle.dumps(ipmcli.solve(cut())))
    assert first.factor.shape[1] < ORDER / 3 and np.array_equal(first.factor, second.factor)
    assert second.y == pytest.approx((first.factor @ first.factor.T)[LOWER] * TWICE)
    second.y[0] += 1
    assert not ipmcli.verify(cut(), second).passed


def test_too_low_a_rank_is_raised(monkeypatch):
    monkeypatch.setattr("ipmcli.methods.low_rank.stages.first_rank", lambda program: 4)
    V = np.random.default_rng(2).standard_normal((ORDER, 6))
    S = np.eye(ORDER) - V @ np.linalg.pinv(V)  # which makes VVᵀ the only optimum
    solution, rows = solved(on_rows(-S, [unit(i, i) for i in range(ORDER)], np.square(V).sum(axis=1)))
    assert (solution.status, phases(rows), rows[0].quantities["rank"]) == ("optimal", ["low rank"], 4)
    assert solution.factor @ solution.factor.T == pytest.approx(V @ V.T, abs=1e-3)


def test_a_slack_that_stays_indefinite_near_the_optimum_gets_its_whole_null_space(monkeypatch):
    monkeypatch.setattr("ipmcli.methods.low_rank.stages.LATE", 1e-2)
    monkeypatch.setattr("ipmcli.methods.low_rank.stages.LATE_SADDLES", 1)
    filled, widths = Stages._filled, []

    def noting(self, point):
        V = filled(self, point)
        widths.append(V is not None and V.shape[1] / point.V.shape[1])
        return V

    monkeypatch.setattr(Stages, "_filled", noting)
    order = 100  # a forest's theta is the size of its largest independent set, and it has many of those
    tree = np.array([(i, np.random.default_rng(i).integers(i)) for i in range(1, order)])
    chosen = np.ones(order, dtype=bool)
    for child, parent in tree[::-1]:
        chosen[parent] &= not chosen[child]
    matrices = [np.eye(order), *(unit(i, j, order) for i, j in tree)]
    solution, rows = solved(on_rows(np.ones((order, order)), matrices, [1] + [0] * len(tree)))
    assert (solution.status, phases(rows)) == ("optimal", ["low rank"]) and widths[0] > 1
    assert solution.objective == pytest.approx(chosen.sum(), rel=2e-8)


def test_the_general_method_takes_over_from_a_stall_and_from_too_much_work(monkeypatch):
    solution, rows = solved(with_equations(1.5))
    assert (solution.status, phases(rows)[:2]) == ("dual_infeasible", ["low rank", ""])
    monkeypatch.setattr("ipmcli.driver.low_rank.attempt.ALLOWANCE", 1e-4)
    solution, rows = solved(cut())
    assert (solution.status, phases(rows)[:2]) == ("optimal", ["low rank", ""])
    limit = sum(row.phase == "low rank" for row in rows)
    assert ipmcli.solve(cut(), max_iter=limit).factor is not None  # the better of the two methods' points


def test_a_limit_leaves_a_feasible_point():
    def interrupt(row):
        if row.number == 2:
            raise KeyboardInterrupt

    optimum = ipmcli.solve(cut()).objective
    for status, solution in (
        ("interrupted", ipmcli.solve(cut(), interrupt)),
        ("iteration_limit", ipmcli.solve(cut(), max_iter=2)),
        ("time_limit", ipmcli.solve(cut(), time_limit=1e-9)),
    ):
        assert (solution.status, solution.violation) == (status, 0)
        assert solution.dual_objective < optimum < solution.objective


def test_bounds_and_more_digits():
    bounds = ipmcli.solve(cut(), certify=True).bounds
    assert 0 < bounds.upper - bounds.lower < 1e-4
    assert bounds.lower < ipmcli.solve(cut(), tol=1e-13).objective < bounds.upper


@pytest.fixture(params=["factor", "cliques"])
def saved(request, monkeypatch, tmp_path):
    """A model, its solution, and the file of that, as they are for a large matrix."""
    monkeypatch.setattr("ipmcli.formats.solutions.json.memory_limit", lambda: 0)
    problem = MODELS["maximised"]() if request.param == "factor" else path(150)
    if request.param == "cliques":
        monkeypatch.setattr("ipmcli.driver.solve.LEAST_FACTORED", 10**9)
        monkeypatch.setattr("ipmcli.driver.solve.LEAST_ROWS", 0)
        monkeypatch.setattr("ipmcli.transform.chordal.decomposition.LEAST_SAVING", 0)
    solution = ipmcli.solve(problem)
    ipmcli.write_solution(problem, solution, tmp_path / "s.json")
    return problem, solution, tmp_path / "s.json"


def path(order):
    """Max-cut on a path, whose optimum is 2(order - 1)."""
    i, size, free = np.arange(order), order * (order + 1) // 2, np.full(order, np.inf)
    diagonal, lower = i * (i + 3) // 2, np.zeros(size)
    lower[diagonal[1:] - 1] = 1.0
    A = sparse.csc_array((np.ones(order), (diagonal, i)), shape=(size, order))
    cone = Cones(np.array([ConeKind.SEMIDEFINITE]), np.array([0]), np.array([size]))
    return Problem(np.ones(order), A, lower, np.broadcast_to(np.inf, size), -free, free, row_cones=cone)


def test_a_compact_file_is_checked_and_is_a_start(saved):
    problem, solution, file = saved
    record = json.loads(file.read_text())
    assert record["y"] is None and ipmcli.verify(problem, file, 1e-8).proved == "optimal"
    assert ipmcli.solve(problem, start=file).iterations < solution.iterations
    whole = ipmcli.verify(problem, replace(solution, y=solution.y), 1e-8)
    assert whole.passed and ipmcli.verify(problem, file).dimacs == pytest.approx(whole.dimacs, abs=1e-10)
    block = record["compact_y"]["blocks"][0]
    block["factor" if "factor" in block else "value"][4] += 0.01
    file.write_text(json.dumps(record))
    assert ipmcli.verify(problem, file).proved == "feasible" and not ipmcli.verify(problem, file).passed


@pytest.mark.parametrize(("reach", "has_y"), [(np.inf, True), (0, False)])
def test_a_long_file_keeps_y_if_the_general_method_could_give_it(reach, has_y, monkeypatch, tmp_path):
    monkeypatch.setattr("ipmcli.formats.solutions.json.MOST_WHOLE", 0)
    monkeypatch.setattr("ipmcli.driver.low_rank.attempt.OUT_OF_REACH", reach)
    ipmcli.write_solution(cut(), ipmcli.solve(cut()), tmp_path / "s.json")
    record = json.loads((tmp_path / "s.json").read_text())
    assert [record[key] is not None for key in ("y", "activity", "compact_y")] == [has_y, has_y, True]


def test_a_solution_with_a_factor_is_copied_as_any_other():
    y = (solution := ipmcli.solve(cut())).y.copy()
    assert solution.factor is not None
    for copy in (replace(solution), ipmcli.Solution(**vars(solution)), pickle.loads(pickle.dumps(solution))):
        np.testing.assert_array_equal(copy.y, y)
    np.testing.assert_array_equal(asdict(ipmcli.solve(cut()))["y"], y)


def test_the_rounding_of_a_huge_factor_proves_nothing(tmp_path):
    """The model is unbounded. Rounded, VVᵀ is slightly indefinite, and can meet its dual equation."""
    (tmp_path / "m.dat-s").write_text("1\n1\n2\n-128\n1 1 1 1 1\n1 1 1 2 -1\n1 1 2 2 1\n")
    problem, file = ipmcli.read(tmp_path / "m.dat-s"), tmp_path / "s.json"
    record = {"format": "ipm-solution", "version": 1, "status": "optimal", "x": [0.0]}
    compact = {"sign": 1, "rest": [], "blocks": [{"start": 0, "order": 2, "factor": [1e9 + 307, 1e9 + 308]}]}
    file.write_text(json.dumps(record | {"compact_y": compact}))
    assert ipmcli.verify(problem, file).proved == "feasible"


def test_a_damaged_compact_file_is_refused(saved):
    problem, _, file = saved
    text = file.read_text()
    compact = json.loads(text)["compact_y"]
    for in_block, key in [*((False, key) for key in compact), *((True, key) for key in compact["blocks"][0])]:
        for wrong in (None, "text", 7.5, [[1]], [0.5]):
            record = json.loads(text)
            (record["compact_y"]["blocks"][0] if in_block else record["compact_y"])[key] = wrong
            file.write_text(json.dumps(record))
            with pytest.raises(InputError, match="compact_y"):
                ipmcli.verify(problem, file)


def test_what_needs_the_whole_matrix_is_refused_where_only_a_factor_fits(monkeypatch, tmp_path):
    order, file = 5200, tmp_path / "m.dat-s"
    lines = [f"0 1 1 {i} 1" for i in range(2, order + 1)] + [f"1 1 {i} {i} 1" for i in range(1, order + 1)]
    file.write_text(f"1\n1\n{order}\n1\n" + "\n".join(lines))
    for module in ("readers.limits", "ipmcli.system.memory", "ipmcli.formats.solutions.json"):
        monkeypatch.setattr(f"{module}.memory_limit", lambda: 5 * order**2)
    solution = ipmcli.solve(problem := ipmcli.read(file))
    assert solution.objective == pytest.approx((order - 1) ** 0.5)
    ipmcli.write_solution(problem, solution, tmp_path / "s.json")
    assert ipmcli.verify(problem, tmp_path / "s.json").proved == "optimal"
    for refused in (
        lambda: ipmcli.solve(problem, presolve=False),
        lambda: ipmcli.verify(problem, solution, 1e-13),
        lambda: ipmcli.write_solution(problem, solution, tmp_path / "s.sol"),
        lambda: ipmcli.write_model(problem, tmp_path / "m.cbf"),
    ):
        with pytest.raises(InputError, match="of memory"):
            refused()


def test_a_factor_with_the_wrong_sign_proves_nothing():
    problem = on_rows(np.zeros((ORDER, ORDER)), [np.eye(ORDER)], [1.0])
    solution = ipmcli.solve(problem)
    wrong = revised(solution, y=replace(compact_y(solution), sign=-1.0), z=None)
    assert (
        solution.status == "optimal"
        and ipmcli.verify(replace(problem, c=-problem.c), wrong).proved != "optimal"
    )


@pytest.mark.parametrize("least", [0, 10**9])
def test_no_whole_matrix_is_formed_until_it_is_read(least, monkeypatch):
    monkeypatch.setattr("ipmcli.driver.solve.LEAST_FACTORED", least)
    problem = path(2500)
    tracemalloc.start()
    try:
        solution = ipmcli.solve(problem, tol=1e-2)
        passed, peak = ipmcli.verify(problem, solution, 1e-2).passed, tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert passed and peak < 0.8 * 8 * problem.A.shape[0]
    assert solution.y @ problem.row_lower == pytest.approx(4998, rel=2e-2)


@pytest.mark.parametrize(("value", "expected"), [(0.3, True), (0.999, True), (1.0, False)])
def test_the_matrix_has_an_interior_unless_an_entry_is_at_its_limit(value, expected):
    model = Form(with_equations(value)).equations()
    assert has_interior(Program(model, find_spheres(model)), lambda _: None) == expected
