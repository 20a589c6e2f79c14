from ipmcli.transform.presolve.rules._model cimport Model


cdef int substitute_doubleton(Model model, int i) except -1 nogil
cdef int substitute_if_free(Model model, int j) except -1 nogil
cdef bint costs_stay_moderate(Model model, int j, double ratio) noexcept nogil
