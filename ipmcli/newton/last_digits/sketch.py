"""The QR factor of a few random combinations of the rows of a scaled constraint matrix B = RA.

A block of order k has k(k + 1)/2 rows, often far more than there are variables. With c times as many random
combinations as variables, every ‖Bx‖ stays within a factor 1 ± 1/√c, however ill-conditioned B is. The
combination pᵀ(GᵀAG)q of a block's rows needs only Gp, Gq and the nonzeros of A.
"""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np
from scipy import sparse
from scipy.linalg import blas, lapack

from ipmcli.arithmetic.types import Poll
from ipmcli.cones.base import Vector
from ipmcli.cones.form import ConicForm
from ipmcli.cones.semidefinite import SemidefiniteNT
from ipmcli.cones.triangles import triangle_entries

PER_FLOP, PER_ENTRY, PER_STEP = 0.035, 2.0, 6e4  # nanoseconds
REDUCTION = 1e-11  # of the residual, in a late solve
OVERSAMPLING = 2, 3, 5, 9
CHUNK = 4_000_000  # numbers that are held at once
RIDGE = 1e-14  # of each column's norm, so that dependent columns leave a usable factor


def step_cost(form: ConicForm) -> float:
    """Of the products with B and Bᵀ, and the triangular solves."""
    orders, n = form.layout.semidefinite.astype(float), len(form.q)
    return float(orders**2 @ (8 * PER_FLOP * orders + 10 * PER_ENTRY)) + PER_ENTRY * n * n / 4 + PER_STEP


class Sketch:
    """For a form with only inequalities and blocks. Its height is the one predicted to be fastest."""

    def __init__(self, form: ConicForm) -> None:
        layout, n, (i, j, values) = form.layout, len(form.q), form.A.entries()
        A = sparse.csr_array((values, (i, j)), shape=(len(form.b), n))
        self.n, self.A, self.starts = n, A, layout.starts()
        is_single = np.diff(A.indptr[: layout.linear + 1]) <= 1
        self.bounds, self.rows = np.flatnonzero(is_single), np.flatnonzero(~is_single)
        squares = float((layout.semidefinite**2.0).sum())
        entries = 3 * A.nnz + 20 * layout.semidefinite.sum()
        per_row = PER_FLOP * (2 * n * n + 4 * squares) + PER_ENTRY * entries
        options = []
        for times in OVERSAMPLING:
            steps, height = math.ceil(math.log(REDUCTION) / math.log(times**-0.5)), times * n
            cost = (height + len(self.rows)) * per_row + 2 * steps * step_cost(form)
            options.append((cost, height, 2 * steps))
        self.cost, self.height, self.most_steps = min(options)

    def triangle(self, root: Vector, cone: SemidefiniteNT, poll: Poll) -> Vector:
        """Upper, and column-major. `root` is R on the inequalities."""
        T = np.zeros((self.n, self.n), order="F")
        np.fill_diagonal(T, np.sqrt(self.A[self.bounds].power(2).T @ root[self.bounds] ** 2))
        for part in self._parts(root, cone):
            poll()
            T = lapack.dtpqrt(0, min(self.n, 64), T, part.T, overwrite_a=True, overwrite_b=True)[0]
        norms = np.sqrt(np.einsum("ij,ij->j", T, T))
        ridge = np.where(norms > 0, RIDGE * norms, 1.0)
        np.fill_diagonal(T, np.copysign(np.hypot(T.diagonal(), ridge), T.diagonal()))
        return T

    def _parts(self, root: Vector, cone: SemidefiniteNT) -> Iterator[Vector]:
        """The rows, transposed, a few at a time."""
        most = max(CHUNK // self.n, 256)
        for rows in np.array_split(self.rows, -(-len(self.rows) // most)) if len(self.rows) else ():
            yield self.A[rows].T.toarray(order="C") * root[rows]
        blocks, random = self.A[self.starts[0] :], np.random.default_rng(0)
        used = np.flatnonzero(np.diff(blocks.indptr))
        block = np.searchsorted(self.starts[1:], used + self.starts[0], "right")
        first = np.cumsum(cone.orders) - cone.orders
        a, b = triangle_entries(used + self.starts[0] - self.starts[block])
        a, b = a + first[block], b + first[block]
        factors = np.where(a == b, 0.5, math.sqrt(0.5)) / self.height**0.5
        weights = sparse.csc_array(blocks[used].T * factors)
        parts = -(-self.height // most)
        for count in np.diff(np.arange(parts + 1) * self.height // parts):
            signs = (random.choice([-1.0, 1.0], (order, 2 * count)) for order in cone.orders)
            both = np.concatenate(
                [blas.dgemm(1.0, u.T, G).T for u, G in zip(signs, cone.roots(), strict=True)]
            )
            p, q, part = both[:, :count], both[:, count:], np.zeros((self.n, count))
            for top in range(0, len(used), rows_at_once := max(CHUNK // 8 // count, 1)):
                own = slice(top, top + rows_at_once)
                part += weights[:, own] @ (p[a[own]] * q[b[own]] + p[b[own]] * q[a[own]])
            yield part
