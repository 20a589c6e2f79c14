"""What the solver and the check both know of each kind of cone, and operations on a problem's cones."""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from readers.problem import ConeKind, Cones


class Shape(NamedTuple):
    """`faces.py` explains heads. A power cone has one for each weight, and a block one for each row."""

    dual: ConeKind
    heads: int = 0
    divisor: int = -1  # in u₁ ≥ |v|·exp(w/v), up to a factor, the place of v; at place 2 it is negative


SHAPES = {
    ConeKind.SECOND_ORDER: Shape(ConeKind.SECOND_ORDER, heads=1),
    ConeKind.ROTATED: Shape(ConeKind.ROTATED, heads=2),
    ConeKind.EXPONENTIAL: Shape(ConeKind.DUAL_EXPONENTIAL, heads=2, divisor=1),
    ConeKind.DUAL_EXPONENTIAL: Shape(ConeKind.EXPONENTIAL, heads=2, divisor=2),
    ConeKind.POWER: Shape(ConeKind.DUAL_POWER),
    ConeKind.DUAL_POWER: Shape(ConeKind.POWER),
    ConeKind.SEMIDEFINITE: Shape(ConeKind.SEMIDEFINITE),
}
DUAL, HEADS, DIVISOR = np.array([SHAPES[kind] for kind in ConeKind]).T  # to index with `Cones.kind`


def dual_cones(cones: Cones) -> Cones:
    """A dual block holds twice the off-diagonal entries of its matrix."""
    return replace(cones, kind=DUAL[cones.kind])


def joined(first: Cones, second: Cones, offset: int) -> Cones:
    return Cones(
        np.append(first.kind, second.kind),
        np.append(first.start, second.start + offset),
        np.append(first.size, second.size),
        [*first.weights, *second.weights],
    )


def selected(cones: Cones, chosen: NDArray[np.bool_]) -> Cones:
    """The chosen cones alone, where they stand, with their weights."""
    weights = [each for each, stays in zip(cones.weights, chosen[cones.is_power], strict=True) if stays]
    return Cones(cones.kind[chosen], cones.start[chosen], cones.size[chosen], weights)
