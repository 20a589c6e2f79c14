"""Left-looking supernodal LDLᵀ of a quasi-definite matrix, without pivoting.

A panel takes all its updates, in a fixed order, while it is in cache, and is then factored. One thread does
that, so timing never changes a bit of the result. The threads first do their own domains. They then take
the panels of the top in turn, and wait only for an update that is not ready.

A panel holds D on its diagonal and L below. Entries above the diagonal are scratch.
"""

import numpy as np

from libc.math cimport fabs
from libc.string cimport memset

from ipmcli.linalg._tiles cimport OVERREAD, Update, subtract_update, widest_lanes
from ipmcli.system._team cimport PolledWork, give_way, shared_add, shared_load, shared_swap
from ipmcli.linalg._vector cimport prefetch, subtract_columns

from ipmcli.linalg.ldl._schedule import work_of

cdef enum:
    BASE_WIDTH = 8  # blocks are halved down to this width
    FETCHED = 32  # rows and columns of the next update that are fetched early
    AHEAD = 40  # entries that are fetched early; `place_entries` leaves room for that

cdef double POLL_FLOPS = 2e9  # about a tenth of a second, so that taking the GIL costs nothing
cdef double RUN = 2e5  # nanoseconds: a thread takes small panels of the top in runs of this much work


cdef void work_on_domain(void* factor, int member) noexcept nogil:
    (<Factor>factor).work(member, False)


cdef void work_on_top(void* factor, int member) noexcept nogil:
    (<Factor>factor).work(member, True)


cdef inline void fetch_update(const Panel* source, int begin) noexcept nogil:
    """A narrow panel is used up before the processor would notice how it is read."""
    cdef int stride = source.width + source.count, i, j
    for j in range(min(source.width, FETCHED)):
        prefetch(source.values + j * (stride + 1))
        for i in range(source.width + begin, min(stride + 7, source.width + begin + FETCHED), 8):
            prefetch(source.values + j * stride + i)


cdef inline void subtract_four(Panel* target, const int* rows, const double* column, int count, double pivot,
                               Scratch* own) noexcept nogil:
    """Four columns of the target share their indices, and overlap their cache misses."""
    cdef double* into[4]
    cdef double[4] multiplier
    cdef double value
    cdef int a, b, place
    for a in range(4):
        into[a] = target.values + (rows[a] - target.first) * (target.width + target.count)
        multiplier[a] = column[a] * pivot
        own.mass[rows[a] - target.first] += fabs(multiplier[a] * column[a])
    for b in range(count):
        place, value = own.local[rows[b]], column[b]
        for a in range(4):
            into[a][place] -= multiplier[a] * value


cdef inline void subtract_column(Panel* target, const Panel* source, int begin, Scratch* own) noexcept nogil:
    cdef const int* rows = source.rows + begin
    cdef const double* column = source.values + 1 + begin
    cdef int count = source.count - begin, end = target.first + target.width, a = 0, b
    cdef const int* local = own.local
    cdef double* into
    cdef double multiplier
    while a + 4 <= count and rows[a + 3] < end:
        subtract_four(target, rows + a, column + a, count - a, source.values[0], own)
        a += 4
    while a < count and rows[a] < end:
        into = target.values + (rows[a] - target.first) * (target.width + target.count)
        multiplier = column[a] * source.values[0]
        own.mass[rows[a] - target.first] += fabs(multiplier * column[a])
        for b in range(a, count):
            into[local[rows[b]]] -= multiplier * column[b]
        a += 1


cdef class Factor(PolledWork):
    """The numeric factor for one `Analysis`. `sign` gives the sign that each pivot must have.

    The kernels use the processor's widest vectors, up to so many `lanes`.
    """

    def __init__(self, analysis, sign, int lanes=8):
        cdef const int[::1] first = analysis.first
        cdef const int64_t[::1] start = analysis.start, offset = analysis.offset
        cdef int s
        self.order, self.rows, self.given = analysis.order, analysis.rows, analysis.given
        self.first_entry, self.entry = analysis.first_entry, analysis.entry
        self.first_update, self.update = analysis.first_update, analysis.update
        self.team, self.domains, self.sign = analysis.team, analysis.domains, sign[analysis.order]
        self.n, self.panels = self.order.shape[0], first.shape[0] - 1
        self.storage, self.inverse = np.zeros(offset[self.panels] + OVERREAD), np.empty(self.n + 1)
        cdef double[::1] records = np.zeros((self.panels + 1) * sizeof(Panel) // sizeof(double) + 1)
        self.records, self.panel = records, <Panel*>&records[0]
        for s in range(self.panels):
            self.panel[s] = Panel(&self.storage[offset[s]], &self.rows[start[s]], first[s],
                                  first[s + 1] - first[s], <int>(start[s + 1] - start[s]), 0)
            self.widest = max(self.widest, self.panel[s].width)
            self.tallest = max(self.tallest, self.panel[s].width + self.panel[s].count)
        self.panel[self.panels].first = self.n
        self.consecutive = np.arange(self.tallest + 1, dtype=np.intc)
        self.numbers = np.empty((self.team.size, (self.widest + 2) * (self.widest + 2 * OVERREAD)))
        self.lanes = min(lanes, widest_lanes())
        self.indices = np.empty((self.team.size, self.n + self.tallest + 32), np.intc)
        if self.team.size > 1:
            top = self.domains[self.team.size]
            done = np.cumsum(work_of(np.diff(first[top:]), np.diff(start[top:]))) // RUN
            self.runs = (top + np.flatnonzero(np.diff(done, prepend=-1, append=-2))).astype(np.intc)

    def factor(self, const double[::1] values, const double[::1] shift, double margin, double lift,
               poll=None):
        """Factor the matrix with these entries, its diagonal moved away from zero by `shift`.

        Each pivot grows by `margin` times the terms that formed it, which outweighs their rounding. One that
        is still too small becomes `lift` times them, and counts as `repaired`. `poll` is called now and
        then, and may raise to give up.
        """
        cdef int s
        if values.shape[0] != self.given or shift.shape[0] != self.n:
            raise ValueError("sizes do not match")
        self.values, self.shift, self.margin, self.lift = &values[0], &shift[0], margin, lift
        self.poll, self.repaired, self.claimed, self.stopped = poll, 0, 0, False
        self.version += 1
        with nogil:
            self.team.run(work_on_domain, <void*>self)
            if self.team.size > 1:
                for s in range(self.domains[self.team.size], self.panels):
                    self.panel[s].done = False
                self.team.run(work_on_top, <void*>self)
        self.poll = None
        self.raise_error()

    cdef void work(self, int member, bint top) noexcept nogil:
        cdef double* numbers = &self.numbers[member, 0]
        cdef Scratch own = Scratch(&self.indices[member, 0], &self.indices[member, self.n], numbers,
                                   numbers + self.widest, 0)
        cdef int begin = self.domains[member], end = self.domains[member + 1], t, run
        cdef double flops = 0, height
        while not shared_load(&self.stopped):
            if top:
                run = shared_add(&self.claimed, 1)
                if run >= self.runs.shape[0] - 1:
                    break
                begin, end = self.runs[run], self.runs[run + 1]
            for t in range(begin, end):
                self.complete(t, &own, top)
                if self.panel[t].width > 1:
                    height = self.panel[t].width + self.panel[t].count
                    flops += self.panel[t].width * height * height + 1e4 * height
                    if member == 0 and flops > POLL_FLOPS:
                        flops = 0
                        self.ask()
                    if shared_load(&self.stopped):
                        break
            if not top:
                break
        shared_add(&self.repaired, own.repaired)

    cdef void complete(self, int t, Scratch* own, bint top) noexcept nogil:
        cdef Panel* panel = &self.panel[t]
        cdef double* values = panel.values
        cdef int height = panel.width + panel.count, j, k
        cdef double inverse
        # A single column that takes no update has an entry in every row, though perhaps none on the diagonal.
        if panel.width > 1 or self.first_update[t] < self.first_update[t + 1]:
            memset(values, 0, <size_t>panel.width * height * sizeof(double))
        values[0] = 0
        for k in range(self.first_entry[t], self.first_entry[t + 1]):
            prefetch(self.values + self.entry[k + AHEAD, 0])
            values[self.entry[k, 1]] = self.values[self.entry[k, 0]]
        prefetch(self.shift + self.order[min(panel.first + 12, self.n - 1)])
        for j in range(panel.width):
            values[j * (height + 1)] += self.sign[panel.first + j] * self.shift[self.order[panel.first + j]]
            own.mass[j] = fabs(values[j * (height + 1)])
        if self.first_update[t] < self.first_update[t + 1]:
            self.gather(panel, t, own, top)
        if panel.width == 1:
            inverse = self.pivot(panel.first, values, own.mass[0], own)
            for k in range(1, height):
                values[k] *= inverse
        else:
            self.factor_block(values, panel.first, panel.width, height, height, own.mass, own)
        if top:
            shared_swap(&panel.done, True)

    cdef void gather(self, Panel* target, int t, Scratch* own, bint top) noexcept nogil:
        cdef int j, s, below_top = self.domains[self.team.size]
        cdef int64_t k
        cdef Panel* source
        for j in range(target.width):
            own.local[target.first + j] = j
        for j in range(target.count):
            own.local[target.rows[j]] = target.width + j
        for k in range(self.first_update[t], self.first_update[t + 1]):
            prefetch(&self.panel[self.update[k + 12, 0]])
            source = &self.panel[self.update[k + 5, 0]]
            prefetch(source.values)
            prefetch(source.values + source.width + source.count - 1)
            prefetch(source.rows + self.update[k + 5, 1])
            s = self.update[k, 0]
            source = &self.panel[s]
            while s >= below_top and not shared_load(&source.done):
                if shared_load(&self.stopped):
                    return
                give_way()
            if source.width == 1:
                subtract_column(target, source, self.update[k, 1], own)
            else:
                fetch_update(&self.panel[self.update[k + 1, 0]], self.update[k + 1, 1])
                self.subtract_panel(target, source, self.update[k, 1], own)

    cdef void subtract_panel(self, Panel* target, Panel* source, int begin, Scratch* own) noexcept nogil:
        """Subtract L·D·Lᵀ, from the source's row `begin` on. Its first `inside` rows are the target's own."""
        cdef int count = source.count - begin, stride = source.width + source.count, inside = 0, b
        for b in range(count):
            own.places[b] = own.local[source.rows[begin + b]]
            inside += own.places[b] < target.width
        subtract_update(Update(count, inside, source.width, source.values + source.width + begin,
                               source.values, stride, stride + 1, target.width + target.count, own.places,
                               target.values, own.mass, own.work), self.lanes)

    cdef inline double pivot(self, int j, double* diagonal, double mass, Scratch* own) noexcept nogil:
        """Settle the pivot of column j, repaired if need be, and return its inverse."""
        cdef double size = self.sign[j] * diagonal[0] + self.margin * mass
        if not size > 0.5 * self.margin * mass:
            size = max(self.lift * mass if mass > 0 else 1.0, fabs(diagonal[0]))
            own.repaired += 1
        diagonal[0] = self.sign[j] * size
        self.inverse[j] = 1 / diagonal[0]
        return self.inverse[j]

    cdef void factor_block(self, double* block, int column, int width, int height, int stride, double* mass,
                           Scratch* own) noexcept nogil:
        """Factor the leading columns of a trapezoid, recursively, so that most work is matrix products."""
        cdef int i, j, left, right
        cdef double* rest
        cdef double inverse
        if width <= BASE_WIDTH:
            for j in range(width):
                rest = block + j * stride
                for i in range(j):
                    own.work[i] = block[i * stride + j] * block[i * (stride + 1)]
                    mass[j] += fabs(own.work[i] * block[i * stride + j])
                if j:
                    subtract_columns(height - j, j, block + j, stride, own.work, rest + j)
                inverse = self.pivot(column + j, rest + j, mass[j], own)
                for i in range(j + 1, height):
                    rest[i] *= inverse
            return
        left = (width // 2 + BASE_WIDTH - 1) // BASE_WIDTH * BASE_WIDTH
        right, rest = width - left, block + left * (stride + 1)
        self.factor_block(block, column, left, height, stride, mass, own)
        subtract_update(Update(height - left, right, left, block + left, block, stride, stride + 1, stride,
                               &self.consecutive[0], rest, mass + left, own.work), self.lanes)
        self.factor_block(rest, column + left, right, height - left, stride, mass + left, own)

    def solve(self, const double[::1] b):
        from ipmcli.linalg.ldl._substitution import Substitution

        return Substitution(self).solved(b)

    def root(self):
        """The entries (row, column, value) of F with FᵀF equal to the matrix, if that is definite."""
        cdef int[::1] rows, columns
        rows, columns = np.zeros((2, self.storage.shape[0]), np.intc)
        cdef double[::1] values = np.zeros(self.storage.shape[0])
        cdef int s, i, j, height
        cdef int64_t k = 0
        cdef Panel* p
        for s in range(self.panels):
            p = &self.panel[s]
            height = p.width + p.count
            for j in range(p.width):
                for i in range(j, height):
                    rows[k] = p.first + j
                    columns[k] = self.order[p.first + i if i < p.width else p.rows[i - p.width]]
                    values[k] = fabs(p.values[j * (height + 1)]) ** 0.5
                    values[k] *= 1.0 if i == j else p.values[j * height + i]
                    k += 1
        kept = np.flatnonzero(values)
        return np.asarray(rows)[kept], np.asarray(columns)[kept], np.asarray(values)[kept]
