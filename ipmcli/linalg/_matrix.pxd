cimport cython


@cython.final
cdef class Matrix:
    cdef readonly int height, width
    cdef const int[::1] _indptr, _indices
    cdef const double[::1] _data

    cdef void add_product(self, double factor, const double* x, double* y) noexcept nogil
    cdef void add_transposed_product(self, double factor, const double* y, double* x) noexcept nogil
