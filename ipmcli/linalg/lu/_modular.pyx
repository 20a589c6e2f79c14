"""A sparse LU modulo a prime p < 2³⁰, and Dixon's lifting of its solutions to any power of p."""

import numpy as np

from libc.stdint cimport int64_t, uint64_t
from libc.string cimport memmove, memset

from ipmcli.linalg.lu._lists cimport Lists, append
from ipmcli.linalg._matrix cimport Matrix

cimport cython

cdef int64_t FULL = <int64_t>1 << 62  # sums are reduced only when another product might overflow them


@cython.final
cdef class ModularFactor:
    """Of a matrix of residues. Pivots lie on the diagonal, unless that has a zero.

    `rank` counts the columns before the first that depends on earlier ones, and `rows` has the pivots' rows.
    """

    cdef Lists L, U, L_rows, U_rows  # by pivot; all but the diagonal is negated
    cdef int64_t[::1] inverse
    cdef uint64_t[::1] work
    cdef uint64_t p, wrap
    cdef int n
    cdef readonly int rank
    cdef readonly int[::1] rows

    def __init__(self, Matrix K, uint64_t prime, poll):
        cdef int n = K.height, i, k, s, block, pivot
        cdef int[::1] place = np.arange(n, dtype=np.intc), below = np.empty(n + 1, np.intc)
        cdef unsigned char[::1] touched = np.zeros(n // 64 + 1, np.uint8)
        cdef uint64_t[::1] x = np.zeros(n + 1, np.uint64)
        cdef Lists L = Lists(n), U = Lists(n)
        cdef Py_ssize_t at, count
        cdef uint64_t own
        self.n, self.p, self.wrap, self.work = n, prime, FULL // prime * prime, x
        self.rows, self.inverse = np.arange(n, dtype=np.intc), np.zeros(n + 1, np.int64)
        for k in range(n):
            if k % 64 == 0:
                poll()
            for at in range(K._indptr[k], K._indptr[k + 1]):
                x[K._indices[at]], touched[place[K._indices[at]] >> 6] = <uint64_t>K._data[at], True
            count = 0
            for block in range(touched.shape[0]):
                if not touched[block]:
                    continue
                for s in range(64 * block, min(64 * block + 64, n)):
                    i = self.rows[s]
                    own, x[i] = x[i] % prime if x[i] else 0, 0
                    if own and s >= k:
                        x[i], below[count] = own, i
                        count += 1
                    elif own:
                        append(U, k, s, prime - own)
                        self.add(L, s, own, &x[0])
                        for at in range(L.start[s], L.start[s] + L.length[s]):
                            touched[place[L.index[at]] >> 6] = True
                touched[block] = False
            if not count:
                return
            pivot, s = below[0], place[below[0]]
            self.rows[s], self.rows[k] = self.rows[k], pivot
            place[self.rows[s]], place[pivot] = s, k
            self.inverse[k], x[pivot] = pow(<object>x[pivot], -1, <object>prime), 0
            L.reserve(k, count - 1)
            for at in range(1, count):
                append(L, k, below[at], prime - x[below[at]] * self.inverse[k] % prime)
                x[below[at]] = 0
            self.rank += 1
        for k in range(n):
            for at in range(L.start[k], L.start[k] + L.length[k]):
                L.index[at] = place[L.index[at]]
        self.L, self.U, self.L_rows, self.U_rows = L, U, L.transposed(n, 0), U.transposed(n, 0)

    cdef inline void add(self, Lists T, int k, uint64_t factor, uint64_t* x) noexcept:
        cdef Py_ssize_t at
        cdef uint64_t total, wrap = self.wrap
        for at in range(T.start[k], T.start[k] + T.length[k]):
            total = x[T.index[at]] + factor * <uint64_t><int64_t>T.value[at]
            x[T.index[at]] = min(total, total - wrap)

    cdef void sweep(self, Lists T, bint of_U, bint backward) noexcept:
        cdef uint64_t* x = &self.work[0]
        cdef int turn, k
        for turn in range(self.n):
            k = self.n - 1 - turn if backward else turn
            if x[k]:
                x[k] = x[k] % self.p * self.inverse[k] % self.p if of_U else x[k] % self.p
                self.add(T, k, x[k], x)

    def lift(self, bint transposed, Matrix digits, int64_t[:, ::1] residual, int steps):
        """The next digits of x in base p, for Kx = `residual` or its transpose.

        Row l·n + i of `digits` holds digit l of the matrix's row i, as residual[l, i] does of the right side.
        The residual needs a digit more than the matrix. It becomes (residual - Kx)/p with each step.
        """
        cdef int n = self.n, step, j, k, at
        cdef int64_t p = self.p, own, total
        cdef Py_ssize_t i, size = residual.shape[0] * n
        if self.rank < n or residual.shape[1] != n or digits.width != n or digits.height + n > size:
            raise ValueError("sizes do not match")
        result = np.empty((steps, n), np.intc)
        cdef int[:, ::1] x = result
        cdef int64_t* r = &residual[0, 0]
        for step in range(steps):
            for k in range(n):
                self.work[k] = r[k if transposed else self.rows[k]] % p + p
            self.sweep(self.U_rows if transposed else self.L, transposed, False)
            self.sweep(self.L_rows if transposed else self.U, not transposed, True)
            for k in range(n):
                j = self.rows[k] if transposed else k
                own = x[step, j] = self.work[k]
                for at in range(digits._indptr[j], digits._indptr[j + 1] if own else 0):
                    i = digits._indices[at]
                    total = r[i] - own * <int64_t>digits._data[at]
                    if not -FULL < total < FULL:
                        r[i + n] += total // p
                        total %= p
                    r[i] = total
            for k in range(n):
                r[k + n] += r[k] // p
            memmove(r, r + n, (size - n) * sizeof(int64_t))
            memset(r + size - n, 0, n * sizeof(int64_t))
        return result
