"""One pass over a residual in place of five."""

from libc.math cimport fabs, sqrt


def largest(const double[::1] u):
    cdef double result = 0
    cdef Py_ssize_t i
    for i in range(u.shape[0]):
        result = max(result, fabs(u[i]))
    return result


def measure(double[::1] total, const double[::1] data, double tau, const double[::1] term,
            const double[::1] partner):
    """Turn `total` into the residual τ·data - total.

    Returns its largest entry, |residualᵀpartner| as the check counts it, and ‖partner‖.
    Entries that are only the rounding of
    `term` or the data become zero, so that a feasible iterate has no residual to carry around.
    """
    cdef double norm = 0, effect = 0, gross = 0, squares = 0, r
    cdef Py_ssize_t i
    for i in range(total.shape[0]):
        r = tau * data[i] - total[i]
        if fabs(r) <= 9e-16 * (fabs(term[i]) + fabs(tau * data[i])):
            r = 0
        total[i] = r
        norm = max(norm, fabs(r))
        effect += r * partner[i]
        gross += fabs(r * partner[i])
        squares += partner[i] * partner[i]
    return norm, max(fabs(effect), 0.02 * gross), sqrt(squares)
