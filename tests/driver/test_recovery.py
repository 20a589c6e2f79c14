"""Each diagnosis has its remedy, and the attempts come to an end."""

import itertools
from pathlib import Path

import numpy as np
import pytest

import ipmcli
from ipmcli.cones import ConeLayout
from ipmcli.cones.form import Point
from ipmcli.driver.recovery import Attempt, Phase, RunReport, Stop, first_attempt, next_attempt
from ipmcli.model.status import Status
from ipmcli.newton.dense.system import DenseSystem
from ipmcli.newton.sparse.system import SparseSystem
from ipmcli.transform.step import Answer

POINT, SMALL, LARGE, HUGE = Point(*np.ones((3, 1))), 1e6, 1e10, 1e13


def phases(stops, cost, errors=None, is_linear=False, needs_digits=False, first=None):
    """Of the attempts that follow runs which end so. The last stop and the last error repeat."""
    attempt, reports, errors = first or Attempt(), [], errors or [1e-7]
    for k in itertools.count():
        stop, best = stops[min(k, len(stops) - 1)], Answer(Status.OPTIMAL, np.ones(1), np.ones(1))
        stop = Stop.STALL if attempt.phase in (Phase.CROSSOVER, Phase.REDUCED, Phase.LONG) else stop
        reports.append(RunReport(attempt, stop, best, errors[min(k, len(errors) - 1)], POINT, cost))
        if (attempt := next_attempt(reports, is_linear, needs_digits)) is None:
            return " ".join(report.attempt.phase or "first" for report in reports[1:])
        assert k < 20


@pytest.mark.parametrize(
    ("stops", "cost", "others", "expected"),
    [
        ([Stop.STALL], SMALL, {}, "embedded reduced long"),
        ([Stop.STALL], LARGE, {}, "embedded"),
        ([Stop.JAM, Stop.STALL], SMALL, {}, "embedded reduced long"),
        ([Stop.JAM, Stop.STALL], LARGE, {}, "enlarged embedded"),
        ([Stop.STALL], HUGE, {"is_linear": True}, "embedded crossover"),
        ([Stop.INEXACT, Stop.ROUNDING], LARGE, {}, "sharpened refined long"),
        ([Stop.ROUNDING], LARGE, {"errors": [1e-5, 1e-7]}, "refined refined long"),
        ([Stop.ROUNDING, Stop.STALL], SMALL, {}, "refined recentred reduced long"),
        ([Stop.ROUNDING], HUGE, {}, "refined"),
        ([Stop.ROUNDING], LARGE, {"needs_digits": True}, "long"),
        ([Stop.ROUNDING], HUGE, {"needs_digits": True}, ""),
        ([Stop.CONFLICT, Stop.STALL], LARGE, {}, "first embedded"),
        ([Stop.BEYOND, Stop.STALL], LARGE, {"first": Attempt(trimmed=True)}, "first embedded"),
        ([Stop.STALL], LARGE, {"first": Attempt(trimmed=True)}, "embedded first embedded"),
        ([Stop.STALL], LARGE, {"errors": [1.0], "first": Attempt(Phase.WARM)}, "first embedded"),
        ([Stop.ROUNDING], SMALL, {"first": Attempt(Phase.WARM)}, "refined first refined reduced long"),
    ],
)
def test_the_order_of_the_attempts(stops, cost, others, expected):
    assert phases(stops, cost, **others) == expected


@pytest.mark.parametrize("dense", [True, False])
@pytest.mark.parametrize("factor", [np.nan, 1e220])
def test_a_schur_factor_that_overflows_is_replaced_by_a_sharper_system(factor, dense, monkeypatch):
    substitute, unload, phases_seen = DenseSystem._back_substitute, SparseSystem.unload, []

    def spoilt(solution):
        return solution * (factor if len(phases_seen) > 3 else 1.0)

    monkeypatch.setattr("ipmcli.newton.policy.suits_dense", lambda form: dense)
    monkeypatch.setattr(DenseSystem, "_back_substitute", lambda *args: spoilt(substitute(*args)))
    monkeypatch.setattr(SparseSystem, "unload", lambda *args: unload(*args[:-1], spoilt(args[-1])))
    problem = ipmcli.read(Path(__file__).parents[2] / "instances" / "pentagon.dat-s")
    assert ipmcli.solve(problem, lambda row: phases_seen.append(row.phase)).status == "optimal"
    assert set(phases_seen) == {"", "sharpened"}


@pytest.mark.parametrize(
    ("equalities", "orders", "long_cost", "embedded"),
    [(5, [80], 1e9, True), (0, [80], 1e9, False), (5, [], 1e9, False), (5, [8], 1e6, False)],
)
def test_a_large_matrix_with_equations_is_embedded_at_once(equalities, orders, long_cost, embedded):
    layout = ConeLayout(equalities, semidefinite=np.array(orders, dtype=np.int64))
    assert first_attempt(Attempt(), layout, long_cost).embedded == embedded
    assert not first_attempt(Attempt(Phase.WARM), layout, long_cost).embedded
