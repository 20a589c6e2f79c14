"""Each rule on a model that is otherwise irreducible, and the cases that the rules must leave alone."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import sparse

from ipmcli.check import Checker
from ipmcli.transform.presolve import presolve
from readers.problem import Problem
from tests.transform.presolve.models import INF, model, optimum

CORE = np.array([[1.0, -2, 3, -1], [-2, 1, 1, 3], [3, 2, -1, -2]])


def extended(columns=(), rows=()):
    """The core, with more columns (cost, entries, lower, upper) and then rows (entries, lower, upper)."""
    A = np.column_stack([CORE, *(column[1] for column in columns)])
    A = np.vstack([A, *(row[0] for row in rows)])
    c, lower, upper = ([column[k] for column in columns] for k in (0, 2, 3))
    row_lower, row_upper = ([row[k] for row in rows] for k in (1, 2))
    return model(
        [1, -2, 3, -1, *c], A, [1, 1, -INF, *row_lower], [1, INF, 2, *row_upper],
        [0] * 4 + lower, [9] * 4 + upper,
    )  # fmt: skip


RULES = {
    "empty row": (extended(rows=[([0, 0, 0, 0], -1, 0)]), (3, 4)),
    "free row": (extended(rows=[([1, 1, 2, 1], -INF, INF)]), (3, 4)),
    "redundant row": (extended(rows=[([1, 1, 2, 1], 0, 45)]), (3, 4)),
    "singleton row": (extended(rows=[([0, -2, 0, 0], -1, INF)]), (3, 4)),
    "forcing row": (
        extended([(-9, [1, 1, 1], 0, 5), (-7, [2, 1, 1], 0, 5)], [([0, 0, 0, 0, 1, 2], -INF, 0)]),
        (3, 4),
    ),
    "packed columns": (extended(rows=[([1, 1, 1, 2], -INF, 8)]), (4, 4)),
    "fixed column": (extended([(1, [1, 1, 1], 0.5, 0.5)]), (3, 4)),
    "empty column": (extended([(-1, [0, 0, 0], 0, 4)]), (3, 4)),
    "unopposed column": (extended([(1, [0, -1, 1], 0, INF)]), (3, 4)),
    "column that runs off": (extended([(0, [0, 1, -1], 0, INF)]), (1, 4)),
    "slack": (extended([(0, [1, 0, 0], 0, 2)]), (3, 4)),
    "slack with a cost": (extended([(2, [1, 0, 0], 0, 2)]), (3, 4)),
    "free singleton": (extended([(2, [0, 1, 0], -INF, INF)]), (2, 4)),
    "implied-free singleton": (extended([(2, [1, 0, 0], -99, 99)]), (2, 4)),
    "doubleton equation": (extended([(-5, [1, 1, 1], 0, 1)], [([0, -1, 0, 0, 2], 0, 0)]), (3, 4)),
    "free column": (extended([(1, [1, 1, 1], -INF, INF)]), (2, 4)),
    "dominated column": (extended([(1, [0, 1, -1], 0, INF), (9, [0, 2, -1], 0, 5)]), (3, 5)),
    "parallel rows": (extended(rows=[(-2 * CORE[1], -8, -3)]), (3, 4)),
    "parallel columns": (extended([(1, [1, 1, 1], 0, 1), (-2, [-2, -2, -2], 0, 1)]), (3, 5)),
    "more expensive parallel column": (extended([(1, [1, 1, 1], 0, INF), (3, [2, 2, 2], 0, 1)]), (3, 5)),
    "split free column": (extended([(1, [1, 1, 1], 0, INF), (-1, [-1, -1, -1], 0, INF)]), (2, 4)),
}


@pytest.mark.parametrize(("problem", "shape"), RULES.values(), ids=RULES)
def test_rule_applies_and_is_undone(problem, shape):
    curved_core = sparse.csc_array(np.diag(np.arange(len(problem.c)) < 4), dtype=float)  # no rule takes it
    assert presolve(replace(problem, Q=curved_core)).problem.A.shape == shape
    presolved = presolve(problem)
    assert Checker(problem).point(*presolved.restore(*optimum(presolved.problem))).passes(1e-10)


LEFT_ALONE = {
    "irreducible": extended(),
    "crossed bounds": extended([(1, [0, 0, 0], 1, 0)]),
    "infeasible empty row": extended(rows=[([0, 0, 0, 0], 1, 1)]),
    "infeasible singleton row": extended(rows=[([1, 0, 0, 0], 9.000001, INF)]),
    "unbounded empty column": extended([(-1, [0, 0, 0], 0, INF)]),
    "nearly parallel rows": extended(rows=[(CORE[0] + [1e-9, 0, 0, 0], 1, 1)]),
    "contradictory parallel rows": extended(rows=[(CORE[0], 2, 2)]),
    "constant that overflows": extended([(1e300, [0, 0, 0], 1e15, 1e15)]),
    "tiny pivots": extended([(1, [1e-7, 1e-7, 1e-7], -INF, INF)]),
}


@pytest.mark.parametrize("problem", LEFT_ALONE.values(), ids=LEFT_ALONE)
def test_nothing_changes(problem):
    presolved = presolve(problem)
    assert presolved.problem is problem
    x, y = (np.arange(float(count)) for count in problem.A.shape[::-1])
    assert all(map(np.array_equal, presolved.restore(x, y), (x, y)))


def test_an_infeasible_row_that_stops_a_column_settles():
    """One rule makes the row an equation, and another must not keep taking a side off it."""
    problem = model([-1, 0, 0], [[1, 1, 1], [1, -1, 2]], [-INF, 1], [-1, INF], [0] * 3, [INF, 5, 5])
    reduced = presolve(problem).problem
    assert reduced.row_upper[0] == -1 and (reduced.row_lower <= reduced.row_upper).all()


def test_restoring_changes_neither_its_input_nor_later_results():
    presolved = presolve(RULES["doubleton equation"][0])
    x, y = np.ones(4), np.ones(3)
    x.flags.writeable = y.flags.writeable = False
    first = presolved.restore(x, y)
    presolved.restore_infeasibility(-y)
    presolved.restore(-x, np.zeros(presolved.problem.A.shape[0]), ray=True)[0]
    assert all(map(np.array_equal, presolved.restore(x, y), first))


def test_an_answer_of_the_wrong_length_is_refused():
    with pytest.raises(ValueError, match="needs 4 values, not 5"):
        presolve(RULES["slack"][0]).restore(np.ones(5), np.ones(3))


def chain(n, ratio):
    """xₖ₊₁ = ratio·xₖ, under one dense row."""
    A = sparse.vstack([sparse.eye_array(n - 1, n, k=1) - ratio * sparse.eye_array(n - 1, n), np.ones((1, n))])
    sides = np.append(np.zeros(n - 1), 1.0)
    return Problem(np.ones(n), sparse.csc_array(A), sides, sides, np.zeros(n), np.full(n, INF))


def test_a_long_chain_under_a_dense_row_collapses():
    problem = chain(50_000, 1.0)
    presolved = presolve(problem)
    assert presolved.problem.A.shape == (0, 0)
    assert Checker(problem).point(*presolved.restore(np.zeros(0), np.zeros(0))).passes(1e-8)


@pytest.mark.parametrize("ratio", [0.5, 2.0])
def test_chains_of_mild_pivots_do_not_compound(ratio):
    problem = chain(300, ratio)
    presolved = presolve(problem)
    assert np.abs(presolved.problem.A.data).max(initial=0) < 1e4
    assert Checker(problem).point(*presolved.restore(*optimum(presolved.problem))).passes(1e-8)


@pytest.mark.parametrize(
    ("entries", "upper"),
    [([1, 1, 1, 0.5], [INF, INF, INF, 9]), ([1, 1, 0.5, 0.5], [9] * 4), ([1, 1, 1, -0.01], [9] * 4)],
)
def test_upper_bounds_go_if_a_row_implies_most_of_them(entries, upper):
    problem = replace(extended(rows=[(entries, -INF, 8)]), Q=sparse.eye_array(4, format="csc"))
    assert presolve(problem).problem.upper.tolist() == upper
