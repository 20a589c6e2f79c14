"""Groups the columns of a factor into dense panels, and lays out where every update lands."""

import numpy as np

from libc.stdint cimport int64_t

from ipmcli.linalg._graph import postorder

cdef enum:
    PANEL_WIDTH = 768  # wider groups are cut
    SIBLING_WIDTH = 32

# Rough nanoseconds per iteration, for deciding when explicit zeros are cheaper than one more panel.
cdef double PER_ENTRY = 12.0, PER_FLOP = 0.03, PER_SCATTER = 0.9, PER_PANEL = 80.0


cdef inline bint pays(double width, double rows, double padded) noexcept:
    """Whether padding a group's `rows` to `padded` costs less than scattering its own update.

    A panel has a fixed cost that a single column has not: merging saves it, or else incurs it.
    """
    cdef double extra = PER_ENTRY * (padded - rows) + PER_FLOP * (padded + rows + width) * (padded - rows)
    return width * extra <= (PER_PANEL if width > 1 else -PER_PANEL) + PER_SCATTER * 0.5 * rows * rows


def amalgamate(const int[::1] parent, const int[::1] count):
    """A reordering that makes each group consecutive, and the first column of each panel."""
    cdef int n = parent.shape[0], j, c, p, pool, groups = 0, panels = 0, position = 0, pieces
    cdef int[::1] width = np.ones(n, np.intc), joins = np.arange(n, dtype=np.intc)
    cdef int[::1] child, sibling, heaviest, label, above, begin
    child, sibling, heaviest, label, above, begin = np.full((6, n), -1, np.intc)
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
                if pays(width[c], count[c], count[p] + width[p]) and width[p] < PANEL_WIDTH // 3:
                    joins[c] = p
                    width[p] += width[c]
                elif width[c] < SIBLING_WIDTH and pays(width[c], count[c], count[p] + 1 + SIBLING_WIDTH // 2):
                    if pool >= 0 and width[pool] < SIBLING_WIDTH:  # alike siblings share one update
                        joins[c] = pool
                        width[pool] += width[c]
                    else:
                        pool = c
            c = sibling[c]

    cdef int[::1] group_width = np.empty(n, np.intc), order = np.empty(n, np.intc)
    cdef int[::1] first = np.empty(n + 1, np.intc)
    for j in range(n):
        if joins[j] == j:
            label[j], group_width[groups] = groups, width[j]
            groups += 1
    for j in range(n - 1, -1, -1):
        if joins[j] != j:
            label[j] = label[joins[j]]
        elif parent[j] >= 0:
            above[label[j]] = label[parent[j]]
    cdef const int[::1] post = postorder(above[:groups])
    for j in range(groups):
        c = post[j]
        begin[c] = position
        pieces = (group_width[c] + PANEL_WIDTH - 1) // PANEL_WIDTH
        for p in range(pieces):
            first[panels] = position + <int>(<int64_t>group_width[c] * p // pieces)
            panels += 1
        position += group_width[c]
    first[panels] = n
    for j in range(n):
        order[begin[label[j]]] = j
        begin[label[j]] += 1
    return np.asarray(order), np.asarray(first[:panels + 1])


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


def layout(const int[::1] first, const int[::1] panel_of, const int64_t[::1] start, const int[::1] rows,
           const int[::1] place, const int[::1] entry_rows, const int[::1] entry_columns):
    """Where things lie in the factor's storage, in which each panel is a column-major matrix.

    Returns each column's offset; each matrix entry's offset; and, for each panel and each later panel
    that it updates, the target's local index of every row from there on.
    """
    cdef int n = place.shape[0], panels = first.shape[0] - 1, s, t, j, width, following
    cdef int64_t k, total = 0
    cdef int64_t[::1] offset = np.zeros(n + 1, np.int64), written = np.empty(panels, np.int64)
    cdef int64_t[::1] cursor = np.array(start), destination = np.empty(entry_rows.shape[0], np.int64)
    cdef int[::1] waiting = np.full(panels, -1, np.intc), link = np.empty(panels, np.intc)
    cdef int[::1] entry = np.full(panels, -1, np.intc), entry_link = np.empty(entry_rows.shape[0], np.intc)
    cdef int[::1] local = np.empty(n, np.intc)
    for s in range(panels):
        for j in range(first[s], first[s + 1]):
            offset[j + 1] = offset[j] + first[s + 1] - first[s] + start[s + 1] - start[s]
        written[s], t = total, -1
        for k in range(start[s], start[s + 1]):
            if panel_of[rows[k]] != t:
                t = panel_of[rows[k]]
                total += start[s + 1] - k
    cdef int[::1] relative = np.empty(total + 1, np.intc)
    for j in range(entry_rows.shape[0]):
        t = panel_of[min(place[entry_rows[j]], place[entry_columns[j]])]
        entry_link[j], entry[t] = entry[t], j

    for t in range(panels):
        width = first[t + 1] - first[t]
        for j in range(width):
            local[first[t] + j] = j
        for k in range(start[t], start[t + 1]):
            local[rows[k]] = width + <int>(k - start[t])
        j = entry[t]
        while j >= 0:
            s, following = place[entry_rows[j]], place[entry_columns[j]]
            destination[j] = offset[min(s, following)] + local[max(s, following)]
            j = entry_link[j]
        s, link[t] = t, waiting[t]
        while s >= 0:  # t itself joins the queues; the others have been waiting for it
            following = link[s]
            if s != t:
                for k in range(cursor[s], start[s + 1]):
                    relative[written[s]] = local[rows[k]]
                    written[s] += 1
                while cursor[s] < start[s + 1] and rows[cursor[s]] < first[t + 1]:
                    cursor[s] += 1
            if cursor[s] < start[s + 1]:
                j = panel_of[rows[cursor[s]]]
                link[s], waiting[j] = waiting[j], s
            s = following
    return np.asarray(offset), np.asarray(destination), np.asarray(relative)
