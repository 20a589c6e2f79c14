"""An answer with more digits than a double holds."""

from __future__ import annotations

from dataclasses import dataclass
from decimal import Decimal
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from readers.problem import Vector

DOUBLE_TOLERANCE = 1e-14  # a smaller tolerance is met, and checked, in long arithmetic
LEAST_TOLERANCE = 1e-300  # errors are still reported as doubles


@dataclass(frozen=True, eq=False)
class Precise:
    """The objective has the digits that the errors support. x and y have those that the check needs."""

    objective: Decimal | None
    x: tuple[Decimal, ...]
    y: tuple[Decimal, ...] | None

    @classmethod
    def of_doubles(cls, x: Vector, y: Vector | None) -> Precise:
        """Each counts as its shortest decimal, which is how files spell it."""
        decimals = [tuple(Decimal(repr(value)) for value in u.tolist()) for u in (x, y) if u is not None]
        return cls(None, decimals[0], None if y is None else decimals[1])
