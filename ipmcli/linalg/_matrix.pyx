"""A compressed-column matrix whose products cost a tenth of SciPy's overhead on small models."""

import numpy as np

from libc.limits cimport INT_MAX
from libc.string cimport memcpy, memset

from ipmcli.system._team cimport Team

from ipmcli.linalg._passes import vector
from ipmcli.system.team import team_for

cdef double PER_ENTRY = 30.0  # nanoseconds, in all the work of an iteration


cdef struct Products:
    void* matrix
    const double* x
    const double* plus
    const double* y
    double* image
    double* pull
    int members


cdef void multiply(void* given, int member) noexcept nogil:
    cdef Products* task = <Products*>given
    if member == 0:
        memcpy(task.image, task.plus, (<Matrix>task.matrix).height * sizeof(double))
        (<Matrix>task.matrix).add_product(1, task.x, task.image)
    if member == task.members - 1:
        memset(task.pull, 0, (<Matrix>task.matrix).width * sizeof(double))
        (<Matrix>task.matrix).add_transposed_product(1, task.y, task.pull)


cdef class Matrix:
    """Shares its arrays with the caller. Products with it may add to a given vector, which is not changed."""

    def __init__(self, int height, indptr, indices, data):
        self._indptr, self._indices, self._data = indptr, indices, data
        self.height, self.width = height, self._indptr.shape[0] - 1

    @staticmethod
    def from_entries(int height, int width, rows, columns, const double[::1] values):
        """Entries keep their order within each column, and must not repeat a position."""
        if values.shape[0] > INT_MAX:
            raise MemoryError(f"a matrix of {values.shape[0]:,} entries is over the limit of {INT_MAX:,}")
        cdef const int[::1] i = np.asarray(rows, np.intc), j = np.asarray(columns, np.intc)
        cdef int[::1] indptr = np.zeros(width + 2, np.intc), indices = np.empty(i.shape[0], np.intc)
        cdef double[::1] data = np.empty(i.shape[0])
        cdef Py_ssize_t k
        for k in range(j.shape[0]):
            indptr[j[k] + 2] += 1
        for k in range(width):
            indptr[k + 2] += indptr[k + 1]
        for k in range(j.shape[0]):
            indices[indptr[j[k] + 1]], data[indptr[j[k] + 1]] = i[k], values[k]
            indptr[j[k] + 1] += 1
        return Matrix(height, indptr[:width + 1], indices, data)

    def entries(self):
        """Rows, columns and values, column after column."""
        columns = np.empty(self._data.shape[0], np.intc)
        cdef int[::1] view = columns
        cdef int j, k
        for j in range(self.width):
            for k in range(self._indptr[j], self._indptr[j + 1]):
                view[k] = j
        return np.asarray(self._indices), columns, np.asarray(self._data)

    cdef void add_product(self, double factor, const double* x, double* y) noexcept nogil:
        cdef int j, k
        cdef double value
        for j in range(self.width):
            value = factor * x[j]
            for k in range(self._indptr[j], self._indptr[j + 1]):
                y[self._indices[k]] += value * self._data[k]

    cdef void add_transposed_product(self, double factor, const double* y, double* x) noexcept nogil:
        cdef int j, k
        cdef double total
        for j in range(self.width):
            total = 0
            for k in range(self._indptr[j], self._indptr[j + 1]):
                total += y[self._indices[k]] * self._data[k]
            x[j] += factor * total

    def times(self, const double[::1] x, plus=None, double factor=1):
        """plus + factor·Ax"""
        result = np.zeros(self.height) if plus is None else plus.copy()
        cdef double[::1] view = result
        if x.shape[0] != self.width or view.shape[0] != self.height:
            raise ValueError("sizes do not match")
        self.add_product(factor, &x[0], &view[0])
        return result

    def transposed_times(self, const double[::1] y, plus=None, double factor=1):
        """plus + factor·Aᵀy"""
        result = np.zeros(self.width) if plus is None else plus.copy()
        cdef double[::1] view = result
        if y.shape[0] != self.height or view.shape[0] != self.width:
            raise ValueError("sizes do not match")
        self.add_transposed_product(factor, &y[0], &view[0])
        return result

    def both_products(self, const double[::1] x, const double[::1] plus, const double[::1] y):
        """plus + Ax and Aᵀy, side by side if there are threads."""
        if x.shape[0] != self.width or plus.shape[0] != self.height or y.shape[0] != self.height:
            raise ValueError("sizes do not match")
        image, pull = vector(self.height), vector(self.width)
        cdef double[::1] first = image, second = pull
        cdef Team team = team_for(PER_ENTRY * self._data.shape[0])
        cdef Products task = Products(<void*>self, &x[0], &plus[0], &y[0], &first[0], &second[0], team.size)
        if team.size == 1:
            multiply(&task, 0)
        else:
            with nogil:
                team.run(multiply, &task)
        return image, pull
