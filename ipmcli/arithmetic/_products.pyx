"""Products of long matrices, at the speed of BLAS (Ozaki's scheme).

Each row of A and each column of B is written in fixed point, as digits so short that doubles hold every sum
of their products exactly. The products of digits that have the same weight are then one `dgemm`. The error is
relative to the largest entries of the row and of the column, once the inner dimension has been balanced.
"""

import numpy as np

from cpython.exc cimport PyErr_CheckSignals
from libc.math cimport log2
from libc.stdint cimport int64_t
from libc.string cimport memset
from scipy.linalg.cython_blas cimport dgemm

from ipmcli.arithmetic._limbs cimport MOST_LIMBS, add, add_product, exponent_of, negate_limbs, normalise

cdef enum:
    INNER = 512  # the longest sum of one pass; each doubling costs half a bit of every digit
    TILE = 256  # rows of A that are cut at a time
    SPARED = 6  # bits of the precision that the digits may leave out
cdef int64_t NO_EXPONENT = -(<int64_t>1 << 60)


def add_matrix_products(Word[:, :, :, :] c, const Word[:, :, :, :] a, const Word[:, :, :, :] b):
    """C += A·B, for stacks of matrices."""
    cdef Py_ssize_t i
    for i in range(c.shape[0] if c.shape[1] and c.shape[2] and a.shape[2] else 0):
        multiply(c.shape[3] - 1, c.shape[1], c.shape[2], a.shape[2], layer(c, i), layer(a, i), layer(b, i), 0)


cdef int multiply(int k, int m, int n, int inner, View c, View a, View b, bint negated) except -1:
    """C ± A·B, in k limbs."""
    cdef double terms = <double>m * n * inner, entries = <double>inner * (m + n) + 2.0 * m * n
    cdef int i, j, t
    if terms * (12 + k * k) < entries * 10 * k + 5000:  # rough nanoseconds
        for i in range(m):
            for j in range(n):
                for t in range(inner):
                    add_product(k, entry(c, i, j), entry(a, i, t), entry(b, t, j), negated)
        return 0
    cdef int passes = (inner + INNER - 1) // INNER, length = (inner + passes - 1) // passes
    for i in range(passes):
        t = i * length
        in_digits(k, m, n, min(length, inner - t), c, corner(a, 0, t), transposed(corner(b, t, 0)), negated)
    return 0


cdef int in_digits(int k, int m, int n, int inner, View c, View a, View b, bint negated) except -1:
    """C ± A·Bᵀ. With w bits a digit, 2(w - 1) + log₂(inner·digits) ≤ 53."""
    cdef int width = <int>((55 - log2(inner * (64.0 * k / 16 + 1))) / 2)
    cdef int digits = (64 * k - SPARED + width) // width, stride = digits * inner, tile = min(m, TILE)
    cdef double[::1] space = np.empty(<Py_ssize_t>stride * (n + tile) + <Py_ssize_t>digits * n * tile)
    cdef int64_t[::1] exponents = np.empty(2 * inner + n + tile, np.int64)
    cdef double* of_b = &space[0]
    cdef double* of_a = of_b + <Py_ssize_t>stride * n
    cdef double* sums = of_a + <Py_ssize_t>stride * tile
    cdef int64_t* a_shift = &exponents[0]
    cdef int64_t* b_shift = a_shift + inner
    cdef int64_t* b_unit = b_shift + inner
    cdef int64_t* a_unit = b_unit + n
    cdef int i, j, t, top = 0, rows, low, length, a_digits, b_digits = 0
    cdef Py_ssize_t plane
    cdef double one = 1, zero = 0
    cdef Word[MOST_LIMBS + 1] total

    balance(k, m, n, inner, a, b, a_shift, b_shift)
    for j in range(n):  # B's digits lie in reverse, so that those which pair with A's are a run too
        b_digits = max(b_digits, cut(k, inner, corner(b, j, 0), b_shift, width, digits, &b_unit[j],
                                     of_b + <Py_ssize_t>j * stride + stride - inner, -inner))
    while top < m:
        rows, a_digits = min(tile, m - top), 0
        plane = <Py_ssize_t>rows * n
        for i in range(rows):
            a_digits = max(a_digits, cut(k, inner, corner(a, top + i, 0), a_shift, width, digits, &a_unit[i],
                                         of_a + <Py_ssize_t>i * stride, inner))
        for t in range(digits):
            low = max(0, t - b_digits + 1)
            length = max(0, min(t + 1, a_digits) - low) * inner
            dgemm("T", "N", &n, &rows, &length, &one, of_b + (digits - 1 - t + low) * inner * (length > 0),
                  &stride, of_a + low * inner * (length > 0), &stride, &zero, sums + t * plane, &n)
        for i in range(rows):
            for j in range(n):
                join(k, total, sums + <Py_ssize_t>i * n + j, plane, width, digits, a_unit[i] + b_unit[j])
                add(k, entry(c, top + i, j), total, negated)
        top += rows
        PyErr_CheckSignals()
    return 0


cdef void balance(int k, int m, int n, int inner, View a, View b, int64_t* a_shift,
                  int64_t* b_shift) noexcept:
    """Opposite powers of two that give the columns of A and of B the same largest entries."""
    cdef int i, t
    for t in range(inner):
        a_shift[t] = b_shift[t] = NO_EXPONENT
    for i in range(max(m, n)):
        for t in range(inner):
            if i < m and entry(a, i, t)[k]:
                a_shift[t] = max(a_shift[t], exponent_of(entry(a, i, t)))
            if i < n and entry(b, i, t)[k]:
                b_shift[t] = max(b_shift[t], exponent_of(entry(b, i, t)))
    for t in range(inner):
        if min(a_shift[t], b_shift[t]) == NO_EXPONENT:  # neither column counts
            a_shift[t] = b_shift[t] = NO_EXPONENT
        else:
            a_shift[t] = (b_shift[t] - a_shift[t]) // 2
            b_shift[t] = -a_shift[t]


cdef int cut(int k, int length, View row, const int64_t* shift, int width, int digits, int64_t* unit,
             double* out, Py_ssize_t step) noexcept:
    """Writes a row as 2^unit·Σ dₜ·2^(-width·(t + 1)), with signed digits. Returns how many are in use."""
    cdef const Word* a
    cdef int64_t place, digit, carry, half = <int64_t>1 << (width - 1), largest = NO_EXPONENT
    cdef Word bits
    cdef int j, t, used = 0
    for j in range(length):
        if entry(row, 0, j)[k]:
            largest = max(largest, exponent_of(entry(row, 0, j)) + shift[j] + 1)
    unit[0] = largest = largest if largest > NO_EXPONENT // 2 else 0
    for t in range(digits):
        memset(out + t * step, 0, 8 * length)
    for j in range(length):
        a, carry = entry(row, 0, j), 0
        if not a[k] or shift[j] == NO_EXPONENT:
            continue
        place = 64 * k + largest - exponent_of(a) - shift[j] - width * digits  # of the lowest digit, in a
        for t in range(digits - 1, -1, -1):
            if place < 0:
                bits = a[1] << -place if place > -64 else 0
            elif place < 64 * k:
                bits = a[1 + (place >> 6)] >> (place & 63)
                if place < 64 * (k - 1):
                    bits |= a[2 + (place >> 6)] << 1 << (63 - (place & 63))
            else:
                bits = 0
            digit = <int64_t>(bits & (2 * half - 1)) + carry
            carry = digit > half
            digit -= carry << width
            if digit:
                out[t * step + j], used = -digit if a[0] & 1 else digit, max(used, t + 1)
            place += width
    return used


cdef void join(int k, Word* out, const double* sums, Py_ssize_t step, int width, int digits,
               int64_t unit) noexcept:
    """out = 2^unit·Σ sumₜ·2^(-width·(t + 2)), carried in two's complement."""
    cdef Word[MOST_LIMBS + 4] limbs
    cdef Word pending = 0, digit
    cdef int64_t carry = 0
    cdef int t, filled = 0, count = 0
    for t in range(digits - 1, -1, -1):
        carry += <int64_t>sums[t * step]
        digit = carry & ((<Word>1 << width) - 1)
        carry >>= width
        pending |= digit << filled
        filled += width
        if filled >= 64:
            filled -= 64
            limbs[count], pending = pending, digit >> (width - filled)
            count += 1
    limbs[count], limbs[count + 1] = pending | <Word>carry << filled, carry >> 1 >> (63 - filled)
    if carry < 0:
        negate_limbs(limbs, count + 2)
    normalise(k, out, limbs, count + 2, unit + 64 * (count + 2) - width * (digits + 1), carry < 0)
