from libc.stdint cimport int64_t

cimport cython


@cython.final
cdef class Vectors:
    cdef readonly int64_t[::1] first
    cdef int64_t[::1] start
    cdef int[::1] index
    cdef double[::1] value
    cdef Py_ssize_t count

    cdef int64_t reserve(self, Py_ssize_t length) noexcept
    cdef void add(self, int length, const int* index, const double* value, double factor) noexcept


@cython.final
cdef class Terms:
    cdef readonly Vectors sides, factors
    cdef double[::1] pivots
    cdef const int[::1] a, b
    cdef const double[::1] weight
    # Of the piece at hand:
    cdef Py_ssize_t begin, end
    cdef int half, copies, size
    cdef int[::1] support, local, degree, covered
    cdef int64_t[:, ::1] places
    cdef double[::1] dense

    cdef void split(self) noexcept
    cdef int original(self, int node) noexcept
    cdef bint factor(self) noexcept
    cdef void cover(self) noexcept
    cdef void deal(self, bint store) noexcept
