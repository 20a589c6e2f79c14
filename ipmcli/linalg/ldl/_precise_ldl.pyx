"""LDLᵀ of a quasi-definite matrix in double-double, on the layout of the ordinary factor.

Without pivoting, a diagonal shift δ lets entries grow to 1/δ. With 32 digits, δ can be far below the rounding
of the data and still leave 15. Unlike pivoting, this keeps the fill that the analysis predicted.
"""

import numpy as np

from libc.math cimport fabs, sqrt
from libc.stdint cimport int64_t

from ipmcli.linalg.ldl._layout cimport Layout, height_of, row_of, width_of

cimport cython

from ipmcli.system.memory import require_memory


cdef extern from *:
    """
    #include <math.h>
    typedef struct { double high, low; } Number;

    static inline Number joined(double large, double small) {
        Number sum = {large + small, 0};
        sum.low = small - (sum.high - large);
        return sum;
    }
    /* y - a·x, by a fused multiply-add and Knuth's two-sum */
    static inline Number less_product(Number y, Number a, Number x) {
        double product = a.high * x.high, total = y.high - product, taken = total - y.high;
        double error = fma(a.high, x.high, -product) + (a.high * x.low + a.low * x.high);
        return joined(total, (y.high - (total - taken)) - (product + taken) + (y.low - error));
    }
    #if defined(__x86_64__) && defined(__GLIBC__) && defined(__GNUC__) && !defined(__clang__)
    __attribute__((target_clones("fma", "default")))  /* chosen at run time, so builds stay portable */
    #endif
    static void subtract_multiple(int n, Number a, const Number* x, Number* y) {
        for (int i = 0; i < n; i++) y[i] = less_product(y[i], a, x[i]);
    }
    """
    ctypedef struct Number:
        double high
        double low
    Number joined(double large, double small) noexcept
    Number less_product(Number y, Number a, Number x) noexcept
    void subtract_multiple(int n, Number a, const Number* x, Number* y) noexcept

cdef double POLL_FLOPS = 1e8  # about a tenth of a second
cdef double MARGIN = 1e-30  # of the terms that formed it, the least that a pivot can be


cdef inline Number quotient(Number a, Number b) noexcept:
    cdef double first = a.high / b.high
    return joined(first, less_product(a, Number(first, 0), b).high / b.high)


@cython.final
cdef class PreciseFactor(Layout):
    """Holds L·D below the diagonal, and D on it. `sign` gives the sign that each pivot must have."""

    cdef double[::1] sign, mass, storage, work

    def __init__(self, analysis, sign):
        Layout.__init__(self, analysis)
        # Two doubles an entry, beside the one of the ordinary factor.
        require_memory(24.0 * self.offset[self.panels], "the factorisation in double-double")
        self.sign, self.mass = sign[analysis.order], np.empty(self.n + 1)
        self.storage, self.work = np.empty(2 * self.offset[self.panels] + 2), np.empty(2 * self.n + 2)

    cdef inline Number* column(self, int s, int j) noexcept:
        """Column j of panel s."""
        return <Number*>&self.storage[0] + self.offset[s] + j * height_of(self, s)

    def factor(self, const double[::1] values, const double[::1] shift, poll):
        """Factor the matrix with these entries, its diagonal moved away from zero by `shift`."""
        cdef Number* diagonal
        cdef int64_t k
        cdef int t, j
        cdef double flops = 0
        if values.shape[0] != self.given or shift.shape[0] != self.n:
            raise ValueError("sizes do not match")
        self.storage[:] = 0
        for t in range(self.panels):
            for k in range(self.first_entry[t], self.first_entry[t + 1]):
                self.column(t, 0)[self.entry[k, 1]].high = values[self.entry[k, 0]]
            for j in range(self.first[t], self.first[t + 1]):
                diagonal = self.column(t, j - self.first[t]) + j - self.first[t]
                diagonal[0] = less_product(diagonal[0], Number(-self.sign[j], 0),
                                           Number(shift[self.order[j]], 0))
                self.mass[j] = fabs(diagonal.high)
            for j in range(height_of(self, t)):
                self.local[row_of(self, t, j)] = j
            for k in range(self.first_update[t], self.first_update[t + 1]):
                flops += self.subtract_panel(t, self.update[k, 0], self.update[k, 1])
                if flops > POLL_FLOPS:
                    flops = 0
                    poll()
            for j in range(width_of(self, t)):
                self.eliminate_in_panel(t, j)

    cdef void eliminate_in_panel(self, int s, int j) noexcept:
        cdef int k, first = self.first[s]
        cdef Number* own = self.column(s, j)
        cdef Number multiplier
        if not self.sign[first + j] * own[j].high > MARGIN * self.mass[first + j]:
            own[j] = Number(self.sign[first + j] * (sqrt(MARGIN) * self.mass[first + j] or 1.0), 0)
        for k in range(j + 1, width_of(self, s)):
            multiplier = quotient(own[k], own[j])
            self.mass[first + k] += fabs(multiplier.high * own[k].high)
            subtract_multiple(height_of(self, s) - k, multiplier, own + k, self.column(s, k) + k)

    cdef double subtract_panel(self, int t, int s, int begin) noexcept:
        """The update of panel t by panel s, from its row `begin` on. Returns about the operations done."""
        cdef int width = width_of(self, s), count = height_of(self, s) - width, a = begin, b, j
        cdef const int* rows = &self.rows[self.start[s]]
        cdef Number* gathered = <Number*>&self.work[0]
        cdef Number* own
        cdef Number* into
        cdef Number multiplier
        while a < count and rows[a] < self.first[t + 1]:
            into = self.column(t, rows[a] - self.first[t])
            for b in range(a, count):
                gathered[b] = into[self.local[rows[b]]]
            for j in range(width):
                own = self.column(s, j)
                multiplier = quotient(own[width + a], own[j])
                self.mass[rows[a]] += fabs(multiplier.high * own[width + a].high)
                subtract_multiple(count - a, multiplier, own + width + a, gathered + a)
            for b in range(a, count):
                into[self.local[rows[b]]] = gathered[b]
            a += 1
        return 2.0 * (a - begin) * (count - begin) * width

    def solve(self, const double[::1] b):
        cdef Number* x = <Number*>&self.work[0]
        cdef Number* own
        cdef Number total
        cdef int i, j, k, s
        if b.shape[0] != self.n:
            raise ValueError("sizes do not match")
        result = np.empty(self.n)
        cdef double[::1] view = result
        for j in range(self.n):
            x[j] = Number(b[self.order[j]], 0)
        for s in range(self.panels):
            for j in range(width_of(self, s)):
                own = self.column(s, j)
                total = quotient(x[self.first[s] + j], own[j])
                for k in range(j + 1, height_of(self, s)):
                    i = row_of(self, s, k)
                    x[i] = less_product(x[i], total, own[k])
        for s in range(self.panels - 1, -1, -1):
            for j in range(width_of(self, s) - 1, -1, -1):
                own, i = self.column(s, j), self.first[s] + j
                total = x[i]
                for k in range(j + 1, height_of(self, s)):
                    total = less_product(total, own[k], x[row_of(self, s, k)])
                x[i] = quotient(total, own[j])
                view[self.order[i]] = x[i].high
        return result
