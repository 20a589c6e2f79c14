"""Between symmetric matrices and svec: the upper triangle by columns, off-diagonals times √2.

A block of order n whose `half` is n/2 is the Hermitian matrix A + iB, doubled into [[A, -B], [B, A]].
Passes that take a range of columns touch only their upper triangle and its mirror image.
"""

from libc.math cimport M_SQRT1_2, M_SQRT2


cdef enum Fold:
    MIRROR  # copy the upper triangle to the lower
    SWAP  # transpose
    AVERAGE  # the upper triangle becomes that of the symmetric part


cdef inline Py_ssize_t triangle(Py_ssize_t n) noexcept nogil:
    return n * (n + 1) // 2


cdef inline void unpack_columns(Py_ssize_t n, const double* v, double* X, Py_ssize_t begin,
                                Py_ssize_t end) noexcept nogil:
    """Into the upper triangle."""
    cdef Py_ssize_t i, j
    v += triangle(begin)
    for j in range(begin, end):
        for i in range(j):
            X[j * n + i] = M_SQRT1_2 * v[i]
        X[j * n + j] = v[j]
        v += j + 1


cdef inline void fold_columns(Py_ssize_t n, double* X, Fold how, Py_ssize_t begin,
                              Py_ssize_t end) noexcept nogil:
    """Works in tiles, so that both triangles stay in cache."""
    cdef Py_ssize_t i, j, top
    for top in range(0, end, 32):
        for j in range(begin, end):
            for i in range(top, min(top + 32, j)):
                if how == MIRROR:
                    X[i * n + j] = X[j * n + i]
                elif how == SWAP:
                    X[i * n + j], X[j * n + i] = X[j * n + i], X[i * n + j]
                else:
                    X[j * n + i] = 0.5 * (X[j * n + i] + X[i * n + j])


cdef inline void add_columns(Py_ssize_t n, double factor, const double* X, double* v, Py_ssize_t begin,
                             Py_ssize_t end) noexcept nogil:
    """v += factor·svec(X), from the upper triangle of X."""
    cdef Py_ssize_t i, j
    v += triangle(begin)
    for j in range(begin, end):
        for i in range(j):
            v[i] += factor * M_SQRT2 * X[j * n + i]
        v[j] += factor * X[j * n + j]
        v += j + 1


cdef inline void fold(Py_ssize_t n, double* X, Fold how) noexcept nogil:
    cdef Py_ssize_t left
    for left in range(0, n, 32):
        fold_columns(n, X, how, left, min(left + 32, n))


cdef inline void unpack(Py_ssize_t n, const double* v, double* X) noexcept nogil:
    unpack_columns(n, v, X, 0, n)
    fold(n, X, MIRROR)


cdef inline void unpack_upper(Py_ssize_t n, Py_ssize_t half, const double* v, double* X) noexcept nogil:
    """For LAPACK. A doubled block becomes the complex matrix of order `half`, as the mean of its copies."""
    cdef Py_ssize_t i, j
    cdef const double* copy
    if half == n:
        unpack_columns(n, v, X, 0, n)
        return
    for j in range(half):
        copy = v + triangle(half + j)
        for i in range(j):
            X[j * n + 2 * i] = 0.5 * M_SQRT1_2 * (v[triangle(j) + i] + copy[half + i])
            X[j * n + 2 * i + 1] = 0.5 * M_SQRT1_2 * (v[triangle(half + i) + j] - copy[i])
        X[j * n + 2 * j], X[j * n + 2 * j + 1] = 0.5 * (v[triangle(j) + j] + copy[half + j]), 0


cdef inline void complete(Py_ssize_t n, Py_ssize_t half, double* X) noexcept nogil:
    """Fills in the lower rows of a doubled matrix, which need not be Hermitian, from its upper ones."""
    cdef Py_ssize_t i, j
    for j in range(n - half):
        for i in range(half):
            X[j * n + half + i], X[(half + j) * n + half + i] = -X[(half + j) * n + i], X[j * n + i]


cdef inline void double_up(Py_ssize_t half, const double* H, double* X) noexcept nogil:
    """From the upper triangle of a complex Hermitian matrix to the whole doubled one."""
    cdef Py_ssize_t n = 2 * half, i, j
    for j in range(half):
        for i in range(j):
            X[j * n + i] = X[i * n + j] = H[j * n + 2 * i]
            X[(half + j) * n + i], X[(half + i) * n + j] = -H[j * n + 2 * i + 1], H[j * n + 2 * i + 1]
        X[j * n + j], X[(half + j) * n + j] = H[j * n + 2 * j], 0
    complete(n, half, X)
