"""The rows or the columns of a sparse matrix that changes. A list that outgrows its room moves to the end."""

from libc.stdlib cimport calloc, free, realloc
from libc.string cimport memcpy

from ipmcli.linalg._matrix cimport Matrix

cimport cython


cdef void* checked(void* memory) except NULL:
    if memory == NULL:
        raise MemoryError
    return memory


@cython.final
cdef class Lists:
    def __cinit__(self, int count, Py_ssize_t capacity=0):
        self.count, self.capacity = count, capacity + 1
        self.start = <Py_ssize_t*>checked(calloc(count + 1, sizeof(Py_ssize_t)))
        self.length = <int*>checked(calloc(count + 1, sizeof(int)))
        self.room = <int*>checked(calloc(count + 1, sizeof(int)))
        self.index = <int*>checked(realloc(NULL, self.capacity * sizeof(int)))
        self.value = <double*>checked(realloc(NULL, self.capacity * sizeof(double)))

    def __dealloc__(self):
        free(self.start)
        free(self.length)
        free(self.room)
        free(self.index)
        free(self.value)

    cdef int reserve(self, int k, int room) except -1:
        """Pointers into any of the lists are void afterwards."""
        if room <= self.room[k]:
            return 0
        if self.used + room > self.capacity:
            self.index = <int*>checked(realloc(self.index, 2 * (self.used + room) * sizeof(int)))
            self.value = <double*>checked(realloc(self.value, 2 * (self.used + room) * sizeof(double)))
            self.capacity = 2 * (self.used + room)
        memcpy(self.index + self.used, self.index + self.start[k], self.length[k] * sizeof(int))
        memcpy(self.value + self.used, self.value + self.start[k], self.length[k] * sizeof(double))
        self.start[k], self.room[k] = self.used, room
        self.used += room
        return 0

    cdef Lists transposed(self, int count, int spare):
        cdef Py_ssize_t at, total = <Py_ssize_t>spare * count
        cdef int k
        for k in range(self.count):
            total += self.length[k]
        cdef Lists result = Lists(count, total)
        for k in range(self.count):
            for at in range(self.start[k], self.start[k] + self.length[k]):
                result.room[self.index[at]] += 1
        for k in range(count):
            result.start[k] = result.used
            result.room[k] += spare
            result.used += result.room[k]
        for k in range(self.count):
            for at in range(self.start[k], self.start[k] + self.length[k]):
                append(result, self.index[at], k, self.value[at])
        return result


cdef Lists columns_of(Matrix M, const int[::1] chosen):
    cdef Lists columns = Lists(chosen.shape[0], 4 * M.height)
    cdef int j, k, at
    for k in range(chosen.shape[0]):
        j = chosen[k]
        if not 0 <= j < M.width:
            raise IndexError(j)
        columns.reserve(k, M._indptr[j + 1] - M._indptr[j])
        for at in range(M._indptr[j], M._indptr[j + 1]):
            append(columns, k, M._indices[at], M._data[at])
    return columns
