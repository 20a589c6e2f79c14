"""The four kinds of quadratic section, each brought to the form ½x'Qx with Q symmetric."""

from __future__ import annotations

import numpy as np
from scipy import sparse

from readers.errors import InputError, quote
from readers.exact.values import infinite, sums
from readers.mps.sections import Section, Sections
from readers.nonlinear_rows import Term
from readers.scanning.records import compress, join, pair_keys, refuse, require_distinct

_ONE_TRIANGLE = ("QUADOBJ", "QSECTION")
_ROUNDING = 1e-12  # how far the two triangles of a symmetric matrix may differ, relatively


def quadratic_terms(
    sections: Sections, names: list[str], objective: int
) -> tuple[sparse.csc_array | None, dict[int, Term]]:
    """The objective's Q, and the terms of the other rows by their declared number."""
    if not sections.quadratics:
        return None, {}
    rows = _rows(sections, objective)
    terms = dict(zip(rows, _symmetric_terms(sections.quadratics, names, sections.warnings), strict=True))
    terms = {row: term for row, term in sorted(terms.items()) if len(term.values)}
    if (term := terms.pop(objective, None)) is None:
        return None, terms
    return compress(term.values, term.i, term.j, (len(names), len(names))), terms


def _rows(sections: Sections, objective: int) -> list[int]:
    """The row that each section belongs to."""
    lines: dict[int, int] = {}
    for section in sections.quadratics:
        if section.keyword == "QCMATRIX" and not section.argument:
            raise InputError("QCMATRIX needs the name of its row", line=section.line)
        row = sections.row_names.get(section.argument) if section.argument else objective
        if row is None:
            raise InputError(f"unknown row {quote(section.argument)}", line=section.line)
        if lines.setdefault(row, section.line) != section.line:
            owner = "the objective" if row == objective else f"row {quote(section.argument)}"
            cause = f"{owner} has a second quadratic section (the first is on line {lines[row]})"
            raise InputError(cause, line=section.line)
    return list(lines)


def _symmetric_terms(sections: list[Section], names: list[str], warnings: list[str]) -> list[Term]:
    """Handles all sections at once, since a model may have one for each of a million small cones."""
    records = join([section.records for section in sections])
    owner = np.repeat(np.arange(len(sections)), [len(section.records) for section in sections])
    keyword = np.array([section.keyword for section in sections])
    (j, i), values, lines = records["index"].T[:2], records["value"], records["line"]

    # Number the unordered pairs of each section; a pair has one entry, or two that mirror each other.
    _, pair = np.unique(pair_keys(np.maximum(i, j), np.minimum(i, j)), return_inverse=True)
    _, first, pair = np.unique(pair_keys(owner, pair), return_index=True, return_inverse=True)

    def entry(k: int) -> str:
        return f"the {keyword[owner[k]]} entry for {quote(names[i[k]])} and {quote(names[j[k]])}"

    require_distinct(2 * pair + (i < j), lines, entry)
    mirrored, second = np.isin(keyword, _ONE_TRIANGLE)[owner], first[pair] != np.arange(len(pair))
    refuse(
        mirrored & second,
        lines,
        lambda k: f"{entry(k)} is given in both triangles; list one, or use QMATRIX or QCMATRIX",
    )
    mean = sums(pair, np.where(mirrored | (i == j), values, values / 2), len(first))[pair]
    lopsided = abs(values - mean) > _ROUNDING * abs(values)
    refuse(
        lopsided & (keyword == "QMATRIX")[owner],
        lines,
        lambda k: f"{entry(k)} has no equal mirror image; QMATRIX lists both triangles, QUADOBJ one",
    )
    if lopsided.any():
        k = int(lopsided.argmax())
        warnings.append(f"line {lines[k]}: {entry(k)} has no equal mirror image; x'Qx is taken as listed")
    with np.errstate(over="ignore"):
        values = np.where((keyword == "QCMATRIX")[owner], 2 * mean, mean)  # QCMATRIX has no ½
    refuse(infinite(values), lines, lambda k: f"{entry(k)} is too large")

    once = np.flatnonzero(~second & (values != 0))
    twice = once[i[once] != j[once]]
    both = np.r_[once, twice]
    i, j, values, owner = np.r_[i[once], j[twice]], np.r_[j[once], i[twice]], values[both], owner[both]
    order = np.lexsort((pair_keys(i, j), owner))
    i, j, values = i[order], j[order], values[order]
    edges = np.searchsorted(owner[order], np.arange(len(sections) + 1)).tolist()
    return [
        Term(i[start:end], j[start:end], values[start:end], section.line)
        for section, start, end in zip(sections, edges, edges[1:], strict=False)
    ]
