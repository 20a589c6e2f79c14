from libc.stdint cimport int64_t

cimport cython


@cython.final
cdef class Factor:
    cdef readonly int n, repaired
    cdef int panels
    cdef const int[::1] order, first, panel_of, rows, relative
    cdef const int64_t[::1] start, offset, destination
    cdef double[::1] storage, pivots, inverse, sign, mass, scaled, update, vector, gathered
    cdef double margin, lift

    cdef inline double pivot(self, int j, double value) noexcept
    cdef const int* eliminate_column(self, int s, const int* relative) noexcept
    cdef void factor_panel(self, double* panel, int column, int width, int height, int stride) noexcept
    cdef const int* send_updates(self, int s, const int* relative) noexcept
    cdef void forward(self, double* x) noexcept
    cdef void backward(self, double* x) noexcept
    cdef void solve_into(self, const double* b, double* x) noexcept
