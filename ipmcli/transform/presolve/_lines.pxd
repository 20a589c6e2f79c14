cdef struct Lines:  # the rows or the columns of a compressed matrix
    const int* start
    const int* index
    const double* value
    int count


cdef inline Lines lines_of(matrix) except *:
    """A view of a matrix with 32-bit indices, which must outlive it."""
    cdef const int[::1] start = matrix.indptr, index = matrix.indices
    cdef const double[::1] value = matrix.data
    return Lines(&start[0], &index[0], &value[0], start.shape[0] - 1)


cdef inline int size_of(const Lines* lines, int k) noexcept nogil:
    return lines.start[k + 1] - lines.start[k]
