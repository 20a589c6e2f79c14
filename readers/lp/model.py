"""The sections of an LP file, and the problem that their records describe."""

from __future__ import annotations

import re
from dataclasses import replace
from itertools import pairwise
from typing import cast

import numpy as np
from scipy import sparse

from readers.errors import InputError, all_printable, quote, some
from readers.exact.values import add, finite, full, sums, unset, without_zeros
from readers.lp._statements import Kind, Statements
from readers.lp.doubts import doubtful_names, doubtful_terms
from readers.names import twins
from readers.nonlinear_rows import Term, add_nonlinear_rows
from readers.problem import Indices, Problem, Vector
from readers.scanning.recognition import LP_SENSE, LP_SOLVE
from readers.scanning.records import Records, compress, finite_or_absent, pair_keys, refuse
from readers.scanning.titles import skip_title

_HEAD_BYTES = 20_000  # searched for lp_solve's objective, which only comments precede
_LP_SOLVE_OBJECTIVE = re.compile(rb"(?mi)^[ \t]*m(in|ax)(imi[sz]e)?[ \t]*:[^\\;]*;[ \t]*(/[/*].*)?$")
_MORE_ROWS = {"lazy": "lazy constraints", "cuts": "user cuts"}


def parse(text: bytes) -> Problem:
    if b";" in text[:_HEAD_BYTES] and _LP_SOLVE_OBJECTIVE.search(text, 0, _HEAD_BYTES):
        raise InputError(f"this is {LP_SOLVE}")
    statements = Statements(text)
    warnings = statements.warnings
    skip_title(statements, LP_SENSE.match, "Minimize or Maximize")
    maximize = _read_sections(statements)
    records, tail = statements.result()
    if tail:
        warnings.append(f"line {tail}: the text after End is ignored")
    columns = _merge_twins(statements.columns.spellings, records, warnings)
    kinds = records["index"][:, 3].astype(np.int8)
    by_kind = {kind: records.take(np.flatnonzero(kinds == kind)) for kind in Kind}
    rows = _row_names(statements.labels, by_kind)
    warnings += doubtful_names(text, columns, statements, by_kind)
    warnings += doubtful_terms(text, columns, statements, records)

    linear, shape = by_kind[Kind.TERM], (len(rows) + 1, len(columns))
    costs = np.count_nonzero(linear["index"][:, 0] == 0)  # they come first
    linear["index"][costs:, 0] -= 1
    constants = _sums(by_kind[Kind.CONSTANT], 0, shape[0])
    row_lower, row_upper = (
        add(_limits(by_kind[kind], 0, shape[0], absent, warnings, absent), -constants)[1:]
        for kind, absent in ((Kind.ROW_LOWER, -np.inf), (Kind.ROW_UPPER, np.inf))
    )
    lower, upper, integers = _bounds(by_kind, columns, warnings)
    terms = _quadratic_terms(by_kind[Kind.PRODUCT])
    Q = terms.pop(-1, None)
    problem = Problem(
        c=_sums(linear[:costs], 1, len(columns)),
        A=_matrix(linear[costs:], (len(rows), len(columns))),
        row_lower=row_lower,
        row_upper=row_upper,
        lower=lower,
        upper=upper,
        Q=None if Q is None else compress(Q.values, Q.i, Q.j, (len(columns), len(columns))),
        constant=constants.item(0),
        maximize=maximize,
        integers=integers,
        format="lp",
        row_names=all_printable(rows),
        column_names=all_printable(columns),
    )
    return replace(add_nonlinear_rows(problem, [], terms), warnings=tuple(dict.fromkeys(warnings)))


def _read_sections(statements: Statements) -> bool:
    """Returns whether to maximise."""
    statements.start_at_next_line()
    maximize = in_list = False
    while section := statements.section():
        kind, keyword, line = section
        if kind == "end":
            return maximize
        if in_list and statements.columns.get(keyword) is not None:
            statements.warnings.append(f"line {line}: {quote(keyword)} is taken as a keyword, not a variable")
        in_list = kind in ("integer", "binary")
        if kind == "sense":
            maximize = keyword.lower().startswith("max")
            statements.objective()
        elif kind == "constraints":
            statements.constraints()
        elif kind in _MORE_ROWS:
            if not statements.at_section():
                statements.warnings.append(f"line {line}: the {_MORE_ROWS[kind]} are read as ordinary rows")
            statements.constraints()
        elif kind == "bounds":
            statements.bounds()
        elif kind != "unsupported":
            statements.variables(Kind[kind.upper()])
        elif not statements.at_section():
            raise InputError(f"the section {quote(keyword)} is not supported", line=line)
    raise InputError("the file ends without End; it may be cut off", line=statements.line)


def _merge_twins(names: list[str], records: Records, warnings: list[str]) -> list[str]:
    """Text from two sources may spell é as one character and as two. The first spelling stays."""
    if not (same := twins(names)):
        return names
    listed = some([names[j] for j in dict.fromkeys(same.values())])
    warnings.append(f"these names come in two Unicode forms, which are taken as one variable: {listed}")
    number = np.append(np.cumsum([j not in same for j in range(len(names))]) - 1, -1)  # -1 is no column
    number[list(same)] = number[list(same.values())]
    records["index"][:, 1:3] = number[records["index"][:, 1:3]]
    return [name for j, name in enumerate(names) if j not in same]


def _row_names(labels: list[str | None], by_kind: dict[Kind, Records]) -> list[str]:
    """A row without a label is called R1, R2, ..., by its place."""
    taken = {*labels} - {None}
    if len(taken) == len(labels):
        return cast(list[str], labels)
    if len(taken) < len(labels) - labels.count(None):
        limits, first = np.append(by_kind[Kind.ROW_LOWER], by_kind[Kind.ROW_UPPER]), dict[str, int]()
        row = next(k for k, label in enumerate(labels) if label and first.setdefault(label, k) != k)
        line = limits["line"][limits["index"][:, 0] == row + 1][0]
        raise InputError(f"two rows are named {quote(str(labels[row]))}", line=line)
    names = []
    for place, label in enumerate(labels, 1):
        name = label or f"R{place}"
        while not label and name in taken:
            name += "_"
        names.append(name)
    return names


def _sums(records: Records, axis: int, length: int) -> Vector:
    places, values = records["index"][:, axis].astype(np.int64), records["value"]
    totals = sums(places, values, length)
    refuse(~finite(totals[places]), records["line"], lambda k: "this sum is too large")
    return totals


def _matrix(records: Records, shape: tuple[int, int]) -> sparse.csc_array:
    """Entries in one place add up."""
    (rows, columns), values = records["index"].T[:2], records["value"]
    matrix = compress(values, rows, columns, shape)
    if not finite(matrix.data).all():
        refuse(~np.isfinite(matrix[rows, columns]), records["line"], lambda k: "this sum is too large")
    return without_zeros(matrix)


def _limits(
    records: Records, axis: int, length: int, default: float, warnings: list[str], absent: float
) -> Vector:
    """The last statement wins."""
    values, limits = finite_or_absent(records, warnings), full(length, default)
    refuse(values == -absent, records["line"], lambda k: "no point can meet this infinite limit")
    limits[records["index"][:, axis]] = values
    return limits


def _bounds(
    by_kind: dict[Kind, Records], names: list[str], warnings: list[str]
) -> tuple[Vector, Vector, Indices]:
    lower = _limits(by_kind[Kind.LOWER], 1, len(names), np.nan, warnings, -np.inf)
    upper = _limits(by_kind[Kind.UPPER], 1, len(names), np.inf, warnings, np.inf)
    if len(crossed := np.flatnonzero(unset(lower) & (upper < 0))):
        listed = some([names[j] for j in crossed.tolist()])
        warnings.append(f"the lower bound stays 0, above the negative upper bound of {listed}")
    lower[unset(lower)] = 0
    binary, integer = (by_kind[kind]["index"][:, 1] for kind in (Kind.BINARY, Kind.INTEGER))
    lower[binary], upper[binary] = np.maximum(lower[binary], 0), np.minimum(upper[binary], 1)
    return lower, upper, np.union1d(binary, integer).astype(np.int64)


def _quadratic_terms(records: Records) -> dict[int, Term]:
    """By row, with -1 for the objective. A product v·xᵢxⱼ adds v to Qᵢⱼ and to Qⱼᵢ."""
    if not len(records):
        return {}
    row, (i, j) = records["index"][:, 0], np.sort(records["index"][:, 1:3], axis=1).T
    row, i, j = np.tile(row, 2), np.append(i, j), np.append(j, i)
    order = np.lexsort((pair_keys(i, j), row))
    row, i, j, lines = row[order], i[order], j[order], np.tile(records["line"], 2)[order]
    first = np.flatnonzero(np.diff(row, prepend=-1) | np.diff(i, prepend=-1) | np.diff(j, prepend=-1))
    with np.errstate(all="ignore"):
        values = np.add.reduceat(np.tile(records["value"], 2)[order], first)
    refuse(~finite(values), lines[first], lambda k: "a quadratic term is too large")
    first, values = first[values != 0], values[values != 0]
    row, i, j, lines = row[first], i[first], j[first], lines[first]
    edges = np.flatnonzero(np.diff(row, prepend=-1, append=-1)).tolist()
    return {
        int(row[start]) - 1: Term(i[start:end], j[start:end], values[start:end], int(lines[start]))
        for start, end in pairwise(edges)
    }
