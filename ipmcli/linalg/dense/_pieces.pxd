cdef int multiply(int n, char a_form, char b_form, const double* A, const double* B, double* out,
                  poll) except -1
cdef int factor_upper(int n, double* U, poll) except -1
cdef int invert_upper(int n, double* U, poll) except -1
