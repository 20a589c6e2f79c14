"""Double-double sums against rational arithmetic."""

from fractions import Fraction

import numpy as np
import pytest
from scipy import sparse

from ipmcli.arithmetic.compensated import DoubleDouble, dot, total


def exact(u):
    return np.vectorize(Fraction)(u)


@pytest.mark.parametrize("transposed", [False, True])
@pytest.mark.parametrize("layout", [sparse.csc_array, sparse.csr_array])
def test_a_residual_keeps_thirty_digits(layout, transposed):
    rng = np.random.default_rng(0)
    M = rng.normal(size=(7, 7)) * 10.0 ** rng.integers(-6, 6, size=(7, 7))
    x = DoubleDouble(rng.normal(size=7)).add(1e-18 * rng.normal(size=7))
    residual = DoubleDouble(-M @ x.high).add_product(layout(M.T if transposed else M), x, transposed)
    truth = exact(M) @ (exact(x.high) + exact(x.low)) - exact(M @ x.high)
    assert (abs(exact(residual.high) + exact(residual.low) - truth) <= 1e-30 * abs(M) @ abs(x.high)).all()


def test_a_dot_product_survives_cancellation():
    u = np.array([1e8 + 1, 1e8])
    assert total(dot(u, np.array([1e8 - 1, -1e8]))) == -1
    assert np.isnan(total(dot(u * 1e300, u * [1, -1])))


def test_sizes_are_checked():
    with pytest.raises(ValueError, match="sizes"):
        DoubleDouble.zeros(2).add_product(sparse.csc_array(np.eye(2)), np.ones(3))
