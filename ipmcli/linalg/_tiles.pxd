cdef extern from "ipmcli/linalg/_tiles.h":
    enum: OVERREAD
    ctypedef struct Update:
        int rows, columns, depth
        const double* lower
        const double* pivots
        Py_ssize_t stride, pitch, height
        const int* local
        double* target
        double* mass
        double* work
    void subtract_update(Update update, int lanes) noexcept nogil
    int widest_lanes() noexcept nogil
