"""The problem that the sections of an MPS file describe."""

from __future__ import annotations

from dataclasses import replace
from itertools import compress

import numpy as np

from readers.errors import InputError, all_printable, quote, some
from readers.exact.spelling import magnifier
from readers.exact.values import full, moved
from readers.mps.cones import stated_cones
from readers.mps.quadratic import quadratic_terms
from readers.mps.sections import Sections
from readers.mps.sides import column_bounds, row_limits
from readers.names import twins
from readers.nonlinear_rows import add_nonlinear_rows
from readers.problem import Problem
from readers.scanning.records import assemble


def build(sections: Sections) -> Problem:
    warnings = sections.warnings
    row_names, column_names = sections.row_names.spellings, sections.column_names.spellings
    kept = sections.rows["index"][:, 0] != ord("N")
    objective = _objective_row(sections, kept)
    if dropped := [row_names[row] for row in np.flatnonzero(~kept) if row != objective]:
        warnings.append(f"N rows other than the objective are dropped: {some(dropped)}")
    if sections.late_columns:
        warnings.append(f"columns that first appear in BOUNDS are added: {some(sections.late_columns)}")
    if alike := [column_names[j] for j in twins(column_names)]:
        warnings.append(f"two columns have one name, in different Unicode forms: {some(alike)}")

    (row, column), values = sections.entries["index"].T[:2], sections.entries["value"]
    matrix = assemble(
        values,
        row,
        column,
        (len(row_names), len(column_names)),
        sections.entries["line"],
        lambda k: (
            f"the coefficient of column {quote(column_names[column[k]])} in row {quote(row_names[row[k]])}"
        ),
    )
    c, costs = full(len(column_names), 0), row == objective
    c[column[costs]] = values[costs]

    row_lower, row_upper, constant = row_limits(sections, row_names, objective)
    lower, upper, integers = column_bounds(sections, column_names)
    Q, quadratic_rows = quadratic_terms(sections, column_names, objective)
    is_plain = not (len(sections.ranges) or sections.cones or quadratic_rows)
    if magnifier.get() and not (is_plain and all(each.keyword == "QUADOBJ" for each in sections.quadratics)):
        raise InputError("this model's numbers are computed from the file's, and so have other tails")
    renumbered = np.cumsum(kept) - 1
    problem = Problem(
        c=c,
        A=moved(lambda M: M[np.flatnonzero(kept)].tocsc(), matrix),
        row_lower=row_lower[kept],
        row_upper=row_upper[kept],
        lower=lower,
        upper=upper,
        Q=Q,
        constant=constant,
        maximize=bool(sections.maximize),
        integers=integers,
        name=sections.name,
        format="mps",
        row_names=all_printable(list(compress(row_names, kept.tolist()))),
        column_names=all_printable(column_names),
    )
    terms = {int(renumbered[row]): term for row, term in quadratic_rows.items() if kept[row]}
    cones = stated_cones(sections.cones, column_names)
    return replace(add_nonlinear_rows(problem, cones, terms), warnings=tuple(warnings))


def _objective_row(sections: Sections, constraint: np.ndarray) -> int:
    """The row that OBJNAME picks, or else the first N row; -1 if there is none."""
    if sections.objective is None:
        return -1 if constraint.all() else int(constraint.argmin())
    name, line = sections.objective
    row = sections.row_names.get(name)
    if row is None or constraint[row]:
        raise InputError(f"OBJNAME names {quote(name)}, which is not an N row", line=line)
    return row
