"""A problem's cones, dualised, joined or selected from."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from readers.problem import ConeKind, Cones

_PAIRS = {ConeKind.EXPONENTIAL: ConeKind.DUAL_EXPONENTIAL, ConeKind.POWER: ConeKind.DUAL_POWER}
_PAIRS |= {dual: kind for kind, dual in _PAIRS.items()}
_DUAL_KIND = np.array([_PAIRS.get(kind, kind) for kind in ConeKind])


def dual_cones(cones: Cones) -> Cones:
    """A dual block holds twice the off-diagonal entries of its matrix."""
    return replace(cones, kind=_DUAL_KIND[cones.kind])


def joined(first: Cones, second: Cones, offset: int) -> Cones:
    return Cones(
        np.append(first.kind, second.kind),
        np.append(first.start, second.start + offset),
        np.append(first.size, second.size),
        [*first.weights, *second.weights],
    )


def selected(cones: Cones, chosen: NDArray[np.bool_]) -> Cones:
    """The chosen cones alone, where they stand, with their weights."""
    is_power = np.isin(cones.kind, (ConeKind.POWER, ConeKind.DUAL_POWER))
    weights = [each for each, stays in zip(cones.weights, chosen[is_power], strict=True) if stays]
    return Cones(cones.kind[chosen], cones.start[chosen], cones.size[chosen], weights)
