from libc.stdint cimport int32_t, int64_t

cdef enum:
    MAX_FIELDS = 8  # more than any format puts on a line of fields


cdef struct Record:
    int32_t index[4]
    double value
    int64_t line


cdef class Scanner:
    cdef bytes source
    cdef object spellings, magnifier
    cdef readonly list warnings
    cdef bint underflowed
    cdef const unsigned char[::1] text
    cdef Py_ssize_t size
    cdef unsigned char blank[256]
    cdef unsigned char comment[256]
    # The current line is text[start:end]; the next begins at `position`.
    cdef readonly Py_ssize_t line, position
    cdef Py_ssize_t start, end
    # Field k is text[first[k]:last[k]].
    cdef int fields
    cdef Py_ssize_t first[MAX_FIELDS]
    cdef Py_ssize_t last[MAX_FIELDS]
    cdef bytearray records
    cdef Py_ssize_t used

    cdef bint advance(self) except -1
    cdef int retreat(self) except -1
    cdef Py_ssize_t next_field(self, Py_ssize_t at, int k) except -1
    cdef int split(self) except -1
    cdef int expect_line(self, int fields, str layout, Py_ssize_t done=*, Py_ssize_t count=*) except -1
    cdef int add_entry(self, int indices, bint valued) except -1
    cdef str slice(self, Py_ssize_t first, Py_ssize_t last)
    cdef str word(self, int k)
    cdef str shown(self)
    cdef bint parse(self, Py_ssize_t first, Py_ssize_t last, double* value) except -1
    cdef double number(self, int k) except? -1
    cdef double finite(self, int k) except? -1
    cdef double whole(self, int k) except? -1
    cdef double times(self, double a, double b) except? -1
    cdef double over(self, double a, double b) except? -1
    cdef Record* add(self, double value) except NULL
    cdef object take(self, bint tickets=*)
    cdef int fail(self, str cause) except -1
