from ipmcli.linalg._ldl cimport Factor


cdef divide_from_right(Factor factor, double* X)
