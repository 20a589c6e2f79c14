from ipmcli.linalg.ldl._ldl cimport Factor, Panel

cimport cython


@cython.final
cdef class Substitution:
    cdef Factor factor
    cdef double[:, ::1] partial, gathered  # for each thread
    # Of the call at hand:
    cdef const double* b
    cdef const int* order
    cdef double* x
    cdef double* result
    cdef Panel* shared

    cdef void solve(self, const double* b, bint reorder, double* x, double* result) noexcept nogil
    cdef void forward_domain(self, int member) noexcept nogil
    cdef void backward_domain(self, int member) noexcept nogil
    cdef void forward(self, int begin, int end, double* work, double* spare, bint together) noexcept nogil
    cdef void backward(self, int begin, int end, double* spare, bint together) noexcept nogil
    cdef void forward_share(self, int member) noexcept nogil
    cdef void backward_share(self, int member) noexcept nogil
