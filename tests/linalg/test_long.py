"""Factors in long floats reproduce their matrices to the last bits."""

import numpy as np
import pytest
from scipy import sparse

from ipmcli.arithmetic.long import Long
from ipmcli.arithmetic.sparse import LongMatrix
from ipmcli.linalg import Analysis
from ipmcli.linalg.ldl.long import LongFactor, are_definite, cholesky_pair, semidefinite_root


def long_matrix(M, bits):
    M = sparse.coo_array(M)
    return LongMatrix.of(M.shape, M.row, M.col, Long.of(M.data, bits))


@pytest.mark.parametrize(("size", "density"), [(1, 1), (40, 0.05), (300, 0.01), (330, 1)])
def test_a_quasi_definite_system_is_solved(size, density):
    rng = np.random.default_rng(size)
    M = sparse.random_array((size, size), density=density, rng=rng)
    M = M + M.T + sparse.diags_array(rng.choice([-2.0, 2.0], size) * (size + 1))
    lower, right = long_matrix(sparse.tril(M), 192), Long.of(rng.normal(size=size), 192)
    factor = LongFactor(Analysis(size, lower.i.astype(np.intc), lower.j.astype(np.intc)), 192)
    factor.factor(lower.values)
    assert np.abs((long_matrix(M, 192).times(factor.solve(right)) - right).rounded()).max() < 1e-52


def test_hilbert_matrices_are_definite_only_with_enough_bits():
    order = np.arange(40)
    hilbert = {bits: 1 / Long.of(1 + order + order[None, :, None], bits) for bits in (128, 320)}
    assert (are_definite(hilbert[128])[0], are_definite(hilbert[320])[0]) == (False, True)
    root, inverse = cholesky_pair(hilbert[320])
    assert np.abs((root @ root.T - hilbert[320]).rounded()).max() < 1e-90
    assert np.abs((inverse @ root - np.eye(40)).rounded()).max() < 1e-55


def test_a_root_exists_only_for_a_semidefinite_matrix():
    Q, share = np.array([[4, 0, 2], [0, 0, 0], [2, 0, 1.0]]), Long.of(1e-30, 128)
    F = semidefinite_root(long_matrix(Q, 128), share)
    np.testing.assert_allclose((F.T @ F).rounded().toarray(), Q, rtol=1e-15)
    Q[2, 2] -= 1e-15
    assert semidefinite_root(long_matrix(Q, 128), share) is None
