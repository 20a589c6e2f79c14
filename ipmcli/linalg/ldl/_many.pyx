"""Solves with a sparse factor for a whole square matrix of right sides."""

import numpy as np

from libc.string cimport memcpy
from scipy.linalg cimport cython_blas as blas

from ipmcli.linalg._blas cimport axpy, gemm
from ipmcli.linalg.ldl._ldl cimport Panel

cdef enum:
    STRIP = 64  # right sides taken together: their values at one node are contiguous, and all stay in cache


cdef inline void triangle(char form, int width, const double* panel, int stride, double* own) noexcept:
    cdef int strip = STRIP
    cdef double one = 1
    blas.dtrsm(b"R", b"L", &form, b"U", &strip, &width, &one, <double*>panel, &stride, own, &strip)


cdef void sweep(Factor f, double* work, double* spare, bint forward) noexcept:
    cdef int k, i, width, count, stride
    cdef const Panel* p
    cdef const int* rows
    cdef const double* panel
    cdef double* own
    for k in range(f.panels):
        p = &f.panel[k if forward else f.panels - 1 - k]
        width, count, panel, rows = p.width, p.count, p.values, p.rows
        stride, own = width + count, work + p.first * STRIP
        if width == 1:
            for i in range(count):
                if forward:
                    axpy(STRIP, -panel[i + 1], own, work + rows[i] * STRIP)
                else:
                    axpy(STRIP, -panel[i + 1], work + rows[i] * STRIP, own)
        elif forward:
            triangle(b"T", width, panel, stride, own)
            gemm(b"N", b"T", STRIP, count, width, 1, own, STRIP, panel + width, stride, 0, spare, STRIP)
            for i in range(count):
                axpy(STRIP, -1, spare + i * STRIP, work + rows[i] * STRIP)
        else:
            for i in range(count):
                memcpy(spare + i * STRIP, work + rows[i] * STRIP, STRIP * sizeof(double))
            gemm(b"N", b"N", STRIP, width, count, -1, spare, STRIP, panel + width, stride, 1, own, STRIP)
            triangle(b"N", width, panel, stride, own)


cdef divide_from_right(Factor factor, double* X, poll):
    """X = X·K⁻¹, for a column-major X of the order of K."""
    cdef Py_ssize_t n = factor.n, top, i, j, used
    cdef double[:, ::1] buffers = np.zeros((2, n * STRIP))
    cdef double* work = &buffers[0, 0]
    for top in range(0, n, STRIP):
        if top % (16 * STRIP) == 0:
            poll()
        used = min(STRIP, n - top) * sizeof(double)
        for j in range(n):
            memcpy(work + j * STRIP, X + factor.order[j] * n + top, used)
        sweep(factor, work, &buffers[1, 0], True)
        for j in range(n):
            for i in range(STRIP):
                work[j * STRIP + i] *= factor.inverse[j]
        sweep(factor, work, &buffers[1, 0], False)
        for j in range(n):
            memcpy(X + factor.order[j] * n + top, work + j * STRIP, used)
