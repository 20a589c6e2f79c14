"""Entrywise operations on long floats. Each row of an array is one number, laid out as in `_limbs.pxd`."""

import numpy as np

from libc.math cimport isfinite, ldexp
from libc.stdint cimport int64_t

from ipmcli.arithmetic._limbs cimport (
    MOST_LIMBS,
    Word,
    add,
    add_product,
    exponent_of,
    set_double,
    set_inverse_root,
)

MOST_BITS = 64 * MOST_LIMBS


def from_doubles(const double[::1] values, Word[:, ::1] out):
    cdef Py_ssize_t i
    for i in range(values.shape[0]):
        if not isfinite(values[i]):
            raise FloatingPointError("a number has overflowed")
        set_double(out.shape[1] - 1, &out[i, 0], values[i])


def to_doubles(const Word[:, ::1] a):
    result = np.empty(a.shape[0])
    cdef double[::1] out = result
    cdef int k = a.shape[1] - 1, exponent
    cdef Py_ssize_t i
    for i in range(a.shape[0]):  # the lowest bit stands for all below it, so that the cast rounds correctly
        exponent = max(min(exponent_of(&a[i, 0]), 9999), -9999)
        out[i] = ldexp(<double>(a[i, k] | (a[i, k - 1] != 0)), exponent - 64)
        if a[i, 0] & 1 and out[i]:
            out[i] = -out[i]
    return result


def add_to(Word[:, ::1] y, const Word[:, ::1] a, bint negated):
    cdef Py_ssize_t i
    for i in range(y.shape[0]):
        add(y.shape[1] - 1, &y[i, 0], &a[i, 0], negated)


def add_products(Word[:, ::1] y, const Word[:, ::1] a, const Word[:, ::1] b):
    cdef Py_ssize_t i
    for i in range(y.shape[0]):
        add_product(y.shape[1] - 1, &y[i, 0], &a[i, 0], &b[i, 0], False)


def scatter_products(Word[:, ::1] y, const int64_t[::1] rows, const Word[:, ::1] a, const Word[:, ::1] x,
                     const int64_t[::1] columns):
    """y[rows] += a·x[columns]"""
    cdef Py_ssize_t i
    for i in range(a.shape[0]):
        add_product(y.shape[1] - 1, &y[rows[i], 0], &a[i, 0], &x[columns[i], 0], False)


def inverse_roots(Word[:, ::1] y, const Word[:, ::1] a):
    cdef Py_ssize_t i
    for i in range(y.shape[0]):
        set_inverse_root(y.shape[1] - 1, &y[i, 0], &a[i, 0])
