from libc.math cimport fabs

from ipmcli.transform.presolve.rules._matrix cimport Line, DynamicMatrix, finite

cdef struct Answer:  # a point or a ray, of the problem as it stood at the step being undone
    double* x
    double* y
    double* z  # cost + Qx - A'y
    double* activity  # Ax
    const double* curvature  # Qx
    const double* cost
    const Line* rows
    const Line* columns
    bint ray  # then costs and finite limits count as zero
    double noise  # a sum below this share of its terms counts as zero

ctypedef void (*Undo)(const Step* step, Answer* answer) noexcept nogil

cdef struct Step:  # one reduction; its undo says what the fields mean
    Undo undo
    Undo redo  # takes x and y forward, or is NULL if the lines that stay keep their values
    int line
    int partner
    double value
    double lower
    double upper

cdef struct Extreme:  # the least or greatest activity that the bounds allow a row
    double total  # of the finite terms
    double terms  # their absolute sum
    int infinite  # how many terms are not finite

cdef struct RowFacts:
    Extreme least  # these three are up to date while the row has no changes
    Extreme greatest
    double largest  # entry, in size
    double first_largest  # the same in the original row
    double shifted  # the largest amount taken off its sides, which bounds their rounding error

cdef struct Clash:  # parallel rows that contradict each other, with their weights in the proof
    int first
    int second
    double first_weight  # zero if there are none
    double second_weight


cdef class Model(DynamicMatrix):
    cdef double* cost  # to minimise
    cdef double constant, first_largest_cost
    cdef RowFacts* facts
    cdef bint changed
    cdef Clash clash
    cdef bytearray history
    cdef Step* steps
    cdef Py_ssize_t step_count, step_capacity

    cdef int record(self, Undo undo, int line, int partner, double value, double lower,
                    double upper) except -1 nogil
    cdef void record_redo(self, Undo redo) noexcept nogil
    cdef int drop_row(self, int i) except -1 nogil
    cdef int fix_column(self, int j, double value) except -1 nogil
    cdef void set_sides(self, int i, double lower, double upper) noexcept nogil
    cdef void shift_costs(self, int i, int j, double multiple) noexcept nogil
    cdef int keep_history(self) except -1
    cdef void* copy(self, const void* source, Py_ssize_t size) except NULL
    cdef void redo_all(self, Answer* answer) noexcept nogil
    cdef void undo_all(self, Answer* answer) noexcept nogil


cdef void restore_column(int j, double value, Answer* answer) noexcept nogil


cdef inline double clamp(double value, double lower, double upper) noexcept nogil:
    return min(max(value, lower), upper)


cdef inline (double, double) times(double factor, double lower, double upper) noexcept nogil:
    return (factor * lower, factor * upper) if factor > 0 else (factor * upper, factor * lower)


cdef inline (double, double) over(double divisor, double lower, double upper) noexcept nogil:
    return (lower / divisor, upper / divisor) if divisor > 0 else (upper / divisor, lower / divisor)


cdef inline double limit(const Answer* answer, double value) noexcept nogil:
    return 0.0 if answer.ray and finite(value) else value


cdef inline double gradient(const Answer* answer, int j) noexcept nogil:
    return 0.0 if answer.ray else answer.cost[j] + answer.curvature[j]


cdef inline double denoised(const Answer* answer, double total, double terms) noexcept nogil:
    return 0.0 if fabs(total) < answer.noise * terms else total


cdef inline double plus(const Answer* answer, double a, double b) noexcept nogil:
    return denoised(answer, a + b, fabs(a))
