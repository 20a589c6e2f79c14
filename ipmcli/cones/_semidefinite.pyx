"""Dense algebra on semidefinite blocks. Vectors are svecs, block after block; so are the square arrays.

A doubled Hermitian block is factored and inverted as the complex matrix that it stands for, and only the
upper rows of its products are computed. Nesterov-Todd scaling takes every block as real.

Threads take the blocks side by side, each with an `owner`. A block without one is worked alone: by the
threads of BLAS, and by the whole team in passes that go by strips.
"""

import numpy as np

from libc.math cimport M_SQRT1_2, log, sqrt
from libc.stdint cimport int64_t
from libc.string cimport memcpy, memmove, memset
from scipy.linalg cimport cython_blas as blas
from scipy.linalg cimport cython_lapack as lapack

from ipmcli.cones._boundary cimport LANCZOS_STEPS, Line, shorten
from ipmcli.cones._packing cimport (
    AVERAGE,
    MIRROR,
    SWAP,
    add_columns,
    complete,
    double_up,
    fold,
    fold_columns,
    triangle,
    unpack,
    unpack_columns,
    unpack_upper,
)
from ipmcli.cones._sparse_slack cimport SparseSlack
from ipmcli.linalg._blas cimport axpy, dot, gemm
from ipmcli.linalg._strips cimport STRIP, line_start
from ipmcli.linalg.dense._pieces cimport factor_upper, invert_upper, multiply, piece
from ipmcli.system._team cimport LINE, Team, shared_load, shared_swap

from ipmcli.system.team import SOLO
from ipmcli.system.threads import one_thread

cimport cython

cdef enum:
    LARGEST_ORDER = 23168  # LAPACK counts the 4n² + 8n + 64 numbers of its workspace in an int
    SPARSE_RATIO = 24  # loops over entries beat a matrix product when under one entry in this many is used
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
        (<Blocks>blocks).walk(member, None)
    else:
        with gil:
            (<Blocks>blocks).lead(False)


cdef void sides_job(void* blocks, int member) noexcept nogil:
    if member == 1:
        (<Blocks>blocks).step((<Blocks>blocks).current, 1, 0, None)
    elif member == 0:
        with gil:
            (<Blocks>blocks).lead(True)


cdef void strips_job(void* strips, int member) noexcept nogil:
    (<Blocks>(<Strips*>strips).blocks).sweep(<Strips*>strips, member, True)


cdef inline bint is_zero(Py_ssize_t n, const double* x) noexcept nogil:
    cdef Py_ssize_t i = 0
    while i < n and x[i] == 0:
        i += 1
    return i == n


cdef int times_packed(Py_ssize_t rows, Py_ssize_t n, const double* U, const double* v, double* out,
                      double* spare, poll) except -1 nogil:
    """The first rows of out = U·smat(v), using its sparsity. False, leaving `out` alone, if v is zero."""
    cdef Py_ssize_t i, j, entries = 0
    for i in range(triangle(n)):
        entries += v[i] != 0
    if entries == 0:
        return False
    if entries * SPARSE_RATIO > n * n:
        unpack(n, v, spare)
        multiply(<int>rows, <int>n, b"N", b"N", U, spare, out, poll)
        return True
    for j in range(n):
        memset(out + j * n, 0, rows * sizeof(double))
        for i in range(j):
            if v[i] != 0:
                axpy(<int>rows, M_SQRT1_2 * v[i], U + i * n, out + j * n)
                axpy(<int>rows, M_SQRT1_2 * v[i], U + j * n, out + i * n)
        if v[j] != 0:
            axpy(<int>rows, v[j], U + j * n, out + j * n)
        v += j + 1
    return True


@cython.final
cdef class Blocks:
    cdef const int64_t[::1] orders, halves, packed, square, owner
    cdef int64_t[::1] first_wanted
    cdef size_t[::1] slack_at  # the address of a block's sparse slack, or of None
    cdef object slacks, hold, error
    cdef object poll  # called within the work on a large block; it may raise to give up
    cdef Team team
    cdef bint side_by_side
    cdef double[:, ::1] matrices, work, results  # by member
    cdef Py_ssize_t count, largest
    # Of the call at hand:
    cdef Task task
    cdef int failed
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
        self.task, self.failed = task, False
        self.results[:, :2] = first_result
        poll = self.poll
        with nogil:
            self.walk(ALONE, poll)
        if self.side_by_side:
            self.share(blocks_job)
        return not self.failed

    cdef int share(self, void (*job)(void*, int) noexcept nogil) except -1:
        with self.hold():
            with nogil:
                self.team.run(job, <void*>self)
        error, self.error = self.error, None
        if error is not None:
            raise error
        return 0

    cdef void lead(self, bint primal_step) noexcept:
        """The first member's part of a job. It alone polls, and what that raises stops the others."""
        poll = self.poll
        try:
            with nogil:
                if primal_step:
                    self.step(self.current, 0, 0, poll)
                else:
                    self.walk(0, poll)
        except BaseException as error:
            self.error = error
            shared_swap(&self.failed, True)

    cdef int walk(self, int owner, poll) except -1 nogil:
        cdef Py_ssize_t k
        cdef int member = max(owner, 0)
        for k in range(self.count):
            if self.owner[k] != owner or shared_load(&self.failed):
                continue
            if self.task == FACTOR:
                self.factor_block(k, member, poll)
            elif self.task == INVERT:
                self.invert_block(k, member, poll)
            elif self.task == UNPACK:
                self.go_over(k, WHOLE, self.v + self.packed[k], self.out + self.square[k], poll)
            elif self.task == ADD_PACKED:
                self.go_over(k, PACK, self.left + self.square[k], self.out + self.packed[k], poll)
            elif self.task != STEPS:
                self.add_product(k, member, poll)
            elif self.is_shared(k) and not self.is_sparse(k):
                self.current = k
                with gil:
                    self.share(sides_job)
            else:
                self.step(k, 0, member, poll)
                self.step(k, 1, member, poll)
        return 0

    cdef inline bint is_shared(self, Py_ssize_t k) noexcept nogil:
        return self.owner[k] == ALONE and self.team.size > 1

    cdef inline bint is_sparse(self, Py_ssize_t k) noexcept nogil:
        return self.slack_at[k] != <size_t><void*>None

    cdef inline double* scratch(self, int member) noexcept nogil:
        """Three matrices, `largest` apart."""
        return &self.matrices[member, 0]

    cdef int go_over(self, Py_ssize_t k, Pass kind, const double* source, double* target,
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
            self.go_over(k, UPPER, self.v + self.packed[k], R, poll)
            info = not factor_upper(n, R, poll)
        else:
            piece(n, poll)
            unpack_upper(n, half, self.v + self.packed[k], R)
            lapack.zpotrf(b"U", &half, <double complex*>R, &half, &info)
        if info:
            shared_swap(&self.failed, True)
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
            self.go_over(k, DIVIDE, NULL, out, poll)
            complete(n, half, out)
            return self.go_over(k, REFLECT if half == n else SYMMETRISE, out, out, poll)
        for j in range(half):
            memcpy(U + j * n, self.right + self.square[k] + j * n, (j + 1) * (n // half) * sizeof(double))
        if half == n:
            info = not invert_upper(n, U, poll)
            self.go_over(k, REFLECT, out, out, poll)
        else:
            piece(n, poll)
            lapack.zpotri(b"U", &half, <double complex*>U, &half, &info)
            double_up(half, U, out)
        if info:
            shared_swap(&self.failed, True)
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
            self.go_over(k, WHOLE, self.left + self.packed[k], second, poll)
        else:
            left = self.left + self.square[k]
        if self.is_sparse(k) and (<SparseSlack><void*>self.slack_at[k]).load(v):
            self.go_over(k, DIVIDE, left, first, poll)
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
        return self.go_over(k, PACK_SYMMETRIC, first, self.out + self.packed[k], poll)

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

    cdef int step(self, Py_ssize_t k, int side, int member, poll) except -1 nogil:
        """The two sides of a shared block have scratch space of their own."""
        cdef const Line* whole = &self.lines[side]
        cdef int own = side * self.is_shared(k)
        cdef Line line = Line(<int>self.orders[k], <int>self.halves[k], whole.u + self.packed[k],
                              whole.root + self.square[k], whole.du + self.packed[k],
                              self.scratch(member) + own * self.largest, &self.work[member + own, 0])
        cdef void* slack = <void*>None if side else <void*>self.slack_at[k]
        if not shorten(&self.results[member, side], line, <SparseSlack>slack, self.factor, poll):
            shared_swap(&self.failed, True)
        return 0

    def nesterov_todd(self, const double[::1] s_roots, const double[::1] z_roots, double[::1] scaling,
                      double[::1] basis, double[::1] dual_basis, double[::1] eigenvalues):
        """G, G⁻ᵀ and Λ with GᵀSG = G⁻¹ZG⁻ᵀ = Λ, and the scaling GGᵀ, from the SVD RzRsᵀ = QΛVᵀ."""
        cdef int n = np.max(self.orders), info, size = 4 * n * n + 8 * n + 64
        cdef double[::1] work = np.empty(size)
        cdef int[::1] integers = np.empty(8 * n, np.intc)
        cdef double* product = self.scratch(0)
        cdef double* values = &eigenvalues[0]
        cdef double* G
        cdef double* dual
        cdef double* Rs
        cdef double* Rz
        cdef double one = 1
        cdef Py_ssize_t k, i, j, at
        for k in range(self.count):
            n, at = <int>self.orders[k], self.square[k]
            G, dual, Rs, Rz = &basis[at], &dual_basis[at], <double*>&s_roots[at], <double*>&z_roots[at]
            for j in range(n):
                for i in range(n):
                    product[j * n + i] = Rz[j * n + i] if i <= j else 0
            blas.dtrmm(b"R", b"U", b"T", b"N", &n, &n, &one, Rs, &n, product, &n)
            lapack.dgesdd(b"S", &n, &n, product, &n, values, G, &n, dual, &n,
                          &work[0], &size, &integers[0], &info)
            if info or not values[n - 1] > 0:
                return False
            fold(n, dual, SWAP)
            for j in range(n):
                for i in range(n):
                    G[j * n + i] /= sqrt(values[j])
                    dual[j * n + i] /= sqrt(values[j])
            blas.dtrmm(b"L", b"U", b"T", b"N", &n, &n, &one, Rz, &n, G, &n)
            blas.dtrmm(b"L", b"U", b"T", b"N", &n, &n, &one, Rs, &n, dual, &n)
            multiply(n, n, b"N", b"T", G, G, &scaling[at], self.poll)
            values += n
        return True

    def congruence(self, const double[::1] basis, double[:, :] vectors, bint transposed, Py_ssize_t only):
        """Replace each row v, which must be contiguous, by svec(GᵀVG), or by svec(GVGᵀ) if `transposed`."""
        cdef double[::1] flipped = np.empty(self.largest)
        cdef double* left = &flipped[0]
        cdef double* first = self.scratch(0)
        cdef double* second = first + self.largest
        cdef double* kept = second + self.largest
        cdef double* v
        cdef Py_ssize_t k, row, n, j
        cdef int support
        for k in range(max(only, 0), self.count if only < 0 else only + 1):
            n = self.orders[k]
            memcpy(left, &basis[self.square[k]], n * n * sizeof(double))
            if not transposed:
                fold(n, left, SWAP)
            for row in range(vectors.shape[0]):
                v = &vectors[row, self.packed[k] if only < 0 else 0]
                if times_packed(n, n, left, v, first, second, self.poll):
                    support = 0  # only the columns in which V has entries count
                    for j in range(n):
                        if not is_zero(n, first + j * n):
                            memmove(first + support * n, first + j * n, n * sizeof(double))
                            memcpy(kept + support * n, left + j * n, n * sizeof(double))
                            support += 1
                    for j in range(0, n, 64):  # by panels, for the upper triangle alone
                        piece(<int>n, self.poll)
                        gemm(b"N", b"T", <int>min(j + 64, n), <int>min(64, n - j), support, 1, first, <int>n,
                             kept + j, <int>n, 0, second + j * n, <int>n)
                    memset(v, 0, n * (n + 1) // 2 * sizeof(double))
                    add_columns(n, 1, second, v, 0, n)

    def add_nt_aim(self, double mu, const double[::1] ds, const double[::1] dz, const double[::1] basis,
                   const double[::1] dual_basis, const double[::1] eigenvalues, double[::1] out):
        """out += svec(GXGᵀ), where Λ∘X = μI - (GᵀΔS·G)∘(G⁻¹ΔZ·G⁻ᵀ)."""
        cdef double[::1] spare = np.empty(self.largest)
        cdef double* a = self.scratch(0)
        cdef double* b = a + self.largest
        cdef double* c = &spare[0]
        cdef const double* values = &eigenvalues[0]
        cdef const double* G
        cdef const double* dual
        cdef Py_ssize_t k, i, j
        cdef int n
        for k in range(self.count):
            n, G, dual = <int>self.orders[k], &basis[self.square[k]], &dual_basis[self.square[k]]
            unpack(n, &ds[self.packed[k]], a)
            multiply(n, n, b"N", b"N", a, G, c, self.poll)
            multiply(n, n, b"T", b"N", G, c, a, self.poll)
            unpack(n, &dz[self.packed[k]], b)
            multiply(n, n, b"N", b"N", b, dual, c, self.poll)
            multiply(n, n, b"T", b"N", dual, c, b, self.poll)
            multiply(n, n, b"N", b"N", a, b, c, self.poll)
            for j in range(n):
                for i in range(n):
                    a[j * n + i] = (2 * mu * (i == j) - c[j * n + i] - c[i * n + j]) / (values[i] + values[j])
            multiply(n, n, b"N", b"N", G, a, b, self.poll)
            multiply(n, n, b"N", b"T", b, G, a, self.poll)
            add_columns(n, 1, a, &out[self.packed[k]], 0, n)
            values += n
