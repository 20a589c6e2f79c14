from ipmcli.transform.presolve.rules._model cimport Model


cdef int reduce_row(Model model, int i) except -1 nogil
cdef int drop_packed_bounds(Model model) except -1 nogil
cdef bint move_row_into_bounds(Model model, int i, int j, double a, double lower,
                               double upper) except -1 nogil
