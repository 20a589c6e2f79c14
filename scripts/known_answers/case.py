"""A model with its true answer, and the exact arithmetic that the families share."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from fractions import Fraction
from typing import Any, TypeVar

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

from ipmcli import Problem

Array = NDArray[np.float64]
T = TypeVar("T")
INFEASIBLE, UNBOUNDED = "primal_infeasible", "dual_infeasible"


@dataclass(frozen=True)
class Case:
    problem: Problem
    answer: float | str  # the optimum, or the status of a model that has none
    note: str = ""  # what was drawn, such as the margin
    unit: float = 1.0  # an objective is compared relative to max(unit, |optimum|)
    options: dict[str, Any] = field(default_factory=dict)  # for `solve`


Family = Callable[[Generator], Case]


def pick(rng: Generator, choices: Sequence[T]) -> T:
    return choices[rng.integers(len(choices))]


def power_of_ten(rng: Generator, least: int, most: int) -> float:
    return float(f"1e{rng.integers(least, most + 1)}")


def margin(rng: Generator) -> float:
    return power_of_ten(rng, -12, -3)


def integers(rng: Generator, most: int, *shape: int) -> Array:
    """Whole numbers within ±most. Their sums and products are exact in doubles."""
    return rng.integers(-most, most + 1, shape).astype(float)


def exact_dot(u: Iterable[Any], v: Iterable[Any]) -> Fraction:
    return sum((Fraction(a) * Fraction(b) for a, b in zip(u, v, strict=True)), Fraction(0))


def exact_solve(matrix: Any, side: Iterable[Any]) -> list[Fraction]:
    """Gaussian elimination in fractions. It skips zeros, so a nearly lower triangular system is quick."""
    n = len(matrix)
    rows = [
        {j: Fraction(value) for j, value in enumerate([*row, b]) if value}
        for row, b in zip(matrix, side, strict=True)
    ]
    for k in range(n):
        first = next(i for i in range(k, n) if rows[i].get(k))
        rows[k], rows[first] = rows[first], rows[k]
        pivot = rows[k].pop(k)
        rows[k] = {j: value / pivot for j, value in rows[k].items() if value}
        for row in rows:
            if factor := row.pop(k, 0):
                for j, value in rows[k].items():
                    row[j] = row.get(j, 0) - factor * value
    return [row.get(n, Fraction(0)) for row in rows]
