"""Finds the members of cones that the constraints force to zero, by signs alone, and so exactly.

A row that must be at least zero, and has no term that can be positive, is zero, and so are its terms. Where
one of those is a head of a cone, the tails that it bounds vanish too, and their rows become equations. This
is Sieve-SDP's rule on diagonals, for all cones, and for the dual constraints as for the primal.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from ipmcli.linalg.entries import entry_columns
from ipmcli.model.structure.cones import dual_cones
from ipmcli.model.structure.faces import CANCELLED, Faces
from readers.problem import Indices, Mask, Problem, Vector

Entries = NDArray[np.integer]

PATIENCE = 4  # rounds in which no cone shrinks; what is only linear does the method no harm


@dataclass(frozen=True, eq=False)
class Constraints:
    """lower ≤ Mu ≤ upper, with cones on Mu - lower and on u. M is given by its entries."""

    i: Entries
    j: Entries
    values: Vector
    lower: Vector
    upper: Vector
    nonnegative: Mask  # the variables whose bound is zero
    nonpositive: Mask
    rows: Faces
    variables: Faces

    @classmethod
    def primal(cls, p: Problem) -> Constraints:
        (height, width), curved = p.A.shape, list(p.quadratic_rows)
        lower, upper = p.row_lower.copy(), p.row_upper.copy()
        lower[curved], upper[curved] = -np.inf, np.inf
        faces = Faces(p.row_cones, height), Faces(p.column_cones, width)
        return cls(
            p.A.indices, entry_columns(p.A), p.A.data, lower, upper, p.lower == 0, p.upper == 0, *faces
        )

    @classmethod
    def dual(cls, p: Problem) -> Constraints:
        """z = c - Aᵀy, in the signs of a minimisation."""
        (height, width), plain = p.A.shape, np.ones(len(p.c), dtype=bool)
        for Q in (p.Q, *p.quadratic_rows.values()):
            if Q is not None:
                plain[Q.tocoo().row] = False
        lower = np.where(plain & (p.upper == np.inf), -p.sense * p.c, -np.inf)
        upper = np.where(plain & (p.lower == -np.inf), -p.sense * p.c, np.inf)
        faces = Faces(dual_cones(p.column_cones), width), Faces(dual_cones(p.row_cones), height)
        signs = p.row_upper == np.inf, p.row_lower == -np.inf
        return cls(entry_columns(p.A), p.A.indices, -p.A.data, lower, upper, *signs, *faces)


class Sieve:
    """`steps` has, for each round, the multipliers of the rows that prove what vanished in it."""

    def __init__(self, system: Constraints) -> None:
        self.system, rows, variables = system, system.rows, system.variables
        in_cones, free = rows.cones.mask(rows.length), ~variables.cones.mask(variables.length)
        at_zero = system.lower == 0
        self.at_least = at_zero & (~in_cones | (rows.sign > 0))  # the rows known to be ≥ 0, and ≤ 0
        self.at_most = np.where(in_cones, at_zero & (rows.sign < 0), system.upper == 0)
        self.can_rise = np.where(free, ~system.nonpositive, variables.sign >= 0)
        self.can_fall = np.where(free, ~system.nonnegative, variables.sign <= 0)
        self.unsigned = free & self.can_rise & self.can_fall
        self.zero_rows, self.zero_variables = np.zeros_like(in_cones), np.zeros_like(free)
        self.pivots: list[Indices] = []  # the entries from which variables got their signs, round by round

        rounds: list[tuple[Indices, Vector]] = []
        useful = idle = heads = 0
        while idle < PATIENCE:
            signed, (forcing, multipliers) = len(self.pivots), self._round()
            if len(forcing):
                rounds.append((forcing, multipliers))
            elif signed == len(self.pivots):
                break
            self.at_least |= at_zero & in_cones & self.zero_rows
            self.at_most |= at_zero & in_cones & self.zero_rows
            before = heads
            heads = self.zero_rows[rows.heads].sum() + self.zero_variables[variables.heads].sum()
            useful, idle = (len(rounds), 0) if heads > before else (useful, idle + 1)
        self.steps = (
            sparse.vstack([self._step(*each) for each in rounds[:useful]], format="csr") if useful else None
        )

    def contradicts(self) -> bool:
        """Whether some row can no longer reach its limits."""
        s, in_cones = self.system, self.system.rows.cones.mask(len(self.zero_rows))
        rises, falls = self._directions(s.i, s.j, s.values > 0)
        lower = np.where(~in_cones | self.zero_rows | (s.rows.sign > 0), s.lower, -np.inf)
        upper = np.where(in_cones & self.zero_rows, s.lower, s.upper)
        return bool(((lower > 0) & ~rises).any() or ((upper < 0) & ~falls).any())

    def _directions(self, i: Entries, j: Entries, positive: Mask) -> tuple[Mask, Mask]:
        """The rows that these entries can make positive, and negative."""
        rises, falls = np.zeros((2, len(self.zero_rows)), bool)
        can_rise = self.can_rise[j]
        can_fall = self.can_fall[j]
        rises[i[np.where(positive, can_rise, can_fall)]] = True
        falls[i[np.where(positive, can_fall, can_rise)]] = True
        return rises, falls

    def _round(self) -> tuple[Indices, Vector]:
        """Signs the variables that are alone in a row, and returns the forcing rows and multipliers."""
        s, height = self.system, len(self.zero_rows)
        entries = np.flatnonzero((self.at_least | self.at_most)[s.i])
        entries = entries[(self.can_rise | self.can_fall)[s.j[entries]]]
        i, j, positive = s.i[entries], s.j[entries], s.values[entries] > 0

        alone = np.flatnonzero(self.unsigned[j] & (np.bincount(i, minlength=height) == 1)[i])
        alone = alone[np.unique(j[alone], return_index=True)[1]]
        if len(alone):
            self.pivots.append(entries[alone])
            least, most, up = self.at_least[i[alone]], self.at_most[i[alone]], positive[alone]
            self.can_fall[j[alone]] = ~np.where(up, least, most)
            self.can_rise[j[alone]] = ~np.where(up, most, least)
            self.unsigned[j[alone]] = False

        rises, falls = self._directions(i, j, positive)
        live = (s.rows.sign != 0) & ~self.zero_rows
        live[i] = True
        floored = self.at_least & ~rises
        forcing = (floored | (self.at_most & ~falls)) & live
        if forcing.any():
            self.zero_variables[j[forcing[i]]] = True
            self.zero_variables = s.variables.closure(self.zero_variables)[0]
            self.zero_rows = s.rows.closure(self.zero_rows | forcing)[0]
            self.can_rise[self.zero_variables] = self.can_fall[self.zero_variables] = False
        return np.flatnonzero(forcing), np.where(floored[forcing], 1.0, -1.0)

    def _step(self, forcing: Indices, multipliers: Vector) -> sparse.csr_array:
        """A variable without a bound can take no multiplier, so the row that gave it its sign does."""
        s, step = self.system, np.zeros(len(self.zero_rows))
        step[forcing] = multipliers
        for pivots in reversed(self.pivots):
            terms = s.values * step[s.i]
            sums, sizes = (
                np.bincount(s.j, t, len(self.unsigned))[s.j[pivots]] for t in (terms, np.abs(terms))
            )
            step[s.i[pivots]] -= sums * (np.abs(sums) > CANCELLED * sizes) / s.values[pivots]
        return sparse.csr_array(step[None])
