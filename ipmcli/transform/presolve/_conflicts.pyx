"""Bound propagation, for detection only: the bounds that it derives never reach the method."""

import numpy as np

cimport cython
from libc.math cimport INFINITY, fabs

from ipmcli.transform.presolve._lines cimport Lines, lines_of, size_of

cdef double ROUNDING = 1e-12  # of a row's terms, by which the bounds that it gives are loosened
cdef double CLEAR = 1e-9  # of its terms, a miss that ends the search
cdef double PROGRESS = 1e-3  # of a bound's size or range, a step that is worth taking


def propagate(problem, rows, columns, linear, long long effort):
    """A ray in the signs of a minimisation, or None. About `effort` entries are read.

    Without any, only the given bounds count, and so does any miss: the check knows what is rounding.
    """
    cdef _Propagation search = _Propagation(problem, rows, columns, linear)
    with nogil:
        search.find_worst_row(CLEAR if effort else 0.0)
        search.run(effort)
    return None if search.conflict < 0 else search.ray()


cdef struct Activity:  # the least, of a row times a sign
    double total  # of the finite terms
    double terms  # their absolute sum
    double widest  # the range of a term
    int infinite


@cython.final
cdef class _Propagation:
    cdef Lines rows, columns
    cdef const double[:] row_lower, row_upper
    cdef double[::1] lower, upper
    cdef const unsigned char[::1] linear
    cdef unsigned char[::1] queued
    cdef int[::1] queue
    cdef int head, waiting
    # Each derived bound: its row, and the place of its entry in that, or ~place for a lower bound.
    cdef int[::1] reason_rows, reason_places
    cdef int derived
    cdef int conflict, conflict_sign

    def __init__(self, problem, rows, columns, linear):
        self.rows, self.columns, self.linear = lines_of(rows), lines_of(columns), linear.view(np.uint8)
        self.row_lower, self.row_upper = problem.row_lower, problem.row_upper
        self.lower, self.upper = np.array(problem.lower), np.array(problem.upper)
        self.queued, self.queue = np.zeros(len(linear), dtype=np.uint8), np.empty(len(linear), dtype=np.intc)
        self.reason_rows, self.reason_places = np.empty((2, 8 * rows.shape[1] + 1000), dtype=np.intc)
        self.conflict = -1

    cdef inline double side(self, int i, int sign) noexcept nogil:
        """sign·(Ax)ᵢ may not exceed it."""
        return self.row_upper[i] if sign > 0 else -self.row_lower[i]

    cdef inline Activity least(self, int i, int sign) noexcept nogil:
        cdef Activity result = Activity(0, 0, 0, 0)
        cdef int j, k
        cdef double a, term
        for k in range(self.rows.start[i], self.rows.start[i + 1]):
            j, a = self.rows.index[k], sign * self.rows.value[k]
            term = min(a * self.lower[j], a * self.upper[j])
            result.widest = max(result.widest, fabs(a) * (self.upper[j] - self.lower[j]))
            if term > -INFINITY:
                result.total += term
                result.terms += fabs(term)
            else:
                result.infinite += 1
                if result.infinite > 1:
                    break
        return result

    cdef void find_worst_row(self, double clear) noexcept nogil:
        """By the given bounds. Queues the rows that imply others."""
        cdef int i, sign
        cdef double worst = 0, room
        cdef Activity least
        for i in range(self.rows.count):
            for sign in range(-1, 2, 2):
                if self.linear[i] and self.side(i, sign) < INFINITY:
                    least = self.least(i, sign)
                    room = self.side(i, sign) - least.total
                    if not least.infinite and room < min(worst, -clear * least.terms):
                        worst, self.conflict, self.conflict_sign = room, i, sign
                    if least.infinite <= 1 and room < least.widest:
                        self.enqueue(i)

    cdef void run(self, long long effort) noexcept nogil:
        cdef int i, sign
        while self.waiting and self.conflict < 0 and effort > 0:
            i = self.queue[self.head]
            self.head = self.head + 1 if self.head + 1 < self.rows.count else 0
            self.waiting -= 1
            self.queued[i] = False
            for sign in range(-1, 2, 2):
                if self.side(i, sign) < INFINITY and self.conflict < 0:
                    effort -= 1 + size_of(&self.rows, i) + self.tighten(i, sign)

    cdef inline long long tighten(self, int i, int sign) noexcept nogil:
        """Derive bounds from one side of a row. Returns the entries read in columns."""
        cdef Activity least = self.least(i, sign)
        cdef double terms = least.terms + fabs(self.side(i, sign)), room = self.side(i, sign) - least.total
        cdef double a, own, bound, old
        cdef int j, k, other
        cdef long long read = 0
        if not least.infinite and room < -CLEAR * terms:
            self.conflict, self.conflict_sign = i, sign
        if least.infinite > 1 or self.conflict >= 0 or not room < least.widest:
            return 0
        room = (room if least.infinite else max(room, 0.0)) + ROUNDING * terms
        for k in range(self.rows.start[i], self.rows.start[i + 1]):
            j, a = self.rows.index[k], sign * self.rows.value[k]
            own, old = (self.lower[j], self.upper[j]) if a > 0 else (-self.upper[j], -self.lower[j])
            if least.infinite and own > -INFINITY:
                continue
            bound = room / fabs(a) + (0.0 if least.infinite else own)
            if not old - bound > PROGRESS * min(fabs(bound), old - own) + CLEAR * fabs(bound):
                continue
            if self.derived == self.reason_rows.shape[0]:
                break
            if a > 0:
                self.upper[j] = bound
            else:
                self.lower[j] = -bound
            self.reason_rows[self.derived], self.reason_places[self.derived] = i, k if a > 0 else ~k
            self.derived += 1
            read += size_of(&self.columns, j)
            for other in self.columns.index[self.columns.start[j]:self.columns.start[j + 1]]:
                if other != i and self.linear[other]:
                    self.enqueue(other)
        return read

    cdef inline void enqueue(self, int i) noexcept nogil:
        cdef int place = self.head + self.waiting
        if not self.queued[i]:
            self.queued[i] = True
            self.queue[place if place < self.rows.count else place - self.rows.count] = i
            self.waiting += 1

    cdef ray(self):
        """Going backwards, each row takes over the z = -Aᵀy that points to the bound which it gave."""
        cdef double[::1] y = np.zeros(self.rows.count), z = np.zeros(self.columns.count)
        cdef int step, place
        cdef bint is_upper
        cdef double pull
        self.weigh(self.conflict, -self.conflict_sign, &y[0], &z[0])
        for step in range(self.derived - 1, -1, -1):
            is_upper = self.reason_places[step] >= 0
            place = self.reason_places[step] if is_upper else ~self.reason_places[step]
            pull = z[self.rows.index[place]]
            if pull < 0 if is_upper else pull > 0:
                self.weigh(self.reason_rows[step], pull / self.rows.value[place], &y[0], &z[0])
        return np.asarray(y)

    cdef inline void weigh(self, int i, double amount, double* y, double* z) noexcept:
        cdef int k
        y[i] = _net(y[i], amount)
        for k in range(self.rows.start[i], self.rows.start[i + 1]):
            z[self.rows.index[k]] = _net(z[self.rows.index[k]], -amount * self.rows.value[k])


cdef inline double _net(double a, double b) noexcept:
    return 0.0 if fabs(a + b) < ROUNDING * fabs(a) else a + b
