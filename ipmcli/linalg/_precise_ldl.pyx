"""LDLᵀ of a quasi-definite matrix in double-double, on the layout of the ordinary factor.

Without pivoting, a diagonal shift δ lets entries grow to 1/δ. With 32 digits, δ can be far below the rounding
of the data and still leave 15. Unlike pivoting, this keeps the fill that the analysis predicted.
"""

import numpy as np

from libc.math cimport fabs
from libc.stdint cimport int64_t

cimport cython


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

cdef double POLL_FLOPS = 1e8
cdef double MARGIN = 1e-30  # of the terms that formed it, the least that a pivot can be
cdef Number MINUS_ONE = Number(-1, 0)


cdef inline Number quotient(Number a, Number b) noexcept:
    cdef double first = a.high / b.high
    return joined(first, less_product(a, Number(first, 0), b).high / b.high)


@cython.final
cdef class PreciseFactor:
    """Holds L·D below the diagonal, and D on it. `sign` gives the sign that each pivot must have."""

    cdef int n, panels
    cdef const int[::1] order, first, panel_of, rows, relative
    cdef const int64_t[::1] start, offset, destination
    cdef double[::1] sign, mass, storage, work

    def __init__(self, analysis, sign):
        self.order, self.first, self.panel_of = analysis.order, analysis.first, analysis.panel_of
        self.start, self.rows, self.relative = analysis.start, analysis.rows, analysis.relative
        self.offset, self.destination = analysis.offset, analysis.destination
        self.n, self.panels = self.order.shape[0], self.first.shape[0] - 1
        self.sign, self.mass = sign[analysis.order], np.empty(self.n + 1)
        self.storage, self.work = np.empty(2 * self.offset[self.n] + 2), np.empty(2 * self.n + 2)

    cdef inline Number* column(self, int j) noexcept:
        """From the first row of its panel."""
        return <Number*>&self.storage[0] + self.offset[j]

    def factor(self, const double[::1] values, const double[::1] shift, poll):
        """Factor the matrix with these entries, its diagonal moved away from zero by `shift`."""
        cdef const int* relative = &self.relative[0]
        cdef Number* diagonal
        cdef Py_ssize_t k
        cdef int s, j
        cdef double flops = 0
        if values.shape[0] != self.destination.shape[0] or shift.shape[0] != self.n:
            raise ValueError("sizes do not match")
        self.storage[:] = 0
        for k in range(values.shape[0]):
            self.storage[2 * self.destination[k]] = values[k]
        for j in range(self.n):
            diagonal = self.column(j) + j - self.first[self.panel_of[j]]
            diagonal[0] = less_product(diagonal[0], MINUS_ONE, Number(self.sign[j] * shift[self.order[j]], 0))
            self.mass[j] = fabs(diagonal.high)
        for s in range(self.panels):
            for j in range(self.first[s], self.first[s + 1]):
                self.eliminate_in_panel(s, j)
                flops += <double>(self.offset[j + 1] - self.offset[j]) ** 2
                if flops > POLL_FLOPS:
                    flops = 0
                    poll()
            relative = self.send_updates(s, relative)

    cdef void eliminate_in_panel(self, int s, int j) noexcept:
        cdef int k, first = self.first[s], height = <int>(self.offset[j + 1] - self.offset[j])
        cdef Number* own = self.column(j)
        cdef Number multiplier
        if not self.sign[j] * own[j - first].high > MARGIN * self.mass[j]:
            own[j - first] = Number(self.sign[j] * (MARGIN ** 0.5 * self.mass[j] or 1.0), 0)
        for k in range(j + 1 - first, self.first[s + 1] - first):
            multiplier = quotient(own[k], own[j - first])
            self.mass[first + k] += fabs(multiplier.high * own[k].high)
            subtract_multiple(height - k, multiplier, own + k, self.column(first + k) + k)

    cdef const int* send_updates(self, int s, const int* relative) noexcept:
        cdef int first = self.first[s], width = self.first[s + 1] - first
        cdef int count = <int>(self.start[s + 1] - self.start[s]), a, b, j, target = -1
        cdef const int* rows = &self.rows[self.start[s]]
        cdef const int* local = relative
        cdef Number* gathered = <Number*>&self.work[0]
        cdef Number* own
        cdef Number* into
        cdef Number multiplier
        for a in range(count):
            if self.panel_of[rows[a]] != target:
                target, local = self.panel_of[rows[a]], relative - a
                relative += count - a
            into = self.column(rows[a])
            for b in range(a, count):
                gathered[b] = into[local[b]]
            for j in range(width):
                own = self.column(first + j)
                multiplier = quotient(own[width + a], own[j])
                self.mass[rows[a]] += fabs(multiplier.high * own[width + a].high)
                subtract_multiple(count - a, multiplier, own + width + a, gathered + a)
            for b in range(a, count):
                into[local[b]] = gathered[b]
        return relative

    cdef inline int row(self, int s, int k) noexcept:
        """The row of a panel's entry k."""
        cdef int width = self.first[s + 1] - self.first[s]
        return self.first[s] + k if k < width else self.rows[self.start[s] + k - width]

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
        for j in range(self.n):
            s, own = self.panel_of[j], self.column(j)
            total = quotient(x[j], own[j - self.first[s]])
            for k in range(j + 1 - self.first[s], self.offset[j + 1] - self.offset[j]):
                i = self.row(s, k)
                x[i] = less_product(x[i], total, own[k])
        for j in range(self.n - 1, -1, -1):
            s, own, total = self.panel_of[j], self.column(j), x[j]
            for k in range(j + 1 - self.first[s], self.offset[j + 1] - self.offset[j]):
                total = less_product(total, own[k], x[self.row(s, k)])
            x[j] = quotient(total, own[j - self.first[s]])
            view[self.order[j]] = x[j].high
        return result
