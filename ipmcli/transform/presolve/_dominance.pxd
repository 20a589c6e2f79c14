from ipmcli.transform.presolve._model cimport Model


cdef int fix_dominated_columns(Model model) except -1
