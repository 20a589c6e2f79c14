"""What every kind of pivoting needs: a row and a column of B⁻¹M, Harris's ratio tests, and the exchange.

A nonbasic variable may lie anywhere within its bounds. Its reduced cost z must be ≥ 0 if it can rise, and ≤ 0
if it can fall, which covers free and superbasic variables too.
"""

import numpy as np

from libc.math cimport fabs

from ipmcli.linalg.lu._lu cimport SparseVector

cimport cython

cdef double POLL_EFFORT = 2e6  # entries handled: a few milliseconds


@cython.final
cdef class Tableau:
    """Works in place on the arrays of a `Simplex`. Column i of `rows` is row i of M."""

    def __init__(self, state, rows):
        self.lu, self.rows, self.poll = state.lu, rows, state.poll
        self.x, self.z, self.cost = state.x, state.z, state.cost
        self.lower, self.upper, self.basic, self.place = state.lower, state.upper, state.basic, state.place
        self.x_tolerance, self.z_tolerance = state.x_tolerance, state.z_tolerance
        self.m, self.n = self.basic.shape[0], self.x.shape[0]
        self.row, self.column, self.rho = SparseVector(self.n), SparseVector(self.m), SparseVector(self.m)
        self.blocking = np.empty(self.n + 1, np.intc)

    cdef int spend(self, double effort) except -1:
        self.effort += effort
        if self.effort > POLL_EFFORT:
            self.effort = 0
            self.poll()
        return 0

    cdef int compute_row(self, int p) except -1:
        """row = eₚᵀB⁻¹M, on the nonbasic variables."""
        cdef const int* starts = &self.rows._indptr[0]
        cdef const int* index = &self.rows._indices[0]
        cdef const double* value = &self.rows._data[0]
        cdef const int* place = &self.place[0]
        cdef double* row = &self.row.value[0]
        cdef int* listed = &self.row.index[0]
        cdef int i, j, k, at, count = 0
        cdef double own, effort = 0
        self.lu.load_row(p, self.rho)
        self.lu.finish_row(self.rho)
        self.row.clear()
        for k in range(self.rho.count):
            effort += starts[self.rho.index[k] + 1] - starts[self.rho.index[k]]
        for k in range(self.rho.count):
            i = self.rho.index[k]
            own = self.rho.value[i]
            if 2 * effort > self.n:
                for at in range(starts[i], starts[i + 1]):
                    row[index[at]] += own * value[at]
                continue
            for at in range(starts[i], starts[i + 1]):
                j = index[at]
                if place[j] < 0:
                    listed[count] = j
                    count += row[j] == 0
                    row[j] = (row[j] + own * value[at]) or 1e-200  # it stays listed
        if 2 * effort > self.n:
            for i in range(self.m):
                row[self.basic[i]] = 0
            for j in range(self.n):
                listed[count] = j
                count += row[j] != 0
        self.row.count = count
        return self.spend(1000 + effort + 20.0 * self.rho.count)

    cdef int compute_column(self, int q) except -1:
        self.lu.load_column(q, self.column)
        self.lu.finish_column(self.column)
        return self.spend(1000 + 20.0 * self.column.count)

    cdef int dual_ratio(self, double sign, double least, double* step) noexcept:
        """The variable that stops z + t·sign·row before t = `step`, which it then lowers; or -1.

        Of those that block within the tolerances it has the largest entry. Entries below `least` never do.
        """
        cdef double reach = step[0], largest = 0, rate, room
        cdef int j, k, count = 0, chosen = -1
        for k in range(self.row.count):
            j = self.row.index[k]
            rate = sign * self.row.value[j]
            if (rate < -least and self.x[j] < self.upper[j]) or (rate > least and self.x[j] > self.lower[j]):
                room = self.z[j] if rate < 0 else -self.z[j]
                if room <= reach * fabs(rate):
                    reach = min(reach, max(room + self.z_tolerance[j], 0.0) / fabs(rate))
                    self.blocking[count] = j
                    count += 1
        if reach >= step[0]:
            return -1
        for k in range(count):
            j = self.blocking[k]
            rate = sign * self.row.value[j]
            room = max(-self.z[j] / rate, 0.0)
            if room <= reach and fabs(rate) > largest:
                chosen, largest, step[0] = j, fabs(rate), room
        return chosen

    cdef int primal_ratio(self, double sign, double least, double* step) noexcept:
        """Likewise the place of the basic variable that stops x_B - t·sign·column."""
        cdef double reach = step[0], largest = 0, rate, room
        cdef int i, j, k, count = 0, chosen = -1
        for k in range(self.column.count):
            i = self.column.index[k]
            j, rate = self.basic[i], sign * self.column.value[i]
            if fabs(rate) > least:
                room = self.x[j] - self.lower[j] if rate > 0 else self.upper[j] - self.x[j]
                if room <= reach * fabs(rate):
                    reach = min(reach, max(room + self.x_tolerance[j], 0.0) / fabs(rate))
                    self.blocking[count] = i
                    count += 1
        if reach >= step[0]:
            return -1
        for k in range(count):
            i = self.blocking[k]
            j, rate = self.basic[i], sign * self.column.value[i]
            room = max((self.x[j] - (self.lower[j] if rate > 0 else self.upper[j])) / rate, 0.0)
            if room <= reach and fabs(rate) > largest:
                chosen, largest, step[0] = i, fabs(rate), room
        return chosen

    cdef void move_duals(self, double amount) noexcept:
        cdef int k
        if amount != 0:
            for k in range(self.row.count):
                self.z[self.row.index[k]] += amount * self.row.value[self.row.index[k]]

    cdef void move_primals(self, int q, double amount) noexcept:
        cdef int k
        self.x[q] += amount
        for k in range(self.column.count):
            self.x[self.basic[self.column.index[k]]] -= amount * self.column.value[self.column.index[k]]

    cdef int exchange(self, int p, int q, double pivot) except -1:
        self.lu.update(p, pivot)
        self.place[self.basic[p]] = -1
        self.basic[p], self.place[q], self.z[q] = q, p, 0
        self.pivots += 1
        return 0
