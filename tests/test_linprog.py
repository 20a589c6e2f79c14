"""`ipmcli.linprog` beside SciPy's own."""

import inspect

import numpy as np
import pytest
from scipy import optimize, sparse

import ipmcli

GARDEN = {"c": [-30, -50], "A_ub": [[1, 1], [2, 5]], "b_ub": [12, 42]}


def random_arguments(seed):
    """In general position, so that the optimum and its marginals are unique."""
    random = np.random.default_rng(seed)
    n, inequalities, equations = random.integers(3, 9), random.integers(0, 7), random.integers(0, 3)
    kinds = [(0, None), (None, 2.5), (-1.5, 1), (None, None), (0.5, 0.5)]
    A_ub, A_eq = random.normal(size=(inequalities, n)), random.normal(size=(equations, n))
    return {
        "c": random.normal(size=n),
        "A_ub": sparse.csr_array(A_ub) if seed % 2 else A_ub,
        "b_ub": random.normal(size=inequalities),
        "A_eq": A_eq,
        "b_eq": random.normal(size=equations),
        "bounds": [kinds[k] for k in random.choice(5, n, p=[0.25, 0.15, 0.4, 0.1, 0.1])],
    }


def assert_same(ours, theirs):
    assert (ours.status, ours.success) == (theirs.status, theirs.success)
    pairs = [(ours[name], theirs[name]) for name in ("x", "fun", "slack", "con")]
    for side in ("lower", "upper", "eqlin", "ineqlin"):
        pairs += [(ours[side][name], theirs[side][name]) for name in ("residual", "marginals")]
    for found, expected in pairs:
        assert (found is None) == (expected is None) and np.shape(found) == np.shape(expected)
        assert expected is None or found == pytest.approx(expected, rel=1e-7, abs=1e-9)


def test_results_agree_with_scipy():
    statuses = []
    for arguments in map(random_arguments, range(60)):
        # With its presolve, HiGHS can call an unbounded model infeasible.
        assert_same(
            ours := ipmcli.linprog(**arguments), optimize.linprog(**arguments, options={"presolve": False})
        )
        statuses.append(ours.status)
    assert min(map(statuses.count, (0, 2, 3))) >= 5


@pytest.mark.parametrize(
    "change",
    [
        {"bounds": None},
        {"bounds": []},
        {"bounds": [(1, 5)]},
        {"bounds": [[1], [5]]},
        {"bounds": np.array([[0, np.inf], [-np.inf, 3]])},
        {"bounds": (3, 2)},
        {"bounds": (np.inf, None)},
        {"c": [[-30, -50]], "b_ub": [[12], [42]]},
        {"A_eq": [[1, -2]], "b_eq": 1},
        {"c": 2, "A_ub": None, "b_ub": None},
        {"integrality": 0, "method": "highs-ipm"},
        {"integrality": [1, 0], "bounds": [(2, 2), (0, None)]},
    ],
    ids=str,
)
def test_arguments_take_the_shapes_that_scipy_allows(change):
    ours, theirs = ipmcli.linprog(**GARDEN | change), optimize.linprog(**GARDEN | change)
    assert ours.status == theirs.status and ours.x == pytest.approx(theirs.x)


def test_a_maximum_has_the_opposite_marginals():
    least = ipmcli.linprog([-3, 2], bounds=(1, 4))
    most = ipmcli.linprog([3, -2], bounds=(1, 4), maximize=True)
    assert [*most.lower.marginals, *most.upper.marginals] == [0, -2, 3, 0] and most.fun == -least.fun


def test_the_arguments_are_scipys_in_order():
    theirs = list(inspect.signature(optimize.linprog).parameters)
    assert list(inspect.signature(ipmcli.linprog).parameters)[: len(theirs)] == theirs


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"b_ub": [1]}, "b_ub has 1 entries, but A_ub has 2"),
        ({"b_ub": None}, "b_ub has 0"),
        ({"b_eq": [1]}, "A_eq has 0"),
        ({"A_ub": [[1, np.nan], [1, 1]]}, r"A_ub\[0, 1\]"),
        ({"A_ub": [1, 1]}, "A_ub must be a matrix"),
        ({"c": [1, None]}, r"c\[1\]"),
        ({"bounds": [(0, 1)] * 3}, "bounds must be"),
        ({"x0": [1]}, "x0 must have 2"),
        ({"integrality": [1, 0]}, "relax=True"),
        ({"integrality": 2}, "semi-continuous"),
        ({"method": "newton"}, "unknown method"),
    ],
)
def test_bad_arguments_are_named(change, words):
    with pytest.raises(ValueError, match=words):
        ipmcli.linprog(**GARDEN | change)


def test_the_answer_is_a_vertex_unless_asked_otherwise():
    tie = {"c": [1, 1, 1], "A_eq": [[1, 1, 1], [1, -1, 0]], "b_eq": [3, 0], "presolve": False}
    assert np.count_nonzero(ipmcli.linprog(**tie).x) < 3
    assert ipmcli.linprog(**tie, crossover=False).x.min() > 0.1
    assert not ipmcli.linprog(**tie, options={"crossover": False}).solution.basic


def test_options_a_start_and_a_callback(capsys):
    seen = []
    options = {"maxiter": 1, "presolve": False, "disp": True, "simplex_strategy": 4}
    with pytest.warns(optimize.OptimizeWarning, match="simplex_strategy"):
        result = ipmcli.linprog(**GARDEN, options=options, callback=seen.append)
    assert (result.status, result.nit, result.success) == (
        1,
        1,
        False,
    ) and "iterations ran out" in result.message
    assert [each.nit for each in seen] == [0, 1] and seen[1].fun == pytest.approx(seen[1].x @ GARDEN["c"])
    ipmcli.linprog(**GARDEN, options={"disp": True})
    assert "optimal after" in capsys.readouterr().out
    ipmcli.linprog(**GARDEN, x0=[6, 6], presolve=False, callback=(seen := []).append)
    assert seen[0].x == pytest.approx([6, 6], rel=0.2)
