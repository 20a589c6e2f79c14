"""The passes over the linear rows of the sparse Newton system, and over its diagonal. `ratio` is z/s."""

from ipmcli.linalg._passes cimport Operands, run

from ipmcli.linalg._passes import vector


cdef void update_bounds(Operands* o) noexcept nogil:
    cdef Py_ssize_t k
    ratio, coefficient = o.vector[0], o.vector[1]
    for k in range(o.n):
        o.indexed[o.index[k]] += ratio[k] * coefficient[k] * coefficient[k]


cdef void load_rows(Operands* o) noexcept nogil:
    cdef Py_ssize_t i
    right, ratio, rz, g = o.vector[0], o.vector[1], o.vector[2], o.vector[3]
    for i in range(o.n):
        right[i] = rz[i] - g[i] / ratio[i]


cdef void load_bounds(Operands* o) noexcept nogil:
    cdef Py_ssize_t k
    ratio, coefficient, rz, g = o.vector[0], o.vector[1], o.vector[2], o.vector[3]
    for k in range(o.n):
        o.indexed[o.index[k]] += coefficient[k] * (ratio[k] * rz[k] - g[k])


cdef void unload_rows(Operands* o) noexcept nogil:
    """Δs comes from complementarity, so that a tiny s never takes the solve's error."""
    cdef Py_ssize_t i
    ds, dz, ratio, g, solution = o.vector[0], o.vector[1], o.vector[2], o.vector[3], o.vector[4]
    for i in range(o.n):
        dz[i] = solution[i]
        ds[i] = (g[i] - solution[i]) / ratio[i]


cdef void unload_bounds(Operands* o) noexcept nogil:
    cdef Py_ssize_t k
    ds, dz, ratio = o.vector[0], o.vector[1], o.vector[2]
    coefficient, rz, g = o.vector[3], o.vector[4], o.vector[5]
    for k in range(o.n):
        ds[k] = rz[k] - coefficient[k] * o.indexed[o.index[k]]
        dz[k] = g[k] - ratio[k] * ds[k]


cdef class Linear:
    """Rows below `equalities` are equalities, those below `kept` inequalities, and the rest bounds.

    Row i < kept is node n + i. `ratio` begins at the first inequality. The bounds come in `runs` that repeat
    no column, so that threads can share each.
    """

    cdef Py_ssize_t n, equalities, kept
    cdef list runs

    def __init__(self, n, equalities, kept, column, coefficient, ends):
        self.n, self.equalities, self.kept = n, equalities, kept
        self.runs = [
            (slice(kept + a, kept + b), slice(kept - equalities + a, kept - equalities + b), column[a:b],
             coefficient[a:b])
            for a, b in zip([0, *ends], ends) if a < b
        ]

    def update(self, ratio, diagonal):
        diagonal[self.n + self.equalities:self.n + self.kept] = -1 / ratio[:self.kept - self.equalities]
        for _, own, column, coefficient in self.runs:
            run(update_bounds, (ratio[own], coefficient), (), 0, 0, column, diagonal)

    def load(self, ratio, rz, g, right):
        cdef Py_ssize_t n = self.n, first = self.equalities, end = self.kept
        if first:
            right[n:n + first] = rz[:first]
        if first < end:
            run(load_rows, (right[n + first:n + end], ratio[:end - first], rz[first:end], g[first:end]))
        for rows, own, column, coefficient in self.runs:
            run(load_bounds, (ratio[own], coefficient, rz[rows], g[rows]), (), 0, 0, column, right)

    def unload(self, ratio, rz, g, solution, ds, dz):
        cdef Py_ssize_t n = self.n, first = self.equalities, end = self.kept
        if first:
            ds[:first], dz[:first] = 0, solution[n:n + first]
        if first < end:
            rows = slice(first, end)
            run(unload_rows, (ds[rows], dz[rows], ratio[:end - first], g[rows], solution[n + first:n + end]))
        for rows, own, column, coefficient in self.runs:
            run(unload_bounds, (ds[rows], dz[rows], ratio[own], coefficient, rz[rows], g[rows]), (), 0, 0,
                column, solution)


cdef void bound_shift(Operands* o) noexcept nogil:
    cdef double share = o.number[0], decay = o.number[1]
    cdef Py_ssize_t i
    shift, pressure = o.vector[0], o.vector[1]
    for i in range(o.n):
        shift[i] = max(min(share / pressure[i], o.indexed[2 * o.index[i] + 1]), o.indexed[2 * o.index[i]])
        pressure[i] *= decay


def shifts(pressure, kind, limits, share, decay):
    """share/pressure, within the least and the most for each node's `kind`. The pressure then decays."""
    shift = vector(len(pressure))
    run(bound_shift, (shift, pressure), (share, decay), 0, 0, kind, limits.ravel())
    return shift
