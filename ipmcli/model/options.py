"""The settings of a solve. Imports nothing heavy, so the command line can read the defaults."""

from __future__ import annotations

import math
import re
from dataclasses import dataclass, fields, replace
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from readers.problem import Problem

DEFAULT_ALGORITHM = "primal-dual"
ANY_CONE = ("short-step", "long-step", "predictor-corrector")
CLASSICAL = (*ANY_CONE, "karmarkar", "affine-potential", "primal-dual-potential", "tangent-path")
ALGORITHMS = (DEFAULT_ALGORITHM, *CLASSICAL)
LINE_SEARCHES = ("damped", "nesterov-todd", "backtracking", "exact")
DIRECTIONS = ("newton", "gradient")

# The algorithms that have each parameter.
_TAKEN_BY = {
    "growth": ("short-step", "long-step"),
    "step_fraction": ("predictor-corrector",),
    "potential_weight": ("affine-potential", "primal-dual-potential"),
    "line_search": CLASSICAL[1:],
    "check_theory": CLASSICAL,
}
_WEIGHT = re.compile(r"(?P<times>\d{1,6}(\.\d+)?)nu|nu\+(?P<roots>\d{1,6}(\.\d+)?)?sqrt")


@dataclass(frozen=True, kw_only=True)
class Options:
    algorithm: str = DEFAULT_ALGORITHM
    tol: float = 1e-8
    max_iter: int | None = None  # None: a limit that suits the algorithm
    time_limit: float | None = None  # seconds
    threads: int | None = None  # None: as many as BLAS has, which is every core unless it was limited
    relax: bool = False
    presolve: bool = True
    maximize: bool = False  # these two override the model's sense
    minimize: bool = False
    certify: bool = False  # prove bounds on the optimum
    # For linear models. The last two imply the first.
    crossover: bool = False
    ranging: bool = False
    exact: bool = False
    # For the classical methods; None is the paper's choice.
    growth: float | None = None
    step_fraction: float | None = None
    potential_weight: str | None = None  # see `potential_weight`
    line_search: str | None = None
    check_theory: bool = False

    def __post_init__(self) -> None:
        _require_kinds(self)
        if self.algorithm not in ALGORITHMS:
            raise ValueError(f"unknown algorithm {self.algorithm!r}: choose from {', '.join(ALGORITHMS)}")
        if not 0 < self.tol < 1:
            raise ValueError("tol must lie between 0 and 1")
        if self.max_iter is not None and not self.max_iter >= 0:
            raise ValueError("max_iter must not be negative")
        if self.time_limit is not None and not self.time_limit >= 0:
            raise ValueError("time_limit must not be negative")
        if self.threads is not None:
            if not self.threads >= 1:
                raise ValueError("threads must be at least 1")
            if self.threads < math.inf:
                if self.threads % 1:
                    raise ValueError("threads must be a whole number")
                object.__setattr__(self, "threads", int(self.threads))  # BLAS cannot take 2.0
        if self.maximize and self.minimize:
            raise ValueError("maximize and minimize exclude each other")
        self._check_classical()

    def directed(self, problem: Problem) -> Problem:
        return replace(problem, maximize=self.maximize) if self.maximize or self.minimize else problem

    @property
    def vertex_options(self) -> list[str]:
        return [name for name in ("exact", "ranging", "crossover") if getattr(self, name)]

    def _check_classical(self) -> None:
        for name, algorithms in _TAKEN_BY.items():
            given = self.check_theory if name == "check_theory" else getattr(self, name) is not None
            if given and self.algorithm not in algorithms:
                raise ValueError(f"{name} applies to {', '.join(algorithms)}; not to {self.algorithm}")
        if self.growth is not None and not 1 < self.growth < math.inf:
            raise ValueError("growth must be a number above 1")
        if self.step_fraction is not None and not 0 < self.step_fraction < 1:
            raise ValueError("step_fraction must lie between 0 and 1")
        if self.potential_weight is not None:
            potential_weight(self.potential_weight, 1)
        if self.line_search not in (None, *LINE_SEARCHES):
            raise ValueError(
                f"unknown line search {self.line_search!r}: choose from {', '.join(LINE_SEARCHES)}"
            )


def potential_weight(text: str, nu: int) -> float:
    """The value of "Knu", K·ν with K ≥ 2, or of "nu+Ksqrt", ν + K·√ν with K ≥ 1, which may be left out."""
    if match := _WEIGHT.fullmatch(str(text)):
        if match["times"] and float(match["times"]) >= 2:
            return float(match["times"]) * nu
        if not match["times"] and float(match["roots"] or 1) >= 1:
            return nu + float(match["roots"] or 1) * math.sqrt(nu)
    raise ValueError(f"potential_weight must be Knu with K >= 2, or nu+Ksqrt with K >= 1, not {text!r}")


@dataclass(frozen=True, kw_only=True)
class CentreOptions:
    """The settings of a search for the analytic centre."""

    direction: str = "newton"
    line_search: str | None = None  # None: damped for Newton's method, backtracking for the gradient
    tol: float = 1e-6  # of the Newton decrement
    max_iter: int = 10_000
    time_limit: float | None = None
    relax: bool = False
    check_theory: bool = False

    def __post_init__(self) -> None:
        _require_kinds(self)
        Options(tol=self.tol, max_iter=self.max_iter, time_limit=self.time_limit)  # checks these three
        if self.direction not in DIRECTIONS:
            raise ValueError(f"unknown direction {self.direction!r}: choose from {', '.join(DIRECTIONS)}")
        if self.check_theory and self.direction != "newton":
            raise ValueError("check_theory applies to Newton's method; not to the gradient")
        rules = LINE_SEARCHES if self.direction == "newton" else ("backtracking", "exact")
        if self.line_search not in (None, *rules):
            raise ValueError(f"the line search for the {self.direction} must be one of {', '.join(rules)}")


def _require_kinds(options: Options | CentreOptions) -> None:
    """By the fields' annotations. Text is the usual mistake: as a switch, "False" would count as true."""
    for field in fields(options):
        value, kinds = getattr(options, field.name), str(field.type).split(" | ")
        if "bool" in kinds and isinstance(value, str):
            raise ValueError(f"{field.name} must be True or False, not {value!r}")
        is_number = hasattr(value, "__float__") and not isinstance(value, str)  # NumPy's text has it too
        if kinds[0] in ("int", "float") and not (is_number or (value is None and "None" in kinds)):
            raise ValueError(f"{field.name} must be a number, not {value!r}")
