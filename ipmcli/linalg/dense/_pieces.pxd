cdef int piece(int n, poll) except -1 nogil
cdef int multiply(int rows, int n, char a_form, char b_form, const double* A, const double* B, double* out,
                  poll) except -1 nogil
cdef int factor_upper(int n, double* U, poll) except -1 nogil
cdef int invert_upper(int n, double* U, poll) except -1 nogil
