"""Dense algebra on semidefinite blocks. Vectors are svecs, block after block; so are the square arrays.

A doubled Hermitian block is factored and inverted as the complex matrix that it stands for, and only the
upper rows of its products are computed.

Threads take the blocks side by side, each with an `owner`. A block without one is worked alone: by the
threads of BLAS, and by the whole team in passes that go by strips.
"""

import numpy as np

from libc.math cimport M_SQRT1_2, log, sqrt
from libc.stdint cimport int64_t
from libc.string cimport memcpy
from scipy.linalg cimport cython_lapack as lapack

from ipmcli.cones.semidefinite._boundary cimport LANCZOS_STEPS, Line, shorten
from ipmcli.cones.semidefinite._packing cimport (
    AVERAGE,
    MIRROR,
    SWAP,
    add_columns,
    complete,
    double_up,
    fold,
    fold_columns,
    triangle,
    unpack_columns,
    unpack_upper,
)
from ipmcli.cones.semidefinite._products cimport SPARSE_RATIO, times_packed
from ipmcli.cones.semidefinite._sparse_slack cimport SparseSlack
from ipmcli.linalg._blas cimport dot
from ipmcli.linalg._strips cimport STRIP, line_start
from ipmcli.linalg.dense._pieces cimport factor_upper, invert_upper, multiply, piece
from ipmcli.system._team cimport LINE, PolledWork, Team, shared_load, shared_swap

from ipmcli.system.team import SOLO
from ipmcli.system.threads import one_thread

cimport cython

cdef enum:
    LARGEST_ORDER = 23168  # LAPACK counts the 4n² + 8n + 64 numbers of its workspace in an int
    ALONE = -1  # as an owner
    ROUND = 1024  # rows of a pass, for each thread, between two polls

cdef enum Task:  # for every block
    FACTOR, INVERT, UNPACK, ADD_PACKED, PRODUCTS, CURVATURE, STEPS

cdef enum Pass:  # over one block
    UPPER, WHOLE, REFLECT, SYMMETRISE, PACK, PACK_SYMMETRIC, DIVIDE

cdef struct Strips:
    void* blocks
    Pass kind
    Py_ssize_t block, begin, end
    const double* source
    double* target
    double factor


cdef void blocks_job(void* blocks, int member) noexcept nogil:
    if member:
        (<Blocks>blocks).work_on_blocks(member, None)
    else:
        with gil:
            (<Blocks>blocks).work_and_poll(False)


cdef void sides_job(void* blocks, int member) noexcept nogil:
    if member == 1:
        (<Blocks>blocks).shorten_step((<Blocks>blocks).current, 1, 0, None)
    elif member == 0:
        with gil:
            (<Blocks>blocks).work_and_poll(True)


cdef void strips_job(void* strips, int member) noexcept nogil:
    (<Blocks>(<Strips*>strips).blocks).sweep(<Strips*>strips, member, True)


@cython.final
cdef class Blocks(PolledWork):
    """`poll` is called within the work on a large block. A block that fails also sets `stopped`."""

    cdef const int64_t[::1] orders, halves, packed, square, owner
    cdef int64_t[::1] first_wanted
    cdef size_t[::1] slack_at  # the address of a block's sparse slack, or of None
    cdef object slacks, hold
    cdef Team team
    cdef bint side_by_side
    cdef readonly double[:, ::1] matrices  # scratch, by member
    cdef double[:, ::1] work, results  # likewise
    cdef Py_ssize_t count, largest
    # Of the call at hand:
    cdef Task task
    cdef Py_ssize_t current
    cdef bint of_slack
    cdef double factor
    cdef const double* left
    cdef const double* v
    cdef const double* right
    cdef const int64_t* wanted
    cdef double* out
    cdef Line[2] lines

    def __init__(self, orders, poll, halves=None, Team team=SOLO, owner=None):
        if orders.max() > LARGEST_ORDER:
            raise MemoryError(f"a block of order {orders.max():,} is beyond the limit of {LARGEST_ORDER:,}")
        self.orders, self.halves, self.count = orders, orders if halves is None else halves, len(orders)
        self.poll, self.team, self.hold = poll, team, one_thread(team.size > 1)
        self.owner = np.full(self.count, ALONE) if owner is None else owner
        self.side_by_side = owner is not None and owner.max() > ALONE
        self.packed = np.append(0, np.cumsum(orders * (orders + 1) // 2))
        self.square, self.largest = np.append(0, np.cumsum(orders * orders)), orders.max() ** 2
        self.matrices = np.empty((team.size if self.side_by_side else 1, 3 * self.largest))
        self.work = np.empty((team.size, max(2 * STRIP, LANCZOS_STEPS + 2) * orders.max() + 8))
        self.results = np.empty((team.size, LINE))
        self.first_wanted, self.slack_at = np.zeros(self.count + 1, np.int64), np.empty(self.count, np.uintp)
        self.use_slacks({})

    def use_slacks(self, dict slacks):
        """By block: a sparse factor of S, to stand in for its dense one and for products with S⁻¹."""
        cdef Py_ssize_t k
        cdef SparseSlack slack
        self.slacks = dict(slacks)
        for k in range(self.count):
            slack = slacks.get(k)
            self.slack_at[k] = <size_t><void*>slack

    def cholesky(self, const double[::1] u, double[::1] roots, bint of_slack=False):
        """Upper factors R with RᴴR = U. Returns Σ log det U, or None unless every block is definite."""
        cdef double total = 0
        cdef int member
        self.v, self.out, self.of_slack = &u[0], &roots[0], of_slack
        if not self.run(FACTOR, 0):
            return None
        for member in range(self.team.size):
            total += self.results[member, 0]
        return total if total - total == 0 else None

    def invert(self, const double[::1] roots, double[::1] out, bint of_slack=False):
        self.right, self.out, self.of_slack = &roots[0], &out[0], of_slack
        if not self.run(INVERT, 0):
            raise FloatingPointError("a semidefinite block is singular")

    def unpack(self, const double[::1] u, double[::1] out):
        self.v, self.out = &u[0], &out[0]
        self.run(UNPACK, 0)

    def add_packed(self, double factor, const double[::1] matrices, double[::1] out):
        self.factor, self.left, self.out = factor, &matrices[0], &out[0]
        self.run(ADD_PACKED, 0)

    def add_products(self, double factor, const double[::1] left, const double[::1] v,
                     const double[::1] right, double[::1] out, const int64_t[::1] wanted=None):
        """out += factor·svec(sym(left·smat(v)·right)), at least at the sorted positions `wanted`."""
        cdef Py_ssize_t k, end = 0
        self.factor, self.left, self.v, self.right, self.out = factor, &left[0], &v[0], &right[0], &out[0]
        self.wanted = NULL
        if wanted is not None:
            self.wanted = &wanted[0]
            for k in range(self.count):
                while end < wanted.shape[0] and wanted[end] < self.packed[k + 1]:
                    end += 1
                self.first_wanted[k + 1] = end
        self.run(PRODUCTS, 0)

    def subtract_hkm_curvature(self, const double[::1] ds, const double[::1] dz, const double[::1] inverse,
                               double[::1] out):
        """out -= svec(sym(ΔZ·ΔS·S⁻¹))"""
        self.factor, self.left, self.v, self.right, self.out = -1, &dz[0], &ds[0], &inverse[0], &out[0]
        self.wanted = NULL
        self.run(CURVATURE, 0)

    def max_steps(self, primal, dual, double limit, double accuracy):
        """Each side is its point, its roots and its direction."""
        cdef const double[::1] u, roots, du
        cdef int side, member
        for side, (u, roots, du) in enumerate((primal, dual)):
            self.lines[side] = Line(0, 0, &u[0], &roots[0], &du[0], NULL, NULL)
        self.factor = accuracy
        if not self.run(STEPS, limit):
            raise FloatingPointError("the eigenvalues of a semidefinite block did not converge")
        for member in range(1, self.team.size):
            for side in range(2):
                self.results[0, side] = min(self.results[0, side], self.results[member, side])
        return self.results[0, 0], self.results[0, 1]

    cdef int run(self, Task task, double first_result) except -1:
        """Returns whether every block succeeded."""
        self.task, self.stopped = task, False
        self.results[:, :2] = first_result
        poll = self.poll
        with nogil:
            self.work_on_blocks(ALONE, poll)
        if self.side_by_side:
            self.share(blocks_job)
        return not self.stopped

    cdef int share(self, void (*job)(void*, int) noexcept nogil) except -1:
        with self.hold():
            with nogil:
                self.team.run(job, <void*>self)
        return self.raise_error()

    cdef void work_and_poll(self, bint primal_step) noexcept:
        """The first member's part of a job. It alone polls, and what that raises stops the others."""
        poll = self.poll
        try:
            with nogil:
                if primal_step:
                    self.shorten_step(self.current, 0, 0, poll)
                else:
                    self.work_on_blocks(0, poll)
        except BaseException as error:
            self.stop(error)

    cdef int work_on_blocks(self, int owner, poll) except -1 nogil:
        cdef Py_ssize_t k
        cdef int member = max(owner, 0)
        for k in range(self.count):
            if self.owner[k] != owner or shared_load(&self.stopped):
                continue
            if self.task == FACTOR:
                self.factor_block(k, member, poll)
            elif self.task == INVERT:
                self.invert_block(k, member, poll)
            elif self.task == UNPACK:
                self.run_pass(k, WHOLE, self.v + self.packed[k], self.out + self.square[k], poll)
            elif self.task == ADD_PACKED:
                self.run_pass(k, PACK, self.left + self.square[k], self.out + self.packed[k], poll)
            elif self.task != STEPS:
                self.add_product(k, member, poll)
            elif self.is_shared(k) and not self.is_sparse(k):
                self.current = k
                with gil:
                    self.share(sides_job)
            else:
                self.shorten_step(k, 0, member, poll)
                self.shorten_step(k, 1, member, poll)
        return 0

    cdef inline bint is_shared(self, Py_ssize_t k) noexcept nogil:
        return self.owner[k] == ALONE and self.team.size > 1

    cdef inline bint is_sparse(self, Py_ssize_t k) noexcept nogil:
        return self.slack_at[k] != <size_t><void*>None

    cdef inline double* scratch(self, int member) noexcept nogil:
        """Three matrices, `largest` apart."""
        return &self.matrices[member, 0]

    cdef int run_pass(self, Py_ssize_t k, Pass kind, const double* source, double* target,
                      poll) except -1 nogil:
        cdef Py_ssize_t size = self.halves[k] if kind == DIVIDE else self.orders[k]
        cdef Strips strips = Strips(<void*>self, kind, k, 0, 0, source, target, self.factor)
        while strips.end < size:
            if kind == DIVIDE:
                piece(<int>size, poll)
            strips.begin, strips.end = strips.end, min(strips.end + ROUND * self.team.size, size)
            if self.is_shared(k):
                self.team.run(strips_job, &strips)
            else:
                self.sweep(&strips, <int>max(self.owner[k], 0), False)
        return 0

    cdef void sweep(self, const Strips* s, int member, bint shared) noexcept nogil:
        cdef Py_ssize_t n = self.orders[s.block], begin = s.begin + shared * member * STRIP, end
        while begin < s.end:
            end = min(begin + STRIP, s.end)
            if s.kind == UPPER or s.kind == WHOLE:
                unpack_columns(n, s.source, s.target, begin, end)
            elif s.kind == SYMMETRISE or s.kind == PACK_SYMMETRIC:
                fold_columns(n, <double*>s.source, AVERAGE, begin, end)
            if s.kind == WHOLE or s.kind == REFLECT or s.kind == SYMMETRISE:
                fold_columns(n, s.target, MIRROR, begin, end)
            elif s.kind == PACK or s.kind == PACK_SYMMETRIC:
                add_columns(n, s.factor, s.source, s.target, begin, end)
            elif s.kind == DIVIDE:
                (<SparseSlack><void*>self.slack_at[s.block]).divide(
                    s.source, begin, end - begin, s.target, line_start(&self.work[member, 0]))
            begin += STRIP * (self.team.size if shared else 1)

    cdef int factor_block(self, Py_ssize_t k, int member, poll) except -1 nogil:
        cdef int n = <int>self.orders[k], half = <int>self.halves[k], copies = n // half, info, i
        cdef double* R = self.out + self.square[k]
        if self.of_slack and self.is_sparse(k):
            return 0
        if half == n:
            self.run_pass(k, UPPER, self.v + self.packed[k], R, poll)
            info = not factor_upper(n, R, poll)
        else:
            piece(n, poll)
            unpack_upper(n, half, self.v + self.packed[k], R)
            lapack.zpotrf(b"U", &half, <double complex*>R, &half, &info)
        if info:
            shared_swap(&self.stopped, True)
            return 0
        for i in range(half):
            self.results[member, 0] += 2 * copies * log(R[<Py_ssize_t>i * (n + copies)])
        return 0

    cdef int invert_block(self, Py_ssize_t k, int member, poll) except -1 nogil:
        cdef int n = <int>self.orders[k], half = <int>self.halves[k], info = 0
        cdef double* out = self.out + self.square[k]
        cdef double* U = out if half == n else self.scratch(member)
        cdef Py_ssize_t j
        if self.of_slack and self.is_sparse(k):
            self.run_pass(k, DIVIDE, NULL, out, poll)
            complete(n, half, out)
            return self.run_pass(k, REFLECT if half == n else SYMMETRISE, out, out, poll)
        for j in range(half):
            memcpy(U + j * n, self.right + self.square[k] + j * n, (j + 1) * (n // half) * sizeof(double))
        if half == n:
            info = not invert_upper(n, U, poll)
            self.run_pass(k, REFLECT, out, out, poll)
        else:
            piece(n, poll)
            lapack.zpotri(b"U", &half, <double complex*>U, &half, &info)
            double_up(half, U, out)
        if info:
            shared_swap(&self.stopped, True)
        return 0

    cdef int add_product(self, Py_ssize_t k, int member, poll) except -1 nogil:
        cdef Py_ssize_t n = self.orders[k], half = self.halves[k]
        cdef double* first = self.scratch(member)
        cdef double* second = first + self.largest
        cdef const double* left = second
        cdef const double* v = self.v + self.packed[k]
        cdef const double* right = self.right + self.square[k]
        cdef Py_ssize_t wanted = self.first_wanted[k + 1] - self.first_wanted[k] if self.wanted else n * n
        cdef bint few = wanted * SPARSE_RATIO <= n * n
        if self.task == CURVATURE:
            self.run_pass(k, WHOLE, self.left + self.packed[k], second, poll)
        else:
            left = self.left + self.square[k]
        if self.is_sparse(k) and (<SparseSlack><void*>self.slack_at[k]).load(v):
            self.run_pass(k, DIVIDE, left, first, poll)
            right = NULL
        elif not times_packed(half, n, left, v, first, second + self.largest * (left == second), poll):
            return 0
        elif not few:
            multiply(<int>half, <int>n, b"N", b"N", first, right, second, poll)
            first = second
        complete(n, half, first)
        if few:
            self.add_wanted(k, first, right)
            return 0
        return self.run_pass(k, PACK_SYMMETRIC, first, self.out + self.packed[k], poll)

    cdef void add_wanted(self, Py_ssize_t k, double* P, const double* right) noexcept nogil:
        """Those entries alone of sym(P·right), or of sym(P)."""
        cdef Py_ssize_t n = self.orders[k], q, i, j
        cdef double entry
        if right:
            fold(n, P, SWAP)
        for q in range(self.first_wanted[k], self.first_wanted[k + 1]):
            i = self.wanted[q] - self.packed[k]
            j = <Py_ssize_t>((sqrt(8.0 * i + 1) - 1) / 2)
            i -= triangle(j)
            entry = dot(n, P + i * n, right + j * n) if right else P[i * n + j]
            if i != j:
                entry = M_SQRT1_2 * (entry + (dot(n, P + j * n, right + i * n) if right else P[j * n + i]))
            self.out[self.wanted[q]] += self.factor * entry

    cdef int shorten_step(self, Py_ssize_t k, int side, int member, poll) except -1 nogil:
        """The two sides of a shared block have scratch space of their own."""
        cdef const Line* whole = &self.lines[side]
        cdef int own = side * self.is_shared(k)
        cdef Line line = Line(<int>self.orders[k], <int>self.halves[k], whole.u + self.packed[k],
                              whole.root + self.square[k], whole.du + self.packed[k],
                              self.scratch(member) + own * self.largest, &self.work[member + own, 0])
        cdef void* slack = <void*>None if side else <void*>self.slack_at[k]
        if not shorten(&self.results[member, side], line, <SparseSlack>slack, self.factor, poll):
            shared_swap(&self.stopped, True)
        return 0
