"""Nesterov-Todd scaling of semidefinite blocks, all taken as real. Arrays are as in `_blocks.pyx`."""

import numpy as np

from libc.math cimport sqrt
from libc.stdint cimport int64_t
from libc.string cimport memcpy, memmove, memset
from scipy.linalg cimport cython_blas as blas
from scipy.linalg cimport cython_lapack as lapack

from ipmcli.cones.semidefinite._packing cimport SWAP, add_columns, fold, unpack
from ipmcli.cones.semidefinite._products cimport times_packed
from ipmcli.linalg._blas cimport gemm
from ipmcli.linalg.dense._pieces cimport multiply, piece


cdef inline bint is_zero(Py_ssize_t n, const double* x) noexcept nogil:
    cdef Py_ssize_t i = 0
    while i < n and x[i] == 0:
        i += 1
    return i == n


cdef class NesterovTodd:
    """Each block's `basis` G, `dual_basis` G⁻ᵀ and `eigenvalues` Λ, with GᵀSG = G⁻¹ZG⁻ᵀ = Λ."""

    cdef const int64_t[::1] orders, packed, square
    cdef Py_ssize_t count, largest
    cdef readonly double[::1] basis
    cdef double[::1] dual_basis, eigenvalues
    cdef double[::1] scratch  # three matrices, `largest` apart
    cdef object poll

    def __init__(self, orders, scratch, poll):
        self.orders, self.count, self.scratch, self.poll = orders, len(orders), scratch, poll
        self.packed = np.append(0, np.cumsum(orders * (orders + 1) // 2))
        self.square, self.largest = np.append(0, np.cumsum(orders * orders)), orders.max() ** 2
        self.basis, self.dual_basis = np.empty(orders @ orders), np.empty(orders @ orders)
        self.eigenvalues = np.empty(orders.sum())

    def update(self, const double[::1] s_roots, const double[::1] z_roots, double[::1] scaling):
        """From the Cholesky factors, by the SVD RzRsᵀ = QΛVᵀ. `scaling` gets GGᵀ. False if that fails."""
        cdef int n = np.max(self.orders), info, size = 4 * n * n + 8 * n + 64
        cdef double[::1] work = np.empty(size)
        cdef int[::1] integers = np.empty(8 * n, np.intc)
        cdef double* product = &self.scratch[0]
        cdef double* values = &self.eigenvalues[0]
        cdef double* G
        cdef double* dual
        cdef double* Rs
        cdef double* Rz
        cdef double one = 1
        cdef Py_ssize_t k, i, j, at
        for k in range(self.count):
            n, at = <int>self.orders[k], self.square[k]
            G, dual = &self.basis[at], &self.dual_basis[at]
            Rs, Rz = <double*>&s_roots[at], <double*>&z_roots[at]
            for j in range(n):
                for i in range(n):
                    product[j * n + i] = Rz[j * n + i] if i <= j else 0
            blas.dtrmm(b"R", b"U", b"T", b"N", &n, &n, &one, Rs, &n, product, &n)
            lapack.dgesdd(b"S", &n, &n, product, &n, values, G, &n, dual, &n,
                          &work[0], &size, &integers[0], &info)
            if info or not values[n - 1] > 0:
                return False
            fold(n, dual, SWAP)
            for j in range(n):
                for i in range(n):
                    G[j * n + i] /= sqrt(values[j])
                    dual[j * n + i] /= sqrt(values[j])
            blas.dtrmm(b"L", b"U", b"T", b"N", &n, &n, &one, Rz, &n, G, &n)
            blas.dtrmm(b"L", b"U", b"T", b"N", &n, &n, &one, Rs, &n, dual, &n)
            multiply(n, n, b"N", b"T", G, G, &scaling[at], self.poll)
            values += n
        return True

    def congruence(self, double[:, :] vectors, bint transposed, Py_ssize_t only):
        """Replace each row v, which must be contiguous, by svec(GᵀVG), or by svec(GVGᵀ) if `transposed`."""
        cdef double[::1] flipped = np.empty(self.largest)
        cdef double* left = &flipped[0]
        cdef double* first = &self.scratch[0]
        cdef double* second = first + self.largest
        cdef double* kept = second + self.largest
        cdef double* v
        cdef Py_ssize_t k, row, n, j
        cdef int support
        for k in range(max(only, 0), self.count if only < 0 else only + 1):
            n = self.orders[k]
            memcpy(left, &self.basis[self.square[k]], n * n * sizeof(double))
            if not transposed:
                fold(n, left, SWAP)
            for row in range(vectors.shape[0]):
                v = &vectors[row, self.packed[k] if only < 0 else 0]
                if times_packed(n, n, left, v, first, second, self.poll):
                    support = 0  # only the columns in which V has entries count
                    for j in range(n):
                        if not is_zero(n, first + j * n):
                            memmove(first + support * n, first + j * n, n * sizeof(double))
                            memcpy(kept + support * n, left + j * n, n * sizeof(double))
                            support += 1
                    for j in range(0, n, 64):  # by panels, for the upper triangle alone
                        piece(<int>n, self.poll)
                        gemm(b"N", b"T", <int>min(j + 64, n), <int>min(64, n - j), support, 1, first, <int>n,
                             kept + j, <int>n, 0, second + j * n, <int>n)
                    memset(v, 0, n * (n + 1) // 2 * sizeof(double))
                    add_columns(n, 1, second, v, 0, n)

    def add_aim(self, double mu, const double[::1] ds, const double[::1] dz, double[::1] out):
        """out += svec(GXGᵀ), where Λ∘X = μI - (GᵀΔS·G)∘(G⁻¹ΔZ·G⁻ᵀ)."""
        cdef double[::1] spare = np.empty(self.largest)
        cdef double* a = &self.scratch[0]
        cdef double* b = a + self.largest
        cdef double* c = &spare[0]
        cdef const double* values = &self.eigenvalues[0]
        cdef const double* G
        cdef const double* dual
        cdef Py_ssize_t k, i, j
        cdef int n
        for k in range(self.count):
            n = <int>self.orders[k]
            G, dual = &self.basis[self.square[k]], &self.dual_basis[self.square[k]]
            unpack(n, &ds[self.packed[k]], a)
            multiply(n, n, b"N", b"N", a, G, c, self.poll)
            multiply(n, n, b"T", b"N", G, c, a, self.poll)
            unpack(n, &dz[self.packed[k]], b)
            multiply(n, n, b"N", b"N", b, dual, c, self.poll)
            multiply(n, n, b"T", b"N", dual, c, b, self.poll)
            multiply(n, n, b"N", b"N", a, b, c, self.poll)
            for j in range(n):
                for i in range(n):
                    a[j * n + i] = (2 * mu * (i == j) - c[j * n + i] - c[i * n + j]) / (values[i] + values[j])
            multiply(n, n, b"N", b"N", G, a, b, self.poll)
            multiply(n, n, b"N", b"T", b, G, a, self.poll)
            add_columns(n, 1, a, &out[self.packed[k]], 0, n)
            values += n
