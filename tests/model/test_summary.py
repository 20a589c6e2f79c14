import numpy as np
import pytest

from ipmcli.model.views.summary import summarize
from readers import ConeKind
from tests.formats.samples import INF, linear, mill, random_model


def test_sizes_and_ranges():
    summary = summarize(mill()[0])
    assert (summary["rows"], summary["columns"], summary["nonzeros"], summary["warnings"]) == (2, 2, 3, [])
    ranges = {"matrix": [1, 1], "objective": [3, 5], "quadratic": None, "rhs": [2, 6], "bounds": None}
    assert summary["ranges"] == ranges


def test_every_row_and_column_is_of_one_kind():
    summary = summarize(random_model(0, "cbf", (ConeKind.SEMIDEFINITE,), (ConeKind.ROTATED,))[0])
    for side in ("row", "column"):
        assert sum(summary[f"{side}_limits"].values()) == summary[f"{side}s"]
    assert summary["cones"] == {
        "rotated": {"count": 2, "smallest": 4, "largest": 4},
        "semidefinite": {"count": 2, "smallest": 3, "largest": 4},
    }


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"A": [1e-7, 1e5]}, "matrix coefficients run from 1.0e-07 to 1.0e+05"),
        ({"c": [1e-12, 1e-11]}, "choose units"),
        ({"upper": [1e15, INF]}, "bounds reach 1.0e+15"),
        ({"upper": [np.inf, -1]}, "x1 exceeds its upper bound"),
    ],
)
def test_warnings(change, words):
    problem = linear(**{"c": [1, 1], "A": [1, 1], "row_lower": [1], "row_upper": [1], **change})
    (warning,) = summarize(problem)["warnings"]
    assert words in warning
