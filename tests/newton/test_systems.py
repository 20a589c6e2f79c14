"""Every Newton system must satisfy the same three equations."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import sparse

from ipmcli.cones import ConeLayout, Product
from ipmcli.cones.form import ConicForm
from ipmcli.cones.second_order import SecondOrder
from ipmcli.cones.semidefinite import SemidefiniteHKM
from ipmcli.linalg import Matrix
from ipmcli.linalg.lu.null_space import NullSpace
from ipmcli.newton import Accuracy
from ipmcli.newton.dense.reduced import ReducedSystem, null_space
from ipmcli.newton.dense.system import DenseSystem
from ipmcli.newton.dense.unformed import UnformedSystem
from ipmcli.newton.last_digits.least_squares import LeastSquaresSystem
from ipmcli.newton.last_digits.orthogonal import OrthogonalSystem
from ipmcli.newton.last_digits.sketch import Sketch
from ipmcli.newton.sparse.precise import PreciseSystem
from ipmcli.newton.sparse.system import SparseSystem
from ipmcli.system.team import threads
from tests.cones.test_identities import scaled_pair

MIXED = ConeLayout(3, 8, np.array([0, 0.3]), np.array([3, 5, 12]), np.array([3, 6]))
BLOCKS = ConeLayout(nonnegative=8, semidefinite=np.array([2, 9, 40]))
SYSTEMS = {
    "sparse": (MIXED, SparseSystem),
    "precise": (MIXED, lambda *args: PreciseSystem(SparseSystem(*args))),
    "dense": (BLOCKS, DenseSystem),
    "orthogonal": (BLOCKS, OrthogonalSystem),
    "orthogonal, block by block": (BLOCKS, OrthogonalSystem),
    "least squares": (BLOCKS, lambda *args: LeastSquaresSystem(*args, DenseSystem(*args), None)),
    "least squares, sketched": (BLOCKS, lambda *args: LeastSquaresSystem(*args, Sketch(args[0]), None)),
    "least squares, reduced": (
        replace(BLOCKS, equalities=4),
        lambda *args: LeastSquaresSystem(*args, ReducedSystem(*args, null_space(args[0], args[2])), None),
    ),
    "reduced": (
        replace(BLOCKS, equalities=4),
        lambda form, *rest: ReducedSystem(form, *rest, null_space(form, rest[1])),
    ),
}


def matrix(dense):
    entries = sparse.coo_array(dense)
    return Matrix.from_entries(*dense.shape, entries.row, entries.col, entries.data)


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("name", SYSTEMS)
def test_the_equations_hold(name, seed, monkeypatch):
    rng, (layout, build), n = np.random.default_rng(seed), SYSTEMS[name], 20
    rooted = "orthogonal" in name or "least squares" in name
    plain, cones = rooted or seed < 2, Product(layout, hkm=not rooted and seed % 2)
    density = np.geomspace(0.002, 1, n)  # from single entries to full matrices: every Schur formula
    A = rng.normal(size=(cones.size, n)) * (rng.random((cones.size, n)) < density)
    A[: layout.linear - 2] = rng.normal(size=(layout.linear - 2, n))
    A[layout.linear - 4 : layout.linear - 2, 5:] = 0  # thin inequalities, beside full ones
    A[layout.linear - 2 : layout.linear] = [[2], [-1]] * np.eye(n)[:2]
    if name == "reduced":
        A[3] = A[0] - 2 * A[1]
    if "block by block" in name:
        monkeypatch.setattr("ipmcli.newton.last_digits.orthogonal.APART", 0)
        A[-820:, 10:15] = 0
    F = rng.normal(size=(3, n)) * (not plain)
    form = ConicForm(None if plain else matrix(F.T @ F), np.zeros(n), matrix(A), np.zeros(len(A)), layout, 2)
    system = build(form, cones, lambda: None)
    scaled_pair(cones, rng)
    rx, (rz, g) = rng.normal(size=n), rng.normal(size=(2, len(A)))
    first = layout.equalities
    g[:first], rz[:first] = 0, A[:first] @ rx
    system.factor()
    d = system.solve(rx, rz, g, Accuracy())
    np.testing.assert_allclose(F.T @ F @ d.x + A.T @ d.z, rx, atol=1e-8)
    np.testing.assert_allclose(A @ d.x + d.s, rz, atol=1e-8)
    np.testing.assert_allclose((d.z + cones.apply(d.s))[first:], g[first:], atol=1e-8)
    assert not d.s[:first].any()
    assert bool(getattr(system, "own", None)) == ("block by block" in name)


def test_a_sketch_undoes_any_ill_conditioning():
    rng, layout, n = np.random.default_rng(0), ConeLayout(semidefinite=np.array([30, 25])), 60
    cones = Product(layout)
    A = rng.normal(size=(cones.size, n)) * (rng.random((cones.size, n)) < 0.01)
    A[:, 1::2] = A[:, ::2] + 1e-10 * A[:, 1::2]
    form = ConicForm(None, np.zeros(n), matrix(A), np.zeros(len(A)), layout)
    scaled_pair(cones, rng)
    cone, B = cones.parts[0][0], A.T.copy()
    cone.apply_root(B, False)
    T = Sketch(form).triangle(np.zeros(0), cone, list)
    assert np.linalg.cond(np.linalg.solve(T.T, B)) < 10 < 1e9 < np.linalg.cond(B)


@pytest.mark.parametrize(("steps", "is_formed"), [(1e4, False), (4, True)])
def test_the_schur_complement_is_formed_only_when_steps_cost_more(steps, is_formed, monkeypatch):
    monkeypatch.setattr("ipmcli.newton.dense.unformed.steps_per_factor", lambda form: steps)
    rng, cones, n = np.random.default_rng(0), Product(BLOCKS, hkm=True), 200
    A = rng.normal(size=(cones.size, n)) * (rng.random((cones.size, n)) < 0.05)
    form = ConicForm(matrix(np.eye(n)), np.zeros(n), matrix(A), np.zeros(len(A)), BLOCKS)
    scaled_pair(cones, rng)
    system, rx, (rz, g) = UnformedSystem(form, cones, list), rng.normal(size=n), rng.normal(size=(2, len(A)))
    system.factor()
    d = system.solve(rx, rz, g, Accuracy(1e-7))
    assert ("matrix" in vars(system)) == is_formed
    np.testing.assert_allclose(d.x + A.T @ d.z, rx, atol=2e-7)
    np.testing.assert_allclose([A @ d.x + d.s, d.z + cones.apply(d.s)], [rz, g], atol=1e-8)


def test_a_cone_with_no_way_into_the_system_is_refused(monkeypatch):
    layout = ConeLayout(second_order=np.array([3]))
    form = ConicForm(None, np.zeros(3), matrix(np.eye(3)), np.zeros(3), layout)
    monkeypatch.setattr("ipmcli.cones.product.SmallSecondOrder", SecondOrder)
    with pytest.raises(TypeError, match="SecondOrder has no way"):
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


def test_a_null_space_has_small_entries_even_where_the_sparsest_basis_has_huge_ones():
    E = sparse.diags_array([1.0, -5.0], offsets=[0, 1], shape=(12, 13), format="csc")  # xᵢ = 5xᵢ₊₁
    space = NullSpace(E, lambda: None)
    column = space.Z.times(np.ones(1))
    assert np.abs(column).max() <= 1e3
    np.testing.assert_allclose(E @ column, 0, atol=1e-12)


def test_threads_assemble_the_same_schur_complement(monkeypatch):
    rng, layout, n = np.random.default_rng(0), ConeLayout(semidefinite=np.array([30, 90])), 150
    cones, found = Product(layout, hkm=True), []
    A = rng.normal(size=(cones.size, n)) * (
        rng.random((cones.size, n)) < rng.permutation(np.geomspace(1e-3, 0.3, n))
    )
    form = ConicForm(None, np.zeros(n), matrix(A), np.zeros(len(A)), layout)
    scaled_pair(cones, rng)
    for size in (1, 3):
        monkeypatch.setattr("ipmcli.system.team.thread_count", lambda size=size: size)
        with threads(1):
            system = DenseSystem(form, cones, lambda: None)
            system.schur.write_to(system.matrix)
        assert system.schur.team.size == size
        found.append(np.tril(system.matrix))
    assert (found[0] == found[1]).all()
    few = np.count_nonzero(A, axis=0) <= 64
    np.testing.assert_allclose(system.schur.diagonal()[few], found[0].diagonal()[few])
    np.testing.assert_allclose(
        found[0], np.tril([A.T @ cones.apply(column.copy()) for column in A.T]), atol=1e-8
    )
