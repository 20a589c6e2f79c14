"""Dense algebra on semidefinite blocks. Vectors are svecs, block after block; so are the square arrays."""

import numpy as np

from libc.math cimport M_SQRT1_2, log, sqrt
from libc.stdint cimport int64_t
from libc.string cimport memcpy, memset
from scipy.linalg cimport cython_blas as blas
from scipy.linalg cimport cython_lapack as lapack

from ipmcli.cones._packing cimport AVERAGE, MIRROR, SWAP, add_packed, fold, unpack, unpack_upper
from ipmcli.linalg._blas cimport axpy, dot
from ipmcli.linalg.dense._pieces cimport factor_upper, invert_upper, multiply
from ipmcli.linalg.ldl._many cimport divide_from_right

cimport cython

cdef enum:
    LARGEST_ORDER = 23168  # LAPACK counts the 4n² + 8n + 64 numbers of its workspace in an int
    SPARSE_RATIO = 24  # loops over entries beat a matrix product when under one entry in this many is used


@cython.final
cdef class Blocks:
    cdef const int64_t[::1] orders, packed, square
    cdef readonly object scratch
    cdef public dict slack_factors  # by block: a sparse factor of S, to stand in for a product with S⁻¹
    cdef object poll  # called within the work on a large block; it may raise to give up
    cdef double[::1] first, second
    cdef Py_ssize_t count

    def __init__(self, orders, poll):
        if orders.max() > LARGEST_ORDER:
            raise MemoryError(f"a block of order {orders.max():,} is beyond the limit of {LARGEST_ORDER:,}")
        self.orders, self.count, self.slack_factors, self.poll = orders, len(orders), {}, poll
        self.packed = np.append(0, np.cumsum(orders * (orders + 1) // 2))
        self.square = np.append(0, np.cumsum(orders * orders))
        self.scratch = np.empty((2, orders.max() ** 2))
        self.first, self.second = self.scratch

    def cholesky(self, const double[::1] u, double[::1] roots):
        """Upper factors R with RᵀR = U. Returns Σ log det U, or None unless every block is definite."""
        cdef Py_ssize_t k, i
        cdef int n
        cdef double total = 0
        for k in range(self.count):
            n = <int>self.orders[k]
            unpack_upper(n, &u[self.packed[k]], &roots[self.square[k]])
            if not factor_upper(n, &roots[self.square[k]], self.poll):
                return None
            for i in range(n):
                total += 2 * log(roots[self.square[k] + i * (n + 1)])
        return total if total - total == 0 else None

    def invert(self, const double[::1] roots, double[::1] out, bint of_slack=False):
        cdef Py_ssize_t k, j, at
        cdef int n
        for k in range(self.count):
            n, at = <int>self.orders[k], self.square[k]
            if of_slack and k in self.slack_factors:
                memset(&out[at], 0, <size_t>n * n * sizeof(double))
                for j in range(n):
                    out[at + j * (n + 1)] = 1
                divide_from_right(self.slack_factors[k], &out[at], self.poll)
            else:
                for j in range(n):
                    memcpy(&out[at + j * n], &roots[at + j * n], (j + 1) * sizeof(double))
                if not invert_upper(n, &out[at], self.poll):
                    raise FloatingPointError("a semidefinite block is singular")
            fold(n, &out[at], MIRROR)

    def unpack(self, const double[::1] u, double[::1] out):
        cdef Py_ssize_t k
        for k in range(self.count):
            unpack(self.orders[k], &u[self.packed[k]], &out[self.square[k]])

    def add_packed(self, double factor, const double[::1] matrices, double[::1] out):
        cdef Py_ssize_t k
        for k in range(self.count):
            add_packed(self.orders[k], factor, &matrices[self.square[k]], &out[self.packed[k]])

    cdef bint times_packed(self, Py_ssize_t n, const double* U, const double* v, double* out,
                           double* spare) except -1:
        """out = U·smat(v), using its sparsity. False, leaving `out` alone, if v is zero."""
        cdef Py_ssize_t i, j, entries = 0
        for i in range(n * (n + 1) // 2):
            entries += v[i] != 0
        if entries == 0:
            return False
        if entries * SPARSE_RATIO > n * n:
            unpack(n, v, spare)
            multiply(<int>n, b"N", b"N", U, spare, out, self.poll)
            return True
        for j in range(n):
            memset(out + j * n, 0, n * sizeof(double))
            for i in range(j):
                if v[i] != 0:
                    axpy(<int>n, M_SQRT1_2 * v[i], U + i * n, out + j * n)
                    axpy(<int>n, M_SQRT1_2 * v[i], U + j * n, out + i * n)
            if v[j] != 0:
                axpy(<int>n, v[j], U + j * n, out + j * n)
            v += j + 1
        return True

    def add_products(self, double factor, const double[::1] left, const double[::1] v,
                     const double[::1] right, double[::1] out, const int64_t[::1] wanted=None):
        """out += factor·svec(sym(left·smat(v)·right)), at least at the sorted positions `wanted`."""
        cdef double* product = &self.first[0]
        cdef const double* V
        cdef Py_ssize_t k, n, q, i, j, begin = 0, end = 0
        for k in range(self.count):
            n, V, begin = self.orders[k], &right[self.square[k]], end
            while wanted is not None and end < wanted.shape[0] and wanted[end] < self.packed[k + 1]:
                end += 1
            if not self.times_packed(n, &left[self.square[k]], &v[self.packed[k]], product, &self.second[0]):
                continue
            if wanted is None or (end - begin) * SPARSE_RATIO > n * n:
                self.add_right_product(k, factor, V, &out[self.packed[k]])
                continue
            fold(n, product, SWAP)
            for q in range(begin, end):
                i = wanted[q] - self.packed[k]
                j = <Py_ssize_t>((sqrt(8.0 * i + 1) - 1) / 2)
                i -= j * (j + 1) // 2
                if i == j:
                    out[wanted[q]] += factor * dot(n, product + i * n, V + i * n)
                else:
                    out[wanted[q]] += factor * M_SQRT1_2 * (
                        dot(n, product + i * n, V + j * n) + dot(n, product + j * n, V + i * n))

    cdef add_right_product(self, Py_ssize_t k, double factor, const double* right, double* out):
        """out += factor·svec(sym(first·right)), spoiling both scratch matrices."""
        cdef double* product = &self.first[0]
        if k in self.slack_factors:
            divide_from_right(self.slack_factors[k], product, self.poll)
        else:
            product = &self.second[0]
            multiply(<int>self.orders[k], b"N", b"N", &self.first[0], right, product, self.poll)
        fold(self.orders[k], product, AVERAGE)
        add_packed(self.orders[k], factor, product, out)

    def subtract_hkm_curvature(self, const double[::1] ds, const double[::1] dz, const double[::1] inverse,
                               double[::1] out):
        """out -= svec(sym(ΔZ·ΔS·S⁻¹))"""
        cdef double[::1] spare = np.empty(self.first.shape[0])  # untouched, so free, where ΔS is sparse
        cdef Py_ssize_t k, n
        for k in range(self.count):
            n = self.orders[k]
            unpack(n, &dz[self.packed[k]], &self.second[0])
            if self.times_packed(n, &self.second[0], &ds[self.packed[k]], &self.first[0], &spare[0]):
                self.add_right_product(k, -1, &inverse[self.square[k]], &out[self.packed[k]])

    def nesterov_todd(self, const double[::1] s_roots, const double[::1] z_roots, double[::1] scaling,
                      double[::1] basis, double[::1] dual_basis, double[::1] eigenvalues):
        """G, G⁻ᵀ and Λ with GᵀSG = G⁻¹ZG⁻ᵀ = Λ, and the scaling GGᵀ, from the SVD RzRsᵀ = QΛVᵀ."""
        cdef int n = np.max(self.orders), info, size = 4 * n * n + 8 * n + 64
        cdef double[::1] work = np.empty(size)
        cdef int[::1] integers = np.empty(8 * n, np.intc)
        cdef double* product = &self.first[0]
        cdef double* values = &eigenvalues[0]
        cdef double* G
        cdef double* dual
        cdef double* Rs
        cdef double* Rz
        cdef double one = 1
        cdef Py_ssize_t k, i, j, at
        for k in range(self.count):
            n, at = <int>self.orders[k], self.square[k]
            G, dual, Rs, Rz = &basis[at], &dual_basis[at], <double*>&s_roots[at], <double*>&z_roots[at]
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
            multiply(n, b"N", b"T", G, G, &scaling[at], self.poll)
            values += n
        return True

    def congruence(self, const double[::1] basis, double[:, :] vectors, bint transposed, Py_ssize_t only):
        """Replace each row v, which must be contiguous, by svec(GᵀVG), or by svec(GVGᵀ) if `transposed`."""
        cdef double[::1] flipped = np.empty(self.first.shape[0])
        cdef double* left = &flipped[0]
        cdef double* v
        cdef Py_ssize_t k, row, n
        for k in range(max(only, 0), self.count if only < 0 else only + 1):
            n = self.orders[k]
            memcpy(left, &basis[self.square[k]], n * n * sizeof(double))
            if not transposed:
                fold(n, left, SWAP)
            for row in range(vectors.shape[0]):
                v = &vectors[row, self.packed[k] if only < 0 else 0]
                if self.times_packed(n, left, v, &self.first[0], &self.second[0]):
                    multiply(<int>n, b"N", b"T", &self.first[0], left, &self.second[0], self.poll)
                    memset(v, 0, n * (n + 1) // 2 * sizeof(double))
                    add_packed(n, 1, &self.second[0], v)

    def add_nt_aim(self, double mu, const double[::1] ds, const double[::1] dz, const double[::1] basis,
                   const double[::1] dual_basis, const double[::1] eigenvalues, double[::1] out):
        """out += svec(GXGᵀ), where Λ∘X = μI - (GᵀΔS·G)∘(G⁻¹ΔZ·G⁻ᵀ)."""
        cdef double[::1] spare = np.empty(self.first.shape[0])
        cdef double* a = &self.first[0]
        cdef double* b = &self.second[0]
        cdef double* c = &spare[0]
        cdef const double* values = &eigenvalues[0]
        cdef const double* G
        cdef const double* dual
        cdef Py_ssize_t k, i, j
        cdef int n
        for k in range(self.count):
            n, G, dual = <int>self.orders[k], &basis[self.square[k]], &dual_basis[self.square[k]]
            unpack(n, &ds[self.packed[k]], a)
            multiply(n, b"N", b"N", a, G, c, self.poll)
            multiply(n, b"T", b"N", G, c, a, self.poll)
            unpack(n, &dz[self.packed[k]], b)
            multiply(n, b"N", b"N", b, dual, c, self.poll)
            multiply(n, b"T", b"N", dual, c, b, self.poll)
            multiply(n, b"N", b"N", a, b, c, self.poll)
            for j in range(n):
                for i in range(n):
                    a[j * n + i] = (2 * mu * (i == j) - c[j * n + i] - c[i * n + j]) / (values[i] + values[j])
            multiply(n, b"N", b"N", G, a, b, self.poll)
            multiply(n, b"N", b"T", b, G, a, self.poll)
            add_packed(n, 1, a, &out[self.packed[k]])
            values += n
