"""One harness for the barrier and scaling identities of every cone."""

import numpy as np
import pytest

from ipmcli.cones import ConeLayout, Product
from ipmcli.cones.second_order import LargeSecondOrder

CONES = {
    "nonnegative": (ConeLayout(nonnegative=6), False),
    "small second-order": (ConeLayout(second_order=np.array([2, 3, 6])), False),
    "large second-order": (ConeLayout(second_order=np.array([7, 30])), False),
    "exponential": (ConeLayout(exponents=np.zeros(4)), False),
    "power": (ConeLayout(exponents=np.array([0.05, 0.3, 0.5, 0.9])), False),
    "semidefinite NT": (ConeLayout(semidefinite=np.array([2, 5, 40])), False),
    "semidefinite HKM": (ConeLayout(semidefinite=np.array([2, 5, 40])), True),
}


@pytest.fixture(params=CONES)
def cone(request):
    return Product(*CONES[request.param])


@pytest.fixture(params=range(3))
def rng(request):
    return np.random.default_rng(request.param)


def interior(cone, rng):
    s = cone.identity()
    for _ in range(3):
        step = rng.normal(size=cone.size)
        while cone.barrier(s + 1.2 * step) == np.inf:
            step *= 0.8
        s = s + step
    return s


def scaled_pair(cone, rng):
    s, z = interior(cone, rng), -cone.gradient(interior(cone, rng))
    assert cone.scale(s, z)
    return s, z


def derivative(function, h=1e-6):
    return (function(h) - function(-h)) / (2 * h)


def test_identity_is_central(cone):
    np.testing.assert_allclose(-cone.gradient(cone.identity()), cone.identity(), atol=1e-13)


def test_barrier_is_logarithmically_homogeneous(cone, rng):
    s = interior(cone, rng)
    assert cone.barrier(3 * s) == pytest.approx(cone.barrier(s) - cone.degree * np.log(3))
    assert s @ cone.gradient(s) == pytest.approx(-cone.degree)
    assert cone.barrier(-s) == np.inf
    assert not cone.scale(s, cone.gradient(s))


def test_gradient_and_hessian_match_differences(cone, rng):
    s, d = interior(cone, rng), rng.normal(size=cone.size)
    assert cone.gradient(s) @ d == pytest.approx(derivative(lambda h: cone.barrier(s + h * d)), rel=1e-5)
    assert cone.scale(s, -cone.gradient(s))
    expected = derivative(lambda h: cone.gradient(s + h * d))
    np.testing.assert_allclose(cone.apply(d), expected, atol=1e-6 * np.abs(expected).max())


def test_scaling_is_definite_and_maps_s_to_z(cone, rng):
    s, z = scaled_pair(cone, rng)
    u, v = rng.normal(size=(2, cone.size))
    np.testing.assert_allclose(cone.apply(s), z, atol=1e-9 * np.abs(z).max())
    assert u @ cone.apply(v) == pytest.approx(v @ cone.apply(u))
    assert u @ cone.apply(u) > 0


@pytest.mark.parametrize("name", [name for name in CONES if "HKM" not in name])
def test_scaling_maps_the_shadow_points_too(name, rng):
    cone = Product(*CONES[name])
    s, shadow = interior(cone, rng), interior(cone, rng)
    assert cone.scale(s, -cone.gradient(shadow))
    np.testing.assert_allclose(cone.apply(shadow), -cone.gradient(s), rtol=1e-6, atol=1e-8)


def test_curvature_is_the_third_derivative_on_the_central_path(cone, rng):
    s, (u, v) = interior(cone, rng), rng.normal(size=(2, cone.size))

    def hessian_at(h):
        assert cone.scale(s + h * u, -cone.gradient(s + h * u))
        return cone.apply(v)

    third, dz = derivative(hessian_at), hessian_at(0)
    expected = (1 - 0.3) * cone.gradient(s) + third / 2
    np.testing.assert_allclose(cone.aim(0.3, u, dz), expected, atol=1e-5 * np.abs(expected).max())


def test_steps_end_at_the_boundary(cone, rng):
    s, z = scaled_pair(cone, rng)
    ds, dz = rng.normal(size=cone.size) - s, rng.normal(size=cone.size) - z
    primal, dual = cone.max_steps(ds, dz, 100.0)
    assert cone.scale(s + 0.98 * primal * ds, z + 0.98 * dual * dz)
    assert not cone.scale(s + 1.02 * primal * ds, z)
    assert not cone.scale(s, z + 1.02 * dual * dz)


@pytest.mark.parametrize("name", ["nonnegative", "small second-order"])
def test_a_correction_to_one_value_is_the_centring_step(name, rng):
    cone = Product(*CONES[name])
    scaled_pair(cone, rng)
    still = np.zeros(cone.size)
    np.testing.assert_allclose(cone.correct(still, still, (1, 1), 1e3, 1e3), cone.aim(1e3, still, still))


def test_expansion_of_a_large_cone_is_its_scaling(rng):
    cone = LargeSecondOrder(np.array([9]))
    s, z = scaled_pair(cone, rng)
    u, v = cone.expansion()
    np.testing.assert_allclose(cone.eta**2 * (z + u * (u @ z) - v * (v @ z)), s)


@pytest.mark.parametrize("mu", [1e-24, 1e-6, 1.0])
@pytest.mark.parametrize("name", ["exponential", "power"])
def test_any_pair_is_centred_with_its_difference_kept(name, mu, rng):
    cone = Product(*CONES[name])
    u, v = rng.normal(size=(2, cone.size))
    s, z = cone.centred(u, v, mu)
    assert cone.scale(s, z)
    np.testing.assert_allclose(s - z, u - v, atol=1e-14)
    assert (s * z).reshape(-1, 3).sum(axis=1) / 3 == pytest.approx(mu, rel=0.3, abs=1e-11)
