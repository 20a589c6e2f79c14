from ipmcli.transform.presolve.rules._model cimport Model


cdef int merge_parallel_lines(Model model) except -1 nogil
