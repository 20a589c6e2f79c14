"""What each stage of presolve is given, and what it leaves."""

from __future__ import annotations

from dataclasses import replace
from functools import cached_property
from typing import Protocol

import numpy as np
from scipy import sparse

from readers.problem import Problem, Vector

LARGEST = 2**29  # entries and lines together: the kernels count in 32 bits, and need room for fill
VECTORS = "c", "lower", "upper", "row_lower", "row_upper"


class Stage(Protocol):
    """The ways to a smaller problem and back. It keeps only what those need."""

    def reduce(self, x: Vector, y: Vector) -> tuple[Vector, Vector]: ...

    def restore(self, x: Vector, y: Vector, ray: bool) -> tuple[Vector, Vector]:
        """Of a ray, x or y is zero."""


class Indexed:
    """A problem with its matrix both ways round, as the kernels read it."""

    def __init__(self, problem: Problem) -> None:
        odd = {name: v.astype(np.float64) for name in VECTORS if (v := getattr(problem, name)).dtype != float}
        self.problem, self.columns = replace(problem, **odd) if odd else problem, narrowed(problem.A)
        self.conflict: Vector | None = None  # a guess at a ray, left by a stage that met a contradiction

    @cached_property
    def rows(self) -> sparse.csr_array:
        return narrowed(self.columns.tocsr())


def fits_kernels(p: Problem) -> bool:
    return p.A.nnz + sum(p.A.shape) <= LARGEST and (p.Q is None or p.Q.nnz <= LARGEST)


def narrowed(M: sparse.sparray) -> sparse.sparray:
    """A compressed matrix in contiguous arrays, with 32-bit indices."""
    given = M.data, M.indices, M.indptr
    arrays = tuple(map(np.ascontiguousarray, given, (np.float64, np.intc, np.intc)))
    return M if all(new is old for new, old in zip(arrays, given, strict=True)) else type(M)(arrays, M.shape)
