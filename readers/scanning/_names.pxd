from libc.stdint cimport int32_t, uint64_t


cdef struct Slot:
    uint64_t key  # a name of up to eight bytes itself; a longer one's hash
    int32_t length  # 0 in an empty slot
    int32_t number


cdef class Names:
    cdef readonly list spellings
    cdef Slot* slots
    cdef size_t capacity
    cdef uint64_t seed

    cdef int find(self, const char* name, Py_ssize_t length) except -2
    cdef int add(self, const char* name, Py_ssize_t length) except -1
    cdef Slot* locate(self, const char* name, Py_ssize_t length, uint64_t key) except NULL
    cdef int resize(self, size_t capacity) except -1
