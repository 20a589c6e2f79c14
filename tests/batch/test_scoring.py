import pytest

from ipmcli.batch.scoring import Outcome, Score, score, tally, time_ratios

OPTIMUM = Outcome("m", "optimal", -200.0)
NO_POINT = Outcome("m", "primal_infeasible")


@pytest.mark.parametrize(
    ("status", "objective", "reference", "verdict"),
    [
        ("optimal", -200.00019, OPTIMUM, "right"),
        ("optimal", -200.00021, OPTIMUM, "false"),
        ("optimal", None, OPTIMUM, "false"),
        ("optimal", 9e-7, Outcome("m", "optimal", 0.0), "right"),
        ("optimal", 2e-6, Outcome("m", "optimal", 0.0), "false"),
        ("optimal", -200.1, Outcome("m", "optimal", -200.0, tolerance=1e-3), "right"),
        ("optimal", 7.0, Outcome("m", "optimal"), "right"),
        ("inaccurate", -200.0, OPTIMUM, "right"),
        ("time_limit", -190.0, OPTIMUM, "unsolved"),
        ("error", None, OPTIMUM, "unsolved"),
        ("primal_infeasible", -200.0, OPTIMUM, "false"),
        ("primal_infeasible", None, NO_POINT, "right"),
        ("dual_infeasible", None, NO_POINT, "false"),
        ("optimal", 1.0, NO_POINT, "false"),
        ("inaccurate", 1.0, NO_POINT, "unsolved"),
        ("optimal", 1.0, Outcome("m", "unknown", 5.0), "unscored"),
        ("optimal", 1.0, None, "unscored"),
        ("time_limit", 1.0, None, "unsolved"),
    ],
)
def test_verdict(status, objective, reference, verdict):
    assert score(Outcome("m", status, objective), reference) == verdict


def test_tally_takes_the_shifted_geometric_mean_of_the_times_there_are():
    figures = tally(
        [
            (Outcome("a", "optimal", seconds=0.0), Score.RIGHT),
            (Outcome("b", "inaccurate", seconds=9.9), Score.RIGHT),
            (Outcome("c", "error"), Score.UNSOLVED),
        ]
    )
    assert (figures.models, figures.conclusive) == (3, 1)
    assert (figures.right, figures.false, figures.unsolved) == (2, 0, 1)
    assert figures.mean_seconds == pytest.approx(0.9)


def test_time_ratios():
    assert time_ratios([(0.1, 0.7), (0.9, 0.9)]) == pytest.approx((0.5, 1 / 1.6))
    assert time_ratios([(0.1, 0.0)]) == (pytest.approx(2), None)
    assert time_ratios([]) == (None, None)
