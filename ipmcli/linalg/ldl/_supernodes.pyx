"""Groups the columns of a factor into dense panels, and lists what each panel needs."""

import numpy as np

from libc.limits cimport INT_MAX
from libc.stdint cimport int64_t

cdef enum:
    PANEL_WIDTH = 192  # wider groups are cut, so that threads can work on one each
    PADDED_WIDTH = 256  # wider groups take in only their heaviest child
    SIBLING_WIDTH = 32  # a pool of siblings closes here: they do not touch, so their own block is all padding

# Rough nanoseconds per iteration, for deciding when explicit zeros are cheaper than one more panel.
cdef double PER_ENTRY = 12.0, PER_FLOP = 0.03, PER_SCATTER = 0.9, PER_PANEL = 80.0


cdef inline bint pays(double width, double rows, double padded) noexcept:
    """Whether padding a group's `rows` to `padded` costs less than scattering its own update.

    A panel has a fixed cost that a single column has not: merging saves it, or else incurs it.
    """
    cdef double extra = PER_ENTRY * (padded - rows) + PER_FLOP * (padded + rows + width) * (padded - rows)
    return width * extra <= (PER_PANEL if width > 1 else -PER_PANEL) + PER_SCATTER * 0.5 * rows * rows


def amalgamate(const int[::1] parent, const int[::1] count):
    """Each column's group; and each group's parent, width and rows below it. Parents follow children."""
    cdef int n = parent.shape[0], j, c, p, pool, groups = 0
    cdef int[::1] width = np.ones(n, np.intc), joins = np.arange(n, dtype=np.intc)
    cdef int[::1] child, sibling, heaviest, label, above, below
    child, sibling, heaviest, label, above, below = np.full((6, n), -1, np.intc)
    for j in range(n):
        p = parent[j]
        if p >= 0:
            sibling[j], child[p] = child[p], j
            if heaviest[p] < 0 or count[j] >= count[heaviest[p]]:
                heaviest[p] = j
    for p in range(n):
        c = heaviest[p]
        if c >= 0 and pays(width[c], count[c], count[p] + 1):
            joins[c] = p
            width[p] += width[c]
        pool, c = -1, child[p]
        while c >= 0:  # from the last child to the first
            if joins[c] == c:
                if pays(width[c], count[c], count[p] + width[p]) and width[p] < PADDED_WIDTH:
                    joins[c] = p
                    width[p] += width[c]
                elif width[c] < SIBLING_WIDTH and pays(width[c], count[c], count[p] + 1 + SIBLING_WIDTH // 2):
                    if pool >= 0 and width[pool] < SIBLING_WIDTH:  # alike siblings share one update
                        joins[c] = pool
                        width[pool] += width[c]
                    else:
                        pool = c
            c = sibling[c]

    for j in range(n):
        if joins[j] == j:
            label[j], width[groups], below[groups] = groups, width[j], count[j]
            groups += 1
    for j in range(n - 1, -1, -1):
        if joins[j] != j:
            label[j] = label[joins[j]]
        elif parent[j] >= 0:
            above[label[j]] = label[parent[j]]
    return (np.asarray(label), np.asarray(above[:groups]), np.asarray(width[:groups]),
            np.asarray(below[:groups]))


def cut_into_panels(const int[::1] label, const int[::1] width, const int[::1] sequence):
    """The columns in the order of their groups, each panel's first column, and each group's first panel."""
    cdef int n = label.shape[0], groups = width.shape[0], j, k, p, pieces, panels = 0, position = 0
    cdef int[::1] begin, order, first, first_panel
    begin, order, first, first_panel = np.empty((4, n + 1), np.intc)
    for k in range(groups):
        j = sequence[k]
        begin[j], first_panel[k], pieces = position, panels, (width[j] + PANEL_WIDTH - 1) // PANEL_WIDTH
        for p in range(pieces):
            first[panels] = position + <int>(<int64_t>width[j] * p // pieces)
            panels += 1
        position += width[j]
    first[panels], first_panel[groups] = n, panels
    for j in range(n):
        order[begin[label[j]]] = j
        begin[label[j]] += 1
    return np.asarray(order[:n]), np.array(first[:panels + 1]), np.asarray(first_panel)


def panel_rows(const int[::1] indptr, const int[::1] indices, const int[::1] order, const int[::1] place,
               const int[::1] panel_of, int panels):
    """The sorted rows below each panel, as pointers and indices. The first pass counts, the second fills."""
    cdef int64_t[::1] start = np.zeros(panels + 2, np.int64)
    cdef int[::1] parent = np.full(panels, -1, np.intc), seen, rows = None
    cdef int i, k, s, own, filling
    for filling in range(2):
        seen = np.full(panels, -1, np.intc)
        for i in range(order.shape[0]):
            own = panel_of[i]
            for k in range(indptr[order[i]], indptr[order[i] + 1]):
                s = panel_of[place[indices[k]]]
                while s < own and seen[s] != i:
                    seen[s] = i
                    if filling:
                        rows[start[s + 1]] = i
                        start[s + 1] += 1
                    else:
                        start[s + 2] += 1
                        if parent[s] < 0:
                            parent[s] = own
                    s = parent[s]
        if not filling:
            for s in range(panels):
                start[s + 2] += start[s + 1]
            rows = np.empty(start[panels + 1] + 1, np.intc)
    return np.asarray(start[:panels + 1]), np.asarray(rows)


def place_entries(const int[::1] first, const int[::1] panel_of, const int64_t[::1] start,
                  const int[::1] rows, const int[::1] place, const int[::1] entry_rows,
                  const int[::1] entry_columns):
    """By panel, the matrix's entries: pointers, and pairs of an entry's number and its place in the panel."""
    cdef int panels = first.shape[0] - 1, t, i, j, k, width, height
    cdef int[::1] pointers = np.zeros(panels + 2, np.intc), local = np.empty(place.shape[0], np.intc)
    cdef int[:, ::1] entries = np.zeros((entry_rows.shape[0] + 64, 2), np.intc)  # with room to look ahead
    for k in range(entry_rows.shape[0]):
        pointers[panel_of[min(place[entry_rows[k]], place[entry_columns[k]])] + 2] += 1
    for t in range(panels):
        pointers[t + 2] += pointers[t + 1]
    for k in range(entry_rows.shape[0]):
        t = panel_of[min(place[entry_rows[k]], place[entry_columns[k]])]
        entries[pointers[t + 1], 0] = k
        pointers[t + 1] += 1
    for t in range(panels):
        width = first[t + 1] - first[t]
        height = width + <int>(start[t + 1] - start[t])
        if <int64_t>width * height > INT_MAX:
            raise MemoryError(f"a dense block of {height:,} rows is too large to factor")
        for j in range(height):
            local[first[t] + j if j < width else rows[start[t] + j - width]] = j
        for k in range(pointers[t], pointers[t + 1]):
            i, j = place[entry_rows[entries[k, 0]]], place[entry_columns[entries[k, 0]]]
            entries[k, 1] = (min(i, j) - first[t]) * height + local[max(i, j)]
    return np.asarray(pointers), np.asarray(entries)


def list_updates(const int[::1] panel_of, const int64_t[::1] start, const int[::1] rows):
    """By panel, the earlier ones that update it: pointers, and pairs of a source and its first row there."""
    cdef int panels = start.shape[0] - 1, s, t, filling
    cdef int64_t[::1] pointers = np.zeros(panels + 2, np.int64)
    cdef int[:, ::1] updates = None
    cdef int64_t k
    for filling in range(2):
        for s in range(panels):
            t = -1
            for k in range(start[s], start[s + 1]):
                if panel_of[rows[k]] != t:
                    t = panel_of[rows[k]]
                    if filling:
                        updates[pointers[t + 1], 0], updates[pointers[t + 1], 1] = s, <int>(k - start[s])
                    pointers[t + 2 - filling] += 1
        if not filling:
            for t in range(panels):
                pointers[t + 2] += pointers[t + 1]
            updates = np.zeros((pointers[panels + 1] + 16, 2), np.intc)  # with room to look ahead
    return np.asarray(pointers), np.asarray(updates)
