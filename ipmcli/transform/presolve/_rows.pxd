from ipmcli.transform.presolve._model cimport Model


cdef int reduce_row(Model model, int i) except -1
cdef bint move_row_into_bounds(Model model, int i, int j, double a, double lower, double upper) except -1
