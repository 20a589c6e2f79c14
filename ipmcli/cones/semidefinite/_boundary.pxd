from ipmcli.cones.semidefinite._sparse_slack cimport SparseSlack


cdef enum:
    LANCZOS_STEPS = 60


cdef struct Line:  # of the matrices U + t·ΔU of one block
    int n, half
    const double* u
    const double* root  # the upper factor R of U = RᴴR
    const double* du
    double* matrix  # scratch for n² numbers
    double* work  # and for n·(LANCZOS_STEPS + 2)


cdef int shorten(double* step, Line line, SparseSlack slack, double accuracy, poll) except -1 nogil
