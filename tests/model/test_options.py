import math

import numpy as np
import pytest

import ipmcli
from ipmcli.model.options import CentreOptions, Options


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"tol": "1e-6"}, "tol must be a number, not '1e-6'"),
        ({"tol": None}, "tol must be a number, not None"),
        ({"time_limit": [5]}, "time_limit must be a number"),
        ({"max_iter": math.nan}, "max_iter must not be negative"),
        ({"threads": 1.5}, "threads must be a whole number"),
        ({"threads": math.nan}, "threads must be at least 1"),
        ({"maximize": "False"}, "maximize must be True or False, not 'False'"),
        ({"presolve": "off"}, "presolve must be True or False"),
        ({"algorithm": "long-step", "growth": "2"}, "growth must be a number"),
    ],
)
def test_a_value_of_the_wrong_kind_is_named(options, message):
    with pytest.raises(ValueError, match=message):
        Options(**options)


@pytest.mark.parametrize("options", [{"max_iter": None}, {"tol": "small"}, {"relax": "no"}])
def test_the_options_of_center_are_checked_alike(options):
    with pytest.raises(ValueError, match=f"{next(iter(options))} must be"):
        CentreOptions(**options)


@pytest.mark.parametrize(
    "options",
    [
        {"threads": 1.0},
        {"threads": math.inf},
        {"max_iter": 1e3, "tol": np.float32(1e-7), "time_limit": math.inf},
        {"presolve": 0, "relax": None, "check_theory": np.False_},
    ],
)
def test_other_spellings_of_numbers_and_switches_work(options):
    solution = ipmcli.solve(ipmcli.build_problem([1, 2], [[1, 1]], row_lower=3, lower=0), **options)
    assert (solution.status, solution.objective) == ("optimal", pytest.approx(3))
