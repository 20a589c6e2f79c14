"""The fields "exact" and "precise", whose numbers a JSON library would round unless they are strings."""

from __future__ import annotations

import json
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from ipmcli.formats.solutions.json.fields import checked_list, file_order, finite_decimal
from ipmcli.formats.solutions.parsing import fraction
from ipmcli.model.precise import Precise
from ipmcli.model.vertex import Exact
from readers.errors import InputError
from readers.problem import Problem


def write_long(key: str, answer: Exact | Precise, spell: Callable[[Any], str | None]) -> Iterator[str]:
    yield f',\n  "{key}_objective": {json.dumps(spell(answer.objective))},\n  "{key}": '
    for opening, values in (('{"x": ', answer.x), (', "y": ', answer.y)):
        yield opening + ("null" if values is None else "[")
        yield from (f'{"," if k else ""}\n    "{spell(value)}"' for k, value in enumerate(values or ()))
        yield "" if values is None else "]"
    yield "}"


def read_exact(record: dict[str, Any], problem: Problem) -> Exact | None:
    parts = _read_long(record, "exact", problem, fraction, 'fractions such as "1/3"')
    return None if parts is None else Exact(*parts)


def read_precise(record: dict[str, Any], problem: Problem) -> Precise | None:
    if (
        parts := _read_long(record, "precise", problem, finite_decimal, 'decimals in quotes, such as "0.1"')
    ) is None:
        return None
    if parts[1] is None:
        raise InputError('"precise" must hold the list "x"')
    return Precise(*parts)


def _read_long(
    record: dict[str, Any], key: str, problem: Problem, parse: Callable[[str], Any], of: str
) -> list[Any] | None:
    """The objective, x and y that `write_long` wrote."""
    if (lists := record.get(key)) is None:
        return None
    if not isinstance(lists, dict):
        raise InputError(f'"{key}" must hold the lists "x" and "y"')
    objective, field = record.get(f"{key}_objective"), f"{key}_objective"
    try:
        parts, field = [None if objective is None else parse(str(objective))], key
        for name, what in (("x", "column"), ("y", "row")):
            where = file_order(record, what, problem)
            words = checked_list(lists, name, len(where), {str}, of)
            parts.append(None if words is None else tuple(parse(words[k]) for k in np.argsort(where)))
    except InputError as error:
        raise InputError(f'in "{field}": {error.cause}') from None
    return parts
