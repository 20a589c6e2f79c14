"""The LU factor of a simplex basis, with Forrest-Tomlin updates and solves that follow sparse right sides.

B = L·R⁻¹·U, where R is a product of row etas. The basis is ordered so that column i has its pivot in row i.
"""

import numpy as np

from libc.math cimport fabs
from libc.stdint cimport uint64_t

from ipmcli.linalg.lu._lists cimport Lists, append, columns_of, find, remove
from ipmcli.linalg.lu._markowitz cimport Elimination
from ipmcli.linalg._matrix cimport Matrix

cimport cython

cdef extern from *:
    """
    #ifdef _MSC_VER
    #include <intrin.h>
    static int lowest_bit(unsigned long long word) { unsigned long k; _BitScanForward64(&k, word); return k; }
    #else
    #define lowest_bit __builtin_ctzll
    #endif
    """
    int lowest_bit(uint64_t word) noexcept

cdef enum:
    MOST_UPDATES = 5000  # only sizes the arrays: `spare_work` says when a new factor would be cheaper
    FIXED_WORK = 300000  # what the calls around a factorisation cost, in entries handled

cdef double TINY = 1e-14  # in the solution for a column of the scaled matrix, or for a unit vector
cdef double LISTED = 1e-200  # stands for a zero whose place is listed
cdef double DRIFT = 1e-8  # by which two ways to compute a pivot may differ


@cython.final
cdef class SparseVector:
    def __init__(self, int length):
        self.value, self.index = np.zeros(length + 1), np.zeros(length + 1, np.intc)

    cdef void clear(self) noexcept:
        cdef int k
        for k in range(self.count):
            self.value[self.index[k]] = 0
        self.count = 0


cdef inline void copy(SparseVector source, SparseVector target) noexcept:
    cdef int k
    target.clear()
    target.count = source.count
    for k in range(source.count):
        target.index[k] = source.index[k]
        target.value[source.index[k]] = source.value[source.index[k]]


cdef inline void add(SparseVector v, int i, double amount) noexcept:
    if v.value[i] == 0:
        v.index[v.count] = i
        v.count += 1
    v.value[i] = (v.value[i] + amount) or LISTED


@cython.final
cdef class BasisFactor:
    """For bases of a matrix M = [A, -I]. `poll` is called now and then, and may raise to give up."""

    def __init__(self, Matrix M, poll):
        self.M, self.m, self.poll, self.stale = M, M.height, poll, True
        self.L_place, self.U_place = np.zeros((2, self.m + 1), np.intc)
        self.U_order, self.eta_row = np.zeros((2, self.m + MOST_UPDATES), np.intc)
        self.pending = np.zeros((self.m + MOST_UPDATES) // 64 + 1, np.uint64)
        self.spike, self.partial_row = SparseVector(self.m), SparseVector(self.m)
        self.scratch = SparseVector(self.m)

    def factor(self, const int[::1] candidates, double least):
        """The basis: independent candidates, as many as there are, and columns of -I for the other rows.

        A candidate is dependent if elimination leaves less than `least` of its largest entry.
        """
        cdef Matrix M = self.M
        cdef Lists U
        cdef int[::1] row_of = np.full(candidates.shape[0], -1, np.intc), basis = np.empty(self.m, np.intc)
        cdef int i, k
        cdef Py_ssize_t at
        cdef Elimination done = Elimination(columns_of(M, candidates), self.m, least, self.poll)
        for i in range(self.m):
            if done.column_of[i] < 0:
                done.sequence[done.rank], done.diagonal[i], basis[i] = i, -1, M.width - self.m + i
                done.rank += 1
            else:
                basis[i], row_of[done.column_of[i]] = candidates[done.column_of[i]], i
        U = done.U
        for k in range(self.m):
            i = self.U_order[k] = done.sequence[k]
            self.L_place[i] = self.U_place[i] = k
            for at in range(U.start[i] + U.length[i] - 1, U.start[i] - 1, -1):
                U.index[at] = row_of[U.index[at]]
                if U.index[at] < 0:
                    remove(U, i, at)
        self.L_order, self.diagonal, self.etas = done.sequence, done.diagonal, Lists(MOST_UPDATES)
        self.L, self.L_rows = done.L, done.L.transposed(self.m, 0)
        self.U_rows, self.U = U, U.transposed(self.m, 0)
        self.updates, self.stale, self.growth = 0, False, 0
        self.spare_work = FIXED_WORK + done.work + 10.0 * (self.U.used + self.L.used + M._data.shape[0])
        return np.asarray(basis)

    def solve(self, const double[::1] b, bint transposed=False):
        cdef SparseVector v = self.scratch
        cdef int i
        if b.shape[0] != self.m or self.L is None:
            raise ValueError("sizes do not match")
        for i in range(self.m):
            if b[i] != 0:
                add(v, i, b[i])
        self.sweep(self.U_rows if transposed else self.L, transposed, False, v, 0)
        self.apply_etas(v, transposed)
        self.sweep(self.L_rows if transposed else self.U, not transposed, True, v, 0)
        result = np.array(v.value[:self.m])
        v.clear()
        return result

    cdef void sweep(self, Lists T, bint of_U, bint backward, SparseVector v, double tiny) noexcept:
        """A triangular solve. While it is sparse, one bit for each pivot tells which are left to visit."""
        cdef const int* order = &self.U_order[0] if of_U else &self.L_order[0]
        cdef const int* place = &self.U_place[0] if of_U else &self.L_place[0]
        cdef int length = self.m + of_U * self.updates, count = 0, turn = 0, word = 0, i, k
        cdef int step = -1 if backward else 1, origin = (length - 1) * backward, words = length // 64 + 1
        cdef uint64_t* pending = &self.pending[0]
        cdef double* x = &v.value[0]
        cdef const int* index = T.index
        cdef const double* value = T.value
        cdef Py_ssize_t at, effort = length // 2 - 4 * v.count  # until visiting all is cheaper
        cdef double own
        if effort > 0:
            for i in range(v.count):
                k = origin + step * place[v.index[i]]
                pending[k >> 6] |= <uint64_t>1 << (k & 63)
        while True:
            if effort > 0:
                while word < words and not pending[word]:
                    word += 1
                if word == words:
                    break
                turn = 64 * word + lowest_bit(pending[word])
                pending[word] &= pending[word] - 1
                i = order[origin + step * turn]
            else:
                while turn < length and x[order[origin + step * turn]] == 0:
                    turn += 1
                if turn == length:
                    break
                i = order[origin + step * turn]
            turn += 1
            if fabs(x[i]) <= tiny:
                x[i] = 0
                continue
            if of_U:
                x[i] /= self.diagonal[i]
            own, v.index[count] = x[i], i
            count += 1
            for at in range(T.start[i], T.start[i] + T.length[i]):
                x[index[at]] -= own * value[at]
            if effort > 0:
                effort -= 4 + T.length[i]
                if effort > 0:
                    for at in range(T.start[i], T.start[i] + T.length[i]):
                        k = origin + step * place[index[at]]
                        pending[k >> 6] |= <uint64_t>1 << (k & 63)
                else:
                    for k in range(word, words):
                        pending[k] = 0
        v.count = count

    cdef void apply_etas(self, SparseVector v, bint transposed) noexcept:
        cdef Lists etas = self.etas
        cdef Py_ssize_t at
        cdef double total
        cdef int e
        if transposed:
            for e in range(self.updates - 1, -1, -1):
                total = v.value[self.eta_row[e]]
                if total != 0:
                    for at in range(etas.start[e], etas.start[e] + etas.length[e]):
                        add(v, etas.index[at], total * etas.value[at])
            return
        for e in range(self.updates):
            total = 0
            for at in range(etas.start[e], etas.start[e] + etas.length[e]):
                total += etas.value[at] * v.value[etas.index[at]]
            if total != 0:
                add(v, self.eta_row[e], total)

    # A solve comes in two halves. An update needs only the first halves, for its column and its row.

    cdef void load_column(self, int j, SparseVector v) noexcept:
        cdef int at
        v.clear()
        for at in range(self.M._indptr[j], self.M._indptr[j + 1]):
            add(v, self.M._indices[at], self.M._data[at])
        self.sweep(self.L, False, False, v, TINY)
        self.apply_etas(v, False)
        copy(v, self.spike)
        self.spare_work -= self.etas.used + 4 * self.updates

    cdef void finish_column(self, SparseVector v) noexcept:
        """v = B⁻¹Mⱼ"""
        self.sweep(self.U, True, True, v, TINY)
        self.spare_work -= self.growth * v.count / max(self.m, 1)

    cdef void load_row(self, int p, SparseVector v) noexcept:
        v.clear()
        add(v, p, 1)
        self.sweep(self.U_rows, True, False, v, TINY)
        copy(v, self.partial_row)
        self.spare_work -= self.growth * v.count / self.m + self.updates

    cdef void finish_row(self, SparseVector v) noexcept:
        """v = B⁻ᵀeₚ"""
        self.apply_etas(v, True)
        self.sweep(self.L_rows, False, True, v, TINY)

    cdef int update(self, int p, double pivot) except -1:
        """The column last loaded replaces column p, whose row was last loaded. `pivot` is (B⁻¹Mⱼ)ₚ."""
        cdef Lists U = self.U, rows = self.U_rows
        cdef SparseVector w = self.partial_row, spike = self.spike
        cdef double product = 0
        cdef Py_ssize_t at
        cdef int i, k
        self.etas.reserve(self.updates, w.count)
        for k in range(w.count):  # wᵀU = eₚᵀ, so these multiples of the other rows clear row p
            i = w.index[k]
            product += w.value[i] * spike.value[i]
            if i != p:
                append(self.etas, self.updates, i, w.value[i] * self.diagonal[p])
        for at in range(U.start[p], U.start[p] + U.length[p]):
            remove(rows, U.index[at], find(rows, U.index[at], p))
        for at in range(rows.start[p], rows.start[p] + rows.length[p]):
            remove(U, rows.index[at], find(U, rows.index[at], p))
        self.growth += spike.count - U.length[p] - rows.length[p]
        U.length[p] = rows.length[p] = 0
        U.reserve(p, spike.count)
        for k in range(spike.count):
            i = spike.index[k]
            if i != p and fabs(spike.value[i]) > TINY:
                append(U, p, i, spike.value[i])
                append(rows, i, p, spike.value[i])
        self.diagonal[p] *= pivot
        self.U_order[self.U_place[p]] = self.m  # a place at which every vector is zero
        self.U_place[p], self.eta_row[self.updates] = self.m + self.updates, p
        self.U_order[self.U_place[p]] = p
        self.updates += 1
        cdef bint drifted = not fabs(product - pivot) <= DRIFT * fabs(pivot)
        self.stale |= drifted or self.spare_work < 0 or self.updates == MOST_UPDATES
        return 0
