"""Nesterov-Todd scaling of second-order cones: λ = Wz = W⁻¹s, with ∘ the Jordan product."""

import numpy as np

from libc.math cimport INFINITY, sqrt
from libc.stdint cimport int64_t

cimport cython


cdef inline double tail_dot(int n, const double* a, const double* b) noexcept nogil:
    cdef double total = 0
    cdef int i
    for i in range(1, n):
        total += a[i] * b[i]
    return total


cdef inline double magnitude(int n, const double* u) noexcept nogil:
    """√(uᵀJu), or 0 outside the interior."""
    cdef double tail = sqrt(tail_dot(n, u, u))
    return sqrt((u[0] - tail) * (u[0] + tail)) if u[0] > tail else 0


cdef inline void boost(int n, const double* w, double side, double factor, const double* v,
                       double* out) noexcept nogil:
    """factor·W̄v for side 1, factor·W̄⁻¹v for side -1, where W̄ = [w₀ w₁ᵀ; w₁ I + w₁w₁ᵀ/(1 + w₀)]."""
    cdef double inner = tail_dot(n, w, v), along = side * v[0] + inner / (1 + w[0])
    cdef int i
    out[0] = factor * (w[0] * v[0] + side * inner)
    for i in range(1, n):
        out[i] = factor * (v[i] + along * w[i])


cdef inline double step_within(int n, const double* point, double size, const double* d,
                               double limit) noexcept nogil:
    """Map the point, of magnitude `size`, to e; the step is then set by the least eigenvalue of d."""
    cdef double head = (point[0] * d[0] - tail_dot(n, point, d)) / size
    cdef double along = (head + d[0]) / (point[0] + size), squares = 0, entry
    cdef int i
    for i in range(1, n):
        entry = d[i] - along * point[i]
        squares += entry * entry
    entry = sqrt(squares) - head
    return size / entry if entry * limit > size else limit


cdef inline double pull(double value, double low, double high) noexcept nogil:
    return max(min(max(value, low), high) - value, -high)


@cython.final
cdef class Scaling:
    cdef const int64_t[::1] start
    cdef double[::1] w, eta, point, size, a, b  # λ, its magnitude, and scratch space
    cdef Py_ssize_t count

    def __init__(self, start, w, eta):
        self.start, self.w, self.eta, self.count = start, w, eta, len(eta)
        self.point, self.size = np.empty(len(w)), np.empty(len(eta))
        self.a, self.b = np.empty((2, np.diff(start).max()))

    def update(self, const double[::1] all_s, const double[::1] all_z):
        cdef Py_ssize_t k
        cdef int i, n
        cdef const double* s
        cdef const double* z
        cdef double* w
        cdef double* point
        cdef double s_size, z_size, gamma, s_head, z_head, share, s_unit, z_unit
        for k in range(self.count):
            n = <int>(self.start[k + 1] - self.start[k])
            s, z = &all_s[self.start[k]], &all_z[self.start[k]]
            w, point = &self.w[self.start[k]], &self.point[self.start[k]]
            s_size, z_size = magnitude(n, s), magnitude(n, z)
            if not 0 < s_size * z_size < INFINITY:
                return False
            s_unit, z_unit = 1 / s_size, 1 / z_size
            gamma = sqrt(0.5 + 0.5 * max(1.0, (s[0] * z[0] + tail_dot(n, s, z)) * s_unit * z_unit))
            s_head, z_head = s[0] * s_unit, z[0] * z_unit
            self.size[k] = sqrt(s_size * z_size)
            self.eta[k] = self.size[k] * z_unit
            share = self.size[k] / (s_head + z_head + 2 * gamma)
            point[0] = gamma * self.size[k]
            for i in range(1, n):
                w[i] = (s[i] * s_unit - z[i] * z_unit) * (0.5 / gamma)
                point[i] = share * ((gamma + z_head) * s[i] * s_unit + (gamma + s_head) * z[i] * z_unit)
            w[0] = sqrt(1 + tail_dot(n, w, w))
        return True

    def divide(self, const double[::1] v):
        """W⁻¹v"""
        result = np.empty(v.shape[0])
        cdef double[::1] out = result
        cdef Py_ssize_t k, at
        for k in range(self.count):
            at = self.start[k]
            boost(<int>(self.start[k + 1] - at), &self.w[at], -1, 1 / self.eta[k], &v[at], &out[at])
        return result

    def inverse_blocks(self):
        result = np.empty((np.diff(self.start) ** 2).sum())
        cdef double[::1] view = result
        cdef double* out = &view[0]
        cdef const double* w
        cdef double factor, share
        cdef Py_ssize_t k
        cdef int i, j, n
        for k in range(self.count):
            n, w = <int>(self.start[k + 1] - self.start[k]), &self.w[self.start[k]]
            factor = 1 / self.eta[k]
            share = factor / (1 + w[0])
            out[0] = factor * w[0]
            for i in range(1, n):
                out[i] = out[i * n] = -factor * w[i]
                for j in range(1, n):
                    out[i * n + j] = share * w[i] * w[j]
                out[i * n + i] += factor
            out += n * n
        return result

    cdef inline int load(self, Py_ssize_t k, const double* ds, const double* dz) noexcept:
        """a = W⁻¹Δs and b = WΔz for cone k, whose size is returned."""
        cdef Py_ssize_t at = self.start[k]
        cdef int n = <int>(self.start[k + 1] - at)
        boost(n, &self.w[at], -1, 1 / self.eta[k], ds + at, &self.a[0])
        boost(n, &self.w[at], 1, self.eta[k], dz + at, &self.b[0])
        return n

    cdef inline void multiply(self, int n) noexcept:
        """a = a∘b"""
        cdef double* a = &self.a[0]
        cdef const double* b = &self.b[0]
        cdef double head = a[0] * b[0] + tail_dot(n, a, b)
        cdef int i
        for i in range(1, n):
            a[i] = a[0] * b[i] + b[0] * a[i]
        a[0] = head

    cdef inline void unscale(self, Py_ssize_t k, int n, double factor, double* g) noexcept:
        """g = factor·W⁻¹u, where λ∘u = a."""
        cdef double* a = &self.a[0]
        cdef const double* point = &self.point[self.start[k]]
        cdef double inverse = 1 / point[0]
        cdef int i
        a[0] = (point[0] * a[0] - tail_dot(n, point, a)) / (self.size[k] * self.size[k])
        for i in range(1, n):
            a[i] = (a[i] - a[0] * point[i]) * inverse
        boost(n, &self.w[self.start[k]], -1, factor / self.eta[k], a, g + self.start[k])

    def aim(self, double mu, const double[::1] ds, const double[::1] dz):
        """On the central path λ∘λ = (2μ, 0), since each cone has degree 2."""
        result = np.empty(ds.shape[0])
        cdef double[::1] g = result
        cdef Py_ssize_t k
        cdef int n
        for k in range(self.count):
            n = self.load(k, &ds[0], &dz[0])
            self.multiply(n)
            self.a[0] -= 2 * mu
            self.unscale(k, n, -1, &g[0])
        return result

    def recentre(self, const double[::1] ds, const double[::1] dz, double primal_step, double dual_step,
                 double low, double high):
        result = np.zeros(ds.shape[0])
        cdef double[::1] g = result
        cdef double* a = &self.a[0]
        cdef double tail, upper, lower
        cdef Py_ssize_t k
        cdef int i, n
        for k in range(self.count):
            n = self.load(k, &ds[0], &dz[0])
            for i in range(n):
                a[i] = self.point[self.start[k] + i] + primal_step * a[i]
                self.b[i] = self.point[self.start[k] + i] + dual_step * self.b[i]
            self.multiply(n)
            tail = sqrt(tail_dot(n, a, a))
            upper, lower = pull(a[0] + tail, 2 * low, 2 * high), pull(a[0] - tail, 2 * low, 2 * high)
            if upper != 0 or lower != 0:
                a[0] = upper + lower
                for i in range(1, n):
                    a[i] *= (upper - lower) / tail if tail > 0 else 0
                self.unscale(k, n, 0.5, &g[0])
        return result

    def max_steps(self, const double[::1] ds, const double[::1] dz, double limit):
        cdef double primal = limit, dual = limit
        cdef Py_ssize_t k
        cdef int n
        for k in range(self.count):
            n = self.load(k, &ds[0], &dz[0])
            primal = step_within(n, &self.point[self.start[k]], self.size[k], &self.a[0], primal)
            dual = step_within(n, &self.point[self.start[k]], self.size[k], &self.b[0], dual)
        return primal, dual
