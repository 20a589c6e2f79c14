"""An answer with more digits than a double holds."""

from __future__ import annotations

from dataclasses import dataclass
from decimal import Decimal

DOUBLE_TOLERANCE = 1e-14  # a smaller tolerance is met, and checked, in long arithmetic
LEAST_TOLERANCE = 1e-300  # errors are still reported as doubles


@dataclass(frozen=True, eq=False)
class Precise:
    """The objective has the digits that the errors support. x and y have those that the check needs."""

    objective: Decimal | None
    x: tuple[Decimal, ...]
    y: tuple[Decimal, ...] | None
