"""What a primal or a dual point proves. Values are of the objective times its sense, which is minimised."""

from __future__ import annotations

from collections.abc import Callable
from copy import copy
from dataclasses import replace
from functools import cached_property

import numpy as np
from gmpy2 import mpq

from ipmcli.check.bounds.definite import is_semidefinite
from ipmcli.check.bounds.rationals import ZERO, RationalMatrix, Unproved, dot, zeros
from ipmcli.check.bounds.region import Region
from ipmcli.linalg.entries import entry_columns
from ipmcli.model.bounds import Bases
from ipmcli.model.structure.cones import dual_cones, joined
from ipmcli.model.structure.congruence import are_bases, congruence
from readers.decimals import Entries, Rationals, decimals
from readers.problem import Problem


class Sides:
    """Limits and cones run over the columns, then the rows. The methods raise Unproved."""

    def __init__(self, problem: Problem, poll: Callable[[], None]) -> None:
        data, sense, n = decimals(problem), int(problem.sense), len(problem.c)
        self.problem, self.poll, self.n = problem, poll, n
        self.c, self.constant = sense * data.c, sense * data.constant
        self.Q = self._form(data.Q or Entries(np.arange(0), np.arange(0), zeros(0)), sense)
        A = RationalMatrix(
            data.pattern.indices, entry_columns(data.pattern), data.entries, data.pattern.shape
        )
        has_lower, has_upper = data.lower != -np.inf, data.upper != np.inf
        if (data.lower == np.inf).any() or (data.upper == -np.inf).any():
            raise Unproved("a limit is infinite on its wrong side")
        cones = joined(problem.column_cones, problem.row_cones, n)
        self.primal = Region(
            A,
            np.where(has_lower, data.lower, ZERO),
            np.where(has_upper, data.upper, ZERO),
            has_lower,
            has_upper,
            replace(cones, weights=[*data.column_weights, *data.row_weights]),
            False,
            self._name,
            poll,
            {n + i: self._form(Q, 1) for i, Q in data.quadratic_rows.items()},
        )
        for M in (A, self.Q, *self.primal.forms.values()):
            if len(np.unique(M.i.astype(np.int64) * n + M.j)) < len(M.i):
                raise Unproved("a matrix of the model has an entry twice")
        self._convex: dict[int, bool] = {}

    def relaxed(self, bases: Bases) -> Sides:
        """With VᵀSV ⪰ 0 in place of S ⪰ 0. Whatever V is, a lower bound for that holds for the model."""
        p, n, problem, relaxed = self.primal, self.n, self.problem, copy(self)
        if p.forms or not are_bases(problem.row_cones, bases):
            raise Unproved("the faces do not fit the model")
        T, rows, cones = congruence(problem.row_cones, p.M.shape[0], bases)
        places, entries = np.append(np.arange(n), n + rows), T.tocoo()
        exact = RationalMatrix(
            entries.row, entries.col, entries.data.astype(np.int64).astype(object), T.shape
        )
        relaxed.problem = replace(problem, row_cones=cones)
        relaxed.primal = replace(
            p,
            M=exact.product(p.M),
            lower=np.append(p.lower[:n], exact.times(p.lower[n:])),
            upper=p.upper[places],
            has_lower=p.has_lower[places],
            has_upper=p.has_upper[places],
            cones=replace(joined(problem.column_cones, cones, n), weights=p.cones.weights),
            name=lambda k: p.name(places[k]),
        )
        return relaxed

    def _form(self, entries: Entries, sign: int) -> RationalMatrix:
        return RationalMatrix(entries.i, entries.j, sign * entries.values, (self.n, self.n))

    def _name(self, k: int) -> str:
        p, n = self.problem, self.n
        return f"column {p.column_name(k)}" if k < n else f"row {p.row_name(k - n)}"

    @cached_property
    def limits_cross(self) -> bool:
        p = self.primal
        return bool((p.has_lower & p.has_upper & (p.lower > p.upper)).any())

    def upper(self, x: Rationals, bits: int) -> mpq:
        """At least the objective of a feasible point."""
        x, radius = (part[: self.n] for part in self.primal.enclose(x, bits))
        return self.constant + dot(self.c, x) + dot(np.abs(self.c), radius) + sum(self.Q.half_form(x, radius))

    def descent(self, x: Rationals, bits: int) -> mpq:
        """At least the slope along a ray: one that keeps within the limits, and on which all forms vanish."""
        p, n = self.primal, self.n
        parts, height = [(p.M.i, p.M.j, p.M.values)], p.M.shape[0]
        for Q in (self.Q, *p.forms.values()):
            used, place = np.unique(Q.i, return_inverse=True)
            parts.append((place + height, Q.j, Q.values))
            height += len(used)
        i, j, values = map(np.concatenate, zip(*parts, strict=True))
        extra = np.ones(height - p.M.shape[0], dtype=bool)
        recession = replace(
            p,
            M=RationalMatrix(i, j, values, (height, n)),
            lower=zeros(n + height),
            upper=zeros(n + height),
            has_lower=np.append(p.has_lower, extra),
            has_upper=np.append(p.has_upper, extra),
            name=lambda k: p.name(k) if k < len(p.lower) else "a quadratic term",
            forms={},
        )
        x, radius = (part[:n] for part in recession.enclose(x, bits))
        return dot(self.c, x) + dot(np.abs(self.c), radius)

    def lower(self, y: Rationals, x: Rationals, bits: int, is_ray: bool = False) -> mpq:
        """At most the objective of any feasible point, which for a ray is taken as zero.

        Each convex form P, with its multiplier t > 0, obeys ½t·xᵀPx ≥ wᵀPx - ½wᵀPw/t for any w. So the dual
        is linear in y and the w, with z = c - Aᵀy + ΣPw, and each w starts as t·x.
        """
        p, n, m = self.primal, self.n, len(y)
        forms = [] if is_ray or not len(self.Q.i) else [(-1, -1, self.Q)]  # row, -t/y, P
        unused = np.zeros(n + m, dtype=bool)
        for k, Q in p.forms.items():
            sign = int(p.has_upper[k]) - int(p.has_lower[k])
            if sign * y[k - n] < 0:
                forms.append((k - n, sign, RationalMatrix(Q.i, Q.j, sign * Q.values, Q.shape)))
            else:
                unused[k] = True
        parts, start, supports = [(p.M.j, p.M.i, -p.M.values)], [y], []
        for row, sign, P in forms:
            self._require_convex(row, P)
            used, place = np.unique(P.j, return_inverse=True)
            offset = sum(map(len, start))
            parts.append((P.i, place + offset, P.values))
            supports.append((used, slice(offset, offset + len(used))))
            start.append(x[used] * (1 if row < 0 else -sign * y[row]))
        v = np.concatenate(start)
        i, j, values = map(np.concatenate, zip(*parts, strict=True))
        c, free = zeros(n) if is_ray else self.c, np.zeros(len(v) - m, dtype=bool)
        limits = np.append(zeros(len(v)), -c)  # the rows are z - c
        not_negative, not_positive = ~p.has_upper | unused, ~p.has_lower | unused
        cones = dual_cones(joined(self.problem.row_cones, self.problem.column_cones, len(v)))
        split = len(self.problem.column_cones.weights)
        region = Region(
            RationalMatrix(i, j, values, (n, len(v))),
            limits,
            limits,
            np.concatenate([not_negative[n:], free, not_negative[:n]]),
            np.concatenate([not_positive[n:], free, not_positive[:n]]),
            replace(cones, weights=[*p.cones.weights[split:], *p.cones.weights[:split]]),
            True,
            lambda k: f"the dual of {p.name(n + k if k < m else k - len(v))}",
            self.poll,
        )
        centre, radius = region.enclose(v, bits)
        duals, spread = np.append(centre[len(v) :] + c, centre[:m]), np.append(radius[len(v) :], radius[:m])
        total = dot(duals, np.where(~p.linear | (duals > 0), p.lower, p.upper))
        total -= dot(spread, np.abs(p.lower)) + dot(spread, np.abs(p.upper))
        for (row, sign, P), (used, own) in zip(forms, supports, strict=True):
            w, r = zeros(n), zeros(n)
            w[used], r[used] = centre[own], radius[own]
            t = 1 if row < 0 else -sign * centre[row] - radius[row]
            if most := sum(P.half_form(w, r)):
                if t <= 0:
                    raise Unproved(f"the dual of {self._name(n + row)} is too near to zero")
                total -= most / t
        return total if is_ray else total + self.constant

    def _require_convex(self, row: int, P: RationalMatrix) -> None:
        if row not in self._convex:
            self._convex[row] = is_semidefinite(P, self.poll)
        if not self._convex[row]:
            name = "objective" if row < 0 else self._name(self.n + row)
            raise Unproved(f"the quadratic {name} is not shown to be convex in its exact decimals")
