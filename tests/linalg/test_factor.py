import threading
from functools import cache

import numpy as np
import pytest
from scipy import sparse

from ipmcli.linalg import Analysis, Factor, Matrix, Refiner, cholesky
from ipmcli.linalg.ordering._graph import adjacency
from ipmcli.linalg.ordering._minimum_degree import minimum_degree
from ipmcli.linalg.ordering.choice import Ordering
from ipmcli.linalg.ordering.dissection import Dissections
from ipmcli.system.memory import require_memory
from ipmcli.system.team import threads


def lower_entries(matrix):
    lower = sparse.coo_array(np.tril(matrix))
    return lower.row.astype(np.intc), lower.col.astype(np.intc), lower.data


def quasi_definite(rng, n, m, density):
    A = sparse.random_array((m, n), density=density, rng=rng).toarray()
    K = np.block([[np.diag(rng.uniform(0.5, 2, n)), A.T], [A, -np.diag(rng.uniform(0.5, 2, m))]])
    return K, np.r_[np.ones(n), -np.ones(m)]


def factored(K, sign, fronts=(), shift=0.0, lanes=8):
    rows, columns, values = lower_entries(K)
    factor = Factor(Analysis(len(K), rows, columns, fronts), sign, lanes)
    factor.factor(values, np.full(len(K), shift), 1e-15, 1e-8)
    return factor


def dissected(graph, poll=list):
    with Dissections(graph, [200], 1, poll) as dissections:
        return dissections.order(0)


def grid(side):
    path = sparse.diags_array([np.ones(side - 1)], offsets=[-1])
    edges = sparse.coo_array(sparse.kronsum(path, path))
    return adjacency(side * side, edges.row.astype(np.intc), edges.col.astype(np.intc))


@pytest.mark.parametrize(("front", "lanes"), [(False, 8), (True, 8), (True, 4), (False, 2)])
@pytest.mark.parametrize(
    ("n", "m", "density"),
    [(1, 1, 1), (9, 4, 0.3), (200, 150, 0.01), (300, 40, 0.8), (900, 700, 0.01), (350, 600, 0.2)],
)
def test_solves_like_dense_algebra(n, m, density, front, lanes):
    rng = np.random.default_rng(n)
    K, sign = quasi_definite(rng, n, m, density)
    b = rng.normal(size=n + m)
    factor = factored(K, sign, [sign > 0] if front else [], lanes=lanes)
    assert factor.repaired == 0
    np.testing.assert_allclose(factor.solve(b), np.linalg.solve(K, b), atol=1e-9)


@pytest.mark.parametrize("seed", range(10))
def test_counts_are_those_of_a_dense_factor(seed):
    rng = np.random.default_rng(seed)
    B = sparse.random_array((60, 60), density=0.03, rng=rng).toarray()
    K = 60 * np.eye(60) - B - B.T
    graph = adjacency(60, *lower_entries(K)[:2])
    order = minimum_degree(*graph)
    assert sorted(order) == list(range(60))
    L = np.linalg.cholesky(K[np.ix_(order, order)])
    np.testing.assert_array_equal(Ordering.of(graph, order).count, np.count_nonzero(L, axis=0) - 1)


@pytest.mark.parametrize("method", [lambda graph: minimum_degree(*graph), dissected])
def test_orderings_beat_the_band_on_a_grid(method):
    graph = grid(60)
    band = Ordering.of(graph, np.arange(3600, dtype=np.intc))
    assert Ordering.of(graph, method(graph)).entries < 0.35 * band.entries


def test_a_dependent_row_does_no_harm():
    A = np.array([[1.0, 2, 0], [0, 1, 1], [1, 3, 1]])
    K = np.block([[np.eye(3), A.T], [A, np.zeros((3, 3))]])
    sign = np.repeat([1.0, -1.0], 3)
    factor = factored(K, sign, [sign > 0])
    b = K @ np.arange(6.0)
    np.testing.assert_allclose(K @ factor.solve(b), b, atol=1e-7)


def test_refinement_removes_the_regularisation():
    rng = np.random.default_rng(0)
    K, sign = quasi_definite(rng, 50, 30, 0.1)
    factor, b = factored(K, sign, shift=1e-2), rng.normal(size=80)
    refiner = Refiner(factor, K.diagonal().copy(), *lower_entries(np.tril(K, -1)))
    assert np.abs(K @ factor.solve(b) - b).max() > 1e-4
    assert np.abs(K @ refiner.solve(b, np.full(80, 1e-12)) - b).max() < 2e-12


def test_root_reproduces_a_definite_matrix():
    B = sparse.random_array((40, 40), density=0.1, rng=np.random.default_rng(1)).toarray()
    K = B @ B.T + np.eye(40)
    rows, columns, values = factored(K, np.ones(40)).root()
    F = sparse.coo_array((values, (rows, columns))).toarray()
    np.testing.assert_allclose(F.T @ F, K, atol=1e-12)


def test_matrix_products():
    rng = np.random.default_rng(2)
    A = sparse.random_array((7, 5), density=0.5, rng=rng)
    matrix, x, y = Matrix.from_entries(7, 5, A.row, A.col, A.data), rng.normal(size=5), rng.normal(size=7)
    np.testing.assert_allclose(matrix.times(x, y, -2), y - 2 * (A @ x))
    np.testing.assert_allclose(matrix.transposed_times(y), A.T @ y)


def test_impossible_memory_is_refused_with_the_figure():
    with pytest.raises(MemoryError, match=r"needs about 1,000,000\.0 GB"):
        require_memory(1e15, "this")


def test_dissection_survives_a_large_clique(monkeypatch):
    """With compression, METIS overflows the stack on this graph."""
    monkeypatch.setattr("ipmcli.linalg.ordering.dissection.LONG", 10**9)
    clique, pendants = np.tril_indices(2620, -1), (2620 + np.arange(61), np.arange(61) * 43)
    rows, columns = (np.concatenate(ends, dtype=np.intc) for ends in zip(clique, pendants, strict=True))
    assert sorted(dissected(adjacency(2681, rows, columns))) == list(range(2681))


@pytest.mark.parametrize("n", [1, 50, 900])
@pytest.mark.parametrize(("size", "lanes"), [(1, 8), (3, 8), (3, 4)])
def test_dense_cholesky(n, size, lanes, monkeypatch):
    monkeypatch.setattr("ipmcli.system.team.thread_count", lambda: size)
    B = np.random.default_rng(n).normal(size=(n, n))
    K = B @ B.T + np.eye(n)
    L = np.array(K, order="F")
    with threads(1):
        assert cholesky(L, list, lanes)
        np.testing.assert_allclose(np.tril(L), np.linalg.cholesky(K), atol=1e-9)
        K[n // 2, n // 2] = 0
        assert not cholesky(np.array(K, order="F"), list, lanes)


@cache
def grid_system(side=90):
    line = sparse.diags_array([-1.0, 2.1, -1.0], offsets=[-1, 0, 1], shape=(side, side))
    hubs = sparse.random_array((400, side * side), density=0.004, rng=np.random.default_rng(0))
    K = sparse.block_array(
        [[sparse.kronsum(line, line), hubs.T], [hubs, -sparse.eye_array(400)]], format="coo"
    )
    return K.tocsr(), sparse.tril(K, format="coo"), np.sign(K.diagonal())


@pytest.mark.parametrize("size", [2, 3, 7])
def test_a_team_gives_the_same_bits_every_time(size, monkeypatch):
    K, triangle, sign = grid_system()
    monkeypatch.setattr("ipmcli.system.team.thread_count", lambda: size)
    b, before, answers = np.cos(np.arange(len(sign))), threading.active_count(), []
    for _ in range(3):
        with threads(1):
            factor = Factor(analysis := Analysis(len(sign), triangle.row, triangle.col, threaded=True), sign)
            factor.factor(triangle.data, np.full(len(sign), 1e-4), 0.0, 1.0)
            off = triangle.row != triangle.col
            refiner = Refiner(factor, K.diagonal(), triangle.row[off], triangle.col[off], triangle.data[off])
            answers.append(refiner.solve(b, np.full(len(b), 1e-12)).tobytes())
            assert (analysis.team.size, threading.active_count()) == (size, before + size - 1)
    assert np.abs(K @ np.frombuffer(answers[0]) - b).max() < 1e-11 < refiner.first_excess * 1e-12
    assert (len(set(answers)), threading.active_count()) == (1, before)
    assert refiner.solve(b, np.full(len(b), 1e-12)).tobytes() == answers[0]  # with the threads gone


@pytest.mark.parametrize("size", [1, 3])
def test_a_poll_stops_the_whole_team(size, monkeypatch):
    def poll():
        raise KeyboardInterrupt

    monkeypatch.setattr("ipmcli.system.team.thread_count", lambda: size)
    rows, columns = (index.astype(np.intc) for index in np.tril_indices(2400))
    with threads(1), pytest.raises(KeyboardInterrupt):
        factor = Factor(Analysis(2400, rows, columns, threaded=True), np.ones(2400))
        for _ in range(50):  # only member 0 polls, and on a busy machine it may get few panels
            factor.factor(1.0 + (rows == columns), np.zeros(2400), 0.0, 1.0, poll)
