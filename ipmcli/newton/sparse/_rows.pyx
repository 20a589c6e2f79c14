"""Passes over the small cones of the sparse Newton system, and the linear rows of the dense one."""

from libc.stdint cimport int64_t


def multiply_blocks(const double[::1] factors, const int64_t[::1] where, const int64_t[::1] sizes,
                    const double[::1] v, double[::1] out, bint transposed=False):
    """Each consecutive piece of v, of sizes[k] entries, times the square block at factors[where[k]]."""
    cdef const double* R
    cdef Py_ssize_t k, i, j, n, at = 0
    cdef double total
    for k in range(sizes.shape[0]):
        n, R = sizes[k], &factors[where[k]]
        if n == 3 and not transposed:
            for i in range(3):
                out[at + i] = R[3 * i] * v[at] + R[3 * i + 1] * v[at + 1] + R[3 * i + 2] * v[at + 2]
        else:
            for i in range(n):
                total = 0
                for j in range(n):
                    total += (R[j * n + i] if transposed else R[i * n + j]) * v[at + j]
                out[at + i] = total
        at += n


def add_gram(const int[::1] rows, const int[::1] columns, const double[::1] values, const double[::1] weight,
             double[::1, :] M):
    """Adds AᵀDA to the lower triangle of M, for entries of A sorted by row and then by column."""
    cdef Py_ssize_t k, q, count = rows.shape[0]
    cdef double factor
    for k in range(count):
        factor, q = weight[rows[k]] * values[k], k
        while q < count and rows[q] == rows[k]:
            M[columns[q], columns[k]] += factor * values[q]
            q += 1
