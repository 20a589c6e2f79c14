"""Lower and upper sides: of rows from RHS and RANGES, of columns from BOUNDS."""

from __future__ import annotations

import numpy as np

from readers.errors import quote, some
from readers.exact.values import add, finite, full, infinite, literal, unset
from readers.mps._lines import BOUND_TYPES
from readers.mps.sections import Sections
from readers.problem import Indices, Vector
from readers.scanning.records import finite_or_absent, pair_keys, refuse, require_distinct

# What each bound type does to the (lower, upper) bound: a constant, the line's value, or nothing.
_VALUE, _KEEP = 0.5, np.nan  # markers, which no type has as its constant
_EFFECTS = {
    "LO": (_VALUE, _KEEP),
    "LI": (_VALUE, _KEEP),
    "UP": (_KEEP, _VALUE),
    "UI": (_KEEP, _VALUE),
    "FX": (_VALUE, _VALUE),
    "FR": (-np.inf, np.inf),
    "MI": (-np.inf, _KEEP),
    "PL": (_KEEP, np.inf),
    "BV": (0.0, 1.0),
}
_MAKES_INTEGER = np.isin(BOUND_TYPES, ("LI", "UI", "BV"))


def row_limits(sections: Sections, names: list[str], objective: int) -> tuple[Vector, Vector, float]:
    """The limits of all declared rows, and the objective's constant."""
    kind, rhs, ranges = sections.rows["index"][:, 0], sections.rhs, sections.ranges
    row, lines = rhs["index"][:, 0], rhs["line"]
    require_distinct(row, lines, lambda k: f"the right-hand side of row {quote(names[row[k]])}")
    refuse(
        (row == objective) & infinite(rhs["value"]), lines, lambda k: "the objective's constant is infinite"
    )
    constant = literal(0.0) - sum(rhs["value"][row == objective].tolist())

    rhs = rhs[kind[row] != ord("N")]
    row, b = rhs["index"][:, 0], full(len(kind), 0)
    b[row] = finite_or_absent(rhs, sections.warnings)
    lower, upper = np.where(kind == ord("L"), -np.inf, b), np.where(kind == ord("G"), np.inf, b)
    refuse(
        (lower[row] == np.inf) | (upper[row] == -np.inf),
        rhs["line"],
        lambda k: f"row {quote(names[row[k]])} has an infinite right-hand side that no point can meet",
    )

    row = ranges["index"][:, 0]
    require_distinct(row, ranges["line"], lambda k: f"the range of row {quote(names[row[k]])}")
    refuse(infinite(b[row]), ranges["line"], lambda k: "a range needs a finite right-hand side")
    width = finite_or_absent(ranges, sections.warnings)
    upward = (kind[row] == ord("G")) | ((kind[row] == ord("E")) & (width >= 0))
    lower[row] = add(b[row], np.where(upward, 0, -abs(width)))
    upper[row] = add(b[row], np.where(upward, abs(width), 0))
    return lower, upper, constant


def column_bounds(sections: Sections, names: list[str]) -> tuple[Vector, Vector, Indices]:
    """The bounds of the columns, and which columns are integer."""
    records, warnings = sections.bounds, sections.warnings
    column, kind, lines = records["index"][:, 0], records["index"][:, 2], records["line"]
    require_distinct(
        pair_keys(column, kind),
        lines,
        lambda k: f"the {BOUND_TYPES[kind[k]]} bound of column {quote(names[column[k]])}",
    )
    effects = np.array([[*map(literal, _EFFECTS[name])] for name in BOUND_TYPES])[kind]
    valued = (effects == _VALUE).any(axis=1)
    values = full(len(records), 0)
    values[valued] = finite_or_absent(records[valued], warnings)
    low, high = np.where(effects == _VALUE, values[:, None], effects).T
    refuse(
        (low == np.inf) | (high == -np.inf),
        lines,
        lambda k: f"column {quote(names[column[k]])} has an infinite bound that no point can meet",
    )

    def warn(columns: np.ndarray, message: str) -> None:
        if len(columns):
            warnings.append(f"{message}: {some([names[j] for j in columns.tolist()])}")

    lower, upper = full((2, len(names)), np.nan)  # NaN until given
    for bound, given in ((lower, low), (upper, high)):
        chosen = ~unset(given)
        where, given = column[chosen], given[chosen]
        bound[where] = given  # the last line wins
        overruled = where[finite(given) & (bound[where] != given)]
        warn(np.unique(overruled), "a later line in BOUNDS replaces an earlier bound on")

    negative = np.flatnonzero(unset(lower) & (upper < 0))
    lower[negative] = -np.inf
    warn(negative, "a negative upper bound with no lower bound makes the lower bound -inf, not 0, for")
    marked = np.array(sections.integer_columns, dtype=np.int64)
    binary = marked[unset(lower[marked]) & unset(upper[marked])]
    upper[binary] = 1
    warn(binary, "integer columns with no line in BOUNDS lie in [0, 1]")
    lower[unset(lower)], upper[unset(upper)] = 0, np.inf
    return lower, upper, np.union1d(marked, column[_MAKES_INTEGER[kind]])
