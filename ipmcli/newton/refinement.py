"""Refines a direction in the dual equation, where the rounding of a Schur complement shows."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from scipy.linalg import blas

from ipmcli.cones.base import Vector
from ipmcli.cones.form import ConicForm, Point

MOST_STEPS, SLOW = 12, 0.9  # a step that leaves this share of the squared residual is the last


def dual_image(form: ConicForm, d: Point) -> Vector:
    """PΔx + AᵀΔz."""
    return form.A.transposed_times(d.z, form.P.times(d.x) if form.P else None)


def refine(
    d: Point,
    residual: Vector,
    allowed: float,
    correct: Callable[[Vector], tuple[Point, Vector]],
    patience: int = 0,
) -> float:
    """By conjugate residuals, in place. Returns the largest residual over its allowance.

    `correct` gives a direction that roughly removes a residual, with its image. Adding corrections to Δz,
    in place of computing it afresh, mends its own rounding too. The first `patience` steps may be slow.
    """
    earlier: list[tuple[Point, Vector]] = []
    while np.abs(residual).max(initial=0.0) > allowed and len(earlier) < max(MOST_STEPS, patience):
        step, image = correct(residual)
        for old_step, old_image in earlier:
            share = float((image @ old_image) / (old_image @ old_image))
            _add(step, -share, old_step)
            image -= share * old_image
        before, share = residual @ residual, float((image @ residual) / (image @ image))
        if not np.isfinite(share):
            break
        _add(d, share, step)
        residual -= share * image
        if residual @ residual > SLOW * before and len(earlier) >= patience:
            break
        earlier.append((step, image))
    return float(np.abs(residual).max(initial=0.0)) / allowed


def _add(d: Point, share: float, step: Point) -> None:
    for part, change in ((d.x, step.x), (d.s, step.s), (d.z, step.z)):
        if len(part):
            blas.daxpy(change, part, a=share)
