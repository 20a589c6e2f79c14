from fractions import Fraction

import numpy as np
import pytest
from gmpy2 import mpz
from scipy import sparse

from ipmcli.linalg import Matrix
from ipmcli.linalg.lu._lu import BasisFactor
from ipmcli.linalg.lu.rational import PRIMES, RationalFactor, Singular, WholeMatrix


@pytest.mark.parametrize(
    ("height", "width", "density"), [(1, 3, 1), (40, 25, 0.08), (60, 150, 0.04), (130, 140, 0.5)]
)
def test_a_basis_is_chosen_among_dependent_columns(height, width, density):
    rng = np.random.default_rng(0)
    A = sparse.random_array((height, width), density=density, rng=rng).toarray()
    A[:, 0], A[-1] = A[:, 1] - 2 * A[:, 2], A[0]
    M = sparse.csc_array(np.c_[A, -np.eye(height)])
    factor = BasisFactor(Matrix(height, M.indptr, M.indices, M.data), lambda: None)
    basis = factor.factor(np.arange(width, dtype=np.intc), 1e-9)
    assert (basis < width).sum() == np.linalg.matrix_rank(A)
    B, b = M[:, basis], rng.normal(size=height)
    assert B @ factor.solve(b) == pytest.approx(b, abs=1e-8)
    assert B.T @ factor.solve(b, True) == pytest.approx(b, abs=1e-8)


def whole_factor(dense):
    rows, columns = np.nonzero(dense)
    K = WholeMatrix(rows, columns, np.array([*map(mpz, dense[rows, columns])], dtype=object), dense.shape)
    return K, RationalFactor(K, K.values.astype(float), lambda: None)


@pytest.mark.parametrize(("order", "digits"), [(1, 1), (30, 2), (70, 60)])
def test_a_whole_system_is_solved_exactly(order, digits):
    rng = np.random.default_rng(order)
    dense = (rng.integers(-9, 10, (order, order)) * (rng.random((order, order)) < 0.3)).astype(object)
    K, factor = whole_factor(dense * 7**digits + np.eye(order, dtype=int) * PRIMES[0])
    b = np.array([mpz(value) ** 40 for value in rng.integers(2, 99, order)], dtype=object)
    for matrix, transposed in ((K, False), (K.T, True)):
        X, d = factor.solve(b, transposed)
        assert d > 0 and [Fraction(int(value), int(d)) for value in matrix @ X] == list(b)


def test_a_singular_system_names_a_column():
    with pytest.raises(Singular):
        whole_factor(np.array([[1, 2, 3], [4, 5, 6], [7, 8, 9]], dtype=object))
