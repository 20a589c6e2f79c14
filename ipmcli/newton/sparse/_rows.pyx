"""The pass over the small cones of the sparse Newton system."""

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
