from ipmcli.linalg.lu._lu cimport BasisFactor, SparseVector
from ipmcli.linalg._matrix cimport Matrix

cimport cython


@cython.final
cdef class Tableau:
    cdef BasisFactor lu
    cdef Matrix rows
    cdef int m, n
    cdef double[::1] x, z, cost, lower, upper, x_tolerance, z_tolerance
    cdef int[::1] basic, place
    cdef SparseVector row, column, rho
    cdef int[::1] blocking
    cdef readonly Py_ssize_t pivots
    cdef object poll
    cdef double effort

    cdef int compute_row(self, int p) except -1
    cdef int compute_column(self, int q) except -1
    cdef int spend(self, double effort) except -1
    cdef int dual_ratio(self, double sign, double least, double* step) noexcept
    cdef int primal_ratio(self, double sign, double least, double* step) noexcept
    cdef void move_duals(self, double amount) noexcept
    cdef void move_primals(self, int q, double amount) noexcept
    cdef int exchange(self, int p, int q, double pivot) except -1
