"""BLAS with arguments by value, on column-major matrices."""

from scipy.linalg cimport cython_blas as blas


cdef inline void gemm(char a_form, char b_form, int m, int n, int k, double alpha, const double* a, int lda,
                      const double* b, int ldb, double beta, double* c, int ldc) noexcept nogil:
    blas.dgemm(&a_form, &b_form, &m, &n, &k, &alpha, <double*>a, &lda, <double*>b, &ldb, &beta, c, &ldc)


cdef inline void gemv(char form, int m, int n, double alpha, const double* a, int lda, const double* x,
                      double beta, double* y) noexcept nogil:
    cdef int one = 1
    blas.dgemv(&form, &m, &n, &alpha, <double*>a, &lda, <double*>x, &one, &beta, y, &one)


cdef inline void axpy(int n, double alpha, const double* x, double* y) noexcept nogil:
    cdef int i, one = 1
    if 32 <= n <= 10000:  # beyond that OpenBLAS wakes its threads, which costs more than it gains
        blas.daxpy(&n, &alpha, <double*>x, &one, y, &one)
    else:
        for i in range(n):
            y[i] += alpha * x[i]


cdef inline double dot(Py_ssize_t n, const double* x, const double* y) noexcept nogil:
    cdef double a = 0, b = 0, c = 0, d = 0  # four sums, since the compiler may not reorder one
    cdef Py_ssize_t i, whole = n - n % 4
    for i in range(0, whole, 4):
        a += x[i] * y[i]
        b += x[i + 1] * y[i + 1]
        c += x[i + 2] * y[i + 2]
        d += x[i + 3] * y[i + 3]
    for i in range(whole, n):
        a += x[i] * y[i]
    return (a + b) + (c + d)
