"""Distances from exponential and power cones, by bisection on the definition of membership.

Each result is a shift at which membership was seen to hold, within 1% of the least one.
"""

import numpy as np

from libc.math cimport INFINITY, fabs, fmax, log, sqrt
from libc.stdint cimport int64_t


cdef struct Point:
    const double* u
    const double* weights  # NULL for an exponential cone
    int64_t count
    double norm
    bint dual


cdef bint inside(const Point* p, double t) noexcept nogil:
    """Whether u + t·e is a member; e is (1, 1, -1), or 1 on a power cone's weighted members."""
    cdef double a, b, c, total = 0
    cdef int64_t i
    if p.weights == NULL:
        a, b, c = p.u[0] + t, p.u[1] + t, p.u[2] - t
        if p.dual:  # u is in the dual cone exactly when (u₁, -u₃, u₃ - u₂) is in the cone
            b, c = -c, c - b
        if a < 0 or b < 0:
            return False
        return c <= 0 if b == 0 else b * log(a / b) >= c
    for i in range(p.count):
        a = p.u[i] + t
        if a < 0:
            return False
        if p.norm:  # the logarithm of a ratio keeps the digits that a difference of two would lose
            total += p.weights[i] * log((a / p.weights[i] if p.dual else a) / p.norm)
    return total >= 0


cdef double distance(const Point* p) noexcept nogil:
    cdef double low, middle, high = p.norm
    cdef int64_t i
    if inside(p, 0):
        return 0
    for i in range(p.count):
        high = fmax(high, fabs(p.u[i]))
    high *= 4
    if not inside(p, high):
        return INFINITY
    low = fmax(1e-30 * high, 1e-300)
    while high > 1.01 * low:
        middle = sqrt(low) * sqrt(high)
        if inside(p, middle):
            high = middle
        else:
            low = middle
    return high


def exponential_distance(const double[::1] u, const int64_t[::1] start, bint dual):
    result = np.empty(start.shape[0])
    cdef double[::1] out = result
    cdef Point p = Point(NULL, NULL, 3, 0, dual)
    cdef Py_ssize_t k
    for k in range(start.shape[0]):
        p.u = &u[start[k]]
        out[k] = distance(&p)
    return result


def power_distance(const double[::1] u, const int64_t[::1] start, const int64_t[::1] count,
                   const double[::1] weights, const int64_t[::1] weight_start, const double[::1] norm,
                   bint dual):
    result = np.empty(start.shape[0])
    cdef double[::1] out = result
    cdef Point p
    cdef Py_ssize_t k
    for k in range(start.shape[0]):
        p = Point(&u[start[k]], &weights[weight_start[k]], count[k], norm[k], dual)
        out[k] = distance(&p)
    return result
