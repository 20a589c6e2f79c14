"""Single passes over the orthant that would each take NumPy several."""

import numpy as np


def positive(const double[::1] s, const double[::1] z):
    cdef Py_ssize_t i
    for i in range(s.shape[0]):
        if not (s[i] > 0 and z[i] > 0):
            return False
    return True


def max_step(const double[::1] u, const double[::1] du, double limit):
    cdef Py_ssize_t i
    for i in range(u.shape[0]):
        if u[i] + limit * du[i] < 0:
            limit = -u[i] / du[i]
    return limit


def recentre(const double[::1] s, const double[::1] z, const double[::1] ds, const double[::1] dz,
             double primal_step, double dual_step, double low, double high):
    result = np.empty(s.shape[0])
    cdef double[::1] g = result
    cdef double product
    cdef Py_ssize_t i
    for i in range(s.shape[0]):
        product = (s[i] + primal_step * ds[i]) * (z[i] + dual_step * dz[i])
        g[i] = max(min(max(product, low), high) - product, -high) / s[i]
    return result
