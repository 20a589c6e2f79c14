from ipmcli.transform.presolve.rules._model cimport Model


cdef int apply_rules(Model model, bint compares_rows) except -1 nogil
