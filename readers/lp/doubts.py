"""Warnings about text that the LP format reads in one way, and that its author may have meant in another."""

from __future__ import annotations

import re
from collections.abc import Iterator

import numpy as np

from readers.errors import quote, some
from readers.lp._statements import Kind, Statements
from readers.scanning.records import Records

_COMMENT_BYTES = 20_000  # searched beyond the start of the last comment
_QUOTIENT = re.compile(r"[^/]+/[\d.]+")
# Typeset operators and list separators, all of which the format allows in a name.
_OPERATORS = "\N{EN DASH}\N{EM DASH}×·⋅∗÷²³≠"
_FORMULA = re.compile(rf"[^\[(]*[{_OPERATORS}].*|.*[,;]")
_AMOUNT = re.compile(r"[$€£¥][\d.].*|[€£¥%].*|['’]\d{3}.*")  # what is left of $30x, 30€x, 5%x and 1'000x
_CLOSED_COMMENT = re.compile(rb"\\\*(?:[^\n]*?\*\\[ \t]*+([^\s\\][^\n]*)|[^\n]*)")
_FORTRAN_COEFFICIENT = re.compile(rb"(?<![\w.])[\d.]+[dD][+-]\d+(?=[ \t])")


def doubtful_terms(text: bytes, names: list[str], statements: Statements, records: Records) -> Iterator[str]:
    for name, (line, number) in statements.exponents.items():
        if statements.columns.get(name) is not None:
            yield f"line {line}: {quote(number)} is read as a number; for {quote(name)}, put in a blank"
    commented = text.find(b"\\"), text.rfind(b"\\") + _COMMENT_BYTES  # mostly just the first lines
    if found := next((each for each in _CLOSED_COMMENT.finditer(text, *commented) if each[1]), None):
        line = text.count(b"\n", 0, found.start()) + 1
        yield f"line {line}: {quote(found[1].decode())} is ignored, as a comment runs to the end of its line"
    if statements.right_sides:
        elsewhere = np.ones(len(records), dtype=bool)
        for first, end in statements.right_sides:
            elsewhere[first:end] = False
        if len(alone := np.setdiff1d(np.arange(len(names)), records["index"][elsewhere, 1:3])):
            listed = some([names[j] for j in alone.tolist()])
            yield f"these are taken as variables, though they stand only on right sides: {listed}"


def doubtful_names(
    text: bytes, names: list[str], statements: Statements, by_kind: dict[Kind, Records]
) -> Iterator[str]:
    """Almost any word is a valid name, so a slip in the file tends to make a new variable, not an error."""
    joined = "\n".join([*names, ""])  # to rule out most doubts without a loop over the names
    if "/" in joined and (quotients := [*filter(_QUOTIENT.fullmatch, names)]):
        yield f"these are names, not quotients: {some(quotients)}"
    has_marks = any(mark in joined for mark in (*_OPERATORS, ",\n", ";\n"))
    if has_marks and (formulas := [*filter(_FORMULA.fullmatch, names)]):
        yield f"these are names, with their operators and punctuation: {some(formulas)}"
    if any(mark in joined for mark in "$€£¥%'’") and (amounts := [*filter(_AMOUNT.fullmatch, names)]):
        yield f"these are names, with their digits and signs: {some(amounts)}"
    if statements.numeric_names:
        numeric = [name for name in names if name[0] in ".0123456789"]
        yield f"these are taken as names, as a coefficient stands before them: {some(numeric)}"
    if ("d" in names or "D" in names) and (found := _FORTRAN_COEFFICIENT.search(text)):
        yield f"{quote(found[0].decode())} is read as a sum of two terms; write an exponent with E, not D"
    used = np.zeros(len(names), dtype=bool)
    used[by_kind[Kind.TERM]["index"][:, 1]] = used[by_kind[Kind.PRODUCT]["index"][:, 1:3]] = True
    if idle := [names[j] for j in np.flatnonzero(~used).tolist()]:
        yield f"these variables are in neither the objective nor a row: {some(idle)}"
