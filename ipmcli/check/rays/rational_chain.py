"""Chains of facial reductions whose faces are not sets of coordinates, checked in rationals.

Each block keeps a basis V, such that its matrix is VXVᵀ at every feasible point. A step whose own matrix S
has VᵀSV ⪰ 0, and which loses nothing, shows that X·VᵀSV = 0. So V shrinks to the null space. For the dual
side, the same holds of the dual's matrices. A ray is a step that gains.
"""

from __future__ import annotations

from contextlib import suppress
from functools import cached_property

import numpy as np
from gmpy2 import mpq
from scipy import sparse

from ipmcli.linalg.dense.rational import (
    ONE,
    Rationals,
    echelon,
    identity,
    is_definite,
    kernel,
    mended,
    product,
    rationals,
    semidefinite_rank,
)
from ipmcli.model.structure.matrix_form import MatrixForm
from readers.errors import InputError
from readers.exact.decimals import decimals
from readers.problem import Problem, Vector


class RationalChain:
    def __init__(self, problem: Problem, dual: bool) -> None:
        self.form, self.dual = MatrixForm(problem, decimals(problem)), dual
        self.bases = [identity(len(block)) for block in self.form.blocks]

    def take(self, step: Vector) -> mpq | None:
        """Its gain, or None if it is no step. Duals are in the signs of a minimisation."""
        form, exact = self.form, rationals(step)
        if self.dual:
            members, gain = product(form.G[:, :-1], exact[:, None])[:, 0], -(form.c @ exact)
            if members[form.equal].any():
                return None
        elif (multipliers := self._multipliers(form.with_column_duals(exact))) is None:
            return None
        else:
            members, gain = multipliers * (ONE / form.doubling), -(multipliers @ form.G[:, -1])
        on_faces = self._on_faces(members)
        if gain < 0 or any(semidefinite_rank(S) is None for S in on_faces):
            return None
        self.bases = [product(V, kernel(S)) for V, S in zip(self.bases, on_faces, strict=True)]
        return gain

    def _multipliers(self, duals: Rationals) -> Rationals | None:
        """A dual goes to a limit that is known to be met, and else to the one that its sign points to."""
        form, count = self.form, len(self.form.low)
        any_sign = np.ones(len(form.G), dtype=bool)
        for block, V in zip(form.blocks, self.bases, strict=True):
            any_sign[block] = V.shape != (1, 1) or len(block) > 1
        to_lower = (duals > 0).astype(bool)
        to_lower[form.high[any_sign[count:]]] = False
        to_lower[form.low[any_sign[:count]]] = True
        placed = np.append(form.low[to_lower[form.low]], form.high[~to_lower[form.high]])
        if np.delete(duals, placed).any():
            return None
        return np.append(np.where(to_lower, duals, 0)[form.low], np.where(to_lower, 0, -duals)[form.high])

    def _on_faces(self, members: Rationals) -> list[Rationals]:
        blocks = zip(self.form.blocks, self.bases, strict=True)
        return [product(product(members[block], V).T, V) for block, V in blocks]

    @cached_property
    def _equations(self) -> Rationals:
        """Those of (x, 1) that put each block on its face, with normals whose largest entry is 1."""
        G, rows = self.form.G, [self.form.G[:0]]
        for block, V in zip(self.form.blocks, self.bases, strict=True):
            for normal in kernel(V.T).T:
                used = np.flatnonzero(normal)
                rows.append(np.tensordot(normal[used] * (ONE / abs(normal).max()), G[block[used]], 1))
        return np.vstack(rows)

    def off_face(self, x: Vector) -> float:
        return float(np.abs(self._equations.astype(float) @ np.append(x, 1.0)).max(initial=0.0))

    def has_interior_beside(self, x: Vector) -> bool:
        """Whether x, once moved exactly onto the faces and the equations, lies inside them."""
        G = self.form.G
        with suppress(OverflowError):
            point = mended(
                echelon(np.vstack([G[self.form.equal], self._equations])), rationals(np.append(x, 1.0))
            )
            return point[-1] == 1 and all(map(is_definite, self._on_faces(product(G, point[:, None])[:, 0])))
        return False


def followed(problem: Problem, steps: sparse.csr_array, dual: bool) -> RationalChain | None:
    """None unless each is a step."""
    with suppress(InputError, OverflowError):
        chain = RationalChain(problem, dual)
        if all(chain.take(steps[[k]].toarray()[0]) is not None for k in range(steps.shape[0])):
            return chain
    return None


def proves(problem: Problem, steps: sparse.csr_array, ray: Vector, dual: bool) -> bool:
    with suppress(OverflowError):
        chain = followed(problem, steps, dual)
        return bool(chain and chain.take(ray))
    return False
