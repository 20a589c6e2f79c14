from dataclasses import replace

import numpy as np
import pytest
from scipy import sparse

from ipmcli import write_solution
from ipmcli.driver.verify import verify
from ipmcli.model.status import Status
from readers import ConeKind, InputError
from tests.formats import samples
from tests.formats.samples import INF, answer, linear

MILL, OPTIMUM = samples.mill()


def outcome(problem, solution, **options):
    verdict = verify(problem, solution, **options)
    return verdict.proved, verdict.passed


@pytest.mark.parametrize(
    ("x", "y", "expected"),
    [
        ([2, 4], [5, -2], ("optimal", True)),
        ([2, 4], None, ("feasible", True)),
        ([2, 4], [5, 2], ("feasible", False)),
        ([1, 5], [5, -2], ("feasible", False)),
        ([2, 3], [5, -2], ("nothing", False)),
        (None, [5, -2], ("nothing", False)),
        (None, None, ("nothing", False)),
    ],
)
def test_what_is_proved(x, y, expected):
    assert outcome(MILL, answer(MILL, x, y)) == expected


def test_the_tolerance_decides():
    nearly = answer(MILL, [2, 4 - 1e-4], [5, -2])
    assert outcome(MILL, nearly) == ("nothing", False)
    assert outcome(MILL, nearly, tol=1e-3) == ("optimal", True)
    with pytest.raises(ValueError, match="tol"):
        verify(MILL, nearly, tol=np.nan)


def test_status_and_objective_are_not_trusted():
    verdict = verify(MILL, replace(OPTIMUM, status=Status.PRIMAL_INFEASIBLE, objective=7.0))
    assert (verdict.proved, verdict.objective) == ("optimal", 26)
    assert verdict.notes == (
        "the claim 'infeasible' is not proved",
        "the objective is given as 7, but it is 26",
    )


def test_rays_prove_something_only_of_their_own_model():
    for sample, proof in ((samples.infeasible_mill, "infeasible"), (samples.unbounded_mill, "unbounded")):
        problem, ray = sample()
        assert outcome(problem, ray) == (proof, True)
        assert outcome(MILL, ray) == ("nothing", False)


def test_traces_in_a_ray_do_not_spoil_it():
    problem = linear([1], [[0], [1]], [2, 1], [INF, INF])
    assert outcome(problem, answer(problem, y=[1, 1e-10])) == ("infeasible", True)
    feasible = linear([1], [[1e-10], [1]], [2, 1], [INF, INF])
    assert outcome(feasible, answer(feasible, y=[1, 1e-10])) == ("nothing", False)


def test_a_false_ray_fails_even_if_it_is_a_feasible_point():
    assert outcome(MILL, answer(MILL, [2, 4], status=Status.DUAL_INFEASIBLE)) == ("feasible", False)


def test_crossed_bounds_are_a_proof():
    problem = replace(MILL, upper=np.array([INF, -1]))
    verdict = verify(problem, answer(problem, y=[0, 0], status=Status.PRIMAL_INFEASIBLE))
    assert verdict.proved == "infeasible"
    assert "rye" in verdict.notes[0]


def test_a_quadratic_row_is_linearised_at_the_point_in_the_file(tmp_path):
    problem = linear([0], [[0]], [-INF], [1], lower=[2], quadratic_rows={0: sparse.coo_array([[2.0]])})
    write_solution(problem, answer(problem, [2], [-1], Status.PRIMAL_INFEASIBLE), tmp_path / "ray.json")
    assert outcome(problem, tmp_path / "ray.json") == ("infeasible", True)


def test_the_worst_rows_and_columns_are_named_in_order():
    verdict = verify(MILL, answer(MILL, [2.5, -3], [5, -2]))
    assert [(fault.name, fault.kind) for fault in verdict.worst_rows] == [
        ("demand", "primal"),
        ("silo", "primal"),
    ]
    assert [(fault.name, fault.error) for fault in verdict.worst_columns] == [("rye", 0.75)]


def test_stated_values_must_follow_from_the_solution():
    verdict = verify(MILL, replace(OPTIMUM, z=np.array([0, -1.5])))
    assert not verdict.passed
    assert verdict.notes == ("the reduced cost of rye is given as -1.5, but it is 0",)


def test_a_stationary_point_of_a_non_convex_model_is_only_feasible():
    problem = linear([0], [], [], [], [-1], [1], Q=sparse.csc_array([[-2.0]]))
    verdict = verify(problem, answer(problem, [0], []))
    assert (verdict.proved, verdict.passed) == ("feasible", False)
    assert "convex" in verdict.notes[0]


def test_linearising_a_non_convex_row_proves_nothing():
    """x² ≥ 1 is feasible, though its tangent at 0 says 0 ≥ 1."""
    problem = linear([0], [[0]], [1], [INF], quadratic_rows={0: sparse.coo_array([[2.0]])})
    assert not verify(problem, answer(problem, y=[1], status=Status.PRIMAL_INFEASIBLE)).passed


def test_integrality():
    problem = replace(MILL, integers=np.array([1]))
    whole = verify(problem, OPTIMUM)
    assert (whole.proved, whole.relaxation, whole.integrality) == ("optimal", False, 0)

    problem = replace(problem, row_lower=np.array([6.25, -INF]))
    relaxed = verify(problem, answer(problem, [2, 4.25], [5, -2]))
    assert (relaxed.proved, relaxed.relaxation, relaxed.integrality) == ("optimal", True, 0.25)
    assert relaxed.notes == ("integrality is violated: rye is 4.25",)
    assert outcome(problem, answer(problem, [2, 4.25])) == ("nothing", False)

    problem, ray = samples.unbounded_mill()
    unbounded = verify(replace(problem, integers=np.array([1])), ray)
    assert unbounded.relaxation
    assert "not checked" in unbounded.notes[0]


def test_dimacs_measures_worked_out_by_hand(tmp_path):
    """x = 2, Y = [1 2; 2 1], and the slack is stated as [1 -3; -3 1], while it is [1 -2; -2 1]."""
    (tmp_path / "sol").write_text("2\n1 1 1 1 1\n1 1 1 2 -3\n1 1 2 2 1\n2 1 1 1 1\n2 1 1 2 2\n2 1 2 2 1\n")
    expected = [1 / 2, 1 / 2, 2**0.5 / 3, 2 / 3, (2 - 10) / 13, -10 / 13]
    assert verify(samples.eigenvalue()[0], tmp_path / "sol").dimacs == pytest.approx(expected)


def test_dimacs_measures_vanish_at_the_optimum_of_any_conic_model():
    for seed in range(4):
        problem, solution = samples.random_model(seed, "cbf", tuple(ConeKind), tuple(ConeKind))
        assert verify(problem, solution).dimacs == pytest.approx([0] * 6, abs=1e-12)
    assert verify(MILL, OPTIMUM).dimacs is None


def test_a_solution_of_another_size_is_refused():
    with pytest.raises(InputError, match="another size"):
        verify(MILL, samples.eigenvalue()[1])
