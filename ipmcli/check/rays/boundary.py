"""Newton's method for a ray on the boundary of some cones, in the parameters of their charts.

If all rays lie there, the equations touch the cones without crossing them, and the ray is a double root:
turning its face by ε leaves a residual of only ε². Newton's method then halves ε in each step, and cannot
see it below 1e-8. But at the root the Jacobian J loses rank, and Jᵀp = 0 for its multipliers p is linear
in ε. With those equations added (deflation), the root is simple.
"""

from __future__ import annotations

from collections.abc import Callable
from itertools import accumulate

import gmpy2
import numpy as np
from scipy import linalg, sparse

from ipmcli.arithmetic.compensated import DoubleDouble
from ipmcli.check.rays.charts import Chart, Factored, charts
from ipmcli.check.rays.existence import Candidate
from ipmcli.linalg.least_change import LeastChange
from readers.problem import Mask, Vector

Settle = Callable[[DoubleDouble], Candidate]

MOST_WORK = 3e8  # rows × columns × the lesser of them, in a singular value decomposition
MOST_DAMPED, MOST_STEPS = 40, 8
NEAR = 3e-14  # of its terms, the residual that ends the damped steps
# In units of the terms and sizes, a singular value is CLEAR of zero or it has VANISHED. One in between may
# come from a feasible model with huge solutions.
CLEAR, VANISHED = 1e-6, 1e-13
FLAT = 1e-8  # a curvature that fixes nothing
STILL = 1e-9  # a turn of a face that may come from rounding
LONG_BITS, GONE = 1100, 1e-300  # for `_goes_on`, and the residual that it must reach
CAUTION = 30.0  # for an estimate of how far a root is
SAMPLES = 3  # random multipliers stand for all
POWERS = 0.6, 0.85  # of a block's noise, which spans several orders: guesses at where its rank ends


def project_on_boundary(
    start: Candidate, chosen: Mask, noise: Vector, weights: Vector, binding: Mask, settled: Settle
) -> tuple[Candidate, bool]:
    """The last vector, and whether it can be trusted if it meets the equations."""
    outcome, tried = (start, False), 0
    for power in POWERS:
        found = charts(start.equations.faces, start.w, chosen, noise, power)
        if found and (size := sum(chart.size for chart in found)) > tried:
            outcome, tried = BoundaryNewton(start, found, weights, binding, settled).solve(), size
            if outcome[1]:
                break
    return outcome


class BoundaryNewton:
    """Changes the charts' members, and the others by their `weights`, to meet the `binding` equations."""

    def __init__(
        self, start: Candidate, charts: list[Chart], weights: Vector, binding: Mask, settled: Settle
    ) -> None:
        self.charts, self.settled, self.end = charts, settled, start
        self.rows = np.flatnonzero(binding & (start.terms > 0))
        self.terms = start.terms[self.rows]
        moves = (np.bincount(start.columns, binding[start.J.indices], len(weights)) > 0) & (weights > 0)
        moves[np.concatenate([chart.members for chart in charts])] = False
        self.free, self.weights = np.flatnonzero(moves), weights[moves]
        self.members = np.concatenate([self.free, *(chart.members for chart in charts)])
        self._move(None)

    def solve(self) -> tuple[Candidate, bool]:
        try:
            shape = len(self.rows), self._parts()[-1].stop
            if shape[0] * shape[1] * min(shape) > MOST_WORK:
                return self._sparse(), self._keeps_gain(np.sqrt(np.abs(self.residual).max()))
            trusted = not len(self.rows) or (self._damped() and self._deflated())
        except (linalg.LinAlgError, ValueError):  # numbers that are not finite
            trusted = False
        return self.end, trusted

    def _sparse(self) -> Candidate:
        """Finds simple roots only."""
        for step in range(MOST_STEPS):
            before, J = self.end.excess, self._jacobian()
            if not (1 < before < np.inf and np.isfinite(J.data).all()):
                break
            system = LeastChange(J, np.ones(J.shape[1]), np.ones(J.shape[0], dtype=bool))
            self._move(-system.solve(self.residual))
            if step and not self.end.excess < 0.5 * before:
                break
        return self.end

    def _damped(self) -> bool:
        """Levenberg and Marquardt's steps, until a double root is as near as it gets."""
        errors: list[float] = []
        while (error := float(np.abs(self.residual).max())) > NEAR:
            if len(errors) == MOST_DAMPED or error > (0.25 * errors[-4] if len(errors) > 3 else 1.0):
                break
            errors.append(error)
            U, values, Vt = linalg.svd(self._jacobian().toarray(), full_matrices=False)
            damping = error**2 + 1e-3 * error**1.5  # between the squares of singular values of size ε and ε²
            self._move(-(self.residual @ U * values / (values**2 + damping)) @ Vt)
        if not error <= CLEAR**2:
            return False
        for chart in self.charts:
            chart.trim()
        self._move(None)
        return True

    def _deflated(self) -> bool:
        random, rank = np.random.default_rng(0), None
        for _ in range(MOST_STEPS):
            J = self._jacobian().toarray()
            U, values, Vt = linalg.svd(J, full_matrices=J.shape[0] < J.shape[1])
            values = np.append(values, 0.0)
            if rank is None:  # at the widest gap
                gaps = values[:-1] / np.maximum(values[1:], VANISHED) * (values[:-1] > CLEAR)
                rank = int(gaps.argmax()) + 1 if gaps.any() else 0
            U, null = U[:, :rank], Vt[rank:].T
            step = -(self.residual @ U / values[:rank]) @ Vt[:rank]
            if rank == len(J):  # a simple root
                if self.end.excess <= 1:
                    return True
            else:
                samples = random.normal(size=(SAMPLES, len(J))) / np.sqrt(len(J) - rank)
                samples -= samples @ U @ U.T
                hessians = [self._hessian(p) for p in samples]
                M = np.vstack([null.T @ (H @ null) for H in hessians])
                P, bends, Qt = linalg.svd(M, full_matrices=False)
                bent = bends > FLAT
                if self.end.excess <= 1 and values[rank] <= VANISHED:
                    turn = VANISHED / bends[bent].min(initial=1.0)
                    if not (self._keeps_gain(turn) and self._is_pinned(hessians[0], null @ Qt[~bent].T)):
                        return False
                    return bool(bent.any()) or self._goes_on(Vt[:rank].T / values[:rank] @ U.T)
                slopes = [(p @ J + H @ step) @ null for p, H in zip(samples, hessians, strict=True)]
                step -= null @ ((np.concatenate(slopes) @ P[:, bent] / bends[bent]) @ Qt[bent])
            self._move(step)
        return False

    def _keeps_gain(self, turn: float) -> bool:
        """Whether the gain is more than a turn by this ε could add, whose residual ε² is too small to see."""
        end = self.end
        worth = np.abs(end.equations.prices(end.u)) @ end.sizes
        return bool(end.gains.sum() > CAUTION * turn * worth)

    def _is_pinned(self, hessian: sparse.csr_array, idle: Vector) -> bool:
        """Whether none of the `idle` steps, which change no equation, turns a face that the equations touch.

        All rays lie in the face of the one of highest rank. Vectors that only come close to being rays, as
        the pseudo-eigenvectors of a stable matrix do, share no face.
        """
        return not idle.size or not any(
            abs(hessian[part]).max() > FLAT and np.abs(chart.turn(idle[part])).max() > STILL
            for chart, part in zip(self.charts, self._parts(), strict=True)
        )

    def _goes_on(self, inverse: Vector) -> bool:
        """Whether further digits of the blocks' factors remove the residual, as far as exact data allow.

        There are more equations than a simple root needs, so 26 digits may agree though there is no root.
        """
        end, blocks = self.end, [chart for chart in self.charts if isinstance(chart, Factored)]
        eq = end.equations
        if len(blocks) < len(self.charts) or len(eq.products.value) or end.meets_rounded_data:
            return True
        G, count, error = eq.G[:, self.members][self.rows].tocoo(), len(self.free), 1.0
        points = DoubleDouble(end.u[self.free], end.w.low[self.free]), *(block.point for block in blocks)
        with gmpy2.context(precision=LONG_BITS):
            point = np.concatenate([p.high.astype(object) * gmpy2.mpfr(1) + p.low for p in points])
            while True:
                values = map(Factored.long_values, blocks, (point[part] for part in self._parts()))
                w, residual = np.concatenate([point[:count], *values]), np.zeros(len(self.rows), dtype=object)
                np.add.at(residual, G.row, G.data * w[G.col])
                residual /= self.terms
                before, error = error, np.abs(residual).max()
                if not GONE < error < 1e-3 * before:
                    return bool(error <= GONE)
                step = inverse @ (residual / error).astype(np.float64)
                step[:count] *= self.weights
                point -= step.astype(object) * error

    def _parts(self) -> list[slice]:
        """Each chart's place in a step, after the free members."""
        ends = list(accumulate((chart.size for chart in self.charts), initial=len(self.free)))
        return list(map(slice, ends, ends[1:]))

    def _move(self, step: Vector | None) -> None:
        w = self.end.w.copy()
        if step is not None:
            change = np.zeros(len(w.high))
            change[self.free] = step[: len(self.free)] * self.weights
            w.add(change)
        for chart, part in zip(self.charts, self._parts(), strict=True):
            if step is not None:
                chart.move(step[part])
            values = chart.values()
            w.high[chart.members], w.low[chart.members] = values.high, values.low
        self.end = self.settled(w)
        self.residual = self.end.residual[self.rows] / self.terms

    def _jacobian(self) -> sparse.csc_array:
        """Also keeps its two factors: the equations by the members, and the members by the parameters."""
        self.outer = sparse.diags_array(1 / self.terms) @ self.end.J[:, self.members][self.rows]
        own = sparse.diags_array(self.weights, shape=(len(self.free),) * 2)
        self.inner = sparse.block_diag([own, *(chart.jacobian() for chart in self.charts)], format="csc")
        return sparse.csc_array(self.outer @ self.inner)

    def _hessian(self, p: Vector) -> sparse.csr_array:
        """Of p times the residual."""
        eq, count, pull = self.end.equations, len(self.free), np.zeros(len(self.end.u))
        pull[self.members] = p @ self.outer
        blocks = [chart.hessian(pull[chart.members]) for chart in self.charts]
        H = sparse.block_diag([sparse.csc_array((count, count)), *blocks], format="csr")
        if len(eq.products.value):
            multipliers = np.zeros(eq.G.shape[0])
            multipliers[self.rows] = p / self.terms
            own = eq.products.hessian(multipliers, len(pull))[:, self.members][self.members]
            H += self.inner.T @ own @ self.inner
        return sparse.csr_array(H)
