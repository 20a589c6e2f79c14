from ipmcli.transform.presolve._model cimport Model


cdef int substitute_doubleton(Model model, int i) except -1
cdef int substitute_if_free(Model model, int j) except -1
cdef bint costs_stay_moderate(Model model, int j, double ratio) noexcept
