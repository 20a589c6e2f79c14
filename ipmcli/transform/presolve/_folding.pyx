"""Colour refinement: the coarsest classes of lines in which all members meet each class in the same entries.

The nodes are the columns and then the rows. A node's signature sums a hash of each entry with the colour of
the neighbour behind it. Only neighbours that changed colour in the last round count, since members of one
class already agree on the others.
"""

import numpy as np

cimport cython
from libc.stdint cimport uint64_t
from libc.string cimport memcpy

from ipmcli.transform.presolve._lines cimport Lines, lines_of

cdef enum:
    EFFORT = 40  # entries read, for each entry and line

cdef struct Node:
    uint64_t signature
    int colour
    int group  # in this round; -1 until a neighbour changes colour

cdef struct Group:  # the members of one class that have one signature
    uint64_t key
    int size
    int old
    int new

cdef struct Class:
    int size
    int untouched
    int heir  # the largest group, which keeps the colour if no member is untouched


def equitable_colours(problem, rows, columns, hessian, int most):
    """Colours for the columns and then the rows, or None if there are more than `most`."""
    cdef Lines by_row = lines_of(rows), by_column = lines_of(columns), curved = Lines(NULL, NULL, NULL, 0)
    if hessian is not None:
        curved = lines_of(hessian)
    cdef int k, n = by_column.count, size = n + by_row.count
    cdef _Colouring colouring = _Colouring(size)
    cdef const double[:] values
    for first, vectors in ((0, (problem.c, problem.lower, problem.upper)),
                           (n, (problem.row_lower, problem.row_upper))):
        for values in vectors:
            colouring.tell_apart(first, values)
    cdef long long effort = EFFORT * (2 * <long long>rows.nnz + size + (hessian.nnz if curved.count else 0))
    cdef int node, changed = size
    with nogil:
        colouring.split()
        for k in range(size):
            colouring.changed[k] = k
        while changed and colouring.count <= most and effort > 0:
            for node in colouring.changed[:changed]:
                if node >= n:
                    effort -= colouring.announce(node, &by_row, node - n, 0)
                    continue
                effort -= colouring.announce(node, &by_column, node, n)
                if curved.count:
                    effort -= colouring.announce(node, &curved, node, 0)
            changed = colouring.split()
    if changed or colouring.count > most:
        return None
    # Number the classes in the order of their first members.
    cdef int[::1] colours = np.empty(size, dtype=np.intc), number = np.full(size, -1, dtype=np.intc)
    cdef int count = 0
    for k in range(size):
        if number[colouring.nodes[k].colour] < 0:
            number[colouring.nodes[k].colour] = count
            count += 1
        colours[k] = number[colouring.nodes[k].colour]
    return np.asarray(colours)


@cython.final
cdef class _Colouring:
    cdef Node* nodes
    cdef Group* groups
    cdef Class* classes
    cdef int* touched
    cdef int* changed
    cdef int* table  # of groups, by key
    cdef int count, touched_count
    cdef list blocks

    def __init__(self, int size):
        """All nodes are of one class, and touched."""
        cdef int k
        self.blocks = []
        self.nodes = <Node*>self.allocate(size * sizeof(Node))
        self.groups = <Group*>self.allocate(size * sizeof(Group))
        self.classes = <Class*>self.allocate(size * sizeof(Class))
        self.touched = <int*>self.allocate(size * sizeof(int))
        self.changed = <int*>self.allocate(size * sizeof(int))
        self.table = <int*>self.allocate(4 * sizeof(int) * size)
        self.count, self.touched_count, self.classes[0] = 1, size, Class(size, size, -1)
        for k in range(size):
            self.nodes[k], self.touched[k] = Node(0, 0, 0), k

    cdef void* allocate(self, size_t size) except NULL:
        cdef unsigned char[::1] block = np.empty(size + 64, dtype=np.uint8)
        self.blocks.append(block)
        return &block[0]

    cdef void tell_apart(self, int first, const double[:] values) noexcept:
        cdef int k
        for k in range(values.shape[0]):
            self.nodes[first + k].signature = _mix(self.nodes[first + k].signature + (first > 0), values[k])

    cdef inline int announce(self, int node, const Lines* lines, int line, int first) noexcept nogil:
        """Add a node's colour to its neighbours' signatures. Returns how many there are."""
        cdef uint64_t colour = _scramble(self.nodes[node].colour + 1)
        cdef Node* neighbour
        cdef int k
        for k in range(lines.start[line], lines.start[line + 1]):
            neighbour = &self.nodes[first + lines.index[k]]
            neighbour.signature += _mix(colour, lines.value[k])
            if neighbour.group < 0:
                neighbour.group, self.touched[self.touched_count] = 0, first + lines.index[k]
                self.touched_count += 1
        return lines.start[line + 1] - lines.start[line]

    cdef int split(self) noexcept nogil:
        """Split the classes by signature. Returns how many nodes `changed` colour."""
        cdef int k, changed = 0, group_count = self.gather()
        cdef Group* group
        cdef Class* old
        cdef Node* node
        for k in range(group_count):
            old = &self.classes[self.groups[k].old]
            old.untouched -= self.groups[k].size
            if old.heir < 0 or self.groups[k].size > self.groups[old.heir].size:
                old.heir = k
        for k in range(group_count):
            group = &self.groups[k]
            old = &self.classes[group.old]
            if old.untouched or old.heir != k:
                group.new, self.classes[self.count] = self.count, Class(group.size, group.size, -1)
                old.size -= group.size
                self.count += 1
        for k in range(group_count):
            old = &self.classes[self.groups[k].old]
            old.untouched, old.heir = old.size, -1
        for k in self.touched[:self.touched_count]:
            node = &self.nodes[k]
            if node.group >= 0 and self.groups[node.group].new != node.colour:
                node.colour, self.changed[changed] = self.groups[node.group].new, k
                changed += 1
            node.signature, node.group = 0, -1
        self.touched_count = 0
        return changed

    cdef int gather(self) noexcept nogil:
        """Put the touched nodes into groups, but for those that are alone already. Returns how many."""
        cdef size_t place, slots = 2
        cdef int k, count = 0
        cdef uint64_t key
        cdef Node* node
        while slots < 2 * <size_t>self.touched_count:
            slots *= 2
        for place in range(slots):
            self.table[place] = -1
        for k in self.touched[:self.touched_count]:
            node = &self.nodes[k]
            if self.classes[node.colour].size == 1:
                node.group = -1
                continue
            key = _scramble(node.signature + node.colour)
            place = key & (slots - 1)
            while self.table[place] >= 0 and not _holds(&self.groups[self.table[place]], key, node.colour):
                place = (place + 1) & (slots - 1)
            if self.table[place] < 0:
                self.table[place], self.groups[count] = count, Group(key, 0, node.colour, node.colour)
                count += 1
            node.group = self.table[place]
            self.groups[node.group].size += 1
        return count


cdef inline bint _holds(const Group* group, uint64_t key, int colour) noexcept nogil:
    return group.key == key and group.old == colour


cdef inline uint64_t _scramble(uint64_t bits) noexcept nogil:
    bits = (bits ^ (bits >> 32)) * 0x9E3779B97F4A7C15ULL
    bits = (bits ^ (bits >> 29)) * 0xBF58476D1CE4E5B9ULL
    return bits ^ (bits >> 32)


cdef inline uint64_t _mix(uint64_t seed, double value) noexcept nogil:
    cdef uint64_t bits
    value += 0.0  # turns -0 into 0
    memcpy(&bits, &value, sizeof(bits))
    return _scramble(_scramble(seed + 1) + bits)
