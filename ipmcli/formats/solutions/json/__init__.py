"""Our own format, which holds everything for any model. Every released version must stay readable."""

from __future__ import annotations

import json
from collections.abc import Iterator
from dataclasses import asdict
from decimal import Decimal
from typing import Any

import numpy as np
from scipy import sparse

from ipmcli.formats.printable import digits, finite, ratio
from ipmcli.formats.solutions.base import SolutionFormat
from ipmcli.formats.solutions.json.bounds import read_bounds, write_bounds
from ipmcli.formats.solutions.json.compact import read_compact, write_compact
from ipmcli.formats.solutions.json.fields import array, checked_list, file_order
from ipmcli.formats.solutions.json.long_numbers import read_exact, read_precise, write_long
from ipmcli.formats.solutions.parsing import Kind, number, scattered
from ipmcli.model.on_demand import compact_y
from ipmcli.model.solution import Solution
from ipmcli.model.solution_file import SolutionFile
from ipmcli.model.status import Status
from ipmcli.model.structure.indexing import activity, column_names, row_names
from readers.errors import InputError
from readers.problem import Problem, Vector
from readers.resources import memory_limit

NAME = "ipm-solution"
VERSION = 1
MOST_WHOLE = 5 * 10**7  # rows, about order 10,000, up to which a factor's product is always written too
BYTES_PER_ROW = 24  # while y and the activity are written


def write(problem: Problem, solution: Solution) -> Iterator[str]:
    rows, columns = problem.A.shape
    named = problem.format not in ("sdpa", "cbf")  # these files identify rows and columns by position
    fields = {
        "format": NAME,
        "version": VERSION,
        "model": {"name": problem.name, "format": problem.format, "rows": rows, "columns": columns},
        "status": solution.status.value,
        "objective": finite(solution.objective),
        "dual_objective": finite(solution.dual_objective),
        "errors": {name: finite(error) for name, error in asdict(solution.errors).items()},
        "violation": finite(solution.violation),
        "iterations": int(solution.iterations),
        "algorithm": solution.algorithm,
        "warnings": solution.warnings,
    }
    yield "{" + ",".join(f'\n  "{key}": {json.dumps(value)}' for key, value in fields.items())
    for key, given, names in (
        ("column_names", problem.column_names, column_names),
        ("row_names", problem.row_names, row_names),
    ):
        yield f',\n  "{key}": '
        yield from array(np.array(names(problem), dtype=object)) if named and given is not None else ["null"]
    x, is_ray = solution.x, solution.status in (Status.PRIMAL_INFEASIBLE, Status.DUAL_INFEASIBLE)
    held = compact_y(solution)
    compact = held and (BYTES_PER_ROW * rows >= memory_limit() or (held.stands_alone and rows > MOST_WHOLE))
    y = None if compact else solution.y
    row_values = None if x is None or is_ray or compact else activity(problem, x)
    for key, vector in (("x", x), ("y", y), ("z", solution.z), ("activity", row_values)):
        yield f',\n  "{key}": '
        yield from ["null"] if vector is None else array(vector)
    if held and (compact or solution.factor is not None):
        yield from write_compact(held)
    if solution.witness is not None:
        yield from (',\n  "witness": ', *array(solution.witness))
    if (steps := solution.reductions) is not None:
        yield ',\n  "reductions": ['
        for k, own in enumerate(map(slice, steps.indptr, steps.indptr[1:])):
            yield f'{"," if k else ""}\n    {{"index": '
            yield from (*array(steps.indices[own]), ', "value": ', *array(steps.data[own]), "}")
        yield "]"
    yield from _vertex_fields(solution)
    if precise := solution.precise:
        yield from write_long("precise", precise, digits)
    if solution.bounds:
        yield from write_bounds(solution.bounds)
    yield "\n}\n"


def _vertex_fields(solution: Solution) -> Iterator[str]:
    if basis := solution.basis:
        yield ',\n  "basis": {"columns": '
        yield from (*array(np.array(basis.columns)), ', "rows": ', *array(np.array(basis.rows)), "}")
    if ranging := solution.ranging:
        for opening, named in (
            (',\n  "ranging": {"columns": {', ranging.columns),
            ('}, "rows": {', ranging.rows),
        ):
            yield opening
            for k, (name, ranges) in enumerate(named.items()):
                own = {key: [*map(finite, ends)] for key, ends in vars(ranges).items() if ends}
                yield f"{',' if k else ''}\n    {json.dumps(name)}: {json.dumps(own)}"
        yield "}}"
    if exact := solution.exact:
        yield from write_long("exact", exact, ratio)


def read(problem: Problem, text: str, kind: Kind) -> SolutionFile:
    try:
        parse = float if kind is float else lambda word: number(word, None, kind)
        record = json.loads(text, parse_int=parse, parse_float=parse, parse_constant=parse)
    except json.JSONDecodeError as error:
        raise InputError(f"this is not valid JSON: {error.msg.lower()}", line=error.lineno) from None
    except RecursionError:
        raise InputError("the JSON is nested too deeply") from None
    if not isinstance(record, dict) or record.get("format") != NAME:
        raise InputError(f'this JSON lacks "format": "{NAME}"; `ipm solve -o FILE` writes solutions')
    version = record.get("version")
    if not isinstance(version, float | Decimal) or not float(version).is_integer() or version < 1:
        raise InputError('"version" must be a whole number from 1')
    if version > VERSION:
        raise InputError(f"this solution has version {version:g}, which needs a newer release of ipm")

    x, z, witness = _vectors(record, ("x", "z", "witness"), "column", problem, kind)
    y, activity = _vectors(record, ("y", "activity"), "row", problem, kind)
    has_compact = kind is float and record.get("compact_y") is not None
    factored = read_compact(record["compact_y"], problem) if has_compact else None
    dual: Any = factored if y is None else None
    if precise := read_precise(record, problem):
        x = np.array(precise.x, dtype=float) if x is None else x
        y = np.array(precise.y, dtype=float) if y is None and precise.y is not None else y
    status = next((status for status in Status if status == record.get("status")), None)
    objective: Any = record.get("objective") if type(record.get("objective")) is kind else None
    return SolutionFile(
        x,
        dual or y,
        z,
        activity,
        status=status,
        objective=objective,
        reductions=_reductions(record, "column" if (dual or y) is None else "row", problem),
        exact=read_exact(record, problem),
        precise=precise,
        witness=witness,
        factored=factored,
        bounds=read_bounds(record, problem, kind),
    )


def _reductions(record: dict[str, Any], what: str, problem: Problem) -> sparse.csr_array | None:
    """Each step is a sparse vector, in the order of the ray."""
    if not (steps := record.get("reductions")):
        return None
    where, rows = file_order(record, what, problem), []
    for step in steps if isinstance(steps, list) else [None]:
        index, value = (step.get(key) if isinstance(step, dict) else None for key in ("index", "value"))
        if not (
            isinstance(index, list)
            and isinstance(value, list)
            and len(index) == len(value)
            and all(isinstance(each, float | Decimal) for each in index + value)
            and all(float(k).is_integer() and 0 <= k < len(where) for k in index)
        ):
            raise InputError(f'each of the "reductions" must list {what}s as "index" and numbers as "value"')
        places = np.zeros(len(index), dtype=int), where[np.array(index, dtype=int)]
        rows.append(sparse.csr_array((np.array(value, dtype=float), places), shape=(1, len(where))))
    return sparse.vstack(rows, format="csr")


def _vectors(
    record: dict[str, Any], keys: tuple[str, ...], what: str, problem: Problem, kind: Kind
) -> list[Vector | None]:
    if all(record.get(key) is None for key in (*keys, f"{what}_names")):
        return [None] * len(keys)
    where = file_order(record, what, problem)
    length = len(where)
    lists = (checked_list(record, key, length, {kind, type(None)}, "numbers") for key in keys)
    if kind is not float:  # NumPy reads null as NaN only among doubles
        lists = (u and [kind("nan") if value is None else value for value in u] for u in lists)
    return [None if u is None else scattered(np.array(u, kind), where, length, kind) for u in lists]


FORMAT = SolutionFormat(
    write, read, extension=".json", holds_rays=True, holds_ranges=True, signature=r'\A\s*\{\s*["}]'
)
