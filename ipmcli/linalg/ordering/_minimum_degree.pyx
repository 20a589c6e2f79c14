"""Minimum-degree ordering on a quotient graph, with approximate degrees (Amestoy, Davis and Duff).

Pivots are picked by the approximate mean fill that these degrees imply (Rothberg and Eisenstat).

An eliminated node becomes an *element*: the clique of its neighbours, stored once. A *variable* lists
its elements first and then its remaining variable neighbours. Variables with equal lists are merged,
and `weight` counts the nodes that one stands for.
"""

import numpy as np

from cpython.exc cimport PyErr_CheckSignals
from libc.math cimport sqrt
from libc.stdint cimport int64_t

cimport cython

cdef enum:
    NONE = -1
    POLL_WORK = 200000  # members of new elements; some hundredths of a second


cdef struct Node:
    int64_t start  # of its list in the pool
    int64_t outside  # elements: stamp + weight outside the pivot's element; 0 once absorbed
    int length
    int elements  # variables: how many list entries are elements
    int weight  # 0: merged or set aside; negated while it belongs to the pivot's element
    int degree  # variables: external degree bound; elements: total weight
    int bucket, previous, next
    int follower, last_follower  # the chain of nodes that are ordered along with this one


@cython.final
cdef class _Elimination:
    cdef Node* nodes
    cdef int[::1] pool, heads, hash_heads, order
    cdef int64_t[::1] seen
    cdef object memory
    cdef int64_t used, stamp, visit
    cdef int n, ordered, remaining, lowest

    def __init__(self, const int[::1] indptr, const int[::1] indices):
        cdef int n = indptr.shape[0] - 1, i, k, last = n
        cdef int dense = max(40, <int>(8 * sqrt(n)))
        cdef unsigned char[::1] memory = np.zeros((n + 1) * sizeof(Node), np.uint8)
        cdef Node* node
        self.memory, self.nodes = memory, <Node*>&memory[0]
        self.n, self.stamp = n, 2
        self.pool = np.empty(2 * <int64_t>indptr[n] + 4 * n + 1, np.intc)
        self.heads, self.hash_heads = np.full((2, n + 1), NONE, np.intc)
        self.order, self.seen = np.empty(n, np.intc), np.zeros(n, np.int64)
        for i in range(n):  # nearly dense nodes would make every step slow, and belong last anyway
            if indptr[i + 1] - indptr[i] > dense:
                last -= 1
                self.order[last] = i
            else:
                self.nodes[i].weight = 1
        self.remaining = last
        for i in range(n):
            node = &self.nodes[i]
            if node.weight == 0:
                continue
            node.start, node.outside, node.follower, node.last_follower = self.used, 1, NONE, i
            for k in range(indptr[i], indptr[i + 1]):
                if indices[k] != i and self.nodes[indices[k]].weight:
                    self.pool[self.used] = indices[k]
                    self.used += 1
            node.degree = node.length = <int>(self.used - node.start)
            self.enqueue(i, 0)

    cdef inline void enqueue(self, int i, int clique) noexcept:
        """File i by the fill per node that it would cause beyond a known clique."""
        cdef Node* node = &self.nodes[i]
        cdef double d = node.degree, c = clique
        node.bucket = min(self.n, <int>(2 * sqrt(max(0.0, d * d - c * c) / node.weight)))
        node.previous, node.next = NONE, self.heads[node.bucket]
        if node.next != NONE:
            self.nodes[node.next].previous = i
        self.heads[node.bucket] = i
        self.lowest = min(self.lowest, node.bucket)

    cdef inline void dequeue(self, int i) noexcept:
        cdef Node* node = &self.nodes[i]
        if node.next != NONE:
            self.nodes[node.next].previous = node.previous
        if node.previous != NONE:
            self.nodes[node.previous].next = node.next
        else:
            self.heads[node.bucket] = node.next

    cdef inline void merge(self, int i, int leader) noexcept:
        self.nodes[self.nodes[leader].last_follower].follower = i
        self.nodes[leader].last_follower = self.nodes[i].last_follower
        self.nodes[i].weight = self.nodes[i].length = 0

    cdef compact(self):
        """Copy the live lists to a fresh pool. Together they never outgrow the original graph."""
        cdef int[::1] fresh = np.empty(self.pool.shape[0], np.intc)
        cdef int i, k
        self.used = 0
        for i in range(self.n):
            for k in range(self.nodes[i].length):
                fresh[self.used + k] = self.pool[self.nodes[i].start + k]
            self.nodes[i].start = self.used
            self.used += self.nodes[i].length
        self.pool = fresh

    cdef void form_element(self, int pivot) noexcept:
        """Replace the pivot's list by the union of its elements and neighbours."""
        cdef Node* p = &self.nodes[pivot]
        cdef Node* source
        cdef int* pool = &self.pool[0]
        cdef int64_t begin = self.used, k, first
        cdef int e, i, total = 0
        p.weight = -p.weight
        for e in range(p.elements + 1):
            source = p if e == p.elements else &self.nodes[pool[p.start + e]]
            first = source.start + (p.elements if source == p else 0)
            for k in range(first, source.start + source.length):
                i = pool[k]
                if self.nodes[i].weight > 0:
                    total += self.nodes[i].weight
                    self.nodes[i].weight = -self.nodes[i].weight
                    self.dequeue(i)
                    pool[self.used] = i
                    self.used += 1
            if source != p:
                source.outside = source.length = 0
        p.start, p.length, p.degree = begin, <int>(self.used - begin), total

    cdef void measure_elements(self, int pivot) noexcept:
        """For each element that meets the pivot's, find its weight outside it."""
        cdef Node* p = &self.nodes[pivot]
        cdef Node* node
        cdef Node* element
        cdef int64_t k, q
        for k in range(p.start, p.start + p.length):
            node = &self.nodes[self.pool[k]]
            for q in range(node.start, node.start + node.elements):
                element = &self.nodes[self.pool[q]]
                if element.outside >= self.stamp:
                    element.outside += node.weight
                elif element.outside:
                    element.outside = self.stamp + element.degree + node.weight

    cdef void update_variables(self, int pivot) noexcept:
        """Prune each member's list, bound its degree outside the new element, and hash it."""
        cdef Node* p = &self.nodes[pivot]
        cdef Node* node
        cdef Node* other
        cdef int* pool = &self.pool[0]
        cdef int64_t k, q, end, split, degree
        cdef unsigned int key
        cdef int i
        for k in range(p.start, p.start + p.length):
            i = pool[k]
            node = &self.nodes[i]
            end, degree, key = node.start, 0, 0
            for q in range(node.start, node.start + node.elements):
                other = &self.nodes[pool[q]]
                if other.outside > self.stamp:
                    degree += other.outside - self.stamp
                    key += pool[q]
                    pool[end] = pool[q]
                    end += 1
                else:  # wholly inside the new element
                    other.outside = other.length = 0
            split = end
            for q in range(node.start + node.elements, node.start + node.length):
                other = &self.nodes[pool[q]]
                if other.weight > 0:
                    degree += other.weight
                    key += pool[q]
                    pool[end] = pool[q]
                    end += 1
            if end == node.start:  # no neighbour outside: it goes with the pivot at no cost
                p.degree += node.weight
                p.weight += node.weight
                self.merge(i, pivot)
                continue
            pool[end] = pool[split]  # there is room: the pivot or one of its elements has just left
            pool[split] = pool[node.start]
            pool[node.start] = pivot
            node.elements, node.length = <int>(split - node.start) + 1, <int>(end - node.start) + 1
            node.degree = <int>min(degree, node.degree)
            node.bucket = key % <unsigned int>self.n
            node.next = self.hash_heads[node.bucket]
            self.hash_heads[node.bucket] = i

    cdef void merge_twins(self, int pivot) noexcept:
        cdef Node* p = &self.nodes[pivot]
        cdef Node* node
        cdef Node* twin
        cdef int64_t k, q
        cdef int i, j
        for k in range(p.start, p.start + p.length):
            node = &self.nodes[self.pool[k]]
            if node.weight == 0:
                continue
            i = self.hash_heads[node.bucket]
            self.hash_heads[node.bucket] = NONE
            while i != NONE and self.nodes[i].next != NONE:
                node = &self.nodes[i]
                j = node.next if node.weight else NONE
                self.visit += 1
                for q in range(node.start, node.start + node.length):
                    self.seen[self.pool[q]] = self.visit
                while j != NONE:
                    twin = &self.nodes[j]
                    if twin.length == node.length and twin.elements == node.elements:
                        for q in range(twin.start, twin.start + twin.length):
                            if self.seen[self.pool[q]] != self.visit:
                                break
                        else:
                            node.weight += twin.weight
                            self.merge(j, i)
                    j = twin.next
                i = node.next

    cdef void finish(self, int pivot) noexcept:
        """Number the pivot and its followers, and queue the element's members again."""
        cdef Node* p = &self.nodes[pivot]
        cdef Node* node
        cdef int64_t k, end = p.start
        cdef int i = pivot
        while i != NONE:
            self.order[self.ordered] = i
            self.ordered += 1
            i = self.nodes[i].follower
        self.remaining += p.weight
        for k in range(p.start, p.start + p.length):
            i = self.pool[k]
            node = &self.nodes[i]
            if node.weight:
                node.weight = -node.weight
                node.degree = min(node.degree + p.degree, self.remaining) - node.weight
                self.enqueue(i, p.degree - node.weight)
                self.pool[end] = i
                end += 1
        p.weight, p.length, self.used = 0, <int>(end - p.start), end
        self.stamp += self.n + 1

    cdef run(self, poll):
        cdef int pivot
        cdef int64_t work = 0
        while self.remaining > 0:
            while self.heads[self.lowest] == NONE:
                self.lowest += 1
            pivot = self.heads[self.lowest]
            self.dequeue(pivot)
            if self.used + self.n >= self.pool.shape[0]:
                self.compact()
            self.form_element(pivot)
            work += 1 + self.nodes[pivot].length
            if work > POLL_WORK:
                work = 0
                PyErr_CheckSignals()
                if poll is not None:
                    poll()
            self.measure_elements(pivot)
            self.update_variables(pivot)
            self.merge_twins(pivot)
            self.finish(pivot)
        return np.asarray(self.order)


def minimum_degree(indptr, indices, poll=None):
    """An elimination order for a graph."""
    return _Elimination(indptr, indices).run(poll)
