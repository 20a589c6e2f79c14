"""Sums of products with their rounding errors, by Knuth's two-sum and a fused multiply-add."""

from libc.math cimport fma
from libc.stdint cimport int32_t, int64_t

ctypedef fused index:
    int32_t
    int64_t


cdef inline void accumulate(double a, double b, double small, double* high, double* low) noexcept:
    """(high, low) += a·b + small"""
    cdef double product = a * b
    cdef double total = high[0] + product
    cdef double taken = total - high[0]
    low[0] += (high[0] - (total - taken)) + (product - taken) + fma(a, b, -product) + small
    high[0] = total


def add_product(const index[::1] starts, const index[::1] indices, const double[::1] values,
                const double[::1] x, const double[::1] x_low, double[::1] high, double[::1] low, bint gather):
    """(high, low) += M·(x + x_low), for M in compressed columns, or in compressed rows if `gather`."""
    cdef Py_ssize_t j, k, source, target
    cdef bint has_low = x_low is not None
    for j in range(starts.shape[0] - 1):
        if not gather and x[j] == 0 and not (has_low and x_low[j] != 0):
            continue
        for k in range(starts[j], starts[j + 1]):
            source, target = (indices[k] if gather else j), (j if gather else indices[k])
            accumulate(values[k], x[source], values[k] * x_low[source] if has_low else 0.0,
                       &high[target], &low[target])
    for j in range(high.shape[0]):
        renormalise(&high[j], &low[j])


def add_scaled(double factor, const double[::1] u, double[::1] high, double[::1] low):
    """(high, low) += factor·u"""
    cdef Py_ssize_t j
    if not u.shape[0] == high.shape[0] == low.shape[0]:
        raise ValueError("sizes do not match")
    for j in range(u.shape[0]):
        accumulate(factor, u[j], 0.0, &high[j], &low[j])
        renormalise(&high[j], &low[j])


def dot(const double[::1] u, const double[::1] v):
    """uᵀv as the sum of two numbers."""
    cdef double high = 0, low = 0
    cdef Py_ssize_t j
    if u.shape[0] != v.shape[0]:
        raise ValueError("sizes do not match")
    for j in range(u.shape[0]):
        if u[j] != 0:
            accumulate(u[j], v[j], 0.0, &high, &low)
    return high, low


cdef inline void renormalise(double* high, double* low) noexcept:
    cdef double rest = low[0]
    low[0] = 0
    accumulate(1.0, rest, 0.0, high, low)
