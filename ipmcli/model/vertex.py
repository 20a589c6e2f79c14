"""What only a vertex of a linear model has: a basis, ranges, and exact values."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from fractions import Fraction

    from ipmcli.model.faces import Mask

PLACES = ("lower", "basic", "upper", "zero")  # in the order of HiGHS's codes
Interval = tuple[float, float]


@dataclass(frozen=True)
class Basis:
    """For each column and row: "basic", or at its "lower" or "upper" limit, or free and at "zero"."""

    columns: tuple[str, ...]
    rows: tuple[str, ...]

    @classmethod
    def of(cls, basic: Mask, at_upper: Mask, free: Mask, columns: int) -> Basis:
        places = tuple(PLACES[code] for code in (basic + ~basic * (2 * at_upper + 3 * free)).tolist())
        return cls(places[:columns], places[columns:])


@dataclass(frozen=True)
class Ranges:
    """Where the lower limit, the upper limit and a column's cost may each lie for the basis to be optimal."""

    lower: Interval
    upper: Interval
    cost: Interval | None = None


@dataclass(frozen=True)
class Ranging:
    columns: Mapping[str, Ranges]
    rows: Mapping[str, Ranges]


@dataclass(frozen=True, eq=False)
class Exact:
    """The optimum with its x and y, or a ray, in rational numbers."""

    objective: Fraction | None
    x: tuple[Fraction, ...] | None
    y: tuple[Fraction, ...] | None
