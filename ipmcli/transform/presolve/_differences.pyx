"""Finds for each row an earlier one, its parent, of which a multiple cancels much of it."""

import numpy as np

cimport cython
from libc.math cimport fabs

from ipmcli.transform.presolve._lines cimport Lines, lines_of, size_of

cdef double GROWTH = 100  # the largest entry that a row takes in, beside its own largest
cdef double ROUNDING = 1e-15  # of an entry, what is left when it cancels

cdef enum:
    LEAST_GAIN = 2  # entries, and
    SIZE_PER_GAIN = 4  # one in this many of the row's
    RECENT = 32  # rows of each column that are candidates
    TRIED = 4  # candidates that are compared in full


def row_differences(rows, const int[::1] column_starts, const int[::1] order, equations):
    """For the rows in `order`, each one's parent or -1 and the multiple to take off; the entries saved."""
    cdef _Search search = _Search(rows, column_starts, equations)
    cdef int i
    cdef long long saved = 0
    with nogil:
        for i in order:
            saved += search.find_parent(i)
            search.enter(i)
    return np.asarray(search.parent), np.asarray(search.multiple), saved


@cython.final
cdef class _Search:
    cdef Lines rows
    cdef const unsigned char[::1] is_equation
    cdef const int[::1] column_starts
    cdef int[::1] column_ends, column_rows  # the rows that have been entered, by column
    cdef int[::1] hits, candidates, parent
    cdef double[::1] multiple, scattered

    def __init__(self, rows, column_starts, equations):
        self.rows, self.is_equation = lines_of(rows), equations.view(np.uint8)
        self.column_starts, self.column_ends = column_starts, np.array(column_starts)
        self.column_rows = np.empty(rows.nnz, dtype=np.intc)
        self.hits, self.candidates = np.zeros((2, rows.shape[0] + 1), dtype=np.intc)
        self.parent, self.multiple = np.full(rows.shape[0], -1, dtype=np.intc), np.zeros(rows.shape[0])
        self.scattered = np.zeros(rows.shape[1])

    cdef inline void enter(self, int i) noexcept nogil:
        cdef int j
        for j in self.rows.index[self.rows.start[i]:self.rows.start[i + 1]]:
            self.column_rows[self.column_ends[j]] = i
            self.column_ends[j] += 1

    cdef int find_parent(self, int i) noexcept nogil:
        """Returns the entries saved."""
        cdef int size = size_of(&self.rows, i), k, gain, saved = 0
        cdef int needed = max(<int>LEAST_GAIN, (size + SIZE_PER_GAIN - 1) // SIZE_PER_GAIN)
        cdef int[TRIED] best
        cdef double largest = 0, multiple = 0
        if size <= LEAST_GAIN:
            return 0
        cdef int count = self.shortlist(i, needed, best)
        if not count:
            return 0
        for k in range(self.rows.start[i], self.rows.start[i + 1]):
            self.scattered[self.rows.index[k]] = self.rows.value[k]
            largest = max(largest, fabs(self.rows.value[k]))
        for k in range(count):
            gain = self.compare(best[k], largest, &multiple)
            if gain >= needed:
                self.parent[i], self.multiple[i], saved, needed = best[k], multiple, gain, gain + 1
        for k in range(self.rows.start[i], self.rows.start[i + 1]):
            self.scattered[self.rows.index[k]] = 0
        return saved

    cdef inline int shortlist(self, int i, int needed, int* best) noexcept nogil:
        """The rows that promise most, by the columns that they are seen to share with row i."""
        cdef int j, k, other, first, promise, place, count = 0, found = 0, unseen = 0
        cdef int[TRIED] promises
        for j in self.rows.index[self.rows.start[i]:self.rows.start[i + 1]]:
            first = max(self.column_starts[j], self.column_ends[j] - RECENT)
            unseen += first > self.column_starts[j]
            for k in range(first, self.column_ends[j]):
                other = self.column_rows[k]
                self.candidates[count] = other
                count += self.hits[other] == 0
                self.hits[other] += 1
        for k in range(count):
            other = self.candidates[k]
            promise = 2 * self.hits[other] - self.price(other)
            self.hits[other] = 0
            if promise + 2 * unseen < needed or (found == TRIED and promise <= promises[TRIED - 1]):
                continue
            found = min(found + 1, <int>TRIED)
            place = found - 1
            while place and promises[place - 1] < promise:
                best[place], promises[place] = best[place - 1], promises[place - 1]
                place -= 1
            best[place], promises[place] = other, promise
        return found

    cdef inline int price(self, int i) noexcept nogil:
        """The entries that a multiple of row i brings, with its slack."""
        return size_of(&self.rows, i) + (not self.is_equation[i])

    cdef inline int compare(self, int i, double largest, double* multiple) noexcept nogil:
        """The entries that the scattered row loses to the best multiple of row i, found by majority vote."""
        cdef int k, votes = 0, gain = -self.price(i)
        cdef double own, taken
        for k in range(self.rows.start[i], self.rows.start[i + 1]):
            own = self.scattered[self.rows.index[k]]
            if own != 0:
                if not votes:
                    multiple[0] = own / self.rows.value[k]
                votes += 1 if _cancels(own, multiple[0] * self.rows.value[k]) else -1
        for k in range(self.rows.start[i], self.rows.start[i + 1]):
            own, taken = self.scattered[self.rows.index[k]], multiple[0] * self.rows.value[k]
            if not 0 < fabs(taken) <= GROWTH * largest:
                return 0
            gain += (own != 0) + _cancels(own, taken)
        return gain


cdef inline bint _cancels(double own, double taken) noexcept nogil:
    return fabs(own - taken) <= ROUNDING * fabs(own)


def subtract_parents(rows, const int[::1] parent, const double[::1] multiple):
    """The compressed rows, less those multiples of their parents, which are no longer."""
    cdef Lines lines = lines_of(rows)
    cdef double[::1] value = np.empty(2 * rows.nnz)
    cdef int[::1] index = np.empty(2 * rows.nnz, dtype=np.intc)
    cdef int[::1] start = np.zeros(lines.count + 1, dtype=np.intc)
    cdef int i, j, k, other, end, count = 0
    cdef double own, taken
    with nogil:
        for i in range(lines.count):
            k, other, end = lines.start[i], 0, 0
            if parent[i] >= 0:
                other, end = lines.start[parent[i]], lines.start[parent[i] + 1]
            while k < lines.start[i + 1] or other < end:
                own = taken = 0
                j = lines.index[k] if k < lines.start[i + 1] else lines.index[other]
                if other < end and lines.index[other] <= j:
                    j, taken = lines.index[other], multiple[i] * lines.value[other]
                    other += 1
                if k < lines.start[i + 1] and lines.index[k] == j:
                    own = lines.value[k]
                    k += 1
                if not _cancels(own, taken):
                    index[count], value[count] = j, own - taken
                    count += 1
            start[i + 1] = count
    return np.asarray(value)[:count], np.asarray(index)[:count], np.asarray(start)
