from libc.stdint cimport int64_t

from ipmcli.linalg.ldl._ldl cimport Factor

cimport cython


@cython.final
cdef class SparseSlack:
    cdef Factor factor
    cdef object positions, weights
    cdef Py_ssize_t n
    cdef const int[::1] order, place, consecutive
    cdef const double[::1] inverse
    # The loaded V by rows, in the order of elimination. Each entry is a weight times a number of its svec.
    cdef const int64_t[::1] start, source
    cdef const int[::1] index
    cdef const double[::1] weight
    cdef double[::1] value

    cdef bint load(self, const double* v) noexcept nogil
    cdef void sweep(self, double* work, bint forward) noexcept nogil
    cdef void divide(self, const double* X, Py_ssize_t top, Py_ssize_t rows, double* out,
                     double* work) noexcept nogil
    cdef void substitute(self, double* x, bint forward) noexcept nogil
    cdef void whiten(self, double* x, double* out) noexcept nogil
