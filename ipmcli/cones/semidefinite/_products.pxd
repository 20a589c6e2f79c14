"""The product of a dense matrix with a packed one, which both scalings need."""

from libc.math cimport M_SQRT1_2
from libc.string cimport memset

from ipmcli.cones.semidefinite._packing cimport triangle, unpack
from ipmcli.linalg._blas cimport axpy
from ipmcli.linalg.dense._pieces cimport multiply


cdef enum:
    SPARSE_RATIO = 24  # loops over entries beat a matrix product when under one entry in this many is used


cdef inline int times_packed(Py_ssize_t rows, Py_ssize_t n, const double* U, const double* v,
                             double* out, double* spare, poll) except -1 nogil:
    """The first rows of out = U·smat(v), using its sparsity. False, leaving `out` alone, if v is zero."""
    cdef Py_ssize_t i, j, entries = 0
    for i in range(triangle(n)):
        entries += v[i] != 0
    if entries == 0:
        return False
    if entries * SPARSE_RATIO > n * n:
        unpack(n, v, spare)
        multiply(<int>rows, <int>n, b"N", b"N", U, spare, out, poll)
        return True
    for j in range(n):
        memset(out + j * n, 0, rows * sizeof(double))
        for i in range(j):
            if v[i] != 0:
                axpy(<int>rows, M_SQRT1_2 * v[i], U + i * n, out + j * n)
                axpy(<int>rows, M_SQRT1_2 * v[i], U + j * n, out + i * n)
        if v[j] != 0:
            axpy(<int>rows, v[j], U + j * n, out + j * n)
        v += j + 1
    return True
