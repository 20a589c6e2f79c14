from ipmcli.linalg._matrix cimport Matrix

cimport cython


@cython.final
cdef class Lists:
    cdef int count
    # List k is index[start[k]:start[k] + length[k]], with its values, and may grow to room[k].
    cdef Py_ssize_t* start
    cdef int* length
    cdef int* room
    cdef int* index
    cdef double* value
    cdef Py_ssize_t used, capacity

    cdef int reserve(self, int k, int room) except -1
    cdef Lists transposed(self, int count, int spare)


cdef Lists columns_of(Matrix M, const int[::1] chosen)


cdef inline int append(Lists lists, int k, int index, double value) except -1:
    if lists.length[k] == lists.room[k]:
        lists.reserve(k, 2 * lists.room[k] + 4)
    cdef Py_ssize_t at = lists.start[k] + lists.length[k]
    lists.index[at], lists.value[at] = index, value
    lists.length[k] += 1
    return 0


cdef inline Py_ssize_t find(Lists lists, int k, int index) noexcept:
    """Where an entry is, which must exist."""
    cdef Py_ssize_t at = lists.start[k]
    while lists.index[at] != index:
        at += 1
    return at


cdef inline double remove(Lists lists, int k, Py_ssize_t at) noexcept:
    """The entry's value. The list's last entry takes its place."""
    cdef double value = lists.value[at]
    lists.length[k] -= 1
    cdef Py_ssize_t last = lists.start[k] + lists.length[k]
    lists.index[at], lists.value[at] = lists.index[last], lists.value[last]
    return value
