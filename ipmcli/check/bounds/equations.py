"""From a point that nearly meets linear equations to balls that hold an exact solution."""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property

import gmpy2
import numpy as np
from gmpy2 import mpq
from scipy import sparse

from ipmcli.check.bounds import definite
from ipmcli.check.bounds.balls import EPS, BallMatrix, Balls
from ipmcli.check.bounds.data import Spell
from ipmcli.check.bounds.rationals import Hopeless, RationalMatrix, Unproved, whole, zeros
from ipmcli.linalg._matrix import Matrix
from ipmcli.linalg.least_change import LeastChange
from ipmcli.linalg.lu._lu import BasisFactor
from ipmcli.linalg.lu.rational import RationalFactor, Singular, WholeMatrix
from readers.exact.decimals import Rationals
from readers.problem import Indices, Mask, Vector

CONFLICT = "the equations and the active limits could not be met exactly"
TOO_LONG = "the equations and the active limits are dependent, and too many to solve exactly"
DEPENDENT = 1e-10  # of a column's largest entry: what elimination leaves of one that depends on the others
MOST_EXACT = 150_000  # entries in a basis that is solved in rationals
MOST_LIFTED = 3_000_000  # those entries, times the rounds of about 500 bits that its solution takes
SIGMA = 2.0**-24  # the singular value that scaled equations are shown to exceed
STUCK = 1e-19  # a residual that is worth other weights
LEVELS, LEAST_PIVOT = (
    4,
    1e-4,
)  # rounds in which rows are set aside for an entry of this share of their largest


class Equations:
    """The chosen `rows` of Mv = target. Only variables with a weight may move."""

    def __init__(self, M: BallMatrix, rows: Mask, target: Balls, weights: Vector, spell: Spell) -> None:
        self.M, self.rows, self.target, self.weights = M, rows, target.unless(~rows), weights
        self.spell = spell
        self.live = np.flatnonzero(rows[M.i] & (weights > 0)[M.j])
        self.moving = np.bincount(M.i[self.live], minlength=M.shape[0]) > 0  # rows with such a variable

    @cached_property
    def G(self) -> sparse.csc_array:
        M, live = self.M, self.live
        return sparse.csc_array((M.rounded[live], (M.i[live], M.j[live])), shape=M.shape)

    def residual(self, v: Balls) -> Balls:
        return self.target - v.mapped(self.M, self.rows)

    def refine(self, v: Balls, goal: mpq) -> tuple[Balls, Balls]:
        """A nearby point, and its residual. That is below the goal, unless the equations are hard to meet."""
        residual = self.residual(v)
        right, unit, size = self._measured(residual)
        for power in (1.0, 0.25):  # weights of a wide range can make the equations hard
            if size <= (goal if power == 1 else STUCK):
                break
            change = LeastChange(self.G, self.weights**power, self.rows)
            while size > goal:
                moved = v + _times(v.of(change.solve(right)), unit)
                if (found := self._measured(left := self.residual(moved)))[2] > size / 4:
                    break
                v, residual, (right, unit, size) = moved, left, found
        return v, residual

    def _measured(self, residual: Balls) -> tuple[Vector, mpq, mpq]:
        right, unit = residual.unless(~self.moving).in_units()
        if not np.isfinite(right).all():
            raise Unproved("some values are beyond the range of doubles")
        return right, unit, unit * mpq(np.abs(right).max(initial=0.0))

    def enclose(self, v: Balls, residual: Balls, poll: Callable[[], None]) -> Balls:
        """Balls that hold an exact solution. Those of variables that may not move are the model's numbers."""
        M, levels, core = self.M, list[Indices](), self.moving.copy()
        entries, spread = M.values[self.live].roughly()
        is_tame = definite.in_range(np.abs(entries)) and (spread <= 3 * EPS * np.abs(entries)).all()
        while is_tame and len(levels) < LEVELS and len(pivots := self._singletons(core)):
            levels.append(pivots)
            core[M.i[pivots]] = False
        doubtful = self.rows & ~self.moving & ~residual.is_zero
        if doubtful.any():
            self._solved(v, doubtful, poll)
        if core.sum() > definite.LARGEST_DENSE:
            core[self._repeated(v, core)] = False
        if not residual[core].is_zero.all():
            found = self._by_singular_value(v, residual, core) if is_tame else None
            v = self._solved(v, core, poll) if found is None else found
        v = v.then()
        for pivots in reversed(levels):  # each of these variables is in no row that was met before
            i, j, rows = M.i[pivots], M.j[pivots], np.zeros(len(core), dtype=bool)
            rows[i] = True
            left = self.target[i] - v.mapped(M, rows)[i]
            v[j] = v[j].widened(left * v.of(definite.SLACK / M.rounded[pivots]))
        return v

    def _singletons(self, rows: Mask) -> Indices:
        """For each of these rows that has one, a large entry whose variable is in none of the others."""
        live = self.live[rows[self.M.i[self.live]]]
        i, j, sizes = self.M.i[live], self.M.j[live], np.abs(self.M.rounded[live])
        if not len(alone := np.flatnonzero(np.bincount(j)[j] == 1)):
            return alone
        alone = alone[sizes[alone] * _scales(i, sizes)[i[alone]] > LEAST_PIVOT]
        alone = alone[np.argsort(-sizes[alone] * self.weights[j[alone]])]
        return live[alone[np.unique(i[alone], return_index=True)[1]]]

    def _repeated(self, v: Balls, rows: Mask) -> Indices:
        """Rows that say exactly what another of these does, or its negative, as for a split free variable."""
        M, live, lines = self.M, self.live, np.flatnonzero(rows)
        probe = np.random.default_rng(0).random(len(v))
        keys = np.bincount(M.i[live], M.rounded[live] * probe[M.j[live]], len(rows))
        _, first, group = np.unique(np.abs(keys[lines]), return_index=True, return_inverse=True)
        copies, originals = lines[differs := lines[first[group]] != lines], lines[first[group]][differs]
        if not len(copies):
            return copies
        exact, x, right = self._exactly(v, np.isin(np.arange(len(rows)), [copies, originals]))
        terms: dict[int, dict[int, mpq]] = {int(i): {-1: -right[i]} for i in (*copies, *originals)}
        for i, j, value in zip(exact.i.tolist(), exact.j.tolist(), exact.values.tolist(), strict=True):
            place, term = (j, value) if self.weights[j] > 0 else (-1, value * x[j])
            terms[i][place] = terms[i].get(place, 0) + term
        pairs = zip(copies.tolist(), originals.tolist(), strict=True)
        return copies[[terms[a] in (terms[b], {j: -each for j, each in terms[b].items()}) for a, b in pairs]]

    def _exactly(self, v: Balls, rows: Mask) -> tuple[RationalMatrix, Rationals, Rationals]:
        """These rows, the variables in them, and their right sides."""
        own, moves = np.flatnonzero(rows[self.M.i]), self.weights > 0
        M = RationalMatrix(self.M.i[own], self.M.j[own], self.spell(self.M.values[own]), self.M.shape)
        x, right, used = zeros(len(v)), zeros(len(rows)), np.bincount(M.j, minlength=len(v)) > 0
        x[used & moves], x[used & ~moves] = v[used & moves].exactly()[0], self.spell(v[used & ~moves])
        right[rows] = self.spell(self.target[rows])
        return M, x, right

    def _by_singular_value(self, v: Balls, residual: Balls, rows: Mask) -> Balls | None:
        """If the rows are independent, they are met after a change of ‖δ‖ ≤ ‖residual‖/σ_min."""
        live, count, tried = self.live[rows[self.M.i[self.live]]], int(rows.sum()), 0
        heights = np.bincount(self.M.j[live], minlength=len(v))
        # Any columns of full rank will do, and tall ones would fill a large FFᵀ.
        for tallest in (count,) if count <= definite.LARGEST_DENSE else (4, 5 * count**0.5, min(count, 4000)):
            used = (heights > 0) & (heights <= tallest)
            own, tried, is_new = live[used[self.M.j[live]]], int(used.sum()), used.sum() > tried
            i, j = (np.cumsum(rows) - 1)[self.M.i[own]], (np.cumsum(used) - 1)[self.M.j[own]]
            if not is_new or min(tried, int(np.count_nonzero(np.bincount(i)))) < count:
                continue
            values = self.M.rounded[own]
            values *= (first := _scales(i, values))[i]
            values *= (right := _scales(j, values))[j]
            values *= (second := definite.unit_scales(np.sqrt(np.bincount(i, values**2))))[i]
            if definite.has_full_rank(sparse.csr_array((values, (i, j))), SIGMA):
                scaled = residual[rows] * v.of(first * second)
                squares, v = scaled.dot(scaled)[1], v.then()
                power = (squares.numerator.bit_length() - squares.denominator.bit_length()) // 2 + 1
                v[used] = v[used].widened(_times(v.of(right / SIGMA), mpq(2) ** power))
                return v
        return None

    def _solved(self, v: Balls, rows: Mask, poll: Callable[[], None]) -> Balls:
        """These rows, in rationals, by a change of some basis. This shows dependent ones to be consistent."""
        (M, x, right), v = self._exactly(v, rows), v.then()
        live, rounded = np.flatnonzero(self.weights[M.j] > 0), self.M.rounded[rows[self.M.i]]
        if len(live):
            columns, change = _basic_solution(M, live, rounded[live], right - M.times(x), poll)
            x[columns] += change
            v[columns] = v.of(x[columns])
        if (M.times(x) != right).any():
            raise Unproved(CONFLICT)
        return v


def _basic_solution(
    M: RationalMatrix, live: Indices, rounded: Vector, right: Rationals, poll: Callable[[], None]
) -> tuple[Indices, Rationals]:
    """Some columns and their values, which meet as many rows as seem independent, within the live entries."""
    (lines, i), width = np.unique(M.i[live], return_inverse=True), M.shape[1]
    rounded = rounded * _scales(i, rounded)[i]
    G = sparse.csc_array((rounded, (i, M.j[live])), shape=(len(lines), width))
    both = sparse.hstack([G, -sparse.eye_array(len(lines))], format="csc")
    matrix = Matrix(len(lines), both.indptr.astype(np.intc), both.indices.astype(np.intc), both.data)
    basis = BasisFactor(matrix, poll).factor(np.flatnonzero(np.diff(G.indptr)).astype(np.intc), DEPENDENT)
    rows, columns = lines[basis < width], np.sort(basis[basis < width]).astype(np.int64)
    live = live[kept := (basis < width)[i] & np.isin(M.j[live], columns)]
    if not 0 < len(live) <= MOST_EXACT:
        raise Hopeless(TOO_LONG)
    i, j, (entries, d) = np.searchsorted(rows, M.i[live]), np.searchsorted(columns, M.j[live]), M.whole
    common = np.full(len(rows), gmpy2.mpz(0), dtype=object)
    np.frompyfunc(gmpy2.gcd, 2, 1).at(common, i, entries[live])
    K = WholeMatrix(i, j, entries[live] // common[i], (len(rows), len(rows)))
    numerators, e = whole(right[rows] * d / common)
    lifts = iter(range(MOST_LIFTED // len(live)))

    def limited() -> None:
        poll()
        if next(lifts, None) is None:
            raise Hopeless(TOO_LONG)

    try:
        factor = RationalFactor(K, rounded[kept], poll)
        factor.poll = limited
        change, f = factor.solve(numerators)
    except Singular:
        raise Unproved(CONFLICT) from None
    return columns, change * mpq(1, e * f)


def _times(u: Balls, factor: mpq) -> Balls:
    return u if factor == 1 else u * u.of(np.array([factor]))[np.zeros(len(u), dtype=np.int64)]


def _scales(lines: np.ndarray, values: Vector) -> Vector:
    """The powers of two that bring each row's, or each column's, largest entry near 1."""
    tops = np.zeros(lines.max() + 1)
    np.maximum.at(tops, lines, np.abs(values))
    return definite.unit_scales(tops)
