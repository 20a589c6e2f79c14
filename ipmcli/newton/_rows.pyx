"""Passes over the linear rows and the small cones of the sparse Newton system."""

from libc.stdint cimport int64_t

cimport cython


@cython.final
cdef class Linear:
    """Rows below `equalities` are equalities, those below `kept` inequalities, and the rest bounds.

    Row i < kept is node n + i. The arrays `ratio` hold z/s from the first inequality on.
    """

    cdef int n, equalities, kept
    cdef const int[::1] column
    cdef const double[::1] coefficient

    def __init__(self, n, equalities, kept, column, coefficient):
        self.n, self.equalities, self.kept = n, equalities, kept
        self.column, self.coefficient = column, coefficient

    def update(self, const double[::1] ratio, double[::1] diagonal):
        cdef int i, k, first = self.kept - self.equalities
        for i in range(first):
            diagonal[self.n + self.equalities + i] = -1 / ratio[i]
        for k in range(self.column.shape[0]):
            diagonal[self.column[k]] += ratio[first + k] * self.coefficient[k] * self.coefficient[k]

    def load(self, const double[::1] ratio, const double[::1] rz, const double[::1] g, double[::1] right):
        cdef int i, k
        for i in range(self.equalities):
            right[self.n + i] = rz[i]
        for i in range(self.equalities, self.kept):
            right[self.n + i] = rz[i] - g[i] / ratio[i - self.equalities]
        for k in range(self.column.shape[0]):
            i = self.kept + k
            right[self.column[k]] += self.coefficient[k] * (ratio[i - self.equalities] * rz[i] - g[i])

    def unload(self, const double[::1] ratio, const double[::1] rz, const double[::1] g,
               const double[::1] solution, double[::1] ds, double[::1] dz):
        """An inequality's Δs comes from complementarity, so that a tiny s never takes the solve's error."""
        cdef int i, k
        for i in range(self.equalities):
            ds[i], dz[i] = 0, solution[self.n + i]
        for i in range(self.equalities, self.kept):
            dz[i] = solution[self.n + i]
            ds[i] = (g[i] - dz[i]) / ratio[i - self.equalities]
        for k in range(self.column.shape[0]):
            i = self.kept + k
            ds[i] = rz[i] - self.coefficient[k] * solution[self.column[k]]
            dz[i] = g[i] - ratio[i - self.equalities] * ds[i]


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
