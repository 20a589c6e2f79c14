"""Assembles a `Problem` from checked parts, and checks that the parts fit together."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any, SupportsFloat

import numpy as np
from scipy import sparse

from ipmcli.model.arrays import values
from ipmcli.model.arrays.cones import Cone, arrange
from ipmcli.model.arrays.exact import given_numbers
from ipmcli.model.arrays.hermitian import with_hermitian
from ipmcli.model.arrays.values import MatrixLike, Numbers
from readers.errors import InputError, printable, quote
from readers.problem import Indices, Problem, Vector


def build_problem(
    c: Numbers,
    A: MatrixLike | None = None,
    *,
    row_lower: Numbers | None = None,
    row_upper: Numbers | None = None,
    lower: Numbers | None = None,
    upper: Numbers | None = None,
    Q: MatrixLike | None = None,
    constant: SupportsFloat = 0.0,
    maximize: bool = False,
    row_cones: Iterable[Cone] = (),
    column_cones: Iterable[Cone] = (),
    quadratic_rows: Mapping[int, MatrixLike] | None = None,
    name: str = "",
    row_names: Iterable[str] | None = None,
    column_names: Iterable[str] | None = None,
) -> Problem:
    """The problem of minimising, or maximising, c'x + ½x'Qx + constant subject to

        row_lower ≤ Ax ≤ row_upper,   lower ≤ x ≤ upper.

    Matrices are dense or sparse. A limit is a vector or one number for all; one left out is infinite, so
    variables are free by default. In a row cone, `Ax - row_lower` lies in the cone (`Ax`, where there is
    no `row_lower`). In a column cone, x does. `quadratic_rows` maps i to Qᵢ, adding ½x'Qᵢx to row i.
    A Hermitian cone is held as a real block of twice its order, in further rows at the end.

    Entries may be `Fraction`s, `Decimal`s or long integers. The problem holds their doubles, and keeps the
    numbers themselves for exact and long arithmetic.

    Everything is copied. Raises InputError, naming the argument and the entry, for input that does not
    state a problem. Convexity is checked by `solve`.
    """
    given: dict[str, Any] = {"c": c, "A": A, "Q": Q, "constant": constant, "quadratic_rows": quadratic_rows}
    given |= {"row_lower": row_lower, "row_upper": row_upper, "lower": lower, "upper": upper}
    costs = values.finite_vector("c", c)
    n = len(costs)
    matrix = values.matrix("A", np.zeros((0, n)) if A is None else A, n)
    m = matrix.shape[0]
    hessian = None if Q is None else values.symmetric_matrix("Q", Q, n)
    offset = values.real("constant", constant)
    if offset.ndim or not np.isfinite(offset):
        raise InputError(f"constant must be one finite number, not {constant}")
    if not isinstance(maximize, bool | np.bool_):
        raise InputError(f"maximize must be True or False, not {maximize!r}")

    row_lower = values.limits("row_lower", row_lower, m, -np.inf)
    row_upper = values.limits("row_upper", row_upper, m, np.inf)
    cones_of_rows, conic_rows, given["row_cones"], complex_rows = arrange("row", row_cones, m)
    _require_absent("row_upper", row_upper, conic_rows)
    row_lower[conic_rows[np.isinf(row_lower[conic_rows])]] = 0.0
    lower, upper = values.limits("lower", lower, n, -np.inf), values.limits("upper", upper, n, np.inf)
    cones_of_columns, members, given["column_cones"], complex_columns = arrange("column", column_cones, n)
    _require_absent("lower", lower, members)  # a bound of 0 that was given would be lost in the apex
    _require_absent("upper", upper, members)
    lower[members] = 0.0

    problem = Problem(
        c=costs,
        A=matrix,
        row_lower=row_lower,
        row_upper=row_upper,
        lower=lower,
        upper=upper,
        Q=hessian if hessian is not None and hessian.nnz else None,
        constant=float(offset),
        maximize=bool(maximize),
        row_cones=cones_of_rows,
        column_cones=cones_of_columns,
        quadratic_rows=_quadratic_rows(quadratic_rows, n, row_lower, row_upper, conic_rows),
        name=printable(str(name)),
        row_names=_names("row_names", row_names, m),
        column_names=_names("column_names", column_names, n),
    )
    problem = replace(problem, source=given_numbers(problem, given))
    return (
        with_hermitian(problem, complex_rows, complex_columns) if complex_rows or complex_columns else problem
    )


def _require_absent(name: str, limits: Vector, members: Indices) -> None:
    for k in members[np.isfinite(limits[members])][:1]:
        raise InputError(
            f"{name}[{k}] is {limits[k]}, but a member of a cone can have no such limit: "
            "make it infinite, and state the limit in a row of its own"
        )


def _quadratic_rows(
    given: Mapping[int, MatrixLike] | None, columns: int, lower: Vector, upper: Vector, conic: Indices
) -> dict[int, sparse.coo_array]:
    if given is None:
        return {}
    if not isinstance(given, Mapping):
        raise InputError("quadratic_rows must map row numbers to matrices")
    result, in_cones = {}, set(conic.tolist())
    for row, value in given.items():
        label = f"quadratic_rows[{row}]"
        if not isinstance(row, int | np.integer) or not 0 <= row < len(lower):
            raise InputError(f"{label} names no row: A has {len(lower)}")
        i, Q = int(row), values.symmetric_matrix(label, value, columns)
        sides = int(lower[i] > -np.inf) + int(upper[i] < np.inf)
        if not Q.nnz or not sides:
            continue
        if i in in_cones:
            raise InputError(f"{label} is for a row in a cone, which must be linear")
        if sides == 2:
            raise InputError(f"{label} is for a row with two limits, which is non-convex")
        result[i] = Q.tocoo()
    return dict(sorted(result.items()))


def _names(label: str, given: Iterable[str] | None, count: int) -> tuple[str, ...] | None:
    """Solution files know rows and columns by name, so names must be distinct and fit on a line."""
    if given is None:
        return None
    in_order = isinstance(given, Iterable) and not isinstance(given, str | set | frozenset)
    names = tuple(given) if in_order else None
    if names is None or len(names) != count:
        raise InputError(f"{label} must be a list of {count} names")
    for k, name in enumerate(names):
        if not (isinstance(name, str) and name and name.isprintable() and name == name.strip()):
            raise InputError(f"{label}[{k}] must be printable text with no blank at either end, not {name!r}")
    if len(set(names)) < count:
        raise InputError(f"{label} has {quote(Counter(names).most_common(1)[0][0])} more than once")
    return tuple(map(str, names))
