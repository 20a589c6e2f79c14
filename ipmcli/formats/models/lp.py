"""CPLEX's LP format, in the part of it on which readers agree."""

from __future__ import annotations

import math
import re
from collections.abc import Iterable, Iterator, Sequence
from unicodedata import normalize

from scipy import sparse

from ipmcli.formats.models.digits import Digits
from ipmcli.formats.models.mps import require_limits_fit
from ipmcli.formats.text import one_line
from ipmcli.model.structure.indexing import column_names, row_names, unused
from readers.errors import InputError
from readers.exact.values import Matrix, Values, moved
from readers.problem import Problem

LINE_WIDTH = 120  # some readers limit the length of a line; only a single term may pass this
LONGEST_NAME = 240  # readers take 255 characters, and a name may yet get a suffix
_ILLEGAL = re.compile(r"""[^\w!"#$%&(),.?@`'{}|~]""")
# Starts that some reader takes for a number or for a bracket, and keywords.
_MISLEADING = re.compile(
    r"[\d.,(]|e\d*$|inf|nan|(m(in|ax)(imi[sz]e|imum)?|s\.?t\.?|subject|such|bounds?|gen(erals?)?|int(egers?)?"
    r"|bin(ary|aries)?|semis?|sos[12]?|pwlobj|end|free|)$",
    re.IGNORECASE,
)


def text(problem: Problem, digits: Digits, notes: list[str]) -> Iterator[str]:
    if problem.has_cones:
        raise InputError("the LP format cannot hold cones; CBF can")
    require_limits_fit(problem, "the LP format")
    columns, rows = _legal(column_names(problem), notes), _legal(row_names(problem), notes)
    taken, A = set(rows), moved(sparse.csr_array, problem.A)
    entries = _signed(A.data, digits)

    # Columns are numbered as they first appear, so the objective lists them all.
    objective = _linear(_signed(problem.c, digits), columns)
    if problem.Q is not None:
        objective += ["+ [", *_quadratic(problem.Q, columns, 1, digits), "] / 2"]
    objective += [digits.signed(problem.constant)] * bool(problem.constant)
    yield f"\\ {one_line(problem.name) or 'MODEL'}\n{'Maximize' if problem.maximize else 'Minimize'}\n"
    yield _statement(unused("obj", taken), objective)

    yield "Subject To\n"
    for i, (lower, upper) in enumerate(
        zip(problem.row_lower.tolist(), problem.row_upper.tolist(), strict=True)
    ):
        own = slice(A.indptr[i], A.indptr[i + 1])
        terms = _linear(entries[own], [columns[j] for j in A.indices[own].tolist()])
        if i in problem.quadratic_rows:
            terms += ["+ [", *_quadratic(problem.quadratic_rows[i], columns, 2, digits), "]"]
        terms = terms or [f"0 {name}" for name in columns[:1]]
        if lower == upper or upper == math.inf:
            relation = "=" if lower == upper else ">="
            yield _statement(rows[i], [*terms, f"{relation} {digits(max(lower, -1e30))}"])
        elif lower == -math.inf:
            yield _statement(rows[i], [*terms, f"<= {digits(upper)}"])
        else:
            yield _statement(unused(f"{rows[i]}_lower", taken), [*terms, f">= {digits(lower)}"])
            yield _statement(unused(f"{rows[i]}_upper", taken), [*terms, f"<= {digits(upper)}"])
    if len(taken) > len(rows) + 1:
        notes.append("a row with two limits became two rows, whose names end in _lower and _upper")

    yield "Bounds\n"
    for name, lower, upper in zip(columns, problem.lower.tolist(), problem.upper.tolist(), strict=True):
        if (lower, upper) == (-math.inf, math.inf):
            yield f" {name} free\n"
        elif (lower, upper) != (0, math.inf):
            yield f" {digits(lower)} <= {name} <= {digits.signed(upper)}\n"
    if len(problem.integers):
        yield "General\n" + "".join(f" {columns[j]}\n" for j in problem.integers.tolist())
    yield "End\n"


def _signed(values: Values, digits: Digits) -> list[str]:
    return [word if word[0] == "-" else f"+{word}" for word in digits.each(values)]


def _linear(coefficients: Sequence[str], names: Sequence[str]) -> list[str]:
    return [f"{word} {name}" for word, name in zip(coefficients, names, strict=True)]


def _quadratic(Q: Matrix, names: Sequence[str], divisor: int, digits: Digits) -> Iterator[str]:
    """The terms of xᵀQx / divisor."""
    upper = moved(lambda M: sparse.triu(M).tocoo(), Q)
    for value, i, j in zip(upper.data / divisor, upper.row.tolist(), upper.col.tolist(), strict=True):
        if i == j:
            yield f"{digits.signed(value)} {names[i]} ^ 2"
        else:
            yield f"{digits.signed(2 * value)} {names[i]} * {names[j]}"


def _statement(label: str, terms: Iterable[str]) -> str:
    lines = [f" {label}:"]
    for k, term in enumerate(terms):
        if k and len(lines[-1]) + len(term) >= LINE_WIDTH:
            lines.append(" ")
        lines[-1] += f" {term}"
    return "\n".join(lines) + "\n"


def _legal(names: list[str], notes: list[str]) -> list[str]:
    result, taken, seen = [], set(names), set()
    for name in names:
        legal = _ILLEGAL.sub("_", normalize("NFC", name))[:LONGEST_NAME]
        legal = f"_{legal}" if _MISLEADING.match(legal) else legal
        result.append(name if legal == name and name not in seen else unused(legal, taken))
        seen.add(name)
    if changed := [(old, new) for old, new in zip(names, result, strict=True) if old != new]:
        example = "{!r} to {!r}".format(*changed[0])
        notes.append(f"{len(changed):,} names that the LP format cannot hold were changed, such as {example}")
    return result
