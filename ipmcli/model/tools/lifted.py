"""Finds a CVXPY model's own variables and constraints in the conic form to which CVXPY lifts it.

An atom such as `norm` adds columns and rows. Those that hang together form a group, which belongs to the
constraints whose rows are in it, or else to the objective.
"""

from __future__ import annotations

import textwrap
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from ipmcli.model.structure.indexing import unused
from ipmcli.model.structure.triangles import triangle_position
from ipmcli.model.tools.translation import Translation
from readers.problem import ConeKind, Indices, Mask, Problem, Vector

LONGEST = 160  # characters of a constraint's text
_COMPARISONS = ("Inequality", "Equality")


def in_own_terms(model: Any, lifted: Problem, program: Any, chain: Any, inverses: list[Any]) -> Translation:
    """`lifted` has a row b - Ax ≥ 0 or = 0 for each entry of a constraint. The rest are CVXPY's records."""
    imaginary: dict[int, int] = next(
        (each.real2imag for each in inverses if getattr(each, "real2imag", None)), {}
    )
    (m, n), taken = lifted.A.shape, set[str]()
    columns, variables = [f"({j})" for j in range(n)], np.full(n, None)
    for variable, start, names in _variables(model, program, chain):
        columns[start : start + len(names)] = [unused(name, taken) for name in names]
        variables[start : start + len(names)] = variable.name()

    final, owners = chain.compose_constr_id_map(), {}
    for k, constraint in reversed([*enumerate(model.constraints)]):
        name = constraint.label or f"constraints[{k}]"
        owners[final.get(constraint.id, constraint.id)] = constraint, name
        if (other := imaginary.get(constraint.id)) is not None:
            owners[final.get(other, other)] = constraint, f"{name}.imag"
    rows, signs, stated = [f"({i})" for i in range(m)], np.ones(m), np.full(m, np.nan)
    owned, start, taken = np.zeros(m, dtype=bool), 0, set()
    in_cone, by_rows, wording = lifted.row_cones.mask(m), lifted.A.tocsr(), {}
    is_added = np.equal(variables, None)  # type: ignore[call-overload]
    has_added = abs(by_rows) @ is_added > 0
    for lowered in program.constraints:
        span = slice(start, start := start + sum(part.size for part in lowered.args))
        if lowered.id not in owners or span.start == span.stop:
            continue
        constraint, name = owners[lowered.id]
        owned[span], text = True, _text(str(constraint).removeprefix(f"{constraint.label}: "))
        if in_cone[span.start]:
            for first, label, names in _cones(lifted, span, name):
                rows[first : first + len(names)] = [unused(each, taken) for each in names]
                wording[rows[first]] = label, text
        else:
            rows[span] = [unused(each, taken) for each in _entries(name, constraint.shape, lowered.size)]
            signs[span], stated[span] = _as_written(constraint, lowered.size)
            wording |= {rows[i]: (rows[i], text) for i in span.start + np.flatnonzero(has_added[span])}

    lower, upper, is_bound = _bounds(lifted, by_rows, ~owned & ~in_cone & ~has_added)
    kept = np.flatnonzero(~is_bound)
    sides = np.sort(signs * np.array([lifted.row_lower, lifted.row_upper]), axis=0)
    problem = replace(
        lifted,
        A=(sparse.diags_array(signs) @ by_rows)[kept].tocsc().sorted_indices(),
        row_lower=sides[0, kept],
        row_upper=sides[1, kept],
        lower=lower,
        upper=upper,
        row_cones=replace(lifted.row_cones, start=lifted.row_cones.start - is_bound.sum()),
        row_names=[rows[i] for i in kept.tolist()],
        column_names=columns,
    )
    constants = np.nan_to_num(
        np.where(np.isinf(stated), np.nan, stated) - signs * lifted.row_lower, posinf=0, neginf=0
    )[kept]

    # The first row of a group without an owner stands for it: a PSD attribute, or the objective's domain.
    groups, hidden = _groups(problem, is_added), np.append(is_added, ~owned[kept])
    labels, firsts = np.unique(groups[n:], return_index=True)
    firsts = firsts[~np.isin(labels, groups[n:][owned[kept]])]
    hidden[n + firsts] = False
    for first, i in zip(firsts.tolist(), kept[firsts].tolist(), strict=True):
        used = by_rows.indices[by_rows.indptr[i] : by_rows.indptr[i + 1]]
        if groups[n + first] in groups[:n] or not len(used):
            wording[rows[i]] = "objective", f"the domain of {_text(model.objective.expr.name())}"
        else:
            wording[rows[i]] = variables[used[0]], f"{variables[used[0]]} is declared semidefinite"
    return Translation(
        problem, constants, n + np.flatnonzero(~owned[kept]), np.flatnonzero(hidden), groups, wording
    )


def _variables(model: Any, program: Any, chain: Any) -> Iterator[tuple[Any, int, list[str]]]:
    """Each with its first column, and the names of its columns. A complex one comes in two parts."""
    final, sizes = chain.compose_var_id_map(), {each.id: each.size for each in program.variables}
    for variable in model.variables():
        for part, suffix in zip(final.get(variable.id, [variable.id]), ("", ".imag"), strict=False):
            if part not in sizes:
                continue
            name, shape, size = variable.name() + suffix, variable.shape, sizes[part]
            if size < variable.size and len(shape) == 2 and not variable.attributes["sparsity"]:
                i, j = (
                    np.diag_indices(size)
                    if variable.attributes["diag"]
                    else np.triu_indices(shape[0], bool(suffix))
                )
                names = [f"{name}[{a}, {b}]" for a, b in zip(i, j, strict=True)]
            elif size < variable.size and variable.attributes["sparsity"]:
                names = [_indexed(name, index) for index in zip(*variable.sparse_idx, strict=True)]
            else:
                names = _entries(name, shape, size)
            yield variable, program.var_id_to_col[part], names


def _entries(name: str, shape: tuple[int, ...], size: int) -> list[str]:
    """CVXPY goes down the columns."""
    shape = shape if np.prod(shape) == size else (size,)
    return [_indexed(name, index[::-1]) for index in np.ndindex(shape[::-1])]


def _indexed(name: str, index: tuple[int, ...]) -> str:
    return f"{name}[{', '.join(map(str, index))}]" if index else name


def _cones(lifted: Problem, span: slice, name: str) -> Iterator[tuple[int, str, list[str]]]:
    """The cones of one constraint, each with its first row, its name and its members' names."""
    cones = lifted.row_cones
    found = range(*np.searchsorted(cones.start, [span.start, span.stop]))
    for count, k in enumerate(found):
        label, members = f"{name}[{count}]" if len(found) > 1 else name, np.arange(cones.size[k])
        index = triangle_position(members) if cones.kind[k] == ConeKind.SEMIDEFINITE else [members]
        yield int(cones.start[k]), label, [_indexed(label, each) for each in zip(*index, strict=True)]


def _as_written(constraint: Any, size: int) -> tuple[float, Vector | float]:
    """The sign that puts the variables on their own side, and the other side's value if that is constant."""
    if type(constraint).__name__ not in _COMPARISONS:
        return (1.0 if type(constraint).__name__ == "NonNeg" else -1.0), 0.0
    left, right = constraint.args
    sign, side = (1.0, left) if left.is_constant() else (-1.0, right)
    if not side.is_constant() or left.is_complex() or right.is_complex() or constraint.size != size:
        return sign, np.nan
    value = side.value.toarray() if sparse.issparse(side.value) else side.value
    return sign, np.broadcast_to(value, constraint.shape).ravel(order="F")


def _bounds(lifted: Problem, by_rows: sparse.csr_array, added: Mask) -> tuple[Vector, Vector, Mask]:
    """Attributes such as `nonneg` arrive as rows of one entry. Returns them as bounds, and those rows."""
    is_bound = added & (np.diff(by_rows.indptr) == 1) & np.isinf(lifted.row_upper)
    entries = by_rows.indptr[:-1][is_bound]
    columns, factors = by_rows.indices[entries], by_rows.data[entries]
    lower, upper = lifted.lower.copy(), lifted.upper.copy()
    limits = lifted.row_lower[is_bound] / factors + 0.0
    np.maximum.at(lower, columns[factors > 0], limits[factors > 0])
    np.minimum.at(upper, columns[factors < 0], limits[factors < 0])
    return lower, upper, is_bound


def _groups(problem: Problem, is_added: Mask) -> Indices:
    """For columns, then rows. Rows are joined by the added columns in them, and by a cone."""
    (m, n), A, cones = problem.A.shape, problem.A.tocoo(), problem.row_cones
    added = is_added[A.col]
    one = np.append(A.col[added], n + np.repeat(cones.start, cones.size))
    other = n + np.append(A.row[added], cones.members())
    links = sparse.coo_array((np.ones(len(one)), (one, other)), (n + m, n + m))
    return connected_components(links, directed=False)[1]


def _text(expression: str) -> str:
    return textwrap.shorten(expression, LONGEST, placeholder=" ...")
