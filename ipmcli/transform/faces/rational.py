"""Facial reduction in rationals, for faces of blocks that are not sets of coordinates.

Each step changes the bases of the blocks so that its face becomes one. The rows that stay *live* keep their
entries, and so their sparsity. The others are fixed at zero, or freed by a step on the dual side.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from gmpy2 import mpq

from ipmcli.linalg.dense.rational import ONE, Rationals, product, semidefinite_rank
from ipmcli.model.structure.matrix_form import MatrixForm
from readers.problem import Indices, Mask

LEAST_POWER, MOST_POWER = -200, 800  # of two, for the multiple of a step


class Shear(NamedTuple):
    """Adds a multiple of one row of a block to another, and likewise for the columns."""

    block: Indices
    source: int
    target: int
    factor: mpq


@dataclass(frozen=True, eq=False)
class Face:
    """The form in other bases. Of the members G·(x, 1), the `zero` vanish and the `blocks` are in cones."""

    form: MatrixForm
    G: Rationals
    zero: Mask
    live: Sequence[Indices]  # for each of the form's blocks, its rows that are left
    poll: Callable[[], None]  # called during eliminations; raises to give up

    @classmethod
    def whole(cls, form: MatrixForm, poll: Callable[[], None]) -> Face:
        return cls(form, form.G, form.equal, [np.arange(len(block)) for block in form.blocks], poll)

    @cached_property
    def blocks(self) -> list[Indices]:
        return [block[np.ix_(rows, rows)] for block, rows in zip(self.form.blocks, self.live, strict=True)]

    def homogeneous(self, dual: bool) -> Rationals:
        """With one more member, which must not be negative: the weight of the constants, or else -cᵀx."""
        if dual:
            return np.vstack([self.G[:, :-1], -self.form.c])
        return np.vstack([self.G, np.append(0 * self.form.c, 1)])

    def values(self, x: Rationals, weight: int = 1) -> Rationals:
        return product(self.G, np.append(x, weight)[:, None])[:, 0]

    def matrices(self, multipliers: Rationals) -> Rationals:
        """The multipliers as the entries of their matrices."""
        return multipliers * (ONE / self.form.doubling)

    def without(self, rows: Sequence[Indices], dual: bool) -> Face:
        """Less these of each block's live rows."""
        face = replace(self, live=[np.delete(*each) for each in zip(self.live, rows, strict=True)])
        if dual:
            return face
        zero = self.zero.copy()
        zero[triangles(self.blocks)], zero[triangles(face.blocks)] = True, False
        return replace(face, zero=zero)


@dataclass(frozen=True, eq=False)
class Step:
    """From one face to the next. The `vector` is an x on the dual side, and else multipliers of `old`."""

    old: Face
    new: Face
    shears: Sequence[Shear]
    vector: Rationals
    dual: bool
    is_ray: bool


def triangles(blocks: Iterable[Indices]) -> Indices:
    """The members of the blocks, each once."""
    return np.concatenate([np.zeros(0, dtype=np.int64), *(b[np.tril_indices(len(b))] for b in blocks)])


def sheared(members: Rationals, shears: Iterable[Shear]) -> Rationals:
    members = members.copy()
    for block, source, target, factor in shears:
        members[block[target]] += factor * members[block[source]]
        members[block[target, target]] += factor * members[block[source, target]]
    return members


def old_multipliers(face: Face, multipliers: Rationals, shears: Sequence[Shear]) -> Rationals:
    """Those that have the same products with the members before the shears."""
    back = (Shear(block, target, source, factor) for block, source, target, factor in reversed(shears))
    return sheared(face.matrices(multipliers), back) * face.form.doubling


def original_vectors(steps: Sequence[Step]) -> list[Rationals]:
    """Each step as an x, or as a y in the signs of a minimisation."""
    vectors, shears = [], list[Shear]()
    for step in steps:
        old = step.old
        vectors.append(
            step.vector if step.dual else old.form.row_duals(old_multipliers(old, step.vector, shears))
        )
        shears += step.shears
    return vectors


def undone(
    steps: Sequence[Step], x: Rationals, multipliers: Rationals, lift: bool
) -> tuple[Rationals, Rationals]:
    """x and y, from a pair inside the last face. To `lift` adds enough of each step to reach the whole cones.

    With a duality gap no amount will do for y, and doubles may not hold it. That side then stays on its face.
    """
    on_face, unlifted, lifts_x, lifts_y = x, multipliers, lift, lift
    for step in reversed(steps):
        old = step.old
        multipliers, unlifted = (old_multipliers(old, u, step.shears) for u in (multipliers, unlifted))
        if step.dual and lifts_x:
            multiple = _least_multiple(old, old.values(x), old.values(step.vector, 0))
            x, lifts_x = (x + multiple * step.vector, True) if multiple else (on_face, False)
        elif not step.dual and lifts_y:
            multiple = _least_multiple(old, old.matrices(multipliers), old.matrices(step.vector))
            multipliers, lifts_y = multipliers + multiple * step.vector, bool(multiple)
    return x, steps[0].old.form.row_duals(multipliers if lifts_y else unlifted)


def _least_multiple(face: Face, u: Rationals, step: Rationals) -> mpq:
    """A few times the least t that makes u + t·step semidefinite, or 0 if there is none."""

    def suffices(power: int) -> bool:
        face.poll()
        t = mpq(2) ** power
        return all(semidefinite_rank(u[block] + t * step[block]) is not None for block in face.blocks)

    low, high = LEAST_POWER, MOST_POWER
    if not suffices(high):
        return mpq(0)
    while high > low + 1:
        middle = (low + high) // 2
        low, high = (low, middle) if suffices(middle) else (middle, high)
    return mpq(2) ** (high + 1)
