"""Free-format MPS, with quadratic terms and MOSEK's cone sections.

Fields start in the columns of the fixed format where they fit. Nothing is left to a default on which
readers disagree.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from ipmcli.formats.models.cone_sections import cones_on_columns
from ipmcli.formats.models.digits import Digits
from ipmcli.formats.text import lines, one_line
from ipmcli.model.structure.indexing import unused, without_blanks
from readers.errors import InputError
from readers.exact.values import Matrix, finite, moved, with_data
from readers.problem import Problem, Vector
from readers.scanning.records import INFINITE

_ENTRY = "    %-8s  %-8s  %s\n"
# HiGHS takes a line that opens with one of these for a header, in any case and however it is indented.
_HEADERS = frozenset(("NAME", "OBJSENSE", "QSECTION", "QCMATRIX", "CSECTION"))
_Names = NDArray[Any]


def text(problem: Problem, digits: Digits, notes: list[str]) -> Iterator[str]:
    problem, sections = cones_on_columns(problem, notes)
    require_limits_fit(problem, "MPS")
    for i in np.flatnonzero(problem.row_lower > problem.row_upper).tolist():
        raise InputError(f"MPS cannot hold row {problem.row_name(i)}, whose lower limit exceeds its upper")
    rows = _legal(problem.row_names, notes, frozenset(("'MARKER'",)))
    columns = _legal(problem.column_names, notes, _HEADERS)
    # A set's name is optional, so readers tell it from a row's or a column's only by not knowing it.
    taken = set(rows)
    objective, rhs_set, range_set = (unused(name, taken) for name in ("OBJ", "RHS", "RANGE"))
    kind, rhs, width = _row_forms(problem.row_lower, problem.row_upper)
    for i in np.flatnonzero(width.astype(float) >= INFINITE).tolist():
        raise InputError(f"MPS cannot hold the range of {problem.row_name(i)}: from 1e20 on, it has no end")
    if (kind == "N").any():
        notes.append("rows without limits became N rows, which readers drop")

    yield f"NAME          {one_line(problem.name).replace(' ', '_') or 'MODEL'}\n"
    if problem.maximize:
        yield "OBJSENSE\n    MAX\n"
    yield f"ROWS\n N  {objective}\n"
    yield from lines(" %s  %s\n", kind, rows)
    yield "COLUMNS\n"
    yield from _columns(problem, np.insert(rows, 0, objective), columns, digits)
    yield "RHS\n"
    if problem.constant:
        yield _ENTRY % (rhs_set, objective, digits(-problem.constant))
    yield from lines(f"    {rhs_set:8}  %-8s  %s\n", rows[rhs != 0], digits.each(rhs[rhs != 0]))
    if width.any():
        yield "RANGES\n"
        yield from lines(f"    {range_set:8}  %-8s  %s\n", rows[width != 0], digits.each(width[width != 0]))
    if bounds := "".join(_bounds(problem, columns, digits)):
        yield f"BOUNDS\n{bounds}"
    if problem.Q is not None:
        yield "QUADOBJ\n"
        yield from _quadratic(moved(sparse.tril, problem.Q), columns, digits)
    for i, Qi in sorted(problem.quadratic_rows.items()):
        yield f"QCMATRIX   {rows[i]}\n"
        yield from _quadratic(with_data(Qi, Qi.data / 2), columns, digits)  # this section has no factor ½
    for number, (kind_name, parameter, members) in enumerate(sections):
        yield f"CSECTION      K{number:<8} {digits(parameter):<14} {kind_name}\n"
        yield from lines("    %s\n", columns[members])
    yield "ENDATA\n"


def require_limits_fit(problem: Problem, format: str) -> None:
    for limits, name in (
        ((problem.row_lower, problem.row_upper), problem.row_name),
        ((problem.lower, problem.upper), problem.column_name),
    ):
        size = np.abs(np.array(limits, float))
        for k in np.flatnonzero((np.isfinite(size) & (size >= INFINITE)).any(axis=0)).tolist():
            raise InputError(
                f"{format} cannot hold the limit of {name(k)}: from 1e20 on, it would mean no limit"
            )


def _legal(names: Any, notes: list[str], reserved: frozenset[str]) -> _Names:
    """Free format ends a name at a blank, and takes a leading $ for a comment."""
    result = without_blanks(names)
    taken, seen = set(result), set()
    for k, name in enumerate(result):
        # The rows of two cones may share a name.
        if name[:1] in ("", "$") or name in seen or name.upper() in reserved:
            result[k] = unused(f"_{name}", taken)
        seen.add(name)
    for old, new in zip(names, result, strict=True):
        if old != new:
            notes.append(f"names that free-format MPS cannot hold were changed, such as {old!r} to {new!r}")
            break
    return np.array(result, dtype=object)


def _row_forms(lower: Vector, upper: Vector) -> tuple[_Names, Vector, Vector]:
    """Type, right-hand side and range. A range is measured from the limit that is nearer to zero, so that
    a reader that adds in doubles loses no digits of the other."""
    has_lower, has_upper = finite(lower), finite(upper)
    from_lower = has_lower & (np.abs(lower) <= np.abs(upper))
    kind = np.select([lower == upper, from_lower, has_upper], ["E", "G", "L"], "N")
    rhs = np.select([from_lower, has_upper], [lower, upper], 0)
    width = np.subtract(upper, lower, out=np.zeros(len(lower), object), where=has_lower & has_upper)
    return kind, rhs, width


def _columns(problem: Problem, rows: _Names, columns: _Names, digits: Digits) -> Iterator[str]:
    """`rows` starts with the objective."""
    c, A = problem.c, problem.A
    count = np.diff(A.indptr)
    costed = np.flatnonzero((c != 0) | (count == 0))  # a column exists only if it has an entry
    at = A.indptr[costed]
    column = np.insert(np.repeat(np.arange(len(c)), count), at, costed)
    row, value = np.insert(A.indices + 1, at, 0), np.insert(A.data, at, c[costed])
    integer = np.isin(column, problem.integers)
    edges = [0, *np.flatnonzero(np.diff(integer)) + 1, len(column)] if len(column) else []
    marker = unused("MARKER", set(columns))
    for run in map(slice, edges, edges[1:]):
        if integer[run.start]:
            yield f"    {marker:8}  'MARKER'                 'INTORG'\n"
        yield from lines(_ENTRY, columns[column[run]], rows[row[run]], digits.each(value[run]))
        if integer[run.start]:
            yield f"    {marker:8}  'MARKER'                 'INTEND'\n"


def _bounds(problem: Problem, columns: _Names, digits: Digits) -> Iterator[str]:
    special = (problem.lower != 0) | (problem.upper != np.inf)
    special[problem.integers] = True  # without a line, an integer column would lie in [0, 1]
    integers, bound_set = set(problem.integers.tolist()), unused("BOUND", set(columns))
    for j in np.flatnonzero(special).tolist():
        for kind, value in _bound_lines(problem.lower[j], problem.upper[j], j in integers):
            number = "" if value is None else digits(value)
            yield f" {kind} {bound_set:8}  {columns[j]:8}  {number}".rstrip() + "\n"


def _bound_lines(lower: float, upper: float, integer: bool) -> Iterator[tuple[str, float | None]]:
    if lower == upper:
        yield "FX", lower
    elif lower == -math.inf and upper == math.inf:
        yield "FR", None
    else:
        if lower == -math.inf:
            yield "MI", None
        elif lower != 0 or upper < 0:  # some readers let a lone negative UP remove the lower bound
            yield "LO", lower
        if upper != math.inf:
            yield "UP", upper
        elif integer:
            yield "PL", None


def _quadratic(Q: Matrix, columns: _Names, digits: Digits) -> Iterator[str]:
    entries = moved(lambda M: M.tocsc().tocoo(), Q)
    return lines(_ENTRY, columns[entries.col], columns[entries.row], digits.each(entries.data))
