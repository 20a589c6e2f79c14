cdef enum:
    MOST = 8

cdef struct Operands:  # of one thread, whose share of each vector has n entries
    Py_ssize_t n
    double* vector[MOST]
    const int* index
    double* indexed  # a whole vector, which `index` points into
    double[MOST] number
    double[MOST] result

ctypedef void (*Loop)(Operands*) noexcept nogil

cdef list run(Loop loop, tuple vectors, tuple numbers=*, int sums=*, int maxima=*, index=*, indexed=*)
