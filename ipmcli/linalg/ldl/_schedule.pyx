"""Shares an elimination tree out among threads, and orders each share for speed.

Each thread gets a *domain*, a set of whole subtrees. What lies above all domains is the *top*.
"""

import numpy as np

from ipmcli.linalg.ordering._graph import postorder

cdef enum:
    STRETCH = 1024  # groups that are sorted together: few enough to stay in cache
    LEVELS = 16  # heights in the tree that the sort tells apart
    COUNTS = 32  # likewise lengths; the end of a longer loop costs little beside the loop
    KEYS = LEVELS * COUNTS + 1

cdef double PER_FLOP = 0.04, PER_ENTRY = 6.0, PER_GROUP = 60.0  # nanoseconds, for a factor and its solves
cdef double SERIAL_IN_TOP = 0.3  # the share of the top's work that threads do not speed up
cdef double SMALL = 1e-3  # of the work: smaller subtrees go to the domains in runs, with their neighbours


def work_of(width, below):
    width, below = np.asarray(width, float), np.asarray(below, float)
    flops = width * (below * (below + width) + width * width / 3)
    return PER_FLOP * flops + PER_ENTRY * width * (below + width / 2) + PER_GROUP


def schedule(const int[::1] parent, const int[::1] width, const int[::1] below, int threads):
    """The groups in order, and where each domain and then the top begins.

    A domain is in postorder, which keeps a panel's updates in cache. But within each stretch, single columns
    come first, by height in the tree and then by length, so that the processor can predict loops over them.
    """
    cdef int n = parent.shape[0], j, k, d
    cdef int[::1] sequence = postorder(parent), key = np.zeros(n, np.intc), spare = np.empty(n, np.intc)
    cdef int[::1] ends = np.full(threads + 1, n, np.intc)
    cdef int[::1] places = np.empty(max(KEYS, threads + 1) + 1, np.intc)
    ends[0] = 0
    if threads > 1:
        sort_by(_domains(parent, width, below, sequence, threads), threads + 1, sequence, places, spare)
        ends[1:] = places[:threads]
    for j in range(n):
        if width[j] > 1:
            key[j] = LEVELS
        if parent[j] >= 0:
            key[parent[j]] = max(key[parent[j]], min(key[j] + 1, LEVELS))
        key[j] = key[j] * COUNTS + (min(below[j], COUNTS - 1) if key[j] < LEVELS else 0)
    for d in range(threads):
        for k in range(ends[d], ends[d + 1], <int>STRETCH):
            sort_by(key, KEYS, sequence[k:min(k + STRETCH, ends[d + 1])], places, spare)
    return np.asarray(sequence), np.asarray(ends)


cdef void sort_by(const int[::1] key, int keys, int[::1] items, int[::1] ends, int[::1] spare) noexcept:
    """Stably, by counting. Leaves where each key ends."""
    cdef int k
    ends[:keys + 1] = 0
    for k in range(items.shape[0]):
        spare[k] = items[k]
        ends[key[items[k]] + 1] += 1
    for k in range(keys):
        ends[k + 1] += ends[k]
    for k in range(items.shape[0]):
        items[ends[key[spare[k]]]] = spare[k]
        ends[key[spare[k]]] += 1


cdef _domains(const int[::1] parent, width, below, const int[::1] post, int threads):
    """Each group's domain, or `threads` for the top. The heaviest subtrees go first, to the lightest."""
    cdef int n = parent.shape[0], j, k, current = 0
    cdef double[::1] own = work_of(width, below), total = np.array(own)
    cdef int[::1] domain = np.full(n, -1, np.intc)
    cdef double whole = np.sum(own)
    for j in range(n):
        if parent[j] >= 0:
            total[parent[j]] += total[j]
    for j in _top(own, total, whole, threads):
        domain[j] = threads
    cdef double[::1] load = np.zeros(threads)
    roots = [
        j for j in range(n)
        if domain[j] < 0 and total[j] > SMALL * whole and (parent[j] < 0 or domain[parent[j]] == threads)
    ]
    for j in sorted(roots, key=np.asarray(total).__getitem__, reverse=True):
        domain[j] = np.argmin(load)
        load[domain[j]] += total[j]
    cdef double even = np.asarray(own)[np.asarray(domain) != threads].sum() / threads
    for k in range(n - 1, -1, -1):
        j = post[k]
        if domain[j] < 0 and parent[j] >= 0 and domain[parent[j]] != threads:
            domain[j] = domain[parent[j]]
        elif domain[j] < 0:
            while load[current] >= even and current < threads - 1:
                current += 1
            domain[j] = current
            load[current] += total[j]
    return domain


cdef list _top(double[::1] own, double[::1] total, double whole, int threads):
    """Geist and Ng's search: keep splitting the heaviest subtree, and stop where the time is least."""
    found = np.flatnonzero(np.asarray(total) > SMALL * whole)
    cdef Py_ssize_t[::1] heavy = found[np.lexsort((-found, -np.asarray(total)[found]))]  # parents come first
    cdef double top = 0, best = whole, rest, heaviest, time
    cdef int k, count = 0
    for k in range(len(heavy) + 1):
        rest, heaviest = (whole - top) / threads, total[heavy[k]] if k < len(heavy) else 0
        time = max(heaviest, rest + 0.3 * heaviest) + top * (SERIAL_IN_TOP + (1 - SERIAL_IN_TOP) / threads)
        if time < best:
            best, count = time, k
        if k < len(heavy):
            top += own[heavy[k]]
    return np.asarray(heavy)[:count].tolist()
