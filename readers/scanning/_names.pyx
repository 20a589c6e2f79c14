"""Numbers for names, looked up straight from the file's bytes.

With a dict, making a string for each field and the cache misses behind it take most of the reading time.
"""

from cpython.mem cimport PyMem_Calloc, PyMem_Free
from cpython.unicode cimport PyUnicode_AsUTF8AndSize, PyUnicode_DecodeUTF8
from libc.stdint cimport uint64_t
from libc.string cimport memcmp


cdef inline uint64_t mix(uint64_t x) noexcept:
    x = (x ^ x >> 32) * 0x9E3779B97F4A7C15ULL
    x = (x ^ x >> 29) * 0x9E3779B97F4A7C15ULL
    return x ^ x >> 32


cdef inline uint64_t key_of(const char* name, Py_ssize_t length, uint64_t seed) noexcept:
    cdef uint64_t key = 0
    cdef Py_ssize_t k
    for k in range(length):
        if k and k % 8 == 0:
            key = mix(key ^ seed)
        key ^= <uint64_t><unsigned char>name[k] << 8 * (k % 8)
    return key


cdef class Names:
    """A hash table with linear probing, at most half full. Names are numbered from 0 as they are added."""

    def __cinit__(self):
        self.spellings = []
        self.seed = hash("names") & 0x7FFFFFFFFFFFFFFF  # varies by process, so no file can force collisions
        self.resize(64)

    def __dealloc__(self):
        PyMem_Free(self.slots)

    def get(self, str name not None):
        """The name's number, or None."""
        cdef bytes encoded = name.encode()
        cdef int number = self.find(encoded, len(encoded))
        return None if number < 0 else number

    cdef int find(self, const char* name, Py_ssize_t length) except -2:
        """The name's number, or -1."""
        cdef Slot* slot = self.locate(name, length, key_of(name, length, self.seed))
        return slot.number if slot.length else -1

    cdef int add(self, const char* name, Py_ssize_t length) except -1:
        """The name's number, a new one if need be."""
        if 2 * <size_t>len(self.spellings) >= self.capacity:
            self.resize(2 * self.capacity)
        cdef uint64_t key = key_of(name, length, self.seed)
        cdef Slot* slot = self.locate(name, length, key)
        if not slot.length:
            self.spellings.append(PyUnicode_DecodeUTF8(name, length, NULL))
            slot[0] = Slot(key, length, len(self.spellings) - 1)
        return slot.number

    cdef Slot* locate(self, const char* name, Py_ssize_t length, uint64_t key) except NULL:
        """The name's slot, or the empty one where it belongs."""
        cdef size_t at = mix(key ^ self.seed)
        cdef Slot* slot
        while True:
            slot = self.slots + (at & (self.capacity - 1))
            if not slot.length:
                return slot
            if slot.key == key and slot.length == length and (
                length <= 8
                or memcmp(name, PyUnicode_AsUTF8AndSize(self.spellings[slot.number], NULL), length) == 0
            ):
                return slot
            at += 1

    cdef int resize(self, size_t capacity) except -1:
        cdef Slot* slots = <Slot*>PyMem_Calloc(capacity, sizeof(Slot))
        cdef size_t k, at
        if not slots:
            raise MemoryError
        for k in range(self.capacity):
            if self.slots[k].length:
                at = mix(self.slots[k].key ^ self.seed)
                while slots[at & (capacity - 1)].length:
                    at += 1
                slots[at & (capacity - 1)] = self.slots[k]
        PyMem_Free(self.slots)
        self.slots, self.capacity = slots, capacity
        return 0
