"""Equilibration of a matrix given by its entries."""

import numpy as np

from libc.math cimport exp, fabs, log, sqrt


def equilibrate(int height, int width, const int[::1] rows, const int[::1] columns, const double[::1] values,
                int mean_passes, int max_passes, double reach, const double[::1] weight):
    """Row and column factors.

    The first passes centre the logarithms of each row and column, which undoes any scaling that the model
    came with. Ruiz's passes then bring the largest entries near 1.
    """
    cdef double[::1] row = np.zeros(height), column = np.zeros(width), size = np.empty(values.shape[0])
    cdef double[::1] row_total = np.zeros(height), column_total = np.zeros(width)
    cdef double[::1] row_count = np.zeros(height), column_count = np.zeros(width)
    cdef Py_ssize_t k, count = values.shape[0]
    cdef double entry
    cdef int _, i
    for k in range(count):
        size[k] = log(fabs(values[k])) if values[k] else 0
        if row_count[rows[k]] == 0 or -size[k] < row[rows[k]]:
            row[rows[k]] = -size[k] if mean_passes else 0
        row_count[rows[k]] += 1
        column_count[columns[k]] += 1
    for _ in range(mean_passes):
        for k in range(count):
            column_total[columns[k]] += max(size[k] + row[rows[k]] + column[columns[k]], -reach)
        for i in range(width):
            column[i], column_total[i] = column[i] - column_total[i] / max(column_count[i], 1.0), 0
        for k in range(count):
            row_total[rows[k]] += max(size[k] + row[rows[k]] + column[columns[k]], -reach)
        for i in range(height):
            row[i], row_total[i] = row[i] - row_total[i] / max(row_count[i], 1.0), 0
    for i in range(height):
        row[i] = exp(row[i])
    for i in range(width):
        column[i] = exp(column[i])
    for _ in range(max_passes):
        for i in range(width):
            column_total[i] = weight[i] * column[i] * column[i]
        for k in range(count):
            entry = fabs(values[k]) * row[rows[k]] * column[columns[k]]
            row_total[rows[k]] = max(row_total[rows[k]], entry)
            column_total[columns[k]] = max(column_total[columns[k]], entry)
        for i in range(height):
            row[i], row_total[i] = row[i] / sqrt(row_total[i]) if row_total[i] else row[i], 0
        for i in range(width):
            column[i], column_total[i] = column[i] / sqrt(column_total[i]) if column_total[i] else column[i], 0
    return np.asarray(row), np.asarray(column)
