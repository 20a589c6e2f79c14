"""Preconditioned conjugate gradients."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from ipmcli.arithmetic.types import Vector

Operator = Callable[[Vector], Vector]


def conjugate_gradients(
    times: Operator,
    precondition: Operator,
    right: Vector,
    x: Vector,
    allowed: Vector | float,
    most_steps: int,
) -> tuple[bool, int]:
    """Improves x in place. Returns whether its residual is now within what is allowed, and the steps."""
    residual, direction, product = right - times(x) if x.any() else right.copy(), np.zeros(len(x)), 1.0
    for step in range(1, most_steps + 1):
        if (abs(residual) <= allowed).all():  # the recurrence alone may have drifted
            return step == 1 or bool((abs(right - times(x)) <= 2 * allowed).all()), step
        z = precondition(residual)
        product, before = float(residual @ z), product
        direction = z + (product / before) * direction
        image = times(direction)
        length = product / (direction @ image)
        if not np.isfinite(length):
            return False, step
        x += length * direction
        residual -= length * image
    return False, most_steps
