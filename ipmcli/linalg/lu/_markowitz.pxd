from ipmcli.linalg.lu._lists cimport Lists

cimport cython


@cython.final
cdef class Buckets:
    cdef int[::1] first, following, preceding, key
    cdef int members

    cdef void place(self, int k, int key) noexcept


@cython.final
cdef class Elimination:
    # The result. Pivots are known by their rows.
    cdef int rank
    cdef int[::1] sequence, column_of
    cdef double[::1] diagonal
    cdef Lists L, U  # the multipliers below each pivot, and the other entries in its row, by column
    cdef double work

    cdef int height, width
    cdef Lists columns, rows
    cdef Py_ssize_t entries
    cdef Buckets column_counts, row_counts
    cdef double[::1] negligible, largest, multiplier
    cdef int[::1] seen
    cdef object poll

    cdef void record(self, int i, int j, double pivot) noexcept
    cdef int peel(self) except -1
    cdef double column_maximum(self, int j) noexcept
    cdef void discard(self, int j) noexcept
    cdef bint search(self, int* row, int* column) noexcept
    cdef int eliminate(self, int i, int j) except -1
    cdef int update_column(self, int j, int i, double factor) except -1
    cdef int finish_densely(self) except -1
