"""ZᵀMZ, for a dense symmetric M and a sparse Z."""

import numpy as np

from ipmcli.linalg._matrix cimport Matrix
from ipmcli.system._team cimport Team
from ipmcli.linalg._vector cimport combine_strips

cimport cython

cdef enum:
    STRIP = 32  # the width that `combine_strips` has built in


cdef void job(void* product, int member) noexcept nogil:
    (<_Product>product).work(member)


@cython.final
cdef class _Product:
    """out = (MZ)ᵀ, a strip of M's rows at a time. M may be given by its lower triangle, or else `out` is."""

    cdef Matrix Z
    cdef const double[::1, :] M
    cdef double[::1, :] out
    cdef double[:, ::1] strips
    cdef bint symmetric

    def __init__(self, M, bint symmetric, Matrix Z, out, Team team):
        self.M, self.symmetric, self.Z, self.out = M, symmetric, Z, out
        self.strips = np.zeros((team.size, (Z.height + 1) * STRIP))
        with nogil:
            team.run(job, <void*>self)

    cdef void work(self, int member) noexcept nogil:
        cdef double* strips = &self.strips[member, 0]
        cdef double* sums = strips + self.Z.height * STRIP
        cdef Py_ssize_t top = member * STRIP, rows, i, j, k
        while top < self.M.shape[0]:
            rows = min(STRIP, self.M.shape[0] - top)
            for j in range(self.Z.height):
                for i in range(rows):
                    k = top + i
                    strips[j * STRIP + i] = self.M[j, k] if self.symmetric and j > k else self.M[k, j]
            for j in range(0 if self.symmetric else top, self.Z.width):
                k = self.Z._indptr[j]
                combine_strips(self.Z._indptr[j + 1] - k, &self.Z._indices[k], &self.Z._data[k], strips, sums)
                for i in range(rows):
                    self.out[j, top + i] = sums[i]
            top += STRIP * self.strips.shape[0]


def congruence(M, Matrix Z, out, Team team):
    """From the lower triangle of M to that of `out`, both column-major."""
    if M.shape != (Z.height, Z.height) or out.shape != (Z.width, Z.width):
        raise ValueError("sizes do not match")
    half = np.empty((Z.width, Z.height), order="F")
    _Product(M, True, Z, half, team)
    _Product(half, False, Z, out, team)
