"""The passes of a step over the orthant."""

from ipmcli.linalg._passes cimport MOST, Operands, run

from ipmcli.linalg._passes import vector


cdef void divide(Operands* o) noexcept nogil:
    cdef Py_ssize_t i, outside = 0
    ratio, s, z = o.vector[0], o.vector[1], o.vector[2]
    for i in range(o.n):
        ratio[i] = z[i] / s[i]
        outside += not (s[i] > 0) or not (z[i] > 0)
    o.result[0] = outside


def scale(s, z):
    """z/s, and whether both are positive."""
    ratio = vector(len(s))
    return ratio, not run(divide, (ratio, s, z), (), 1)[0]


cdef void aim_at(Operands* o) noexcept nogil:
    cdef double mu = o.number[0]
    cdef Py_ssize_t i
    g, s, z, ds, dz = o.vector[0], o.vector[1], o.vector[2], o.vector[3], o.vector[4]
    for i in range(o.n):
        g[i] = (mu - ds[i] * dz[i]) / s[i] - z[i]


def aim(s, z, ds, dz, mu):
    g = vector(len(s))
    run(aim_at, (g, s, z, ds, dz), (mu,))
    return g


cdef void shorten(Operands* o) noexcept nogil:
    cdef double limit = o.number[0]
    cdef Py_ssize_t i
    u, du = o.vector[0], o.vector[1]
    for i in range(o.n):
        if u[i] + limit * du[i] < 0:
            limit = -u[i] / du[i]
    o.result[0] = -limit


def max_step(u, du, limit):
    return -run(shorten, (u, du), (limit,), 0, 1)[0]


cdef void shorten_each(Operands* o) noexcept nogil:
    """Most entries block no step at either end of the weights, and so none in between."""
    cdef int count = <int>o.number[1], k
    cdef double longest = o.number[0], low = o.number[2], high = o.number[1 + count], change
    cdef Py_ssize_t i
    u, du, extra = o.vector[0], o.vector[1], o.vector[2]
    for k in range(count):
        o.result[k] = -longest
    for i in range(o.n):
        if u[i] + longest * (du[i] + min(low * extra[i], high * extra[i])) < 0:
            longest = 0
            for k in range(count):
                change = du[i] + o.number[2 + k] * extra[i]
                if u[i] - o.result[k] * change < 0:
                    o.result[k] = u[i] / change
                longest = max(longest, -o.result[k])


def max_steps_along(u, du, extra, tuple weights, limit):
    """The longest step along du + weight·extra, for each of a few rising weights."""
    if len(weights) > MOST - 2:
        raise ValueError("too many weights")
    found = run(shorten_each, (u, du, extra), (limit, len(weights), *weights), 0, len(weights))
    return [-step for step in found]


cdef void pull_products(Operands* o) noexcept nogil:
    cdef double primal = o.number[0], dual = o.number[1], low = o.number[2], high = o.number[3], product
    cdef Py_ssize_t i
    g, s, z, ds, dz = o.vector[0], o.vector[1], o.vector[2], o.vector[3], o.vector[4]
    for i in range(o.n):
        product = (s[i] + primal * ds[i]) * (z[i] + dual * dz[i])
        g[i] = max(min(max(product, low), high) - product, -high) / s[i]


def recentre(s, z, ds, dz, primal_step, dual_step, low, high):
    g = vector(len(s))
    run(pull_products, (g, s, z, ds, dz), (primal_step, dual_step, low, high))
    return g
