"""The settings of a solve. Imports nothing heavy, so the command line can read the defaults."""

from __future__ import annotations

from dataclasses import dataclass

DEFAULT_ALGORITHM = "primal-dual"
ALGORITHMS = (DEFAULT_ALGORITHM,)


@dataclass(frozen=True, kw_only=True)
class Options:
    algorithm: str = DEFAULT_ALGORITHM
    tol: float = 1e-8
    max_iter: int | None = None  # None: a limit that suits the algorithm
    time_limit: float | None = None  # seconds
    threads: int | None = None  # None: every core that the process may use
    relax: bool = False
    presolve: bool = True

    def __post_init__(self) -> None:
        if self.algorithm not in ALGORITHMS:
            raise ValueError(f"unknown algorithm {self.algorithm!r}: choose from {', '.join(ALGORITHMS)}")
        if not 0 < self.tol < 1:
            raise ValueError("tol must lie between 0 and 1")
        if self.max_iter is not None and self.max_iter < 0:
            raise ValueError("max_iter must not be negative")
        if self.time_limit is not None and not self.time_limit >= 0:
            raise ValueError("time_limit must not be negative")
        if self.threads is not None and self.threads < 1:
            raise ValueError("threads must be at least 1")
