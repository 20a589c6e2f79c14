from ipmcli.transform.presolve.rules._model cimport Model


cdef int drop_implied_rows(Model model, double* scattered) except -1 nogil
