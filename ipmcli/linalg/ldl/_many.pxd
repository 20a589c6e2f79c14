from ipmcli.linalg.ldl._ldl cimport Factor


cdef divide_from_right(Factor factor, double* X, poll)
