"""Gaussian elimination of a sparse matrix of any shape and rank.

Singletons go first, then the pivots of least Markowitz count that pass a threshold, and what has become dense
goes to BLAS. A column with only negligible entries left depends on earlier ones, and gets no pivot.
"""

import numpy as np

from libc.math cimport INFINITY, fabs
from libc.string cimport memmove, memset
from scipy.linalg cimport cython_blas as blas

from ipmcli.linalg._blas cimport axpy, gemm
from ipmcli.linalg.lu._lists cimport Lists, append, columns_of, find, remove
from ipmcli.linalg._matrix cimport Matrix

cimport cython

cdef enum:
    CANDIDATES = 4  # rows and columns searched for each pivot
    PANEL = 48  # columns that go to BLAS at once; a rest with fewer rows stays sparse
    POLL_WORK = 20000000  # entries handled: some hundredths of a second

cdef double THRESHOLD = 0.1  # of the largest entry in its column, which a pivot must reach
cdef double CANCELLED = 1e-14  # of an entry's old value: what is left of it then is rounding
cdef double DENSE = 0.15  # the share of nonzeros from which BLAS is faster


@cython.final
cdef class Buckets:
    """The items with each key, in linked lists. The key 0 means none."""

    def __init__(self, int items, int keys):
        self.first = np.full(keys + 2, -1, np.intc)
        self.following, self.preceding, self.key = np.zeros((3, items + 1), np.intc)

    cdef void place(self, int k, int key) noexcept:
        if self.key[k]:
            self.members -= 1
            if self.following[k] >= 0:
                self.preceding[self.following[k]] = self.preceding[k]
            if self.preceding[k] >= 0:
                self.following[self.preceding[k]] = self.following[k]
            else:
                self.first[self.key[k]] = self.following[k]
        self.key[k] = key
        if key:
            self.members += 1
            self.following[k], self.preceding[k] = self.first[key], -1
            if self.first[key] >= 0:
                self.preceding[self.first[key]] = k
            self.first[key] = k


@cython.final
cdef class Elimination:
    """Of the `columns`, which it uses up. Entries below `least` times a column's largest are negligible."""

    def __init__(self, Lists columns, int height, double least, poll):
        cdef int i = 0, j = 0
        cdef double polled = 0
        self.columns, self.height, self.width, self.poll = columns, height, columns.count, poll
        self.sequence, self.column_of, self.seen = np.full((3, height + 1), -1, np.intc)
        self.diagonal, self.multiplier = np.zeros((2, height + 1))
        self.negligible, self.largest = np.full((2, self.width + 1), -1.0)
        self.L, self.U = Lists(height, columns.used), Lists(height, columns.used)
        for j in range(self.width):
            self.negligible[j] = least * self.column_maximum(j)
        self.work = 20.0 * (columns.used + height)
        self.peel()
        while self.column_counts.members:
            if self.row_counts.members > PANEL and (
                    self.entries > DENSE * self.row_counts.members * self.column_counts.members):
                self.finish_densely()
                break
            if self.search(&i, &j):
                self.eliminate(i, j)
            if self.work > polled + POLL_WORK:
                polled = self.work
                poll()

    cdef void record(self, int i, int j, double pivot) noexcept:
        self.sequence[self.rank], self.column_of[i], self.diagonal[i] = i, j, pivot
        self.rank += 1

    cdef int peel(self) except -1:
        """Takes the singletons, which change no entry, and leaves the rest in the lists and buckets."""
        cdef Lists columns = self.columns, rows = columns.transposed(self.height, 0)
        cdef int[::1] in_row = np.empty(self.height + 1, np.intc)
        cdef int[::1] in_column = np.empty(self.width + 1, np.intc)
        cdef int[::1] waiting = np.empty(self.height + self.width + 1, np.intc)  # columns j, and rows as ~i
        cdef int i, j, k, done = 0, count = 0
        cdef Py_ssize_t at
        cdef double pivot
        for j in range(self.width):
            in_column[j], waiting[count] = columns.length[j], j
            count += in_column[j] == 1
        for i in range(self.height):
            in_row[i], waiting[count] = rows.length[i], ~i
            count += in_row[i] == 1
        while done < count:
            k = waiting[done]
            done += 1
            if (in_column[k] if k >= 0 else in_row[~k]) != 1:
                continue
            if k >= 0:
                at = columns.start[k]
                while not in_row[columns.index[at]]:
                    at += 1
                i, j, pivot = columns.index[at], k, columns.value[at]
            else:
                at = rows.start[~k]
                while not in_column[rows.index[at]]:
                    at += 1
                i, j, pivot = ~k, rows.index[at], rows.value[at]
                if self.width != self.height and fabs(pivot) < THRESHOLD * self.largest[j]:
                    continue  # where there is a choice of rows, another would do better
            if fabs(pivot) <= self.negligible[j]:
                continue
            self.record(i, j, pivot)
            self.U.reserve(i, in_row[i] - 1)
            self.L.reserve(i, in_column[j] - 1)
            in_row[i] = in_column[j] = 0
            for at in range(rows.start[i], rows.start[i] + rows.length[i]):
                k = rows.index[at]
                if in_column[k]:
                    append(self.U, i, k, rows.value[at])
                    in_column[k] -= 1
                    waiting[count] = k
                    count += in_column[k] == 1
            for at in range(columns.start[j], columns.start[j] + columns.length[j]):
                k = columns.index[at]
                if in_row[k]:
                    append(self.L, i, k, columns.value[at] / pivot)
                    in_row[k] -= 1
                    waiting[count] = ~k
                    count += in_row[k] == 1

        self.column_counts = Buckets(self.width, self.height + self.width)
        self.row_counts = Buckets(self.height, self.height + self.width)
        for j in range(self.width):
            if not in_column[j]:
                columns.length[j] = 0
            for at in range(columns.start[j] + columns.length[j] - 1, columns.start[j] - 1, -1):
                if not in_row[columns.index[at]]:
                    remove(columns, j, at)
            self.column_counts.place(j, columns.length[j])
            self.largest[j] = -1
            self.entries += columns.length[j]
        self.rows = columns.transposed(self.height, 2)  # only its pattern is kept up
        for i in range(self.height):
            self.row_counts.place(i, self.rows.length[i])
        return 0

    cdef double column_maximum(self, int j) noexcept:
        cdef Py_ssize_t at
        if self.largest[j] < 0:
            self.largest[j] = 0
            for at in range(self.columns.start[j], self.columns.start[j] + self.columns.length[j]):
                self.largest[j] = max(self.largest[j], fabs(self.columns.value[at]))
        return self.largest[j]

    cdef void discard(self, int j) noexcept:
        cdef Py_ssize_t at
        cdef int i
        for at in range(self.columns.start[j], self.columns.start[j] + self.columns.length[j]):
            i = self.columns.index[at]
            remove(self.rows, i, find(self.rows, i, j))
            self.row_counts.place(i, self.rows.length[i])
        self.entries -= self.columns.length[j]
        self.columns.length[j] = 0
        self.column_counts.place(j, 0)

    cdef bint search(self, int* row, int* column) noexcept:
        """Among the shortest columns and rows. False after discarding a column instead."""
        cdef Lists columns = self.columns, rows = self.rows
        cdef int count, i, j, following, tried = 0
        cdef double best = INFINITY, cost, share, largest
        cdef Py_ssize_t at
        for count in range(1, self.height + 1):
            j = self.column_counts.first[count]
            while j >= 0:
                largest = self.column_maximum(j)
                if not self.negligible[j] < largest < INFINITY:
                    self.discard(j)
                    return False
                for at in range(columns.start[j], columns.start[j] + count):
                    share = fabs(columns.value[at]) / largest
                    cost = (count - 1.0) * (rows.length[columns.index[at]] - 1) - 0.5 * share
                    if share >= THRESHOLD and cost < best:
                        best, row[0], column[0] = cost, columns.index[at], j
                tried += 1
                if tried >= CANDIDATES or best <= (count - 1.0) * (count - 1):
                    return True
                j = self.column_counts.following[j]
            i = self.row_counts.first[count]
            while i >= 0:
                following = self.row_counts.following[i]
                for at in range(rows.start[i], rows.start[i] + count):
                    j = rows.index[at]
                    if (count - 1.0) * (columns.length[j] - 1) - 0.5 < best:
                        largest = self.column_maximum(j)
                        share = fabs(columns.value[find(columns, j, i)]) / largest
                        cost = (count - 1.0) * (columns.length[j] - 1) - 0.5 * share
                        if share >= THRESHOLD and cost < best and largest > self.negligible[j]:
                            best, row[0], column[0] = cost, i, j
                if best == INFINITY:  # no use looking here again until the row changes
                    self.row_counts.place(i, self.height + self.width + 1)
                else:
                    tried += 1
                    if tried >= CANDIDATES or best <= count * (count - 1.0):
                        return True
                i = following
        return best < INFINITY

    cdef int eliminate(self, int i, int j) except -1:
        cdef Lists columns = self.columns, rows = self.rows, L = self.L, U = self.U
        cdef double pivot = columns.value[find(columns, j, i)]
        cdef Py_ssize_t at
        cdef int k
        self.record(i, j, pivot)
        L.reserve(i, columns.length[j] - 1)
        for at in range(columns.start[j], columns.start[j] + columns.length[j]):
            k = columns.index[at]
            if k != i:
                self.multiplier[k], self.seen[k] = columns.value[at] / pivot, -1
                append(L, i, k, self.multiplier[k])
        self.discard(j)
        U.reserve(i, rows.length[i])
        for at in range(rows.start[i], rows.start[i] + rows.length[i]):
            k = rows.index[at]
            append(U, i, k, remove(columns, k, find(columns, k, i)))
        self.entries -= rows.length[i]
        rows.length[i] = 0
        self.row_counts.place(i, 0)
        for at in range(U.start[i], U.start[i] + U.length[i]):
            k = U.index[at]
            if L.length[i]:
                self.update_column(k, i, -U.value[at])
            self.largest[k] = -1
            self.column_counts.place(k, columns.length[k])
        for at in range(L.start[i], L.start[i] + L.length[i]):
            k = L.index[at]
            self.multiplier[k] = 0
            self.row_counts.place(k, rows.length[k])
        return 0

    cdef int update_column(self, int j, int i, double factor) except -1:
        """Adds `factor` times the multipliers of pivot i."""
        cdef Lists columns = self.columns, L = self.L
        cdef Py_ssize_t at
        cdef int k, before = columns.length[j]
        cdef double old
        for at in range(columns.start[j] + before - 1, columns.start[j] - 1, -1):
            k = columns.index[at]
            if self.multiplier[k] != 0:
                old, self.seen[k] = columns.value[at], j
                columns.value[at] += factor * self.multiplier[k]
                if fabs(columns.value[at]) <= CANCELLED * fabs(old):
                    remove(columns, j, at)
                    remove(self.rows, k, find(self.rows, k, j))
        for at in range(L.start[i], L.start[i] + L.length[i]):
            k = L.index[at]
            if self.seen[k] != j and L.value[at] != 0:
                append(columns, j, k, factor * L.value[at])
                append(self.rows, k, j, 0)
        self.entries += columns.length[j] - before
        self.work += 3 * (before + L.length[i]) + 20
        return 0

    cdef int finish_densely(self) except -1:
        """Left-looking with partial pivoting. Each panel of columns is loaded behind the pivots so far."""
        cdef Lists columns = self.columns
        cdef int[::1] rows = np.flatnonzero(self.row_counts.key).astype(np.intc)
        cdef int[::1] waiting = np.flatnonzero(self.column_counts.key).astype(np.intc)
        cdef int n = rows.shape[0], rank = 0, done = 0, first, width, s, t, k, best
        cdef double[::1, :] F = np.empty((n, min(n, waiting.shape[0]) + PANEL), order="F")
        cdef int[::1] place = self.seen
        cdef double one = 1
        cdef double* v
        cdef Py_ssize_t at
        for s in range(n):
            place[rows[s]] = s
        while done < waiting.shape[0] and rank < n:
            self.poll()
            first, width = rank, min(PANEL, waiting.shape[0] - done)
            memset(&F[0, first], 0, <size_t>n * width * sizeof(double))
            for t in range(width):
                k = waiting[done + t]
                for at in range(columns.start[k], columns.start[k] + columns.length[k]):
                    F[place[columns.index[at]], first + t] = columns.value[at]
            blas.dtrsm(b"L", b"L", b"N", b"U", &first, &width, &one, &F[0, 0], &n, &F[0, first], &n)
            gemm(b"N", b"N", n - first, width, first, -1, &F[first, 0], n, &F[0, first], n,
                 1, &F[first, first], n)
            self.work += 0.1 * n * first * width + 2.0 * n * width
            for t in range(width):
                if rank == n:
                    break
                v, best, k = &F[0, rank], rank, waiting[done + t]
                memmove(v, &F[0, first + t], n * sizeof(double))
                for s in range(first, rank):
                    axpy(n - s - 1, -v[s], &F[s + 1, s], v + s + 1)
                for s in range(rank, n):
                    if fabs(v[s]) > fabs(v[best]):
                        best = s
                if not self.negligible[k] < fabs(v[best]) < INFINITY:
                    continue
                for s in range(first + width):
                    F[rank, s], F[best, s] = F[best, s], F[rank, s]
                rows[rank], rows[best] = rows[best], rows[rank]
                place[rows[rank]], place[rows[best]] = rank, best
                self.record(rows[rank], k, v[rank])
                for s in range(rank + 1, n):
                    v[s] /= v[rank]
                rank += 1
            done += width
        for s in range(rank):
            self.L.reserve(rows[s], n - s - 1)
            self.U.reserve(rows[s], rank - s - 1)
            for t in range(s + 1, n):
                if fabs(F[t, s]) > CANCELLED:
                    append(self.L, rows[s], rows[t], F[t, s])
            for t in range(s):
                if fabs(F[t, s]) > CANCELLED * fabs(F[s, s]):
                    append(self.U, rows[t], self.column_of[rows[s]], F[t, s])
        return 0


def pivot_order(Matrix M, poll):
    """The rows of the pivots in order, and their columns."""
    cdef Elimination done = Elimination(columns_of(M, np.arange(M.width, dtype=np.intc)), M.height, 0, poll)
    rows = np.asarray(done.sequence)[:done.rank]
    return rows, np.asarray(done.column_of)[rows]
