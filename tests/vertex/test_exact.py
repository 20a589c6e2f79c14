import json
from dataclasses import replace
from fractions import Fraction

import numpy as np
import pytest

import ipmcli
from ipmcli import Status
from ipmcli.driver.budget import LimitReached
from ipmcli.vertex import exact
from tests.cli.support import BEYOND_DOUBLES, ROOT, invoke, write
from tests.vertex.models import random_lp


def one_variable(tmp_path, kind="G", rhs="0.1", upper="1", ranges=""):
    """Minimise x/3, which is 0.333, with 0.7x in a row."""
    text = f"NAME\nROWS\n N cost\n {kind} row\nCOLUMNS\n x cost 0.333 row 0.7\nRHS\n r row {rhs}\n"
    return write(tmp_path / "m.mps", f"{text}{ranges}BOUNDS\n UP b x {upper}\nENDATA\n")


@pytest.mark.parametrize(
    ("change", "least"),
    [
        ({}, Fraction(1, 7)),
        ({"rhs": "0.1000000000000000000000001"}, Fraction("0.1000000000000000000000001") / Fraction("0.7")),
        ({"rhs": "1e-400"}, Fraction("1e-399") / 7),
        ({"kind": "L", "rhs": "0.3", "ranges": "RANGES\n r row 0.2\n"}, Fraction(1, 7)),
        ({"rhs": "0.07", "upper": "0.1"}, Fraction(1, 10)),
        ({"rhs": "0.070000000000000000001", "upper": "0.1"}, None),
        ({"rhs": "0.7", "upper": "0.99999999999999999999"}, None),
    ],
)
def test_the_decimals_in_the_file_count(change, least, tmp_path):
    model, answer = one_variable(tmp_path, **change), tmp_path / "a.json"
    line = json.loads(invoke("solve", model, "--exact", "--json", "-o", answer).stdout)
    if least is None:
        assert (line["status"], line["exact_objective"]) == ("primal_infeasible", None)
    else:
        assert Fraction(line["exact_objective"]) == least * Fraction("0.333")
        assert [*map(Fraction, json.loads(answer.read_text())["exact"]["x"])] == [least]
    assert "passed in exact arithmetic" in invoke("verify", model, answer).stdout


def test_a_number_changed_after_reading_counts_as_given(tmp_path):
    problem = replace(ipmcli.read(one_variable(tmp_path, rhs="0.10000000000000000001")), c=np.array([7.0]))
    assert ipmcli.solve(problem, exact=True).exact.objective == Fraction("1.0000000000000000001")


@pytest.fixture(scope="module")
def solved_in_doubles():
    return [(problem, ipmcli.solve(problem)) for problem in map(random_lp, range(50))]


@pytest.mark.parametrize("magnifications", [1, exact.MOST_MAGNIFICATIONS])
def test_each_status_is_proved(magnifications, solved_in_doubles, monkeypatch):
    """With one look at the floating-point basis, and that the basis of the rows, all pivots are rational."""
    monkeypatch.setattr(exact, "MOST_MAGNIFICATIONS", magnifications)
    if magnifications == 1:
        monkeypatch.setattr("ipmcli.vertex.simplex.Simplex.optimise", lambda simplex: ipmcli.Status.OPTIMAL)
    for problem, rounded in solved_in_doubles:
        solution = ipmcli.solve(problem, exact=True)
        assert solution.status == rounded.status
        assert solution.objective == pytest.approx(rounded.objective, abs=1e-6)
        verdict = ipmcli.verify(problem, solution)
        assert verdict.exact and verdict.passed


def test_costs_that_doubles_cannot_tell_apart(tmp_path):
    columns = "".join(f" x{k} cost 1.{'0' * 30}{5 + (k - 2) ** 2} all 1\n" for k in range(1, 5))
    text = f"NAME\nROWS\n N cost\n E all\nCOLUMNS\n{columns}RHS\n r all 1\nENDATA\n"
    solution = ipmcli.solve(ipmcli.read(write(tmp_path / "m.mps", text)), exact=True)
    assert solution.exact.x == (0, 1, 0, 0) and solution.basis.columns.index("basic") == 1


@pytest.mark.parametrize("sign", [1, -1])
def test_an_optimum_too_large_for_a_double(sign):
    problem = ipmcli.build_problem([sign * 1e300], [[1]], row_lower=1e15, maximize=sign < 0)
    solution = ipmcli.solve(problem, exact=True)
    assert (solution.exact.objective, solution.objective) == (sign * 10**315, sign * np.inf)


def test_a_basis_that_only_fractions_can_solve_gets_no_ranges():
    A, b = [[1, 1], [1, 1.0000000000001]], [2, 2.0000000000001]
    problem = ipmcli.build_problem([1, 1], A, row_lower=b, row_upper=b, lower=0)
    solution = ipmcli.solve(problem, exact=True, ranging=True)
    assert (solution.exact.x, solution.ranging) == ((1, 1), None)
    assert "ranging did not finish (the basis is singular" in solution.warnings[-1]


@pytest.mark.parametrize(
    ("key", "place", "value", "note"),
    [
        ("x", 0, f"{14 * 10**40 + 1}/{10**40}", "FLOUR is broken by"),
        ("x", 0, f"{14 * 10**40 - 1}/{10**40}", "not that of x"),
        ("y", 0, f"{10**41 + 1}/{3 * 10**40}", "gap"),
        ("y", 2, f"-1/{10**40}", "wrong sign"),
    ],
)
def test_verify_has_no_tolerance(key, place, value, note, tmp_path):
    model, answer = ROOT / "instances" / "bakery.mps", tmp_path / "a.json"
    invoke("solve", model, "--exact", "-o", answer)
    record = json.loads(answer.read_text())
    record["exact"][key][place] = value
    done = invoke("verify", model, write(answer, json.dumps(record)))
    assert done.exit_code == 6 and note in done.stdout
    record["exact"][key][place] = "1/0"
    assert invoke("verify", model, write(answer, json.dumps(record))).exit_code == 1


@pytest.mark.filterwarnings("error")
def test_an_optimum_beyond_the_range_of_doubles(tmp_path):
    model, answer = write(tmp_path / "m.lp", BEYOND_DOUBLES), tmp_path / "a.json"
    done = invoke("solve", model, "--exact", "--ranging", "--show", "--json", "-o", answer)
    line = json.loads(done.stdout)
    assert "x basic 1 0 to inf >= 0 -inf to inf" in " ".join(done.stderr.split())
    assert (line["status"], Fraction(line["exact_objective"])) == ("optimal", 10**400)
    assert "passed in exact arithmetic" in invoke("verify", model, answer).stdout
    assert json.loads(answer.read_text())["z"] == [0, 1, 0]


@pytest.mark.filterwarnings("error")
def test_a_long_value_beyond_the_range_of_doubles_is_not_shown_at_its_bound(tmp_path):
    shown = invoke("solve", write(tmp_path / "m.lp", BEYOND_DOUBLES), "--tol=1e-30", "--show").stdout
    assert next(line for line in shown.splitlines() if line.startswith("x ")).split()[1] == "inf"


@pytest.mark.parametrize(
    ("text", "part"),
    [("-x + [ 1e-400 x^2 ]/2\nst\n x >= 1", "objective"), ("-x\nst\n q: y + [ 1e-400 x^2 ] <= 1", "row q")],
)
def test_quadratic_terms_that_no_double_holds_are_refused(text, part, tmp_path):
    problem = ipmcli.read(write(tmp_path / "m.lp", f"min\n {text}\nend\n"))
    with pytest.raises(ipmcli.InputError, match=f"the {part} has quadratic terms"):
        ipmcli.solve(problem, exact=True)


@pytest.mark.parametrize(
    ("stop", "status"), [(KeyboardInterrupt, "interrupted"), (LimitReached(Status.TIME_LIMIT), "optimal")]
)
def test_stopping_the_exact_solve_keeps_the_vertex(stop, status, monkeypatch):
    def stopped(*_):
        raise stop

    monkeypatch.setattr("ipmcli.vertex.exact.ExactSimplex.solve", stopped)
    solution = ipmcli.solve(ipmcli.build_problem([1, 2], [[3, 1]], row_lower=1, lower=0), exact=True)
    assert (solution.status, solution.exact, solution.basis.columns) == (status, None, ("basic", "lower"))
    assert solution.errors.worst < 1e-15 and "the exact solve did not finish" in solution.warnings[0]
