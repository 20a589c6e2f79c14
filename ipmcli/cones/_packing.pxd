"""Between symmetric matrices and svec: the upper triangle by columns, off-diagonals times √2."""

from libc.math cimport M_SQRT1_2, M_SQRT2


cdef inline void unpack_upper(Py_ssize_t n, const double* v, double* X) noexcept nogil:
    cdef Py_ssize_t i, j
    for j in range(n):
        for i in range(j):
            X[j * n + i] = M_SQRT1_2 * v[i]
        X[j * n + j] = v[j]
        v += j + 1


cdef enum Fold:
    MIRROR  # copy the upper triangle to the lower
    SWAP  # transpose
    AVERAGE  # the upper triangle becomes that of the symmetric part


cdef inline void fold(Py_ssize_t n, double* X, Fold how) noexcept nogil:
    """Works in tiles, so that both triangles stay in cache."""
    cdef Py_ssize_t i, j, top, left
    for left in range(0, n, 32):
        for top in range(0, left + 1, 32):
            for j in range(left, min(left + 32, n)):
                for i in range(top, min(top + 32, j)):
                    if how == MIRROR:
                        X[i * n + j] = X[j * n + i]
                    elif how == SWAP:
                        X[i * n + j], X[j * n + i] = X[j * n + i], X[i * n + j]
                    else:
                        X[j * n + i] = 0.5 * (X[j * n + i] + X[i * n + j])


cdef inline void unpack(Py_ssize_t n, const double* v, double* X) noexcept nogil:
    unpack_upper(n, v, X)
    fold(n, X, MIRROR)


cdef inline void add_packed(Py_ssize_t n, double factor, const double* X, double* v) noexcept nogil:
    """v += factor·svec(X), from the upper triangle of X."""
    cdef Py_ssize_t i, j
    for j in range(n):
        for i in range(j):
            v[i] += factor * M_SQRT2 * X[j * n + i]
        v[j] += factor * X[j * n + j]
        v += j + 1
