from ipmcli.transform.presolve._model cimport Model


cdef int apply_rules(Model model) except -1
