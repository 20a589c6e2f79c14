from libc.stdint cimport int64_t


cdef class Layout:
    cdef int n, panels, given
    cdef const int[::1] order, first, rows, first_entry
    cdef const int64_t[::1] start, offset, first_update
    cdef const int[:, ::1] entry, update
    cdef int[::1] local  # each row's place in the panel at hand


cdef inline int width_of(Layout f, int s) noexcept:
    return f.first[s + 1] - f.first[s]


cdef inline int height_of(Layout f, int s) noexcept:
    return width_of(f, s) + <int>(f.start[s + 1] - f.start[s])


cdef inline int row_of(Layout f, int s, int i) noexcept:
    """The row of the matrix that is row i of panel s."""
    return f.first[s] + i if i < width_of(f, s) else f.rows[f.start[s] + i - width_of(f, s)]
