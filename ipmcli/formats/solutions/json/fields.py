"""Lists of numbers and of names, as all parts of the file hold them."""

from __future__ import annotations

import json
from collections.abc import Iterator
from decimal import Decimal
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ipmcli.formats.printable import finite
from ipmcli.formats.solutions.parsing import number, positions, require_count
from ipmcli.formats.text import LINES_AT_ONCE
from ipmcli.model.structure.indexing import column_names, row_names
from readers.errors import InputError, quote
from readers.problem import Indices, Problem


def array(vector: NDArray[Any]) -> Iterator[str]:
    """In several lines if it is long, because reading limits the length of a line."""
    yield "["
    for start in range(0, len(vector), LINES_AT_ONCE):
        part = vector[start : start + LINES_AT_ONCE]
        values = (
            [*map(finite, part)] if part.dtype == float and not np.isfinite(part).all() else part.tolist()
        )
        yield (",\n    " if start else "") + json.dumps(values)[1:-1]
    yield "]"


def checked_list(
    record: dict[str, Any], key: str, length: int, types: set[type], of: str
) -> list[Any] | None:
    values = record.get(key)
    if values is not None:
        if not isinstance(values, list) or not set(map(type, values)) <= types:
            raise InputError(f'"{key}" must be a list of {of}, or null')
        require_count(f'entries of "{key}"', len(values), length, None)
    return values


def file_order(record: dict[str, Any], what: str, problem: Problem) -> Indices:
    """Where the file's rows or columns stand in the model: by name if it has names, else by position."""
    length = problem.A.shape[what == "column"]
    if (names := checked_list(record, f"{what}_names", length, {str}, "names")) is None:
        return np.arange(length)
    return positions(what, (column_names if what == "column" else row_names)(problem), names)


def finite_decimal(word: str) -> Decimal:
    value: Decimal = number(word, None, Decimal)
    if not value.is_finite():
        raise InputError(f"expected a finite number, found {quote(word)}")
    return value
