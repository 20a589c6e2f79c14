import numpy as np

from ipmcli.cones import ConeLayout
from ipmcli.cones.form import ConicForm, Point
from ipmcli.driver.recovery import Attempt
from ipmcli.driver.stall import StallWatch
from ipmcli.linalg import Matrix
from ipmcli.methods.iterate import Iterate

# Minimise x with x ≥ 0.
A = Matrix.from_entries(1, 1, np.zeros(1, np.intc), np.zeros(1, np.intc), -np.ones(1))
FORM = ConicForm(None, np.ones(1), A, np.zeros(1), ConeLayout(nonnegative=1))


def at(slack, residual):
    return Iterate(FORM, Point(np.array([slack - residual]), np.array([slack]), np.ones(1), 1.0), step=1.0)


def test_a_run_with_no_gap_left_is_sharpened_from_before_its_poor_steps():
    watch = StallWatch(1e-8, Attempt())
    sound, poor, spent = at(1e-6, 0), at(1e-10, 1e-7), at(1e-16, 1e-7)
    assert not watch.stalled(sound, inexact=False)
    assert not watch.stalled(poor, inexact=True)
    assert watch.to_sharpen is poor.point
    assert watch.stalled(spent, inexact=True)
    assert watch.to_sharpen is sound.point
