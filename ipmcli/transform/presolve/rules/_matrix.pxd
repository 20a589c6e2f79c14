from libc.math cimport INFINITY, fabs

cdef enum:
    # A line is read again once it has had one change for this many entries, which keeps the total linear.
    ENTRIES_PER_CHANGE = 32

cdef struct Entry:
    double value
    int index  # of the crossing line
    int twin  # where the crossing line holds the same entry

cdef struct Line:  # a row or a column
    Entry* entries  # in no order
    double lower
    double upper
    int size
    int capacity
    int changes  # since it was last read in full
    unsigned char alive
    unsigned char queued
    unsigned char conic
    unsigned char nonlinear  # in a cone, or a column that appears in Q
    unsigned char tightened  # a column whose rows have yet to hear of its new bounds


cdef class DynamicMatrix:
    cdef int m, n, lines_left
    cdef Line* rows
    cdef Line* columns  # follow the rows in one array
    cdef long long effort  # entries that searches may still read
    cdef Line** queue
    cdef int queue_head, queue_length
    cdef list blocks
    cdef Entry* spare
    cdef Py_ssize_t spare_size

    cdef void* allocate(self, Py_ssize_t size) except NULL nogil
    cdef void* zeros(self, Py_ssize_t size) except NULL nogil
    cdef int load(self, int m, int n, const int* starts, const int* indices,
                  const double* values) except -1 nogil
    cdef Entry* find(self, int i, int j) noexcept nogil
    cdef int add(self, int i, int j, double amount) except -1 nogil
    cdef int make_room(self, Line* line) except -1 nogil
    cdef void remove(self, Line* line, Line* crossing) noexcept nogil
    cdef void touch_crossing(self, Line* line, Line* crossing) noexcept nogil


cdef inline void enqueue(DynamicMatrix matrix, Line* line) noexcept nogil:
    cdef int place = matrix.queue_head + matrix.queue_length, capacity = matrix.m + matrix.n
    if not line.queued:
        line.queued = True
        matrix.queue[place if place < capacity else place - capacity] = line
        matrix.queue_length += 1


cdef inline Line* dequeue(DynamicMatrix matrix) noexcept nogil:
    cdef Line* line = matrix.queue[matrix.queue_head]
    matrix.queue_head = matrix.queue_head + 1 if matrix.queue_head + 1 < matrix.m + matrix.n else 0
    matrix.queue_length -= 1
    line.queued = False
    return line


cdef inline bint worth_reading(const Line* line) noexcept nogil:
    return line.changes > line.size // ENTRIES_PER_CHANGE


cdef inline void touch(DynamicMatrix matrix, Line* line) noexcept nogil:
    line.changes += 1
    if worth_reading(line):
        enqueue(matrix, line)


cdef inline bint finite(double value) noexcept nogil:
    return fabs(value) < INFINITY


cdef inline double rounding(double terms) noexcept nogil:
    """The error that a sum may have gathered, given the size of its terms."""
    return 1e-13 * terms


cdef inline double net(double a, double b) noexcept nogil:
    """a + b, or zero where they cancel up to rounding."""
    return 0.0 if fabs(a + b) < rounding(fabs(a)) else a + b
