"""Numbers a problem's limits, so that a conflict can be picked from them, solved alone and written out."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ipmcli.model.conflict import Member
from ipmcli.model.structure.cones import joined, selected
from readers.problem import ConeKind, Cones, Indices, Mask, Problem, Vector

MOST_TERMS = 12  # shown of one row


class LimitIndex:
    """Numbers a problem's limits: 2k is the lower one of column k, or of row k - n, and 2k + 1 its upper one.

    A cone has the number of its first member's lower limit.
    """

    def __init__(self, problem: Problem) -> None:
        p, self.problem, self.n = problem, problem, len(problem.c)
        self.values = np.column_stack(
            [np.append(p.lower, p.row_lower), np.append(p.upper, p.row_upper)]
        ).ravel()
        self.cones, self.by_rows = joined(p.column_cones, p.row_cones, self.n), p.A.tocsr()
        self.head = np.arange(len(self.values) // 2)  # of each one's cone, or itself
        self.head[self.cones.members()] = np.repeat(self.cones.start, self.cones.size)
        self.in_cone = self.cones.mask(len(self.head))

    def pointed_to(self, duals: Vector) -> Indices:
        """The finite limits that the columns' and rows' duals press on, in the signs of a minimisation."""
        k = np.flatnonzero(duals)
        found = np.unique(2 * self.head[k] + ((duals[k] < 0) & ~self.in_cone[k]))
        return found[np.isfinite(self.values[found])]

    def all(self) -> Indices:
        return np.union1d(*(self.pointed_to(np.full(len(self.head), sign)) for sign in (1.0, -1.0)))

    def model(self, limits: Indices) -> tuple[Problem, Indices]:
        """With these limits alone and no objective, and where its columns and rows come from."""
        p, n, chosen = self.problem, self.n, np.zeros(len(self.values), dtype=bool)
        chosen[limits] = True
        sides = chosen.reshape(-1, 2)[self.head]
        lower, upper = np.where(sides, self.values.reshape(-1, 2), [-np.inf, np.inf]).T
        kept = sides[:, 0] | sides[:, 1]
        rows = np.flatnonzero(kept[n:])
        A = self.by_rows[rows]
        squares = {k: p.quadratic_rows[i] for k, i in enumerate(rows.tolist()) if i in p.quadratic_rows}
        used = kept[:n].copy()
        used[np.concatenate([A.indices, *(Q.row for Q in squares.values())])] = True
        columns = np.flatnonzero(used)
        model = Problem(
            np.zeros(len(columns)),
            A[:, columns].tocsc().sorted_indices(),
            *(limit[places] for places in (n + rows, columns) for limit in (lower, upper)),
        )
        return replace(
            model,
            row_cones=_kept_cones(p.row_cones, kept[n:], rows),
            column_cones=_kept_cones(p.column_cones, kept[:n], columns),
            quadratic_rows={k: Q.tocsr()[columns][:, columns].tocoo() for k, Q in squares.items()},
            name=f"{p.name}_conflict".lstrip("_"),
            format=p.format,
            row_names=[p.row_name(i) for i in rows.tolist()],
            column_names=[p.column_name(j) for j in columns.tolist()],
        ), np.append(columns, n + rows)

    def members(self, limits: Indices, constants: Vector | None = None) -> tuple[Member, ...]:
        """Rows come first. Their `constants` are added to both sides."""
        chosen, members = set(limits.tolist()), []
        for k in sorted({limit // 2 for limit in chosen}, key=lambda k: (k < self.n, k)):
            constant = 0.0 if constants is None or k < self.n else constants[k - self.n]
            lower, upper = (f"{value + constant:.15g}" for value in self.values[2 * k : 2 * k + 2])
            if self.in_cone[k]:
                side, text = "both", self._cone_text(k)
            elif 2 * k in chosen and 2 * k + 1 in chosen:
                side, text = "both", f"{lower} <= {self._expression(k, constant)} <= {upper}"
            elif 2 * k in chosen:
                side, text = "lower", f"{self._expression(k, constant)} >= {lower}"
            else:
                side, text = "upper", f"{self._expression(k, constant)} <= {upper}"
            p = self.problem
            kind, name = ("column", p.column_name(k)) if k < self.n else ("row", p.row_name(k - self.n))
            members.append(Member(kind, name, side, text))
        return tuple(members)

    def _expression(self, k: int, constant: float = 0.0) -> str:
        name, A, i = self.problem.column_name, self.by_rows, k - self.n
        if i < 0:
            return name(k)
        own = slice(A.indptr[i], A.indptr[i + 1])
        terms = [(value, name(j)) for value, j in zip(A.data[own], A.indices[own], strict=True)]
        if (Q := self.problem.quadratic_rows.get(i)) is not None:
            for value, a, b in zip(Q.data, Q.row, Q.col, strict=True):
                if a <= b:
                    terms.append((value / 2, f"{name(a)}^2") if a == b else (value, f"{name(a)} * {name(b)}"))
        words = [_term(value, term) for value, term in terms + [(constant, "")] * bool(constant)]
        return _shortened(words, " ", "terms").removeprefix("+ ") or "0"

    def _cone_text(self, k: int) -> str:
        cone = np.searchsorted(self.cones.start, k)
        members = [self._expression(j, -self.values[2 * j]) for j in range(k, k + self.cones.size[cone])]
        kind = ConeKind(self.cones.kind[cone]).name.lower().replace("_", " ")
        return f"({_shortened(members, ', ', 'members')}) in the {kind} cone"


def _term(value: float, variable: str) -> str:
    size = "" if abs(value) == 1 and variable else f"{abs(value):.15g} "
    return f"{'-' if value < 0 else '+'} {size}{variable}".rstrip()


def _shortened(parts: Sequence[str], separator: str, noun: str) -> str:
    rest = [f"... ({len(parts) - MOST_TERMS:,} more {noun})"] * (len(parts) > MOST_TERMS)
    return separator.join([*parts[:MOST_TERMS], *rest])


def _kept_cones(cones: Cones, kept: Mask, places: Indices) -> Cones:
    cones = selected(cones, kept[cones.start])
    return replace(cones, start=np.searchsorted(places, cones.start))
