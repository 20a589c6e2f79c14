"""Our own format. Every version ever released must stay readable; unknown fields are ignored."""

from __future__ import annotations

import json
from typing import Any

import numpy as np

from ipmcli.formats.solutions.json import SIGNATURE, VERSION
from ipmcli.formats.solutions.parsing import positions, require_count, scattered
from ipmcli.model.answer import Answer
from ipmcli.model.indexing import column_names, row_names
from ipmcli.model.status import Status
from readers.errors import InputError
from readers.problem import Problem, Vector


def read(problem: Problem, text: str) -> Answer:
    try:
        record = json.loads(text, parse_int=float)
    except json.JSONDecodeError as error:
        raise InputError(f"this is not valid JSON: {error.msg.lower()}", line=error.lineno) from None
    except RecursionError:
        raise InputError("the JSON is nested too deeply") from None
    if not isinstance(record, dict) or record.get("format") != SIGNATURE:
        raise InputError(f'this JSON lacks "format": "{SIGNATURE}"; `ipm solve -o FILE` writes solutions')
    version = record.get("version")
    if type(version) is not float or not version.is_integer() or version < 1:
        raise InputError('"version" must be a whole number from 1')
    if version > VERSION:
        raise InputError(f"this solution has version {version:g}, which needs a newer release of ipm")

    x, z = _vectors(record, ("x", "z"), "column", problem)
    y, activity = _vectors(record, ("y", "activity"), "row", problem)
    status = next((status for status in Status if status == record.get("status")), None)
    objective = record.get("objective")
    return Answer(x, y, z, activity, status=status, objective=objective if type(objective) is float else None)


def _vectors(
    record: dict[str, Any], keys: tuple[str, str], what: str, problem: Problem
) -> list[Vector | None]:
    """The vectors in the model's order: by name if the file has names, and otherwise by position."""
    length = problem.A.shape[what == "column"]
    where, names = np.arange(length), _list(record, f"{what}_names", length, {str}, "names")
    if names is not None:
        where = positions(what, (column_names if what == "column" else row_names)(problem), names)
    lists = (_list(record, key, length, {float, type(None)}, "numbers") for key in keys)
    return [None if values is None else scattered(np.array(values, float), where, length) for values in lists]


def _list(record: dict[str, Any], key: str, length: int, types: set[type], of: str) -> list[Any] | None:
    values = record.get(key)
    if values is not None:
        if not isinstance(values, list) or not set(map(type, values)) <= types:
            raise InputError(f'"{key}" must be a list of {of}, or null')
        require_count(f'entries of "{key}"', len(values), length, None)
    return values
