from libc.stdint cimport uint64_t

from ipmcli.linalg.lu._lists cimport Lists
from ipmcli.linalg._matrix cimport Matrix

cimport cython


@cython.final
cdef class SparseVector:
    cdef double[::1] value  # zero outside the listed places
    cdef int[::1] index
    cdef int count

    cdef void clear(self) noexcept


@cython.final
cdef class BasisFactor:
    cdef Matrix M
    cdef int m
    cdef object poll
    cdef Lists L, L_rows, U, U_rows, etas
    cdef double[::1] diagonal
    # The pivots' rows in order, and each row's place. An update moves a pivot to the end of U's order.
    cdef int[::1] L_order, L_place, U_order, U_place, eta_row
    cdef uint64_t[::1] pending
    cdef SparseVector spike, partial_row, scratch
    cdef readonly int updates
    cdef readonly bint stale  # whether it is time to factor again
    cdef double spare_work, growth

    cdef void sweep(self, Lists T, bint of_U, bint backward, SparseVector v, double tiny) noexcept
    cdef void apply_etas(self, SparseVector v, bint transposed) noexcept
    cdef void load_column(self, int j, SparseVector v) noexcept
    cdef void finish_column(self, SparseVector v) noexcept
    cdef void load_row(self, int p, SparseVector v) noexcept
    cdef void finish_row(self, SparseVector v) noexcept
    cdef int update(self, int p, double pivot) except -1
