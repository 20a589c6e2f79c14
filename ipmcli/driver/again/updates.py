"""Checks new numbers for a problem that keeps its shape, its patterns and its cones."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from scipy import sparse

from ipmcli.linalg.entries import entry_columns
from ipmcli.model.arrays import values
from readers.errors import InputError
from readers.problem import Indices, Problem, Vector

_NO_LIMIT = {"row_lower": -np.inf, "row_upper": np.inf, "lower": -np.inf, "upper": np.inf}


class Pattern:
    """The places of a matrix's first entries. Later matrices may leave some of them zero."""

    def __init__(self, name: str, M: sparse.csc_array) -> None:
        self.name, self.shape, self.starts = name, M.shape, M.indptr
        self.rows, self.columns = M.indices, entry_columns(M)

    def values(self, M: sparse.csc_array) -> Vector:
        """One for each place. Raises InputError if M has an entry elsewhere."""
        if M.shape != self.shape:
            raise InputError(f"{self.name} must keep its shape {self.shape}, but its shape is {M.shape}")
        if np.array_equal(M.indptr, self.starts) and np.array_equal(M.indices, self.rows):
            return M.data
        height, columns = np.int64(self.shape[0]), entry_columns(M)
        keys, wanted = self.columns * height + self.rows, columns * height + M.indices
        places = keys.searchsorted(wanted)
        for k in np.flatnonzero(np.append(keys, -1)[places] != wanted)[:1]:
            raise InputError(
                f"{self.name}[{M.indices[k]}, {columns[k]}] is {M.data[k]}, but was zero when the Solver was "
                "made: a new pattern needs a new Solver"
            )
        result = np.zeros(len(keys))
        result[places] = M.data
        return result


class Updates:
    def __init__(self, problem: Problem) -> None:
        n = len(problem.c)
        self.A = Pattern("A", problem.A)
        self.Q = Pattern("Q", sparse.csc_array((n, n)) if problem.Q is None else problem.Q)
        self.conic_rows, self.conic_columns = problem.row_cones.members(), problem.column_cones.members()
        self.curved_rows: Indices = np.array([*problem.quadratic_rows], dtype=np.int64)

    def applied(self, problem: Problem, given: Mapping[str, Any]) -> Problem:
        """A field whose numbers are the same stays the same object, so what rests on it can be kept."""
        changes = {}
        for name, value in given.items():
            old = getattr(problem, name)
            if name in ("A", "Q"):
                if not _same(old, value) and not _same(old, new := self._matrix(name, value)):
                    changes[name] = new
            elif not np.array_equal(old, vector := self._vector(name, value, old)):
                changes[name] = vector
        return replace(problem, **changes)

    def _matrix(self, name: str, value: Any) -> Any:
        check, pattern = (values.matrix, self.A) if name == "A" else (values.symmetric_matrix, self.Q)
        pattern.values(M := check(name, value, pattern.shape[1]))
        return M if name == "A" or M.nnz else None

    def _vector(self, name: str, value: Any, old: Vector) -> Vector:
        if name == "c":
            if (c := values.finite_vector(name, value)).shape != old.shape:
                raise InputError(f"c must keep its shape {old.shape}, but its shape is {c.shape}")
            return c
        new, is_row = values.limits(name, value, len(old), _NO_LIMIT[name]), name.startswith("row")
        if len(members := self.conic_rows if is_row else self.conic_columns):
            if name.endswith("lower"):  # as in `build_problem`, none means the apex
                new[members[np.isinf(new[members])]] = 0.0
            for k in () if name == "row_lower" else members[new[members] != old[members]][:1]:
                raise InputError(f"{name}[{k}] is {new[k]}, but a member of a cone can have no such limit")
        if is_row and len(rows := self.curved_rows):
            for k in rows[np.isinf(new[rows]) != np.isinf(old[rows])][:1]:
                raise InputError(f"{name}[{k}] is {new[k]}, but a quadratic row must keep its one limit")
        return new


def _same(old: sparse.csc_array | None, new: Any) -> bool:
    if old is None or not (sparse.issparse(new) and new.format == "csc" and new.shape == old.shape):
        return old is None and new is None
    return all(
        np.array_equal(getattr(old, part), getattr(new, part)) for part in ("data", "indices", "indptr")
    )
