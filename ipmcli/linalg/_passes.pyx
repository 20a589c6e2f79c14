"""Passes over long vectors, shared among the solve's threads. One pass does what would take NumPy several."""

import numpy as np

from cpython.buffer cimport PyBuffer_FillInfo
from libc.stdlib cimport free, malloc

from ipmcli.system._team cimport Team, share

from ipmcli.system.team import team_for

cdef enum:
    SHARED_FROM = 20000  # entries; a shorter pass does not repay a hand-over
    MAPPED_FROM = 4000000  # entries: malloc takes so long a vector from the system, which must clear it
    MOST_SPARE = 4

cdef double PER_ENTRY = 100.0  # nanoseconds, in all the passes of an iteration
cdef list spare = []


cdef struct Pass:
    Loop loop
    Operands* shares


cdef void work(void* task, int member) noexcept nogil:
    (<Pass*>task).loop(&(<Pass*>task).shares[member])


cdef list run(Loop loop, tuple vectors, tuple numbers=(), int sums=0, int maxima=0, index=None, indexed=None):
    """The loop's results: first the `sums`, added up in a fixed order, and then the `maxima`.

    A loop that writes to `indexed` needs an `index` without repeats.
    """
    cdef Operands whole
    cdef const double[::1] view
    cdef const int[::1] places
    cdef int k, member
    whole.n, whole.index = len(vectors[0]), NULL
    for k in range(len(vectors)):
        view = vectors[k]
        if view.shape[0] != whole.n:
            raise ValueError("sizes do not match")
        whole.vector[k] = <double*>&view[0]
    for k in range(len(numbers)):
        whole.number[k] = numbers[k]
    if index is not None:
        places, view = index, indexed
        whole.index, whole.indexed = &places[0], <double*>&view[0]
    if whole.n < SHARED_FROM:
        loop(&whole)
        return [whole.result[k] for k in range(sums + maxima)]

    cdef Team team = team_for(PER_ENTRY * whole.n)
    cdef Pass task = Pass(loop, <Operands*>malloc(team.size * sizeof(Operands)))
    cdef Py_ssize_t begin
    if not task.shares:
        raise MemoryError
    for member in range(team.size):
        begin, task.shares[member] = share(whole.n, member, team.size), whole
        task.shares[member].n = share(whole.n, member + 1, team.size) - begin
        task.shares[member].index += begin if whole.index else 0
        for k in range(len(vectors)):
            task.shares[member].vector[k] += begin
    with nogil:
        team.run(work, &task)
    whole = task.shares[0]
    for member in range(1, team.size):
        for k in range(sums):
            whole.result[k] += task.shares[member].result[k]
        for k in range(sums, sums + maxima):
            whole.result[k] = max(whole.result[k], task.shares[member].result[k])
    free(task.shares)
    return [whole.result[k] for k in range(sums + maxima)]


cdef class Loan:
    """Lends an array's memory, and keeps it for the next borrower once no view of it is left."""

    cdef double[::1] memory

    def __getbuffer__(self, Py_buffer* buffer, int flags):
        PyBuffer_FillInfo(buffer, self, &self.memory[0], self.memory.shape[0] * sizeof(double), False, flags)

    def __del__(self):
        spare.append(self.memory)
        del spare[:-MOST_SPARE]


def vector(Py_ssize_t n):
    """Like `np.empty`, for work that asks for the same sizes again and again."""
    if n < MAPPED_FROM:
        return np.empty(n)
    cdef double[::1] memory
    cdef Py_ssize_t k
    for k in range(len(spare) - 1, -1, -1):
        if len(spare[k]) == n:
            memory = spare.pop(k)
            break
    else:
        memory = np.empty(n)
    cdef Loan loan = Loan()  # only now that nothing can fail
    loan.memory = memory
    return np.frombuffer(loan)


def release_spare():
    spare.clear()


cdef void add_multiple(Operands* o) noexcept nogil:
    cdef double factor = o.number[0]
    cdef Py_ssize_t i
    total, u, v = o.vector[0], o.vector[1], o.vector[2]
    for i in range(o.n):
        total[i] = u[i] + factor * v[i]


def plus_multiple(u, double factor, v):
    """u + factor·v"""
    if len(u) < SHARED_FROM:
        return u + v if factor == 1 else factor * v + u
    total = vector(len(u))
    run(add_multiple, (total, u, v), (factor,))
    return total
