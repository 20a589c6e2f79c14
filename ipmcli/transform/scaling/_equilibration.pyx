"""Equilibration of a matrix given by its entries."""

import numpy as np

from libc.math cimport fabs, log, sqrt


cdef double REACH = 7.0  # an entry further below 1 than e to this power pulls no harder


def centre_logarithms(int height, guess, const int[::1] rows, const int[::1] columns,
                      const double[::1] values, int passes):
    """Factors that bring the geometric mean of each row and column to 1, however they were scaled.

    Starts from a `guess` at the column factors. Also returns the deviation left in the logarithms.
    """
    cdef int width = len(guess), i, _
    cdef double[::1] row = np.zeros(height), column = np.log(guess), size = np.empty(values.shape[0])
    cdef double[::1] row_total = np.zeros(height), column_total = np.zeros(width)
    cdef double[::1] row_count = np.zeros(height), column_count = np.zeros(width)
    cdef Py_ssize_t k, count = values.shape[0]
    cdef double entry, squares = 0
    for k in range(count):
        size[k] = log(fabs(values[k])) if values[k] else 0
        entry = size[k] + column[columns[k]]
        if row_count[rows[k]] == 0 or -entry < row[rows[k]]:
            row[rows[k]] = -entry
        row_count[rows[k]] += 1
        column_count[columns[k]] += 1
    for _ in range(passes):
        for k in range(count):
            row_total[rows[k]] += max(size[k] + row[rows[k]] + column[columns[k]], -REACH)
        for i in range(height):
            row[i], row_total[i] = row[i] - row_total[i] / max(row_count[i], 1.0), 0
        for k in range(count):
            column_total[columns[k]] += max(size[k] + row[rows[k]] + column[columns[k]], -REACH)
        for i in range(width):
            column[i], column_total[i] = column[i] - column_total[i] / max(column_count[i], 1.0), 0
    for k in range(count):
        entry = size[k] + row[rows[k]] + column[columns[k]]
        squares += entry * entry
    return np.exp(row), np.exp(column), sqrt(squares / max(count, 1))


def level_maxima(double[::1] row, double[::1] column, const int[::1] rows, const int[::1] columns,
                 const double[::1] values, const double[::1] curvature, int passes):
    """Ruiz's passes: change the factors to bring the largest entries of [diag(curvature) Aᵀ; A 0] to 1."""
    cdef double[::1] row_top = np.zeros(row.shape[0]), column_top = np.empty(column.shape[0])
    cdef Py_ssize_t k, i
    cdef double entry
    cdef int _
    for _ in range(passes):
        for i in range(column.shape[0]):
            column_top[i] = curvature[i] * column[i] * column[i]
        for k in range(values.shape[0]):
            entry = fabs(values[k]) * row[rows[k]] * column[columns[k]]
            row_top[rows[k]] = max(row_top[rows[k]], entry)
            column_top[columns[k]] = max(column_top[columns[k]], entry)
        for i in range(row.shape[0]):
            row[i], row_top[i] = row[i] / sqrt(row_top[i]) if row_top[i] else row[i], 0
        for i in range(column.shape[0]):
            column[i] = column[i] / sqrt(column_top[i]) if column_top[i] else column[i]
