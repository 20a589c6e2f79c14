"""Sums of products of balls, each a row (high, low, radius) that holds all within the radius of high + low.

The radius grows by a running bound on each rounding, so it stays zero while all is exact in one double.
"""

from libc.math cimport fabs, fma
from libc.stdint cimport int64_t

cdef double ROUNDING = 2.0 ** -50  # eight times the unit roundoff, where nothing is rounded over five times
cdef double SLACK = 1 + 2.0 ** -18  # covers the rounding of a radius itself, for up to 2³¹ terms
cdef double UNDERFLOW = 1e-300  # exceeds all that underflow takes from one product
cdef double LEAST_EXACT = 1e-250  # a product from which on its rounding error is a double


cdef inline double two_sum(double a, double b, double* error) noexcept:
    cdef double total = a + b
    cdef double taken = total - a
    error[0] = (a - (total - taken)) + (b - taken)
    return total


cdef inline void add(double* out, double high, double low, double size, double radius) noexcept:
    """`size` bounds the terms of which `low` is the rounded sum."""
    cdef double carry
    cdef double total = two_sum(out[0], high, &carry)
    size += fabs(out[1]) + fabs(carry)
    out[2] += radius + (ROUNDING * size + UNDERFLOW if size != 0 else 0)
    out[0] = two_sum(total, out[1] + (carry + low), &out[1])


cdef inline bint is_zero(const double* a) noexcept:
    return a[0] == 0 and a[1] == 0 and a[2] == 0


cdef inline void add_product(double* out, const double* a, const double* x) noexcept:
    if is_zero(a) or is_zero(x):
        return
    cdef double product = a[0] * x[0], left = a[0] * x[1], right = a[1] * x[0]
    cdef double error = fma(a[0], x[0], -product)
    cdef double radius = a[2] * (fabs(x[0]) + fabs(x[1]) + x[2]) + x[2] * (fabs(a[0]) + fabs(a[1]))
    if a[1] != 0 or a[2] != 0 or x[1] != 0 or x[2] != 0 or fabs(product) < LEAST_EXACT:
        radius += fabs(a[1] * x[1]) + UNDERFLOW
    add(out, product, error + (left + right), fabs(error) + fabs(left) + fabs(right), radius)


def scatter(double[:, ::1] out, const int64_t[::1] rows, const double[:, ::1] a, const double[:, ::1] x,
            const int64_t[::1] columns):
    """out[rows[k]] += a[k]·x[columns[k]]"""
    cdef Py_ssize_t k
    if not rows.shape[0] == columns.shape[0] == a.shape[0]:
        raise ValueError("sizes do not match")
    for k in range(rows.shape[0]):
        if not (0 <= rows[k] < out.shape[0] and 0 <= columns[k] < x.shape[0]):
            raise IndexError(k)
        add_product(&out[rows[k], 0], &a[k, 0], &x[columns[k], 0])
    for k in range(out.shape[0]):
        out[k, 2] *= SLACK


def add_to(double[:, ::1] out, const double[:, ::1] a, bint negated):
    cdef Py_ssize_t k
    cdef double sign = -1 if negated else 1
    if out.shape[0] != a.shape[0]:
        raise ValueError("sizes do not match")
    for k in range(a.shape[0]):
        if not is_zero(&a[k, 0]):
            add(&out[k, 0], sign * a[k, 0], sign * a[k, 1], fabs(a[k, 1]), a[k, 2])
            out[k, 2] *= SLACK
