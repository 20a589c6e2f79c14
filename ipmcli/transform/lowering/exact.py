"""From the file's own numbers to the conic form in long floats, and back.

The other steps round the data, so long residuals on their form would solve another problem. These few are all
that a long run needs: it does not depend on scaling, and its Newton system takes bounds as rows.
"""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from ipmcli.arithmetic.long import Long, concatenate, where
from ipmcli.arithmetic.sparse import LongMatrix, stacked
from ipmcli.cones.long.product import LongForm
from ipmcli.linalg.entries import entry_columns
from ipmcli.linalg.ldl.long import semidefinite_root
from ipmcli.model.status import Status
from ipmcli.model.structure.cones import dual_cones, joined
from ipmcli.transform.lowering.basic_cones import BASIC_KINDS, DYADIC_ROTATION, Towers, arrange, basic_map
from ipmcli.transform.lowering.dualise import DUAL_STATUS, doubling
from readers.domains import FREE, NONNEGATIVE, ZERO
from readers.exact.decimals import Decimals, Entries
from readers.problem import ConeKind, Cones, Indices, Problem

ROOT_GUARD = 32  # bits, by which the share added to a quadratic row's diagonal exceeds rounding


@dataclass(frozen=True, eq=False)
class _Program:
    """Minimise cᵀx + ½xᵀQx + constant, with Mx - offset in the `cones`, and elsewhere of the `kinds`."""

    c: Long
    Q: LongMatrix
    constant: Long
    M: LongMatrix
    offset: Long
    kinds: Indices
    cones: Cones  # with rational weights


class ExactLowering:
    def __init__(self, problem: Problem, data: Decimals, bits: int) -> None:
        self.problem, self.bits, self.width = problem, bits, len(problem.c)
        program, bounded = self._one_sided(data)
        has_matrix_variables = ConeKind.SEMIDEFINITE in problem.column_cones.kind
        self.dualised = (
            has_matrix_variables and data.Q is None and len(program.kinds) - len(bounded) < self.width
        )
        if self.dualised:
            program = self._dual(program, bounded)
        self.form = self._basic(program)

    def _long(self, values: Iterable[object]) -> Long:
        return Long.of_rationals(values, self.bits)

    def _selection(self, chosen: Indices, width: int, factors: ArrayLike = 1.0) -> LongMatrix:
        return LongMatrix.selection(chosen, width, self.bits, factors)

    def _symmetric(self, entries: Entries | None, sign: float) -> LongMatrix:
        i, j, values = entries or ((), (), ())
        return LongMatrix.of((self.width,) * 2, i, j, sign * self._long(values))

    def _one_sided(self, data: Decimals) -> tuple[_Program, Indices]:
        """Each limit becomes a row. The first are the lower bounds, whose columns are also returned."""
        p, n, A = self.problem, self.width, data.pattern
        floors, ceilings, equal = data.lower != -np.inf, data.upper != np.inf, data.lower == data.upper
        curved = [n + i for i in data.quadratic_rows if floors[n + i] or ceilings[n + i]]
        signs = np.where(floors[curved], 1.0, -1.0)
        floors[curved] = ceilings[curved] = False
        low, high = np.flatnonzero(floors), np.flatnonzero(ceilings & ~equal)
        entries = LongMatrix.of(A.shape, A.indices, entry_columns(A), self._long(data.entries))
        values = stacked([self._selection(np.arange(n), n), entries])
        picks = [self._selection(low, len(floors)), self._selection(high, len(floors), -1.0)]
        offsets, roots = [self._long(data.lower[low]), -self._long(data.upper[high])], []
        # ±(aᵀx - limit) ≥ ½‖Fx‖² puts the left side, 1 and Fx in a rotated cone.
        for k, sign in zip(curved, signs, strict=True):
            share = Long.power_of_two(ROOT_GUARD - self.bits, self.bits)
            if (F := semidefinite_root(self._symmetric(data.quadratic_rows[k - n], -sign), share)) is None:
                raise FloatingPointError(f"row {p.row_name(k - n)} is convex only up to rounding")
            size, limit = 2 + F.shape[0], (data.lower if sign > 0 else data.upper)[k]
            roots.append(LongMatrix((size, n), F.i + 2, F.j, F.values))
            picks.append(
                replace(self._selection(np.array([k]), len(floors), sign), shape=(size, len(floors)))
            )
            offsets.append(self._long([int(sign) * limit, -1, *[0] * F.shape[0]]))
        self.picks, linear = stacked(picks), len(low) + len(high)
        M = self.picks @ values + stacked([replace(self._selection(low[:0], n), shape=(linear, n)), *roots])
        kinds = np.full(M.shape[0], NONNEGATIVE)
        kinds[: len(low)][equal[low]] = ZERO

        own = joined(p.column_cones, p.row_cones, n)
        own = replace(
            own, start=np.searchsorted(low, own.start), weights=data.column_weights + data.row_weights
        )
        sizes = np.array([F.shape[0] for F in roots], dtype=np.int64)
        rotated = Cones(np.full(len(sizes), ConeKind.ROTATED), np.cumsum(sizes) - sizes, sizes)
        c, constant = p.sense * self._long(data.c), self._long([data.constant])[0]
        Q, cones = self._symmetric(data.Q, p.sense), joined(own, rotated, linear)
        return _Program(c, Q, p.sense * constant, M, concatenate(offsets), kinds, cones), low[low < n]

    def _dual(self, p: _Program, bounded: Indices) -> _Program:
        """As `Dual`. The variables v are the duals of all but the lower bounds, whose own are c - Mᵀv."""
        n, count, height = self.width, len(bounded), len(p.kinds)
        M, self.apex = p.M.rows(count, height), Long.zeros(n, self.bits)
        self.apex[bounded], self.bounded = p.offset[:count], bounded
        rows = np.append(bounded, n + np.arange(height - count))  # of the dual program, for each old one
        kinds = np.full(n + height - count, ZERO)
        kinds[rows] = np.where(p.kinds == ZERO, FREE, NONNEGATIVE)
        cones = replace(dual_cones(p.cones), start=rows[p.cones.start])
        self.halves = 1 / doubling(cones, len(kinds))
        identity = self._selection(np.arange(M.shape[0]), M.shape[0])
        return _Program(
            M.times(self.apex) - p.offset[count:],
            replace(p.Q, shape=identity.shape),
            -(p.constant + p.c.dot(self.apex)),
            self._selection(np.arange(len(kinds)), len(kinds), self.halves)
            @ stacked([M.T.scaled(-1.0), identity]),
            concatenate([-p.c, Long.zeros(M.shape[0], self.bits)]) * self.halves,
            kinds,
            cones,
        )

    def _basic(self, p: _Program) -> LongForm:
        """As `BasicCones` and `Lowering`: the form's slack is T times the old rows and the helper columns."""
        cones, height, towers = p.cones, len(p.kinds), Towers(len(p.kinds))
        for k, weights in zip(np.flatnonzero(cones.is_power), cones.weights, strict=True):
            towers.add(range(cones.start[k], cones.start[k] + cones.size[k]), weights)
        lines, (i, j, values) = height + towers.helpers, basic_map(cones, DYADIC_ROTATION)
        change = LongMatrix.of((lines, lines), i, j, self._long(values - (i == j).astype(int)))
        T = self._selection(np.arange(lines), lines) + change

        kept, linear = ~cones.is_power, ~cones.mask(height)
        plain = Cones(BASIC_KINDS[cones.kind[kept]], cones.start[kept], cones.size[kept])
        equalities, nonnegative = (np.flatnonzero(linear & (p.kinds == kind)) for kind in (ZERO, NONNEGATIVE))
        members, scale, layout = arrange(joined(plain, towers.cones(), 0), len(equalities), len(nonnegative))
        sources = np.append(np.arange(height), towers.sources).astype(np.int64)
        order = self._selection(sources[np.concatenate([equalities, nonnegative, members])], lines)
        off_diagonal = np.append(np.zeros(layout.linear, dtype=bool), scale != 1)
        self.T = replace(order, values=where(off_diagonal, Long.of(2.0, self.bits).sqrt(), 1.0)) @ T

        self.columns, self.height, width = len(p.c), height, len(p.c) + towers.helpers
        A = self.T @ stacked([p.M, self._selection(np.arange(len(p.c), width), width)])
        spare, alphas = Long.zeros(towers.helpers, self.bits), [weights[0] for weights in towers.weights]
        unit = -self.problem.sense if self.dualised else self.problem.sense
        return LongForm(
            replace(p.Q, shape=(width, width)),
            concatenate([p.c, spare]),
            A.scaled(-1.0),
            -self.T.times(concatenate([p.offset, spare])),
            layout,
            self._long([*[0] * (len(layout.exponents) - len(alphas)), *alphas]),
            unit,
            unit * p.constant,
        )

    def undo(self, status: Status, x: Long, z: Long) -> tuple[Status, Long, Long]:
        """The problem's status, x and y, for a point that has this status in the form."""
        x, duals = x[: self.columns], self.T.T.times(z)[: self.height]
        if self.dualised:
            status = DUAL_STATUS[status]
            rest = concatenate([Long.zeros(len(self.bounded), self.bits), x])
            x, duals = (status == Status.OPTIMAL) * self.apex + (duals * self.halves)[: self.width], rest
        return status, x, self.problem.sense * self.picks.T.times(duals)[self.width :]
