"""Forward and backward substitution with a sparse LDLᵀ.

Each thread takes its own domain, and sums what that adds to the top in a vector of its own. In the top, the
threads share the rows of each large panel. Every sum has a fixed order.
"""

import numpy as np

from libc.string cimport memcpy, memset

from ipmcli.system._team cimport share
from ipmcli.linalg._vector cimport prefetch, subtract_columns, subtract_dots

cdef enum:
    AHEAD = 384  # entries that are fetched early: short columns hide the stream from the processor
    SHARED_FROM = 16000  # entries below a panel's own rows; fewer do not repay a hand-over to the team


cdef void forward_domain(void* own, int member) noexcept nogil:
    (<Substitution>own).forward_domain(member)


cdef void backward_domain(void* own, int member) noexcept nogil:
    (<Substitution>own).backward_domain(member)


cdef void forward_share(void* own, int member) noexcept nogil:
    (<Substitution>own).forward_share(member)


cdef void backward_share(void* own, int member) noexcept nogil:
    (<Substitution>own).backward_share(member)


cdef inline void fetch(const double* values, int count) noexcept nogil:
    cdef int i
    for i in range(0, count, 8):
        prefetch(values + i)


cdef inline void forward_block(const Panel* p, int height, double* x) noexcept nogil:
    """With the panel's first `height` rows, four columns at a time."""
    cdef int stride = p.width + p.count, left, right, i, j
    for left in range(0, p.width, 4):
        right = min(left + 4, p.width)
        fetch(p.values + left * stride + max(AHEAD, 4 * stride), min(4 * stride, 2 * AHEAD))
        for j in range(left, right):
            for i in range(j + 1, right):
                x[i] -= x[j] * p.values[j * stride + i]
        subtract_columns(height - right, right - left, p.values + left * stride + right, stride, x + left,
                         x + right)


cdef inline void backward_block(const Panel* p, int height, double* x) noexcept nogil:
    cdef int stride = p.width + p.count, left, right, i, j
    for left in range((p.width - 1) // 4 * 4, -1, -4):
        right = min(left + 4, p.width)
        fetch(p.values + left * stride - max(AHEAD, 4 * stride), min(4 * stride, 2 * AHEAD))
        subtract_dots(height - right, right - left, p.values + left * stride + right, stride, x + right,
                      x + left)
        for j in range(right - 2, left - 1, -1):
            for i in range(j + 1, right):
                x[j] -= x[i] * p.values[j * stride + i]


cdef class Substitution:
    def __init__(self, Factor factor):
        self.factor = factor
        self.partial = np.empty((factor.team.size, factor.n + 1))
        self.gathered = np.empty((factor.team.size, factor.tallest + 16))

    def solved(self, const double[::1] b):
        if b.shape[0] != self.factor.n:
            raise ValueError("sizes do not match")
        result = np.empty(self.factor.n)
        cdef double[::1] ordered = np.empty(self.factor.n + 1), view = result
        self.solve(&b[0], True, &ordered[0], &view[0])
        return result

    cdef void solve(self, const double* b, bint reorder, double* x, double* result) noexcept nogil:
        """x is in the factor's order, and so is b unless it needs to `reorder`. `result` may be NULL."""
        cdef int size = self.factor.team.size, j, k
        cdef int begin = self.factor.domains[size], end = self.factor.panels
        cdef int top = self.factor.panel[begin].first
        cdef double* work = &self.partial[0, 0]
        self.b, self.order, self.x, self.result = b, &self.factor.order[0] if reorder else NULL, x, result
        self.factor.team.run(forward_domain, <void*>self)
        for j in range(top, self.factor.n):
            work[j] += b[self.order[j] if reorder else j]
            for k in range(1, size):
                work[j] += self.partial[k, j]
        self.forward(begin, end, work, &self.gathered[0, 0], True)
        self.backward(begin, end, &self.gathered[0, 0], True)
        self.factor.team.run(backward_domain, <void*>self)
        if result:
            for j in range(top, self.factor.n):
                result[self.factor.order[j]] = x[j]

    cdef void forward_domain(self, int member) noexcept nogil:
        cdef int begin = self.factor.domains[member], end = self.factor.domains[member + 1], j
        cdef int first = self.factor.panel[begin].first, last = self.factor.panel[end].first
        cdef int top = self.factor.panel[self.factor.domains[self.factor.team.size]].first
        cdef double* work = &self.partial[member, 0]
        if self.order:
            for j in range(first, last):
                work[j] = self.b[self.order[j]]
        else:
            memcpy(work + first, self.b + first, (last - first) * sizeof(double))
        memset(work + top, 0, (self.factor.n - top) * sizeof(double))
        self.forward(begin, end, work, &self.gathered[member, 0], False)

    cdef void backward_domain(self, int member) noexcept nogil:
        cdef int begin = self.factor.domains[member], end = self.factor.domains[member + 1], j
        self.backward(begin, end, &self.gathered[member, 0], False)
        if self.result:
            for j in range(self.factor.panel[begin].first, self.factor.panel[end].first):
                self.result[self.factor.order[j]] = self.x[j]

    cdef void forward(self, int begin, int end, double* work, double* spare, bint together) noexcept nogil:
        """x = D⁻¹L⁻¹·work, on these panels."""
        cdef const double* inverse = &self.factor.inverse[0]
        cdef double* x = self.x
        cdef Panel* p
        cdef int s, i
        cdef double value
        for s in range(begin, end):
            p = &self.factor.panel[s]
            if p.width == 1:
                prefetch(p.values + AHEAD)
                prefetch(p.rows + AHEAD)
                value = work[p.first]
                x[p.first] = value * inverse[p.first]
                for i in range(p.count):
                    work[p.rows[i]] -= value * p.values[i + 1]
                continue
            memcpy(spare, work + p.first, p.width * sizeof(double))
            memset(spare + p.width, 0, p.count * sizeof(double))
            if together and p.width * p.count >= SHARED_FROM:
                forward_block(p, p.width, spare)
                self.shared = p
                self.factor.team.run(forward_share, <void*>self)
            else:
                forward_block(p, p.width + p.count, spare)
            for i in range(p.width):
                x[p.first + i] = spare[i] * inverse[p.first + i]
            for i in range(p.count):
                work[p.rows[i]] += spare[p.width + i]

    cdef void backward(self, int begin, int end, double* spare, bint together) noexcept nogil:
        cdef double* x = self.x
        cdef Panel* p
        cdef int s, i
        cdef double value
        for s in range(end - 1, begin - 1, -1):
            p = &self.factor.panel[s]
            if p.width == 1:
                prefetch(p.values - AHEAD)
                prefetch(p.rows - AHEAD)
                value = x[p.first]
                for i in range(p.count):
                    value -= x[p.rows[i]] * p.values[i + 1]
                x[p.first] = value
                continue
            memcpy(spare, x + p.first, p.width * sizeof(double))
            for i in range(p.count):
                spare[p.width + i] = x[p.rows[i]]
            if together and p.width * p.count >= SHARED_FROM:
                self.shared = p
                self.factor.team.run(backward_share, <void*>self)
                backward_block(p, p.width, spare)
            else:
                backward_block(p, p.width + p.count, spare)
            memcpy(x + p.first, spare, p.width * sizeof(double))

    cdef void forward_share(self, int member) noexcept nogil:
        cdef Panel* p = self.shared
        cdef int size = self.factor.team.size
        cdef int top = p.width + share(p.count, member, size)
        cdef int end = p.width + share(p.count, member + 1, size)
        cdef double* spare = &self.gathered[0, 0]
        subtract_columns(end - top, p.width, p.values + top, p.width + p.count, spare, spare + top)

    cdef void backward_share(self, int member) noexcept nogil:
        cdef Panel* p = self.shared
        cdef int size = self.factor.team.size, stride = p.width + p.count
        cdef int left = share(p.width, member, size), right = share(p.width, member + 1, size)
        cdef double* spare = &self.gathered[0, 0]
        subtract_dots(p.count, right - left, p.values + left * stride + p.width, stride, spare + p.width,
                      spare + left)
