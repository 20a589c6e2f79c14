from ipmcli.transform.presolve._model cimport Model


cdef int merge_parallel_lines(Model model) except -1
