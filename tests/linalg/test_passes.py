"""The passes over long vectors give NumPy's results, with any number of threads."""

import numpy as np
import pytest
from scipy import sparse

from ipmcli.cones.base import BarrierCone
from ipmcli.cones.nonnegative import Nonnegative
from ipmcli.linalg import Matrix
from ipmcli.linalg._passes import plus_multiple, release_spare, vector
from ipmcli.methods._norms import Residual
from ipmcli.system.team import threads

LENGTH = 50_001


@pytest.fixture(params=[1, 3])
def draw(request, monkeypatch):
    monkeypatch.setattr("ipmcli.system.team.thread_count", lambda: request.param)
    with threads(1):
        yield lambda count: np.random.default_rng(count).normal(size=(count, LENGTH))


def test_sums_and_maxima(draw):
    total, data, term, partner = draw(4)
    expected, largest = 2 * data - total, abs(total).max()
    found = Residual(total, data, 2.0, term, partner)
    np.testing.assert_allclose(total, expected, atol=1e-14)
    assert (found.largest_total, found.largest_term) == (largest, abs(term).max())
    assert (found.norm, found.value, found.paired, found.partner_norm) == pytest.approx(
        (abs(expected).max(), data @ partner, term @ partner, np.linalg.norm(partner))
    )
    np.testing.assert_allclose(plus_multiple(data, -3.0, term), data - 3 * term, atol=1e-14)


def test_the_orthant(draw):
    s, z, ds, dz, more_s, more_z = draw(6)
    cone, weights = Nonnegative(LENGTH), (0.25, 1.0, 2.0)
    assert not cone.scale(np.append(np.ones(LENGTH - 1), np.nan), np.ones(LENGTH))
    s, z = 1 + abs(s), 1 + abs(z)
    assert cone.scale(s, z)
    np.testing.assert_allclose(cone.aim(0.5, ds, dz), (0.5 - ds * dz) / s - z, atol=1e-13)
    assert cone.max_steps(ds, dz, 9.0) == pytest.approx((1 / (-ds / s).max(), 1 / (-dz / z).max()))
    lines = (ds, more_s), (dz, more_z), weights, 9.0
    np.testing.assert_allclose(cone.max_steps_along(*lines), BarrierCone.max_steps_along(cone, *lines))


def test_both_products(draw):
    x, plus, y = draw(3)
    A = sparse.random_array((LENGTH, LENGTH), density=4e-5, rng=np.random.default_rng(0))
    image, pull = Matrix.from_entries(LENGTH, LENGTH, A.row, A.col, A.data).both_products(x, plus, y)
    np.testing.assert_allclose([image, pull], [plus + A @ x, A.T @ y], atol=1e-13)


def test_vectors_of_different_lengths_are_refused():
    with pytest.raises(ValueError, match="sizes do not match"):
        plus_multiple(np.ones(LENGTH), 1.0, np.ones(LENGTH - 1))


def test_memory_is_lent_again_only_when_no_view_is_left():
    first = vector(5_000_000)
    address, view = first.ctypes.data, first[:3]
    del first
    second = vector(5_000_000)
    assert second.ctypes.data != address
    del view
    assert vector(5_000_000).ctypes.data == address
    del second
    release_spare()


def test_a_vector_beyond_memory_is_refused():
    with pytest.raises(MemoryError):
        vector(10**15)
