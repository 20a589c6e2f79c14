import math
from itertools import pairwise

import numpy as np
import pytest
from scipy import sparse

from ipmcli import center
from ipmcli.methods.classical.region import Region
from ipmcli.model.options import LINE_SEARCHES
from readers import ConeKind, InputError
from readers.problem import Cones
from tests.methods.classical.models import INF, linear


def cone(kind, size):
    return Cones(np.array([kind]), np.array([0]), np.array([size]))


TRIANGLE = linear([5, -1], [[1, 2]], -INF, 6)
DISC = {0: sparse.coo_array(2 * np.eye(2))}
KNOWN = {
    "triangle": (TRIANGLE, [2, 1]),
    "simplex": (linear([0, 0, 0], [[1, 2, 4]], 12, 12), [4, 2, 1]),
    "a repeated limit pushes": (linear([0], [[1], [1]], -INF, 1, upper=1), [1 / 4]),
    "range": (linear([0], [[2]], 2, 10, lower=-INF), [3]),
    "point": (linear([0, 0], [[1, 1], [1, -1]], [3, 1], [3, 1], lower=-INF), [2, 1]),
    "far from the origin": (linear([0, 0], [[1, 1]], -INF, 203, lower=100), [101, 101]),
    "half disc": (linear([0, 0], [[0, 0]], -INF, 4, lower=[0, -INF], quadratic_rows=DISC), [2 / 3**0.5, 0]),
    "second-order": (
        linear([0, 0, 0], [[1, 0, 0]], -INF, 3, column_cones=cone(ConeKind.SECOND_ORDER, 3)),
        [2, 0, 0],
    ),
    "semidefinite": (
        linear([0, 0, 0], [[1, 0, 4]], 8, 8, column_cones=cone(ConeKind.SEMIDEFINITE, 3)),
        [4, 0, 1],
    ),
    "exponential": (  # -log(log x) - log x - log(u - x) is least where 1/log x + 1 = x/(u - x)
        linear(
            [0, 0, 0],
            np.eye(3),
            [-INF, 1, 0],
            [math.e * 1.5, 1, 0],
            column_cones=cone(ConeKind.EXPONENTIAL, 3),
        ),
        [math.e, 1, 0],
    ),
}


@pytest.mark.parametrize("direction", ["newton", "gradient"])
@pytest.mark.parametrize("name", KNOWN)
def test_known_centres(name, direction):
    problem, expected = KNOWN[name]
    found = center(problem, direction=direction)
    assert (found.status, found.x) == ("centered", pytest.approx(expected, abs=1e-5))
    assert found.decrement <= 1e-6


@pytest.mark.parametrize("rule", LINE_SEARCHES)
def test_every_line_search_converges_to_full_precision(rule):
    assert center(TRIANGLE, line_search=rule, tol=1e-12).x == pytest.approx([2, 1], rel=1e-11)


def test_damped_newton_keeps_its_guarantees():
    rows = []
    center(linear([0, 0], [[1, 30], [1, -1]], -INF, [60, 1]), rows.append)
    steps = [row for row in rows if row.phase == "newton"]
    assert len(steps) > 3
    for before, after in pairwise(steps):
        decrement = before.quantities["decrement"]
        gain = before.quantities["barrier"] - after.quantities["barrier"]
        assert after.step == pytest.approx(1 / (1 + decrement))
        assert gain >= decrement - math.log1p(decrement) - 1e-12
        assert after.quantities["decrement"] <= 2 * decrement**2 + 1e-12


def test_gradient_descent_suffers_in_a_narrow_region():
    sliver = linear([0, 0], [[1, -1], [1, 1]], [-0.05, 1], [0.1, 4])
    newton, gradient = center(sliver), center(sliver, direction="gradient", max_iter=200)
    assert (newton.status, gradient.status) == ("centered", "iteration_limit")
    assert newton.iterations < 30


@pytest.mark.parametrize("direction", ["newton", "gradient"])
@pytest.mark.parametrize(
    ("problem", "ray"),
    [
        (linear([1, 1], [[1, -1]], -1, 1), [1, 1]),
        (linear([0, 0], [[1, 1]], 0, 1, lower=-INF), [1, 1]),  # a line, along which no slack changes
        (linear([0, 0], [[1, 0]], -INF, 1), [0, 1]),
    ],
)
def test_an_unbounded_region_comes_with_a_ray(problem, ray, direction):
    found = center(problem, direction=direction)
    assert (found.status, found.x) == ("unbounded", None)
    assert np.abs(found.ray) == pytest.approx(ray, abs=1e-7)


@pytest.mark.parametrize(
    ("problem", "status"),
    [
        (linear([0, 0], [[1, 1]], -INF, 0), "no_interior"),
        (linear([0, 0], [[1, 1], [1, 1]], [2, -INF], [INF, 2]), "no_interior"),
        (linear([0, 0], [[1, 1]], -INF, -1), "empty"),
        (linear([0, 0], [[1, 1], [1, 1]], [1, 2], [1, 2]), "empty"),
        (linear([0], [], 0, 0, lower=2, upper=1), "empty"),
    ],
)
def test_regions_without_interior(problem, status):
    found = center(problem)
    assert (found.status, found.x) == (status, None)


def test_limits_and_interrupts():
    def interrupt(_):
        raise KeyboardInterrupt

    assert center(TRIANGLE, time_limit=0).status == "time_limit"
    assert center(TRIANGLE, interrupt).status == "interrupted"


def test_integers_need_relax():
    problem = linear([0], [], 0, 0, upper=1, integers=np.array([0]))
    with pytest.raises(InputError, match="--relax"):
        center(problem)
    assert center(problem, relax=True).x == pytest.approx([0.5], abs=1e-6)


def test_a_model_too_large_for_memory_is_refused_as_by_solve(monkeypatch):
    def exhausted(*_):
        raise MemoryError

    monkeypatch.setattr(Region, "factor", exhausted)
    with pytest.raises(InputError, match="out of memory"):
        center(TRIANGLE)
