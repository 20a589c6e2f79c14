"""Dense Cholesky, left-looking in panels. Threads take them in turn, and can stop between them."""

import numpy as np

from libc.math cimport sqrt

from ipmcli.linalg._blas cimport gemm
from ipmcli.linalg._tiles cimport OVERREAD, Update, subtract_update, widest_lanes
from ipmcli.linalg._vector cimport subtract_columns
from ipmcli.system._team cimport PolledWork, Team, give_way, shared_add, shared_load, shared_swap

cimport cython

from ipmcli.system.team import team_for
from ipmcli.system.threads import one_thread

cdef enum:
    PANEL = 192  # columns
    BASE = 8  # blocks are halved down to this width

cdef double PER_CUBE = 0.01  # nanoseconds


cdef void job(void* factor, int member) noexcept nogil:
    (<Factorisation>factor).work(member)


@cython.final
cdef class Factorisation(PolledWork):
    cdef double[::1, :] M
    cdef double[:, ::1] scratch
    cdef const int[::1] consecutive
    cdef int n, lanes, claimed, done  # `claimed` and `done` count panels

    cdef void work(self, int member) noexcept nogil:
        cdef int t, s, width
        while (t := shared_add(&self.claimed, 1)) * PANEL < self.n:
            width = min(PANEL, self.n - t * PANEL)
            if member == 0:
                self.ask()
            for s in range(t):
                while shared_load(&self.done) <= s and not shared_load(&self.stopped):
                    give_way()
                if shared_load(&self.stopped):
                    return
                self.subtract(s * PANEL, PANEL, t * PANEL, width, member)
            if not self.factor_block(t * PANEL, width, member):
                shared_swap(&self.stopped, True)
                return
            shared_swap(&self.done, t + 1)

    cdef void subtract(self, int source, int depth, int first, int width, int member) noexcept nogil:
        """Updates `width` columns by `depth` earlier ones. Without AVX-512, BLAS does that faster."""
        cdef const double* lower = &self.M[first, source]
        cdef double* unused = &self.scratch[member, 0]
        cdef double one = 1
        if self.lanes >= 8 and self.n >= OVERREAD:  # which then stays inside the matrix
            subtract_update(Update(self.n - first, width, depth, lower, &one, self.n, 0, self.n,
                                   &self.consecutive[0], &self.M[first, first], unused, unused + PANEL), 8)
        else:
            gemm(b"N", b"T", self.n - first, width, depth, -1, lower, self.n, lower, self.n,
                 1, &self.M[first, first], self.n)

    cdef bint factor_block(self, int first, int width, int member) noexcept nogil:
        cdef int left = (width // 2 + BASE - 1) // BASE * BASE, i, j
        cdef double[BASE] row
        cdef double inverse
        if width > BASE:
            if not self.factor_block(first, left, member):
                return False
            self.subtract(first, left, first + left, width - left, member)
            return self.factor_block(first + left, width - left, member)
        for j in range(first, first + width):
            for i in range(first, j):
                row[i - first] = self.M[j, i]
            subtract_columns(self.n - j, j - first, &self.M[j, first], self.n, row, &self.M[j, j])
            if not self.M[j, j] > 0:
                return False
            inverse = 1 / sqrt(self.M[j, j])
            for i in range(j, self.n):
                self.M[i, j] *= inverse
        return True


def cholesky(double[::1, :] M, poll, int lanes=8):
    """Overwrite the lower triangle with its factor, and spoil the upper. False unless M is definite."""
    cdef Factorisation f = Factorisation()
    cdef int n = M.shape[0], widest = min(n, PANEL)
    cdef Team team = team_for(PER_CUBE * n * n * n)
    f.M, f.n, f.poll, f.lanes = M, n, poll, min(lanes, widest_lanes())
    f.consecutive = np.arange(n + 1, dtype=np.intc)
    f.scratch = np.zeros((team.size, PANEL + (widest + 2) * (widest + 2 * OVERREAD)))
    with one_thread(team.size > 1 and f.lanes < 8)(), nogil:
        team.run(job, <void*>f)
    f.raise_error()
    return not f.stopped
