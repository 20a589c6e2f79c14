"""Every Newton system must satisfy the same three equations."""

import numpy as np
import pytest
from scipy import sparse

from ipmcli.cones import ConeLayout, Product
from ipmcli.cones.form import ConicForm
from ipmcli.cones.second_order import SmallSecondOrder
from ipmcli.cones.semidefinite import SemidefiniteHKM
from ipmcli.linalg import Matrix
from ipmcli.newton import Accuracy
from ipmcli.newton.dense import DenseSystem
from ipmcli.newton.orthogonal import OrthogonalSystem
from ipmcli.newton.precise import PreciseSystem
from ipmcli.newton.sparse import SparseSystem
from tests.cones.test_identities import scaled_pair

MIXED = ConeLayout(3, 8, np.array([0, 0.3]), np.array([3, 5, 12]), np.array([3, 6]))
BLOCKS = ConeLayout(nonnegative=8, semidefinite=np.array([2, 9, 40]))
SYSTEMS = {
    "sparse": (MIXED, SparseSystem),
    "precise": (MIXED, lambda *args: PreciseSystem(SparseSystem(*args))),
    "dense": (BLOCKS, DenseSystem),
    "orthogonal": (BLOCKS, lambda form, cones, poll: OrthogonalSystem(form, cones)),
}


def matrix(dense):
    entries = sparse.coo_array(dense)
    return Matrix.from_entries(*dense.shape, entries.row, entries.col, entries.data)


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("name", SYSTEMS)
def test_the_equations_hold(name, seed):
    rng, (layout, build), n = np.random.default_rng(seed), SYSTEMS[name], 20
    plain = name == "orthogonal" or seed < 2
    cones = Product(layout, hkm=name != "orthogonal" and seed % 2)
    density = np.geomspace(0.002, 1, n)  # from single entries to full matrices: every Schur formula
    A = rng.normal(size=(cones.size, n)) * (rng.random((cones.size, n)) < density)
    A[: layout.linear - 2] = rng.normal(size=(layout.linear - 2, n))
    A[layout.linear - 4 : layout.linear - 2, 5:] = 0  # thin inequalities, beside full ones
    A[layout.linear - 2 : layout.linear] = [[2], [-1]] * np.eye(n)[:2]
    F = rng.normal(size=(3, n)) * (not plain)
    form = ConicForm(None if plain else matrix(F.T @ F), np.zeros(n), matrix(A), np.zeros(len(A)), layout, 2)
    system = build(form, cones, lambda: None)
    scaled_pair(cones, rng)
    rx, (rz, g) = rng.normal(size=n), rng.normal(size=(2, len(A)))
    first = layout.equalities
    g[:first] = 0
    system.factor()
    d = system.solve(rx, rz, g, Accuracy())
    np.testing.assert_allclose(F.T @ F @ d.x + A.T @ d.z, rx, atol=1e-8)
    np.testing.assert_allclose(A @ d.x + d.s, rz, atol=1e-8)
    np.testing.assert_allclose((d.z + cones.apply(d.s))[first:], g[first:], atol=1e-8)
    assert not d.s[:first].any()


def test_a_cone_that_declares_no_coupling_is_refused(monkeypatch):
    layout = ConeLayout(second_order=np.array([3]))
    form = ConicForm(None, np.zeros(3), matrix(np.eye(3)), np.zeros(3), layout)
    monkeypatch.delattr(SmallSecondOrder, "coupling")
    with pytest.raises(AttributeError, match="coupling"):
        SparseSystem(form, Product(layout), lambda: None)


def test_a_sparse_slack_gives_the_same_products():
    rng, orders = np.random.default_rng(0), np.array([150])
    dense, thin = SemidefiniteHKM(orders), SemidefiniteHKM(orders)
    possible = rng.random(dense.size) < 0.028
    thin.restrict_slack(possible)
    assert thin._sparse
    (s, ds), (z, dz) = rng.normal(size=(2, dense.size)) * possible, rng.normal(size=(2, dense.size))
    for cone in (dense, thin):
        assert cone.scale(s + 10 * cone.identity(), z + 40 * cone.identity())
    np.testing.assert_allclose(thin.apply(ds), dense.apply(ds), atol=1e-11)
    np.testing.assert_allclose(thin.aim(0.5, ds, dz), dense.aim(0.5, ds, dz), atol=1e-11)
