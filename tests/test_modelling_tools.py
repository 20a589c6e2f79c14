"""One plan gives the same numbers through each tool, and through each format that the tool writes.

Maximise 7 + 4a + 3b - s, with 2 ≤ a + b ≤ 10, a ≤ 6, and a free s = b - 9. So a = 6, b = 4 and s = -5.
"""

import json
import math
import shutil
import subprocess

import numpy as np
import pytest

import ipmcli
from tests import planted
from tests.cli.support import invoke
from tests.vertex.models import highs_on

OPTIMUM, VALUES, DUALS, REDUCED_COSTS = 48, [6, 4, -5], [2, -1], [2, 0, 0]
close = lambda expected: pytest.approx(expected, abs=1e-6)  # noqa: E731


def assert_file_gives_the_plan(path, constant=True):
    """Tools rename, reorder, split ranges and add helpers, so the numbers are sought by value."""
    solution = ipmcli.solve(ipmcli.read(path), maximize=True, crossover=True)
    assert solution.objective == close(OPTIMUM - 7 * (not constant))
    assert set(VALUES) <= set(solution.values.values())
    assert sorted({*solution.duals.values()} - {0, 7}) == sorted(DUALS)  # a row may hold the constant


@pytest.fixture
def pulp_plan():
    pulp = pytest.importorskip("pulp")
    plan = pulp.LpProblem("plan", pulp.LpMaximize)
    add = getattr(plan, "add_variable", pulp.LpVariable)
    variables = a, b, s = add("tables,é", 0, 6), add("chair(s)", 0), add("gen")
    rows = a + b <= 10, s - b == -9, a + b >= 2
    plan += 7 + 4 * a + 3 * b - s
    for row in rows:
        plan += row
    return pulp, plan, variables, rows


def test_pulp(pulp_plan, tmp_path):
    from ipmcli.pulp import IPM

    pulp, plan, variables, rows = pulp_plan
    assert plan.solve(IPM(tol=1e-9)) == pulp.LpStatusOptimal and plan.objective.value() == close(OPTIMUM)
    assert [v.varValue for v in variables] == close(VALUES)
    assert [v.dj for v in variables] == close(REDUCED_COSTS)
    assert [row.pi for row in rows] == close([*DUALS, 0]) and [row.slack for row in rows] == close([0, 0, -8])
    for write, name in ((plan.writeLP, "plan.lp"), (plan.writeMPS, "plan.mps")):
        write(str(tmp_path / name))
        assert ipmcli.read(tmp_path / name).maximize
        assert_file_gives_the_plan(tmp_path / name, constant=False)


def test_pulp_statuses_and_refusals(pulp_plan):
    from ipmcli.pulp import IPM

    pulp, plan, (a, b, _), _ = pulp_plan
    with pytest.warns(UserWarning, match="iterations ran out"):
        assert plan.solve(IPM(max_iter=0, presolve=False)) == pulp.LpStatusNotSolved
    a.cat = pulp.LpInteger
    with pytest.raises(pulp.PulpSolverError, match="mip=False"):
        plan.solve(IPM())
    plan += b >= 11
    assert plan.solve(IPM(mip=False)) == pulp.LpStatusInfeasible and a.varValue is None


def test_pulp_gives_a_vertex_and_takes_fixed_integers(pulp_plan):
    from ipmcli.pulp import IPM

    pulp, plan, (a, b, _), _ = pulp_plan
    plan.solve(solver := IPM(presolve=False))
    assert [a.varValue, b.varValue] == [6, 4] and solver.solution.basic
    plan.solve(solver := IPM(presolve=False, crossover=False))
    assert a.varValue != 6 and not solver.solution.basic
    a.cat, a.lowBound, a.upBound = pulp.LpInteger, 5, 5
    assert plan.solve(IPM()) == pulp.LpStatusOptimal and b.varValue == 5
    a.lowBound = a.upBound = 4.5
    with pytest.raises(pulp.PulpSolverError, match="not fixed"):
        plan.solve(IPM())


def test_pulp_keywords(pulp_plan, tmp_path, monkeypatch):
    from ipmcli.pulp import IPM

    plan, rows = pulp_plan[1], []
    monkeypatch.chdir(tmp_path)
    plan.solve(
        cold := IPM(logPath="log", keepFiles=True, warmStart=True, gapRel=0.5, gapAbs=9, presolve=False)
    )
    assert "iteration   1" in (log := (tmp_path / "log").read_text()) and "objective 48" in log
    assert ipmcli.verify(ipmcli.read("plan-pulp.mps"), "plan-pulp.sol").proved == "optimal"
    plan.solve(warm := IPM(warmStart=True, presolve=False, threads=None).copy())
    assert warm.solution.iterations < cold.solution.iterations
    plan.solve(tight := IPM(gapRel=1e-12, presolve=False, crossover=False, callback=rows.append))
    assert tight.solution.errors.gap <= 1e-12 and rows
    with pytest.raises(TypeError, match="did you mean 'tol'"):
        plan.solve(IPM(toll=1))


@pytest.mark.parametrize(
    "options",
    [
        ["max_iter 1", "presolve off"],
        ["--max-iter", "1", "--presolve", "false"],
        ["max_iter=1", "presolve=0"],
        [("max_iter", 1), ("presolve", False)],
        {"max_iter": 1, "presolve": False},
        ["--nomip", "sec 10", "max_iter 1", "presolve off"],
    ],
)
def test_pulp_options_in_each_solvers_style(pulp_plan, options):
    from ipmcli.pulp import IPM

    with pytest.warns(UserWarning) as caught:
        pulp_plan[1].solve(solver := IPM(options=options).copy())
    assert (solver.solution.status, solver.solution.iterations) == ("iteration_limit", 1)
    assert any("does not have: nomip, sec" in str(each.message) for each in caught) == ("sec 10" in options)


@pytest.fixture
def pyomo_plan():
    pyo = pytest.importorskip("pyomo.environ")
    import ipmcli.pyomo  # noqa: F401

    m = pyo.ConcreteModel()
    m.make = pyo.Var(["long tables", "chairs, é"], bounds=lambda m, k: (0, 6 if "tables" in k else None))
    m.stock, m.offset = pyo.Var(), pyo.Var(initialize=9)
    m.offset.fix()
    a, b = m.make.values()
    m.profit = pyo.Objective(expr=7 + 4 * a + 3 * b - m.stock, sense=pyo.maximize)
    m.labour = pyo.Constraint(expr=(2, a + b, 10))
    m.balance = pyo.Constraint(expr=m.stock - b + m.offset == 0)
    m.dual, m.rc = pyo.Suffix(direction=pyo.Suffix.IMPORT), pyo.Suffix(direction=pyo.Suffix.IMPORT)
    return pyo, m, (a, b, m.stock)


def test_pyomo(pyomo_plan, tmp_path):
    pyo, m, variables = pyomo_plan
    pyo.assert_optimal_termination(pyo.SolverFactory("ipm").solve(m, options={"tol": 1e-9}))
    assert pyo.value(m.profit) == close(OPTIMUM) and [v.value for v in variables] == close(VALUES)
    assert [m.dual[m.labour], m.dual[m.balance]] == close(DUALS)
    assert [m.rc[v] for v in variables] == close(REDUCED_COSTS)
    for name in ("plan.lp", "plan.mps"):
        m.write(str(tmp_path / name), io_options={"symbolic_solver_labels": True})
        assert_file_gives_the_plan(tmp_path / name)


def test_pyomo_slacks_sense_vertex_and_fixed_integers(pyomo_plan):
    pyo, m, (a, b, _) = pyomo_plan
    m.slack = pyo.Suffix(direction=pyo.Suffix.IMPORT)
    m.most, m.least = pyo.Constraint(expr=b + 1 <= 8), pyo.Constraint(expr=b >= 3)
    solver = pyo.SolverFactory("ipm")
    assert solver.solve(m, presolve=False).problem.sense == pyo.maximize and (a.value, b.value) == (6, 4)
    assert [m.slack[row] for row in (m.most, m.least, m.balance, m.labour)] == [3, -1, 0, -8]
    solver.solve(m, presolve=False, crossover=False)
    assert a.value != 6
    a.domain, a.bounds = pyo.Integers, (5, 5)
    pyo.assert_optimal_termination(solver.solve(m))
    assert b.value == 5


def test_pyomo_keywords(pyomo_plan, tmp_path, capsys, monkeypatch):
    pyo, m, _ = pyomo_plan
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path))
    solver, files = (
        pyo.SolverFactory("ipm"),
        {"logfile": tmp_path / "log", "solnfile": tmp_path / "answer.json"},
    )
    solver.options["presolve"] = "off"
    solver.solve(m, **files, report_timing=True, keepfiles=True, warmstart=True, file_determinism=1)
    cold, shown = solver.solution.iterations, capsys.readouterr().out
    assert "objective 48" in files["logfile"].read_text() and "seconds required for solver" in shown
    (kept,) = tmp_path.glob("ipm-*/model.mps")
    assert str(kept) in shown and ipmcli.read(kept).maximize
    for start in ({"warmstart": solver.warm_start_capable()}, {"warmstart_file": files["solnfile"]}):
        solver.solve(m, **start)
        assert solver.solution.iterations < cold
    assert (
        solver.solve(m, options_string="max_iter=1 tol=1e-9").solver.termination_condition == "maxIterations"
    )


def test_pyomo_kernel(pyomo_plan):
    import pyomo.kernel as pmo

    m, solver = pmo.block(), pmo.SolverFactory("ipm")
    m.x = pmo.variable_list(pmo.variable(lb=0) for _ in range(2))
    m.rows = pmo.matrix_constraint(np.array([[1, 1], [2, 5]]), ub=np.array([12, 42]), x=m.x)
    m.profit = pmo.objective(30 * m.x[0] + 50 * m.x[1], sense=pmo.maximize)
    m.dual = pmo.suffix(direction=pmo.suffix.IMPORT)
    results = solver.solve(m, load_solutions=False)
    assert m.x[0].value is None
    m.load_solution(results.solution(0))
    assert [m.x[0].value, m.dual[m.rows[0]]] == close([6, 50 / 3])
    m.pair = pmo.sos1(m.x)
    with pytest.raises(ipmcli.InputError, match="SOS"):
        solver.solve(m)


@pytest.mark.parametrize(
    ("cone", "arguments", "least"),
    [
        ("quadratic", {"x": [3, 4]}, 5),
        ("rotated_quadratic", {"r2": 2, "x": [3, 4]}, 25 / 4),
        ("primal_exponential", {"x1": 2, "x2": 1}, 2 * math.exp(0.5)),
        ("dual_exponential", {"x1": 1, "x2": -2}, 2 * math.exp(-1.5)),
        ("primal_power", {"r2": 1, "x": [2], "alpha": 0.25}, 16),
        ("dual_power", {"r2": 0.75, "x": [2], "alpha": 0.25}, 4),
    ],
)
def test_pyomo_kernel_cones(pyomo_plan, cone, arguments, least):
    import pyomo.kernel as pmo

    m = pmo.block()
    m.r = pmo.variable()
    m.cone = getattr(pmo.conic, cone).as_domain(**{"r1" if "r2" in arguments else "r": m.r}, **arguments)
    m.size = pmo.objective(m.r)
    pmo.SolverFactory("ipm").solve(m)
    assert m.r.value == pytest.approx(least)


def test_pyomo_with_squares_statuses_and_refusals(pyomo_plan):
    pyo, m, (a, b, _) = pyomo_plan
    solver = pyo.SolverFactory("ipm")
    m.disc = pyo.Constraint(expr=a**2 + b**2 <= 20)
    results = solver.solve(m, load_solutions=False)
    assert a.value is None
    m.solutions.load_from(results)
    assert [a.value, b.value] == pytest.approx([4, 2], abs=1e-4)
    solver.options["max_iter"] = 1
    assert solver.solve(m).solver.termination_condition == "maxIterations"
    a.domain = pyo.Integers
    with pytest.raises(ipmcli.InputError, match="relax"):
        solver.solve(m)
    b.setlb(5)
    assert solver.solve(m, relax=True, max_iter=99).solver.termination_condition == "infeasible"
    m.wave = pyo.Constraint(expr=pyo.sin(a) <= 0)
    with pytest.raises(ipmcli.InputError, match="wave is neither"):
        solver.solve(m)


def test_pyomo_solves_a_block_without_the_model_around_it(pyomo_plan):
    pyo, m, (a, b, _) = pyomo_plan
    m.part = pyo.Block()
    m.part.cost, m.part.need = pyo.Objective(expr=a + 2 * b), pyo.Constraint(expr=a + b >= 11)
    m.part.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
    pyo.assert_optimal_termination(pyo.SolverFactory("ipm").solve(m.part))
    assert [a.value, b.value, m.part.dual[m.part.need]] == close([6, 5, 2])


def test_pyomo_refuses_an_abstract_model(pyomo_plan):
    pyo = pyomo_plan[0]
    m = pyo.AbstractModel()
    m.x = pyo.Var(bounds=(1, 2))
    m.cost = pyo.Objective(rule=lambda m: m.x)
    with pytest.raises(ipmcli.InputError, match="create_instance"):
        pyo.SolverFactory("ipm").solve(m)
    pyo.SolverFactory("ipm").solve(instance := m.create_instance())
    assert instance.x.value == close(1)


def test_linopy(tmp_path):
    linopy = pytest.importorskip("linopy")
    m = linopy.Model()
    a, b, s = m.add_variables(0, 6, name="a"), m.add_variables(0, name="b"), m.add_variables(name="s")
    for row in (a + b <= 10, a + b >= 2, s - b == -9):
        m.add_constraints(row)
    m.add_objective(4 * a + 3 * b - s, sense="max")
    m.to_file(tmp_path / "plan.lp")
    assert_file_gives_the_plan(tmp_path / "plan.lp", constant=False)


@pytest.fixture
def plan_file(tmp_path):
    limits = {"row_lower": [2, -9], "row_upper": [10, -9], "lower": [0, 0, -float("inf")]}
    names = {"column_names": ["long tables", "2nd-best", "inflow"], "row_names": ["end", "a:b"]}
    plan = ipmcli.build_problem(
        [4, 3, -1], [[1, 1, 0], [0, -1, 1]], upper=[6, 99, 99], constant=7, maximize=True, **limits, **names
    )
    notes = ipmcli.write_model(plan, tmp_path / "ours.lp")
    assert any("'long tables' to 'long_tables'" in note for note in notes)
    return tmp_path / "ours.lp"


@pytest.mark.parametrize("name", ["theirs.lp", "theirs.mps"])
def test_highs(plan_file, name):
    highs = highs_on(plan_file)
    assert highs.getObjectiveValue() == close(OPTIMUM)
    highs.writeModel(str(plan_file.with_name(name)))
    assert_file_gives_the_plan(plan_file.with_name(name))


@pytest.mark.parametrize("flag", ["--wlp", "--wfreemps"])
def test_glpk(flag, tmp_path):
    if not shutil.which("glpsol"):
        pytest.skip("GLPK is not installed")
    (tmp_path / "plan.mod").write_text(
        "var make{'long tables'} >= 0, <= 6; var b >= 0; var s;"
        "maximize profit: 4 * make['long tables'] + 3 * b - s;"
        "s.t. labour: 2 <= make['long tables'] + b <= 10; s.t. balance: s - b = -9; end;\n"
    )
    subprocess.run(["glpsol", "-m", "plan.mod", "--check", flag, "plan"], cwd=tmp_path, capture_output=True)
    assert_file_gives_the_plan(tmp_path / "plan", constant=False)
    assert "MathProg" in invoke("solve", tmp_path / "plan.mod").stderr


@pytest.mark.parametrize(
    ("style", "code", "words"), [(2, 0, "passed"), (1, 1, "raw style"), (3, 1, "glpsol -w")]
)
def test_other_styles_of_highs_are_read_or_named(plan_file, style, code, words):
    ipmcli.write_model(ipmcli.read(plan_file), model := plan_file.with_name("plan.mps"))
    highs_on(model).writeSolution(str(answer := plan_file.with_name("answer")), style)
    done = invoke("verify", model, answer)
    assert done.exit_code == code and words in done.output


@pytest.mark.parametrize("family", ["linear", "quadratic", "quadratic rows"])
def test_our_lp_files_keep_the_optimum(family, tmp_path):
    for seed in range(4):
        problem, optimum = planted.optimal(seed, **planted.FAMILIES[family])
        ipmcli.write_model(problem, tmp_path / "m.lp.gz")
        assert json.loads(invoke("solve", tmp_path / "m.lp.gz", "--json").stdout)["objective"] == close(
            optimum
        )
