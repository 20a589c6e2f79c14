from ipmcli.transform.presolve.rules._model cimport Model


cdef int fix_dominated_columns(Model model) except -1 nogil
