"""What a primal or a dual point proves. Values are of the objective times its sense, which is minimised."""

from __future__ import annotations

from collections.abc import Callable
from copy import copy
from dataclasses import replace
from functools import cached_property

import numpy as np
from gmpy2 import mpq

from ipmcli.check.bounds.balls import BallMatrix, Balls
from ipmcli.check.bounds.data import Data, as_given
from ipmcli.check.bounds.definite import MOST_GUESSED, is_semidefinite
from ipmcli.check.bounds.rationals import Hopeless, Unproved
from ipmcli.check.bounds.region import Region
from ipmcli.model.bounds import Bases, Numbers
from ipmcli.model.structure.cones import dual_cones, joined
from ipmcli.model.structure.congruence import are_bases, congruence
from readers.problem import Problem

LIFT = 2.0**-30  # of the diagonal


class Sides:
    """Limits and cones run over the columns, then the rows. The methods raise Unproved."""

    def __init__(self, problem: Problem, data: Data, poll: Callable[[], None]) -> None:
        self.problem, self.poll, self.n, self.spell = problem, poll, len(problem.c), data.spell
        self._convex: dict[int, BallMatrix | None] = {}
        self._lifted: Balls | None = None  # the `_lift`, if only that made the objective convex
        self.c, self.constant = (-u if problem.maximize else u for u in (data.c, data.constant))
        self.Q, self.of, self.zeros = data.Q.signed(int(problem.sense)), data.c.of, data.c.zeros
        self.primal = Region(
            data.A,
            data.lower,
            data.upper,
            data.has_lower,
            data.has_upper,
            data.has_lower & data.has_upper & data.lower.equals(data.upper),
            replace(joined(problem.column_cones, problem.row_cones, self.n), weights=data.weights),
            False,
            data.spell,
            self._name,
            poll,
            {self.n + i: Q for i, Q in data.forms.items()},
        )

    def _convex_form(self, row: int) -> BallMatrix:
        """The objective's for row -1, or else a row's, with the sign that its limit gives it."""
        if row not in self._convex:
            P = self.Q if row < 0 else self.primal.forms[self.n + row].signed(self._side(row))
            lift = self._lift() if row < 0 else None
            spell = None if lift and np.count_nonzero(P.i == P.j) > MOST_GUESSED else self.spell
            self._convex[row] = P if is_semidefinite(P, spell, self.poll) else None
            if lift and not self._convex[row]:
                lifted = BallMatrix(P.i, P.j, P.values + lift[P.i].unless(P.i != P.j), P.shape)
                if is_semidefinite(lifted, None, self.poll):
                    self._convex[row], self._lifted = lifted, lift
        if form := self._convex[row]:
            return form
        name = "objective" if row < 0 else self._name(self.n + row)
        raise (Hopeless if row < 0 else Unproved)(
            f"the quadratic {name} is not shown to be convex in its exact decimals"
        )

    def _lift(self) -> Balls | None:
        """A small d ≥ 0, for boxed variables. Adding ½Σd(x - l)(x - u) only lowers the objective."""
        p, Q = self.primal, self.Q
        if not (p.has_lower & p.has_upper & p.linear)[Q.i].all():
            return None
        return self.of(LIFT * np.bincount(Q.i, np.abs(Q.rounded) * (Q.i == Q.j), self.n))

    def _side(self, row: int) -> int:
        return int(self.primal.has_upper[self.n + row]) - int(self.primal.has_lower[self.n + row])

    def relaxed(self, bases: Bases) -> Sides:
        """With VᵀSV ⪰ 0 in place of S ⪰ 0. Whatever V is, a lower bound for that holds for the model."""
        p, n, problem, relaxed = self.primal, self.n, self.problem, copy(self)
        relaxed._convex = dict(self._convex)
        if p.forms or not are_bases(problem.row_cones, bases):
            raise Unproved("the faces do not fit the model")
        T, rows, cones = congruence(problem.row_cones, p.M.shape[0], bases)
        places, entries = np.append(np.arange(n), n + rows), T.tocoo()
        exact = BallMatrix(entries.row, entries.col, self.of(entries.data), T.shape)
        relaxed.problem = replace(problem, row_cones=cones)
        relaxed.primal = replace(
            p,
            M=exact.product(p.M),
            lower=p.lower[:n].then(p.lower[n:].mapped(exact)),
            upper=p.upper[places],
            has_lower=p.has_lower[places],
            has_upper=p.has_upper[places],
            equal=p.equal[places],
            spell=as_given,
            cones=replace(joined(problem.column_cones, cones, n), weights=p.cones.weights),
            name=lambda k: p.name(places[k]),
        )
        return relaxed

    def _name(self, k: int) -> str:
        p, n = self.problem, self.n
        return f"column {p.column_name(k)}" if k < n else f"row {p.row_name(k - n)}"

    @cached_property
    def limits_cross(self) -> bool:
        p = self.primal
        k = np.flatnonzero(p.has_lower & p.has_upper & ~p.equal)
        k = k[~(p.upper[k] - p.lower[k]).is_nonnegative]
        return bool((p.spell(p.lower[k]) > p.spell(p.upper[k])).any())

    def upper(self, x: Numbers, bits: int) -> mpq:
        """At least the objective of a feasible point."""
        v = self.primal.enclose(self.of(x), bits)[: self.n]
        return self._offset[1] + self.c.dot(v)[1] + v.dot(v.mapped(self.Q))[1] / 2

    @cached_property
    def _offset(self) -> tuple[mpq, mpq]:
        return self.constant.dot(self.of(np.ones(1)))

    def descent(self, x: Numbers, bits: int) -> mpq:
        """At least the slope along a ray: one that keeps within the limits, and on which all forms vanish."""
        p, n, forms = self.primal, self.n, [self.Q, *self.primal.forms.values()]
        rows, height = [p.M.i], p.M.shape[0]
        for Q in forms:
            used, place = np.unique(Q.i, return_inverse=True)
            rows.append(place + height)
            height += len(used)
        j, values = np.concatenate([M.j for M in (p.M, *forms)]), p.M.values.then(*(Q.values for Q in forms))
        has_lower, has_upper = (
            np.append(has, np.ones(height - p.M.shape[0], dtype=bool)) for has in (p.has_lower, p.has_upper)
        )
        recession = replace(
            p,
            M=BallMatrix(np.concatenate(rows), j, values, (height, n)),
            lower=self.zeros(n + height),
            upper=self.zeros(n + height),
            has_lower=has_lower,
            has_upper=has_upper,
            equal=has_lower & has_upper,
            name=lambda k: p.name(k) if k < len(p.lower) else "a quadratic term",
            forms={},
        )
        return self.c.dot(recession.enclose(self.of(x), bits)[:n])[1]

    def lower(self, duals: Numbers, x: Numbers, bits: int, is_ray: bool = False) -> mpq:
        """At most the objective of any feasible point, which for a ray is taken as zero.

        Each convex form P, with its multiplier t > 0, obeys ½t·xᵀPx ≥ wᵀPx - ½wᵀPw/t for any w. So the dual
        is linear in y and the w, with z = c - Aᵀy + ΣPw, and each w starts as t·x.
        """
        p, n, m, y = self.primal, self.n, len(duals), self.of(duals)
        y = -y if self.problem.maximize else y
        rows, unused = [] if is_ray or not len(self.Q.i) else [-1], np.zeros(n + m, dtype=bool)
        for k in p.forms:
            if self._side(k - n) * y.parts[k - n, 0] < 0:
                rows.append(k - n)
            else:
                unused[k] = True
        anchor, forms, offset = self.of(x), [], m
        i, j, values, start = [p.M.j], [p.M.i], [-p.M.values], [y]
        for row in rows:
            used, place = np.unique((P := self._convex_form(row)).j, return_inverse=True)
            i, j, values = [*i, P.i], [*j, place + offset], [*values, P.values]
            forms.append((BallMatrix(np.searchsorted(used, P.i), place, P.values, (len(used),) * 2), offset))
            start.append(anchor[used] if row < 0 else anchor[used] * abs(y[np.full(len(used), row)]))
            offset += len(used)
        c, free = self.zeros(n) if is_ray else self.c, np.zeros(offset - m, dtype=bool)
        constant, spell = 0 if is_ray else self._offset[0], p.spell
        if (d := self._lifted) and not is_ray:
            c, spell = c - d * (p.lower[:n] + p.upper[:n]) * self.of(np.full(n, 0.5)), as_given
            constant += (d * p.lower[:n]).dot(p.upper[:n])[0] / 2
        limits = self.zeros(offset).then(-c)  # the rows are z - c
        not_negative, not_positive = (
            np.concatenate([has[n:], free, has[:n]]) for has in (~p.has_upper | unused, ~p.has_lower | unused)
        )
        cones = dual_cones(joined(self.problem.row_cones, self.problem.column_cones, offset))
        split = len(self.problem.column_cones.weights)
        region = Region(
            BallMatrix(np.concatenate(i), np.concatenate(j), y[:0].then(*values), (n, offset)),
            limits,
            limits,
            not_negative,
            not_positive,
            not_negative & not_positive & ~cones.mask(offset + n),
            replace(cones, weights=[*p.cones.weights[split:], *p.cones.weights[:split]]),
            True,
            spell,
            lambda k: f"the dual of {p.name(n + k if k < m else k - offset)}",
            self.poll,
        )
        point = region.enclose(y[:0].then(*start), bits)
        total = self._support((point[offset:] + c).then(point[:m]))
        for row, (P, first) in zip(rows, forms, strict=True):
            w = point[first : first + P.shape[0]]
            t = 1 if row < 0 else point[row : row + 1].dot(self.of(np.array([-1.0 * self._side(row)])))[0]
            if most := w.dot(w.mapped(P))[1] / 2:
                if t <= 0:
                    raise Unproved(f"the dual of {self._name(n + row)} is too near to zero")
                total -= most / t
        return total + constant

    def _support(self, duals: Balls) -> mpq:
        """At most the sum of each dual times the limit that its sign picks. That sign is known to fit."""
        p = self.primal
        is_boxed = p.has_lower & p.has_upper
        picks_upper = ~p.has_lower | (is_boxed & (-duals).is_nonnegative)
        either = is_boxed & ~picks_upper & ~duals.is_nonnegative
        lower, upper, open_ = p.lower[either], p.upper[either], duals[either]
        # The lesser of d·lower and d·upper is d·(lower + upper)/2 - |d|·|upper - lower|/2.
        twice = open_.dot(lower + upper)[0] - abs(open_).dot(abs(upper - lower))[1]
        return duals.unless(either).dot(p.lower.unless(picks_upper, p.upper))[0] + twice / 2
