"""Long floats against exact rational arithmetic."""

from decimal import Decimal
from fractions import Fraction

import numpy as np
import pytest

from ipmcli.arithmetic.long import Long
from ipmcli.arithmetic.sparse import LongMatrix

BITS = [128, 192, 256, 320, 1088]


def random_long(rng, shape, bits, spread=0):
    """All limbs are filled, and the exponents scatter by `spread`."""
    words = rng.integers(0, 2**64, (*shape, bits // 64 + 1), dtype=np.uint64)
    words[..., -1] |= np.uint64(2**63)
    words[..., 0] = rng.integers(-2 * spread, 2 * spread + 2, shape).view(np.uint64)
    return Long(words)


def exact(a):
    def one(row):
        head = int(row[:1].view(np.int64)[0])
        size = sum(int(limb) << 64 * k for k, limb in enumerate(row[1:]))
        return (-1) ** (head & 1) * size * Fraction(2) ** ((head >> 1) - a.bits)

    return np.array([one(row) for row in a.rows], dtype=object).reshape(a.shape)


def assert_close(found, wanted, terms, lost=3):
    assert (abs(exact(found) - wanted) <= terms * Fraction(2) ** (lost - found.bits)).all()


@pytest.mark.parametrize("bits", BITS)
@pytest.mark.parametrize("spread", [0, 40, 700])
def test_each_operation_errs_in_the_last_bits(bits, spread):
    rng = np.random.default_rng(bits + spread)
    a, b = (random_long(rng, (60,), bits, spread) for _ in range(2))
    b[:10], b[10:20], a[20:22] = a[:10], a[10:20] * (1 + 2.0**-50), 0.0
    p, q = exact(a), exact(b)
    assert_close(a + b, p + q, abs(p) + abs(q))
    assert_close(a - b, p - q, abs(p) + abs(q))
    assert_close(a * b, p * q, abs(p * q))
    assert_close(a / b, p / q, abs(p / q), lost=6)
    assert_close(abs(a).sqrt() * abs(a).sqrt(), abs(p), abs(p), lost=6)
    assert not (a - b)[:10].words.any() and (exact(-a) == -p).all()


@pytest.mark.parametrize("bits", BITS)
@pytest.mark.parametrize("shape", [(3, 4, 2), (20, 17, 19), (8, 530, 9), (260, 9, 8)])
def test_a_matrix_product_is_accurate_beside_its_largest_terms(bits, shape):
    rng, (m, inner, n) = np.random.default_rng(bits), shape
    grading = 2.0 ** rng.integers(-200, 200, inner)
    a, b = random_long(rng, (m, inner), bits, 3) * grading, random_long(rng, (n, inner), bits, 3) / grading
    a[0], b[:, 1] = 0.0, 0.0
    p, q = exact(a[-3:]), exact(b[:3]).T
    assert_close((a @ b.T)[-3:, :3], p @ q, abs(p) @ abs(q), lost=16)
    assert not (a @ b.T)[0].words.any()
    assert (exact(Long.of(np.ones((12, 30)), bits) @ np.full((30, 12), -0.5)) == -15).all()


def test_numbers_convert_both_ways():
    doubles = np.array([0.0, -0.1, 1e308, 5e-324, -3.0])
    assert (Long.of(doubles, 128).rounded() == doubles).all()
    given = Long.of_rationals([Fraction(-1, 3), Decimal("1e-400"), 0, 0.5, 7], 192)
    assert given.decimals(40) == (Decimal("-0." + "3" * 40), Decimal("1e-400"), 0, Decimal("0.5"), 7)
    assert given.rounded().tolist() == [-1 / 3, 0, 0, 0.5, 7]
    assert str(Long.of(2.0, 256).log().decimals(30)[0]) == "0.693147180559945309417232121458"
    with pytest.raises(FloatingPointError):
        Long.of([np.inf], 128)


def test_sparse_products_agree_with_dense_ones():
    rng = np.random.default_rng(0)
    A, B = (
        LongMatrix.of((6, 6), *rng.integers(0, 6, (2, 15)), Long.of(rng.integers(-9, 9, 15), 128))
        for _ in range(2)
    )
    assert ((A @ B.T).rounded() != A.rounded() @ B.rounded().T).nnz == 0
    assert (A.times(Long.of(np.arange(6), 128)).rounded() == A.rounded() @ np.arange(6)).all()
