"""All that an iterate asks of a residual, in one pass."""

from libc.math cimport fabs, sqrt

from ipmcli.linalg._passes cimport Operands, run


cdef void measure_share(Operands* o) noexcept nogil:
    cdef double tau = o.number[0], effect = 0, gross = 0, squares = 0, value = 0, paired = 0, r
    cdef double norm = 0, largest_total = 0, largest_term = 0
    cdef Py_ssize_t i
    residual, total, data, term, partner = o.vector[0], o.vector[1], o.vector[2], o.vector[3], o.vector[4]
    for i in range(o.n):
        largest_total, largest_term = max(largest_total, fabs(total[i])), max(largest_term, fabs(term[i]))
        value += data[i] * partner[i]
        paired += term[i] * partner[i]
        r = tau * data[i] - total[i]
        r *= not fabs(r) <= 9e-16 * (fabs(term[i]) + fabs(tau * data[i]))
        residual[i], norm = r, max(norm, fabs(r))
        effect += r * partner[i]
        gross += fabs(r * partner[i])
        squares += partner[i] * partner[i]
    o.result = [effect, gross, squares, value, paired, norm, largest_total, largest_term]


cdef class Residual:
    """Turns `total` into τ·data - total, in place.

    Entries that are only the rounding of `term` or the data become zero, so that a feasible iterate has no
    residual to carry around.
    """

    cdef readonly double norm, largest_total, largest_term  # largest entries
    cdef readonly double effect  # |residualᵀpartner|, as the check counts it
    cdef readonly double value, paired  # dataᵀpartner and termᵀpartner
    cdef readonly double partner_norm

    def __init__(self, total, data, tau, term, partner):
        results = run(measure_share, (total, total, data, term, partner), (tau,), 5, 3)
        effect, gross, squares, self.value, self.paired = results[:5]
        self.norm, self.largest_total, self.largest_term = results[5:]
        self.effect, self.partner_norm = max(fabs(effect), 0.02 * gross), sqrt(squares)
