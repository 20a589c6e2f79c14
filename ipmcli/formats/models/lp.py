"""CPLEX's LP format, in the part of it on which readers agree."""

from __future__ import annotations

import math
import re
from collections.abc import Iterable, Iterator, Sequence
from itertools import islice

from scipy import sparse

from ipmcli.formats.models.mps import require_limits_fit
from ipmcli.formats.text import one_line
from ipmcli.model.indexing import column_names, row_names, unused
from readers.errors import InputError
from readers.problem import Problem

TERMS_PER_LINE = 5  # some readers limit the length of a line
LONGEST_NAME = 240  # readers take 255 characters, and a name may yet get a suffix
_ILLEGAL = re.compile(r"""[^\w!"#$%&(),.?@`'{}|~]""")
# Starts that some reader takes for a number or for a bracket, and keywords.
_MISLEADING = re.compile(
    r"[\d.,(]|e\d*$|inf|nan|(m(in|ax)(imi[sz]e|imum)?|s\.?t\.?|subject|such|bounds?|gen(erals?)?|integers?"
    r"|bin(ary|aries)?|semis?|sos[12]?|pwlobj|end|free|)$",
    re.IGNORECASE,
)


def text(problem: Problem, notes: list[str]) -> Iterator[str]:
    if len(problem.row_cones) or len(problem.column_cones):
        raise InputError("the LP format cannot hold cones; CBF can")
    require_limits_fit(problem, "the LP format")
    columns, rows = _legal(column_names(problem), notes), _legal(row_names(problem), notes)
    taken, A = set(rows), problem.A.tocsr()

    # Columns are numbered as they first appear, so the objective lists them all.
    objective = _linear(problem.c.tolist(), columns)
    if problem.Q is not None:
        objective += ["+ [", *_quadratic(problem.Q, columns, 1.0), "] / 2"]
    objective += [f"{float(problem.constant):+}"] * bool(problem.constant)
    yield f"\\ {one_line(problem.name) or 'MODEL'}\n{'Maximize' if problem.maximize else 'Minimize'}\n"
    yield _statement(unused("obj", taken), objective)

    yield "Subject To\n"
    for i, (lower, upper) in enumerate(
        zip(problem.row_lower.tolist(), problem.row_upper.tolist(), strict=True)
    ):
        own = slice(A.indptr[i], A.indptr[i + 1])
        terms = _linear(A.data[own].tolist(), [columns[j] for j in A.indices[own].tolist()])
        if i in problem.quadratic_rows:
            terms += ["+ [", *_quadratic(problem.quadratic_rows[i], columns, 0.5), "]"]
        terms = terms or [f"0 {name}" for name in columns[:1]]
        if lower == upper or upper == math.inf:
            yield _statement(rows[i], [*terms, f"{'=' if lower == upper else '>='} {max(lower, -1e30)!r}"])
        elif lower == -math.inf:
            yield _statement(rows[i], [*terms, f"<= {upper!r}"])
        else:
            yield _statement(unused(f"{rows[i]}_lower", taken), [*terms, f">= {lower!r}"])
            yield _statement(unused(f"{rows[i]}_upper", taken), [*terms, f"<= {upper!r}"])
    if len(taken) > len(rows) + 1:
        notes.append("a row with two limits became two rows, whose names end in _lower and _upper")

    yield "Bounds\n"
    for name, lower, upper in zip(columns, problem.lower.tolist(), problem.upper.tolist(), strict=True):
        if (lower, upper) == (-math.inf, math.inf):
            yield f" {name} free\n"
        elif (lower, upper) != (0, math.inf):
            yield f" {lower!r} <= {name} <= {upper:+}\n"
    if len(problem.integers):
        yield "General\n" + "".join(f" {columns[j]}\n" for j in problem.integers.tolist())
    yield "End\n"


def _linear(values: Sequence[float], names: Sequence[str]) -> list[str]:
    return [f"{value:+} {name}" for value, name in zip(values, names, strict=True)]


def _quadratic(Q: sparse.sparray, names: Sequence[str], factor: float) -> Iterator[str]:
    """The terms of factor·xᵀQx."""
    upper = sparse.triu(Q).tocoo()
    for value, i, j in zip(
        (factor * upper.data).tolist(), upper.row.tolist(), upper.col.tolist(), strict=True
    ):
        yield f"{value:+} {names[i]} ^ 2" if i == j else f"{2 * value:+} {names[i]} * {names[j]}"


def _statement(label: str, terms: Iterable[str]) -> str:
    rest = iter(terms)
    return f" {label}: " + "\n  ".join(iter(lambda: " ".join(islice(rest, TERMS_PER_LINE)), "")) + "\n"


def _legal(names: list[str], notes: list[str]) -> list[str]:
    result, taken, seen = [], set(names), set()
    for name in names:
        legal = _ILLEGAL.sub("_", name)[:LONGEST_NAME]
        legal = f"_{legal}" if _MISLEADING.match(legal) else legal
        result.append(name if legal == name and name not in seen else unused(legal, taken))
        seen.add(name)
    if changed := [(old, new) for old, new in zip(names, result, strict=True) if old != new]:
        example = "{!r} to {!r}".format(*changed[0])
        notes.append(f"{len(changed):,} names that the LP format cannot hold were changed, such as {example}")
    return result
