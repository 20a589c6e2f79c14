"""Right-looking supernodal LDLᵀ of a quasi-definite matrix, without pivoting.

Single columns are eliminated by scalar loops and wider panels by BLAS-3; both scatter their updates
through indices that the analysis has laid out. Within a panel, entries above the diagonal are scratch.
"""

import numpy as np

from libc.math cimport fabs
from libc.string cimport memset

from ipmcli.linalg._blas cimport axpy, dot, gemm, gemv, lower_solve

cdef enum:
    BASE_WIDTH = 4  # panels are halved down to this width
    CHUNK = 192  # most columns of an update that are formed at once
    SMALL_BLOCK = 96  # blocks with fewer entries are not worth a BLAS call

cdef double POLL_FLOPS = 2e9


cdef inline void scatter_four(double* storage, const int64_t* offset, const int* columns, const int* local,
                              int count, const double* source, int stride) noexcept:
    """Four columns of one panel share their indices, and overlap their cache misses."""
    cdef double* first = storage + offset[columns[0]]
    cdef double* second = storage + offset[columns[1]]
    cdef double* third = storage + offset[columns[2]]
    cdef double* fourth = storage + offset[columns[3]]
    cdef int b, row
    for b in range(count):
        row = local[b]
        first[row] -= source[b]
        second[row] -= source[b + stride]
        third[row] -= source[b + 2 * stride]
        fourth[row] -= source[b + 3 * stride]


cdef class Factor:
    """The numeric factor for one `Analysis`. `sign` gives the sign that each pivot must have."""

    def __init__(self, analysis, sign):
        self.order, self.first, self.panel_of = analysis.order, analysis.first, analysis.panel_of
        self.start, self.rows, self.relative = analysis.start, analysis.rows, analysis.relative
        self.offset, self.destination = analysis.offset, analysis.destination
        self.n, self.panels = self.order.shape[0], self.first.shape[0] - 1
        cdef int64_t s, width, height, tallest = 1, largest = 1
        for s in range(self.panels):
            width = self.first[s + 1] - self.first[s]
            height = width + self.start[s + 1] - self.start[s]
            tallest, largest = max(tallest, height), max(largest, height * width)
        self.sign = sign[analysis.order]
        self.storage = np.empty(self.offset[self.n] + 1)
        self.pivots, self.inverse, self.mass, self.vector = np.empty((4, self.n + 1))
        self.scaled, self.update = np.empty(largest), np.empty(tallest * min(tallest, CHUNK))
        self.gathered = np.empty(tallest)

    def factor(self, const double[::1] values, const double[::1] shift, double margin, double lift,
               poll=None):
        """Factor the matrix with these entries, its diagonal moved away from zero by `shift`.

        Each pivot grows by `margin` times the terms that formed it, which outweighs their rounding. One that
        is still too small becomes `lift` times them, and counts as `repaired`. `poll` is called now and
        then, and may raise to give up.
        """
        cdef double* storage = &self.storage[0]
        cdef double* diagonal
        cdef const int* relative = &self.relative[0]
        cdef Py_ssize_t k
        cdef int s, j, width, height
        cdef double flops = 0
        if values.shape[0] != self.destination.shape[0] or shift.shape[0] != self.n:
            raise ValueError("sizes do not match")
        self.margin, self.lift, self.repaired = margin, lift, 0
        memset(storage, 0, self.storage.shape[0] * sizeof(double))
        for k in range(values.shape[0]):
            storage[self.destination[k]] = values[k]
        for j in range(self.n):
            diagonal = storage + self.offset[j] + j - self.first[self.panel_of[j]]
            diagonal[0] += self.sign[j] * shift[self.order[j]]
            self.mass[j] = fabs(diagonal[0])
        for s in range(self.panels):
            j = self.first[s]
            width = self.first[s + 1] - j
            if width == 1:
                relative = self.eliminate_column(s, relative)
                continue
            height = <int>(self.offset[j + 1] - self.offset[j])
            self.factor_panel(storage + self.offset[j], j, width, height, height)
            relative = self.send_updates(s, relative)
            flops += <double>width * height * height
            if flops > POLL_FLOPS and poll is not None:
                flops = 0
                poll()

    cdef inline double pivot(self, int j, double value) noexcept:
        """Record the pivot of column j, repaired if need be, and return its inverse."""
        cdef double size = self.sign[j] * value + self.margin * self.mass[j]
        if not size > 0.5 * self.margin * self.mass[j]:
            size = max(self.lift * self.mass[j] if self.mass[j] > 0 else 1.0, fabs(value))
            self.repaired += 1
        value = self.sign[j] * size
        self.pivots[j] = value
        self.inverse[j] = 1 / value
        return self.inverse[j]

    cdef const int* eliminate_column(self, int s, const int* relative) noexcept:
        cdef int j = self.first[s], count = <int>(self.start[s + 1] - self.start[s]), a, b, target = -1
        cdef const int* rows = &self.rows[self.start[s]]
        cdef const int* local = relative
        cdef double* storage = &self.storage[0]
        cdef double* column = storage + self.offset[j] + 1
        cdef double* into
        cdef double inverse = self.pivot(j, storage[self.offset[j]]), multiplier
        for a in range(count):
            if self.panel_of[rows[a]] != target:
                target, local = self.panel_of[rows[a]], relative - a
                relative += count - a
            into, multiplier = storage + self.offset[rows[a]], column[a] * inverse
            for b in range(a, count):
                into[local[b]] -= multiplier * column[b]
            self.mass[rows[a]] += fabs(multiplier * column[a])
            column[a] = multiplier
        return relative

    cdef void factor_panel(self, double* panel, int column, int width, int height, int stride) noexcept:
        """Factor the leading columns of a trapezoid, recursively, so that most work is matrix products."""
        cdef int i, j, k, left, right
        cdef double* own
        cdef double* scaled = &self.scaled[0]
        cdef double inverse, multiplier
        if width <= BASE_WIDTH:
            for j in range(width):
                own = panel + <int64_t>j * stride
                inverse = self.pivot(column + j, own[j])
                for k in range(j + 1, width):
                    multiplier = own[k] * inverse
                    self.mass[column + k] += fabs(multiplier * own[k])
                    axpy(height - k, -multiplier, own + k, panel + <int64_t>k * stride + k)
                for i in range(j + 1, height):
                    own[i] *= inverse
            return
        left = (width // 2 + BASE_WIDTH - 1) // BASE_WIDTH * BASE_WIDTH
        right = width - left
        self.factor_panel(panel, column, left, height, stride)
        for j in range(left):
            own = panel + <int64_t>j * stride + left
            multiplier = self.pivots[column + j]
            for i in range(right):
                scaled[j * right + i] = own[i] * multiplier
                self.mass[column + left + i] += fabs(own[i] * own[i] * multiplier)
        own = panel + <int64_t>left * stride + left
        gemm(b"N", b"T", height - left, right, left, -1, panel + left, stride, scaled, right, 1, own, stride)
        self.factor_panel(own, column + left, right, height - left, stride)

    cdef const int* send_updates(self, int s, const int* relative) noexcept:
        """Subtract L·D·Lᵀ of a factored panel from the later panels."""
        cdef int column = self.first[s], width = self.first[s + 1] - column
        cdef int count = <int>(self.start[s + 1] - self.start[s]), stride = width + count
        cdef int a, b, j, run, target = -1, formed = 0, begin = 0
        cdef int chunk = CHUNK if count > 512 else 32
        cdef const int* rows = &self.rows[self.start[s]]
        cdef const int* local = relative
        cdef double* storage = &self.storage[0]
        cdef double* below = storage + self.offset[column] + width
        cdef double* scaled = &self.scaled[0]
        cdef double* mass = &self.gathered[0]
        cdef double* source
        cdef double* into
        cdef double pivot
        memset(mass, 0, count * sizeof(double))
        for j in range(width):
            source, into = below + <int64_t>j * stride, scaled + <int64_t>j * count
            pivot = self.pivots[column + j]
            for a in range(count):
                into[a] = source[a] * pivot
                mass[a] += fabs(into[a] * source[a])
        for a in range(count):
            self.mass[rows[a]] += mass[a]
        a = 0
        while a < count:
            into = storage + self.offset[rows[a]]
            if self.panel_of[rows[a]] != target:
                target, local = self.panel_of[rows[a]], relative - a
                relative += count - a
            if a >= formed and local[count - 1] - local[a] == count - 1 - a:
                run = min(CHUNK, count - a, self.first[target + 1] - rows[a])  # no gaps: update in place
                gemm(b"N", b"T", count - a, run, width, -1, below + a, stride, scaled + a, count,
                     1, into + local[a], <int>(self.offset[rows[a] + 1] - self.offset[rows[a]]))
                a += run
                continue
            if a >= formed:
                begin, formed = a, min(a + chunk, count)
                gemm(b"N", b"T", count - a, formed - a, width, 1, below + a, stride, scaled + a, count,
                     0, &self.update[0], count - a)
            source = &self.update[0] + <int64_t>(a - begin) * (count - begin) - begin
            if a + 4 <= formed and self.panel_of[rows[a + 3]] == target:
                scatter_four(storage, &self.offset[0], rows + a, local + a, count - a, source + a,
                             count - begin)
                a += 4
                continue
            for b in range(a, count):
                into[local[b]] -= source[b]
            a += 1
        return relative

    cdef void forward(self, double* x) noexcept:
        cdef int s, i, j, column, width, count, stride
        cdef const int* rows
        cdef const double* panel
        cdef double* total = &self.gathered[0]
        cdef double value
        for s in range(self.panels):
            column, rows = self.first[s], &self.rows[self.start[s]]
            width, count = self.first[s + 1] - column, <int>(self.start[s + 1] - self.start[s])
            panel, stride = &self.storage[self.offset[column]], width + count
            if width == 1:
                value = x[column]
                for i in range(count):
                    x[rows[i]] -= value * panel[i + 1]
            elif width * stride < SMALL_BLOCK:
                for j in range(width):
                    value = x[column + j]
                    for i in range(j + 1, width):
                        x[column + i] -= value * panel[i]
                    for i in range(count):
                        x[rows[i]] -= value * panel[width + i]
                    panel += stride
            else:
                if width > 32:
                    lower_solve(b"N", b"U", width, panel, stride, x + column)
                else:
                    for j in range(width - 1):
                        axpy(width - j - 1, -x[column + j], panel + j * stride + j + 1, x + column + j + 1)
                if count:
                    gemv(b"N", count, width, 1, panel + width, stride, x + column, 0, total)
                    for i in range(count):
                        x[rows[i]] -= total[i]

    cdef void backward(self, double* x) noexcept:
        cdef int s, i, j, column, width, count, stride
        cdef const int* rows
        cdef const double* panel
        cdef double* known = &self.gathered[0]
        cdef double value
        for s in range(self.panels - 1, -1, -1):
            column, rows = self.first[s], &self.rows[self.start[s]]
            width, count = self.first[s + 1] - column, <int>(self.start[s + 1] - self.start[s])
            panel, stride = &self.storage[self.offset[column]], width + count
            if width == 1:
                value = x[column]
                for i in range(count):
                    value -= x[rows[i]] * panel[i + 1]
                x[column] = value
                continue
            for i in range(count):
                known[i] = x[rows[i]]
            if width * count < SMALL_BLOCK:
                for j in range(width):
                    x[column + j] -= dot(count, panel + j * stride + width, known)
            else:
                gemv(b"T", count, width, -1, panel + width, stride, known, 1, x + column)
            if width > 32:
                lower_solve(b"T", b"U", width, panel, stride, x + column)
            else:
                for j in range(width - 2, -1, -1):
                    x[column + j] -= dot(width - j - 1, panel + j * stride + j + 1, x + column + j + 1)

    cdef void solve_into(self, const double* b, double* x) noexcept:
        cdef double* work = &self.vector[0]
        cdef int j
        for j in range(self.n):
            work[j] = b[self.order[j]]
        self.forward(work)
        for j in range(self.n):
            work[j] *= self.inverse[j]
        self.backward(work)
        for j in range(self.n):
            x[self.order[j]] = work[j]

    def solve(self, const double[::1] b):
        if b.shape[0] != self.n:
            raise ValueError("sizes do not match")
        x = np.empty(self.n)
        cdef double[::1] view = x
        if self.n:
            self.solve_into(&b[0], &view[0])
        return x

    def root(self):
        """The entries (row, column, value) of F with FᵀF equal to the matrix, if that is definite."""
        cdef int[::1] rows, columns
        rows, columns = np.zeros((2, self.offset[self.n]), np.intc)
        cdef double[::1] values = np.zeros(self.offset[self.n])
        cdef int j, s, i, width, row
        cdef int64_t k
        for j in range(self.n):
            s = self.panel_of[j]
            width = self.first[s + 1] - self.first[s]
            for k in range(self.offset[j] + j - self.first[s], self.offset[j + 1]):
                i = <int>(k - self.offset[j])
                row = self.first[s] + i if i < width else self.rows[self.start[s] + i - width]
                rows[k], columns[k] = j, self.order[row]
                values[k] = fabs(self.pivots[j]) ** 0.5 * (1.0 if row == j else self.storage[k])
        kept = np.flatnonzero(values)
        return np.asarray(rows)[kept], np.asarray(columns)[kept], np.asarray(values)[kept]
