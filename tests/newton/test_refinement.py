"""Refinement by conjugate residuals."""

import numpy as np

from ipmcli.cones.form import Point
from ipmcli.newton.refinement import refine


def test_patience_outlasts_a_residual_that_stands_still():
    """A shift of 1 in the factor hides the small eigenvalues."""
    values, nothing = np.geomspace(1e-6, 1e-2, 30), np.zeros(0)

    def correct(residual):
        x = residual / (values + 1)
        return Point(x, nothing, nothing), values * x

    def error(patience):
        d = Point(np.zeros(30), nothing, nothing)
        refine(d, np.ones(30), 1e-8, correct, patience)
        return np.abs(values * d.x - 1).max()

    assert error(0) > 0.1 and error(60) < 1e-6
