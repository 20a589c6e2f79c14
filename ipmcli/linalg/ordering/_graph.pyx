"""Undirected graphs in compressed form, and what elimination does to them."""

import numpy as np

from libc.limits cimport INT_MAX
from libc.stdint cimport int64_t


def adjacency(int n, const int[::1] rows, const int[::1] columns):
    """The graph of a symmetric matrix given by one triangle without duplicates."""
    # Minimum degree indexes by int two copies of each edge in each direction, and four numbers a node.
    if 4 * (<int64_t>rows.shape[0] + n) >= INT_MAX:
        raise MemoryError(f"a system of {rows.shape[0] + n:,} entries is over the limit of 536 million")
    cdef int[::1] indptr = np.zeros(n + 2, np.intc)
    cdef Py_ssize_t k
    cdef int i, j
    for k in range(rows.shape[0]):
        if rows[k] != columns[k]:
            indptr[rows[k] + 2] += 1
            indptr[columns[k] + 2] += 1
    for i in range(n):
        indptr[i + 2] += indptr[i + 1]
    cdef int[::1] indices = np.empty(indptr[n + 1], np.intc)
    for k in range(rows.shape[0]):
        i, j = rows[k], columns[k]
        if i != j:
            indices[indptr[i + 1]] = j
            indices[indptr[j + 1]] = i
            indptr[i + 1] += 1
            indptr[j + 1] += 1
    return np.asarray(indptr[:n + 1]), np.asarray(indices)


def eliminate(const int[::1] indptr, const int[::1] indices, const int[::1] kept, int64_t limit):
    """The graph on `kept` once all other nodes, no two of them adjacent, are eliminated.

    None if it has more than `limit` directed edges.
    """
    limit = min(limit, INT_MAX // 2 - 2 * kept.shape[0] - 1)  # as in `adjacency`
    cdef int n = indptr.shape[0] - 1, count = kept.shape[0], i, j, k, q, size = 0, begin
    cdef int[::1] label = np.full(n, -1, np.intc), seen = np.full(count, -1, np.intc)
    cdef int[::1] starts = np.zeros(count + 1, np.intc), edges = np.empty(limit + count + 1, np.intc)
    for i in range(count):
        label[kept[i]] = i
    for i in range(count):
        seen[i], begin = i, size
        for k in range(indptr[kept[i]], indptr[kept[i] + 1]):
            if size - begin == count - 1:
                break
            j = label[indices[k]]
            if j >= 0:
                edges[size] = j
                size += seen[j] != i
                seen[j] = i
                continue
            for q in range(indptr[indices[k]], indptr[indices[k] + 1]):
                j = label[indices[q]]
                edges[size] = j
                size += seen[j] != i
                seen[j] = i
        if size > limit:
            return None
        starts[i + 1] = size
    return np.asarray(starts), np.asarray(edges[:size])


def elimination_tree(const int[::1] indptr, const int[::1] indices, const int[::1] order):
    """Each column's parent (-1 at a root) and number of entries below the diagonal, by place in `order`."""
    cdef int n = order.shape[0], i, j, k, above
    cdef int[::1] place = np.empty(n, np.intc)
    cdef int[::1] parent = np.full(n, -1, np.intc), shortcut = np.full(n, -1, np.intc)
    for j in range(n):
        place[order[j]] = j
    for j in range(n):
        for k in range(indptr[order[j]], indptr[order[j] + 1]):
            i = place[indices[k]]
            while 0 <= i < j:
                above = shortcut[i]
                shortcut[i] = j
                if above < 0:
                    parent[i] = j
                i = above
    return np.asarray(parent), _column_counts(indptr, indices, order, place, parent)


def postorder(const int[::1] parent):
    """The nodes of a forest whose parents follow their children, with every subtree consecutive."""
    cdef int n = parent.shape[0], j, free = n
    cdef int[::1] size = np.ones(n, np.intc), end = np.empty(n, np.intc), result = np.empty(n, np.intc)
    for j in range(n):
        if parent[j] >= 0:
            size[parent[j]] += size[j]
    for j in range(n - 1, -1, -1):  # each node takes the last free stretch of its parent's range
        if parent[j] < 0:
            end[j] = free - 1
            free -= size[j]
        else:
            end[j] = end[parent[j]] - 1
            end[parent[j]] -= size[j]
        result[end[j]] = j
    return np.asarray(result)


cdef _column_counts(const int[::1] indptr, const int[::1] indices, const int[::1] order,
                    const int[::1] place, const int[::1] parent):
    """Row i of L is the union of the tree paths from its entries up to i (Gilbert, Ng and Peyton).

    Add 1 at each entry and take 1 at the common ancestor of consecutive entries in postorder and at i:
    the sum over a subtree then counts the rows that pass through its root.
    """
    cdef int n = order.shape[0], i, j, k, t, root
    cdef const int[::1] post = postorder(parent)
    cdef int[::1] count = np.zeros(n, np.intc), latest = np.full(n, -1, np.intc)
    cdef int[::1] group = np.arange(n, dtype=np.intc)
    for t in range(n):
        j = post[t]
        for k in range(indptr[order[j]], indptr[order[j] + 1]):
            i = place[indices[k]]
            if i <= j:
                continue
            root = latest[i]
            if root < 0:
                root = i
            else:
                while group[root] != root:
                    group[root] = group[group[root]]
                    root = group[root]
            count[j] += 1
            count[root] -= 1
            latest[i] = j
        if parent[j] >= 0:
            group[j] = parent[j]
    for j in range(n):
        if parent[j] >= 0:
            count[parent[j]] += count[j]
    return np.asarray(count)
