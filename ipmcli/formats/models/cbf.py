"""The Conic Benchmark Format, in the lowest version that holds the model."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from ipmcli.formats.models.digits import Digits, in_finite_decimals
from ipmcli.formats.models.stacking import with_identity
from ipmcli.formats.text import lines, one_line
from ipmcli.model.structure.triangles import matrices, triangle_position
from readers.cbf import CONES
from readers.errors import InputError
from readers.exact.values import finite, moved
from readers.problem import ConeKind, Cones, Indices, Problem, Vector, matrix_order

_LINEAR = ("F", "L+", "L-", "L=")
_FREE, _NONNEGATIVE, _NONPOSITIVE, _ZERO = range(4)
_NAMES = {kind: name for name, kind in CONES.items()} | {ConeKind.POWER: "POW", ConeKind.DUAL_POWER: "POW*"}
_Tables = dict[str, dict[tuple[Any, ...], int]]  # "POW" or "POW*" → weights → their number


class _Domains:
    """The rows, or the columns: CBF numbers the scalars apart from the entries of matrices."""

    def __init__(self, linear_kind: Indices, cones: Cones, tables: _Tables) -> None:
        self.matrices = matrices(cones)
        self.scalar = ~self.matrices.mask(len(linear_kind))
        self.number = np.cumsum(self.scalar) - 1
        label, names = linear_kind.copy(), [*_LINEAR, *_cone_names(cones, tables)]
        label[cones.members()] = np.repeat(len(_LINEAR) + np.arange(len(cones)), cones.size)
        label = label[self.scalar]
        first = np.flatnonzero(np.diff(label, prepend=-1))
        self.run_names, self.run_sizes = [names[k] for k in label[first]], np.diff(first, append=len(label))

    def entry(self, index: Indices) -> tuple[Indices, Indices, Indices]:
        """The matrix, row and column of each index."""
        matrix = np.searchsorted(self.matrices.start, index, side="right") - 1
        return matrix, *triangle_position(index - self.matrices.start[matrix])

    def declaration(self, keyword: str) -> Iterator[str]:
        yield from _item(f"PSD{keyword}", "%d\n", [matrix_order(size) for size in self.matrices.size])
        if self.run_names:
            yield f"\n{keyword}\n{self.run_sizes.sum()} {len(self.run_names)}\n"
            yield from lines("%s %d\n", self.run_names, self.run_sizes)


def text(problem: Problem, digits: Digits, notes: list[str]) -> Iterator[str]:
    A, b, row_kind, column_kind = _in_linear_cones(problem)
    if added := len(b) - len(problem.row_lower):
        notes.append(f"CBF has no bounds or ranges: they became the last {added} of the scalar constraints")
    tables: _Tables = {"POW": {}, "POW*": {}}
    columns = _Domains(column_kind, problem.column_cones, tables)
    rows = _Domains(row_kind, problem.row_cones, tables)
    if not (rows.scalar[A.row] | columns.scalar[A.col]).all():
        raise InputError("CBF cannot hold a matrix inequality on the entries of a matrix variable")
    if not columns.scalar[problem.integers].all():
        raise InputError("CBF cannot hold integer entries in a matrix variable")

    exponential = {"EXP", "EXP*"} & {*rows.run_names, *columns.run_names}
    if problem.name:
        yield f"# {one_line(problem.name)[:100]}\n"
    yield f"VER\n{3 if any(tables.values()) else 2 if exponential else 1}\n"
    for name, table in tables.items():
        if table:
            yield f"\n{name}CONES\n{len(table)} {sum(map(len, table))}\n"
            for weights in table:
                yield f"{len(weights)}\n"
                yield from lines("%s\n", digits.each(in_finite_decimals(np.array(weights))))
    yield f"\nOBJSENSE\n{'MAX' if problem.maximize else 'MIN'}\n"
    yield from columns.declaration("VAR")
    yield from _item("INT", "%d\n", columns.number[problem.integers])
    yield from rows.declaration("CON")
    yield from _objective(problem, columns, digits)
    yield from _constraints(A, b, rows, columns, digits)


def _in_linear_cones(problem: Problem) -> tuple[sparse.coo_array, Vector, Indices, Indices]:
    """A, b and the linear cones of Ax + b and x. Limits that these cannot express become further rows."""
    low, high, lower, upper = problem.row_lower, problem.row_upper, problem.lower, problem.upper
    has_low, has_high = finite(low), finite(high)
    row_kind = np.select([low == high, has_low, has_high], [_ZERO, _NONNEGATIVE, _NONPOSITIVE], _FREE)
    column_kind = _NONNEGATIVE * (lower == 0) + _NONPOSITIVE * (upper == 0)  # both make _ZERO
    fixed, A, unit = lower == upper, 0, len(low)  # where the rows of A and of the identity start in [A; I]
    further = [
        (A, high, has_low & has_high & (low != high), _NONPOSITIVE),
        (unit, lower, fixed & (lower != 0), _ZERO),
        (unit, lower, ~fixed & finite(lower) & (lower != 0), _NONNEGATIVE),
        (unit, upper, ~fixed & finite(upper) & (upper != 0), _NONPOSITIVE),
    ]
    rows, limit, kind = [np.arange(len(low))], [np.select([has_low, has_high], [low, high], 0)], [row_kind]
    for first, limits, chosen, cone in further:
        rows.append(first + np.flatnonzero(chosen))
        limit.append(limits[chosen])
        kind.append(np.full(chosen.sum(), cone))
    matrix = moved(lambda M: M[np.concatenate(rows)].tocoo(), with_identity(problem.A))
    return matrix, -np.concatenate(limit), np.concatenate(kind), column_kind


def _cone_names(cones: Cones, tables: _Tables) -> Iterator[str]:
    weights = iter(cones.weights)
    for kind in cones.kind.tolist():
        name = _NAMES.get(kind, "")
        if name in tables:
            number = tables[name].setdefault(tuple(next(weights).tolist()), len(tables[name]))
            name = f"@{number}:{name}"
        yield name


def _objective(problem: Problem, columns: _Domains, digits: Digits) -> Iterator[str]:
    c = problem.c
    j = np.flatnonzero((c != 0) & ~columns.scalar)
    yield from _item("OBJFCOORD", "%d %d %d %s\n", *_on_matrix_variable(columns, j, c[j], digits))
    j = np.flatnonzero((c != 0) & columns.scalar)
    yield from _item("OBJACOORD", "%d %s\n", columns.number[j], digits.each(c[j]))
    if problem.constant:
        yield f"\nOBJBCOORD\n{digits(problem.constant)}\n"


def _constraints(
    A: sparse.coo_array, b: Vector, rows: _Domains, columns: _Domains, digits: Digits
) -> Iterator[str]:
    def entries(chosen: NDArray[np.bool_]) -> tuple[Indices, Indices, Vector]:
        return A.row[chosen].astype(np.int64), A.col[chosen].astype(np.int64), A.data[chosen]

    i, j, value = entries(~columns.scalar[A.col])
    yield from _item(
        "FCOORD", "%d %d %d %d %s\n", rows.number[i], *_on_matrix_variable(columns, j, value, digits)
    )
    i, j, value = entries(rows.scalar[A.row] & columns.scalar[A.col])
    yield from _item("ACOORD", "%d %d %s\n", rows.number[i], columns.number[j], digits.each(value))
    i = np.flatnonzero((b != 0) & rows.scalar)
    yield from _item("BCOORD", "%d %s\n", rows.number[i], digits.each(b[i]))
    i, j, value = entries(~rows.scalar[A.row])
    matrix, r, c = rows.entry(i)
    yield from _item("HCOORD", "%d %d %d %d %s\n", matrix, columns.number[j], r, c, digits.each(value))
    i = np.flatnonzero((b != 0) & ~rows.scalar)
    yield from _item("DCOORD", "%d %d %d %s\n", *rows.entry(i), digits.each(b[i]))


def _on_matrix_variable(
    columns: _Domains, j: Indices, value: Vector, digits: Digits
) -> tuple[Indices, Indices, Indices, list[str]]:
    """In <F,X> an off-diagonal entry of F counts twice, so the file holds half the coefficient."""
    matrix, r, c = columns.entry(j)
    return matrix, r, c, digits.each(np.where(r == c, value, value / 2))


def _item(keyword: str, pattern: str, *columns: Any) -> Iterator[str]:
    if len(columns[0]):
        yield f"\n{keyword}\n{len(columns[0])}\n"
        yield from lines(pattern, *columns)
