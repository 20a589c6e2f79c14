"""`explain` on the models of PuLP, Pyomo and CVXPY."""

import numpy as np
import pytest

import ipmcli
from ipmcli import Change


def texts(found):
    assert found.irreducible
    return {member.name: member.text for member in found.conflict}


def test_pulp():
    pulp = pytest.importorskip("pulp")
    plan = pulp.LpProblem("plan")
    add = getattr(plan, "add_variable", pulp.LpVariable)
    rye, wheat = add("rye", 0, 3), add("wheat", 0, 3, pulp.LpInteger)
    plan += rye + 2 * wheat >= 10, "orders"
    plan += rye <= 2
    with pytest.raises(ipmcli.InputError, match="relax=True"):
        ipmcli.explain(plan)
    found = ipmcli.explain(plan, relax=True, keep=["orders", "wheat"])
    assert found.repair == (Change("row", "_C1", "upper", 2, 4), Change("column", "rye", "upper", 3, 4))
    assert texts(found)["orders"] == "rye + 2 wheat >= 10" and "rye  upper limit from 3 to 4" in str(found)
    assert plan.objective is None and rye.upBound == 3 and rye.varValue is None
    with pytest.raises(TypeError, match="whole model"):
        ipmcli.explain(rye)


def test_pyomo_keeps_its_constants_and_its_fixed_variables():
    pyo = pytest.importorskip("pyomo.environ")
    m = pyo.ConcreteModel()
    m.make, m.stock = pyo.Var(["rye", "wheat"], bounds=(1, None)), pyo.Var(initialize=4)
    m.stock.fix()
    m.shelf = pyo.Constraint(expr=sum(m.make.values()) + 2 * m.stock + 0.1 <= 9)
    found = ipmcli.explain(m, keep="make")
    assert texts(found) == {
        "shelf": "make[rye] + make[wheat] + 2 stock + 0.1 <= 9",
        "make[rye]": "make[rye] >= 1",
        "make[wheat]": "make[wheat] >= 1",
        "stock": "stock >= 4",
    }
    assert found.repair == (Change("row", "shelf", "upper", 9, 10.1),) and m.stock.fixed


@pytest.fixture
def cp():
    return pytest.importorskip("cvxpy")


def test_cvxpy_entries_attributes_and_parameters(cp):
    ship = cp.Variable((2, 3), name="ship", bounds=[0, np.array([[1, 2, 3], [4, 5, 6]])])
    need = cp.Parameter(3, value=np.array([1, 9, 1]))
    problem = cp.Problem(
        cp.Minimize(cp.sum_squares(ship - 1)), [ship <= 50, cp.sum(ship, axis=0) + 1 >= need]
    )
    found = ipmcli.explain(problem, keep="ship")
    assert texts(found) == {
        "constraints[1][1]": "ship[0, 1] + ship[1, 1] + 1 >= 9",
        "ship[0, 1]": "ship[0, 1] <= 2",
        "ship[1, 1]": "ship[1, 1] <= 5",
    }
    assert found.repair == (Change("row", "constraints[1][1]", "lower", 9, 8),) and problem.status is None


@pytest.mark.parametrize(("order", "least"), [(1, 3), (2, 5**0.5), ("inf", 2)])
def test_cvxpy_hides_what_an_atom_adds(cp, order, least):
    """x[1] ≥ 1 is spare, though the rows of a 1-norm can make it look needed."""
    x = cp.Variable(2, name="x")
    rows = [(cp.norm(x, order) <= 1.5).set_label("risk"), (x >= [2, 1]).set_label("floor")]
    found = ipmcli.explain(cp.Problem(cp.Minimize(0), rows), keep="floor")
    assert texts(found).keys() == {"risk", "floor[0]"} and "(x" in texts(found)["risk"]
    assert found.repair == (Change("row", "risk", "upper", 1.5, pytest.approx(least)),)
    assert ipmcli.solve(found.model).status == "primal_infeasible"


def test_cvxpy_names_domains_and_cones(cp):
    x, X = cp.Variable(name="x"), cp.Variable((2, 2), PSD=True, name="X")
    found = ipmcli.explain(cp.Problem(cp.Maximize(cp.log(x)), [x <= -1]))
    assert texts(found) == {"constraints[0]": "x <= -1", "objective": "the domain of log(x)"}
    found = ipmcli.explain(cp.Problem(cp.Minimize(0), [cp.log(x) >= 0, x <= -1]), keep="constraints[1]")
    assert found.repair is None and len(texts(found)) == 2
    found = ipmcli.explain(cp.Problem(cp.Minimize(0), [X[0, 1] == 2, cp.trace(X) <= 1]))
    assert texts(found).keys() == {"constraints[0]", "constraints[1]", "X"}
    found = ipmcli.explain(cp.Problem(cp.Minimize(0), [cp.SOC(x, X[0]).set_label("ball"), x <= -1]))
    assert texts(found).keys() == {"ball", "constraints[1]"}


def test_cvxpy_names_only_its_own_variables_in_a_direction(cp):
    x = cp.Variable(2, name="x")
    found = ipmcli.explain(cp.Problem(cp.Minimize(cp.abs(x[0]) - 2 * x[0] + cp.abs(x[1]))))
    assert list(found.direction) == ["x[0]"]
