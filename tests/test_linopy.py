"""linopy and PyPSA call us by name, and get what HiGHS gives them."""

import numpy as np
import pytest

linopy = pytest.importorskip("linopy", minversion="0.10")

import pandas as pd  # noqa: E402

import ipmcli  # noqa: E402
import ipmcli.linopy  # noqa: E402

pytestmark = pytest.mark.filterwarnings("ignore:.*absent slots")
TOWNS = pd.Index(["north", "closed", "south"], name="town")


def shipping(sense="min", supply=10):
    """With a masked variable, a masked row, and scaling."""
    m, is_open = linopy.Model(), pd.Series([True, False, True], TOWNS)
    ship = m.add_variables(0, 7, [TOWNS], name="ship", mask=is_open, scaling=4)
    m.add_constraints(ship >= pd.Series([2, 0, 3], TOWNS), name="need", mask=is_open)
    m.add_constraints(ship.sum() == supply, name="supply", scaling=0.5)
    m.add_objective((ship * pd.Series([1, 9, 2], TOWNS)).sum(), sense=sense)
    return m


def answer(m):
    duals = [m.constraints[name].dual.values for name in ("need", "supply")]
    return np.hstack([m.objective.value, m.variables["ship"].solution.values, *duals])


@pytest.mark.parametrize("sense", ["min", "max"])
def test_values_and_duals_agree_with_highs_and_no_file_is_written(sense, monkeypatch):
    pytest.importorskip("highspy")
    m = shipping(sense, supply=8)
    m.solve("highs", io_api="direct", output_flag=False)
    expected = answer(m)
    monkeypatch.delattr(linopy.Model, "to_file")
    assert m.solve("ipm") == ("ok", "optimal") and m.solver_model.basic
    np.testing.assert_allclose(answer(m), expected, atol=1e-9)


def test_a_quadratic_objective_files_and_statuses(tmp_path):
    m = shipping()
    ship = m.variables["ship"]
    m.solve("ipm", log_fn=tmp_path / "log", basis_fn=tmp_path / "basis", tol=1e-9)
    assert "optimal after" in (tmp_path / "log").read_text() and (tmp_path / "basis").exists()
    m.add_objective((ship * ship).sum(), overwrite=True)
    m.solve("ipm")
    assert m.objective.value == pytest.approx(50) and m.constraints["supply"].dual.item() == pytest.approx(10)
    with pytest.warns(UserWarning, match="iterations ran out"):
        assert m.solve("ipm", max_iter=1, presolve=False)[1] == "iteration_limit"
    m.add_variables(binary=True, name="open")
    with pytest.raises(ipmcli.InputError, match="relax=True"):
        m.solve("ipm")
    assert shipping(supply=20).solve("ipm") == ("warning", "infeasible")


def test_other_solvers_keep_their_places():
    pytest.importorskip("highspy")
    assert linopy.available_solvers[-1] == "ipm" != linopy.available_solvers[0]


def test_a_repair_is_in_the_models_own_names_and_units():
    found = ipmcli.explain(shipping(supply=4), keep="supply")
    assert [member.name for member in found.conflict] == ["need[north]", "need[south]", "supply"]
    assert [(change.name[:4], change.new - change.old) for change in found.repair] == [("need", -1)]


@pytest.mark.filterwarnings("ignore::FutureWarning", "ignore::DeprecationWarning")
def test_pypsa_gets_dispatch_and_prices():
    """The line is full in the second hour, so the town then pays for gas."""
    n = pytest.importorskip("pypsa").Network()
    n.set_snapshots(range(2))
    n.add("Bus", ["coast", "town"])
    n.add("Line", "line", bus0="coast", bus1="town", x=0.1, r=0.01, s_nom=60)
    n.add("Generator", ["wind", "gas"], bus=["coast", "town"], p_nom=100, marginal_cost=[5, 70])
    n.add("Load", "homes", bus="town", p_set=[40, 90])
    assert n.optimize(solver_name="ipm") == ("ok", "optimal") and n.objective == pytest.approx(2600)
    assert n.generators_t.p.values.tolist() == [[40, 0], [60, 30]]
    assert n.buses_t.marginal_price.values.tolist() == [[5, 5], [5, 70]]
