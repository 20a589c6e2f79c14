"""Our own format, which holds everything for any model. Every released version must stay readable."""

from __future__ import annotations

import json
import math
from collections.abc import Callable, Iterator
from dataclasses import asdict
from decimal import Decimal
from fractions import Fraction
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from ipmcli.formats.printable import bound, digits, ratio
from ipmcli.formats.solutions.base import SolutionFormat
from ipmcli.formats.solutions.parsing import Kind, fraction, number, positions, require_count, scattered
from ipmcli.formats.text import LINES_AT_ONCE
from ipmcli.model.bounds import Bases, Bounds, Certificate, Numbers
from ipmcli.model.compact import CompactDual, Factored, OnCliques, clique_places, has_matrix
from ipmcli.model.on_demand import compact_y
from ipmcli.model.precise import Precise
from ipmcli.model.solution import Solution
from ipmcli.model.solution_file import SolutionFile
from ipmcli.model.status import Status
from ipmcli.model.structure.congruence import are_bases
from ipmcli.model.structure.indexing import activity, column_names, row_names
from ipmcli.model.vertex import Exact
from readers.errors import InputError, quote
from readers.problem import Indices, Problem, Vector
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
        "objective": _finite(solution.objective),
        "dual_objective": _finite(solution.dual_objective),
        "errors": {name: _finite(error) for name, error in asdict(solution.errors).items()},
        "violation": _finite(solution.violation),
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
        yield from _array(np.array(names(problem), dtype=object)) if named and given is not None else ["null"]
    x, is_ray = solution.x, solution.status in (Status.PRIMAL_INFEASIBLE, Status.DUAL_INFEASIBLE)
    held = compact_y(solution)
    compact = held and (BYTES_PER_ROW * rows >= memory_limit() or (held.stands_alone and rows > MOST_WHOLE))
    y, row_values = (
        None if compact else solution.y,
        None if x is None or is_ray or compact else activity(problem, x),
    )
    for key, vector in (("x", x), ("y", y), ("z", solution.z), ("activity", row_values)):
        yield f',\n  "{key}": '
        yield from ["null"] if vector is None else _array(vector)
    if held and (compact or solution.factor is not None):
        yield from _compact_field(held)
    if solution.witness is not None:
        yield from (',\n  "witness": ', *_array(solution.witness))
    if (steps := solution.reductions) is not None:
        yield ',\n  "reductions": ['
        for k, own in enumerate(map(slice, steps.indptr, steps.indptr[1:])):
            yield f'{"," if k else ""}\n    {{"index": '
            yield from (*_array(steps.indices[own]), ', "value": ', *_array(steps.data[own]), "}")
        yield "]"
    yield from _vertex_fields(solution)
    if precise := solution.precise:
        yield from _spelled_fields("precise", precise, digits)
    if solution.bounds:
        yield from _bounds_fields(solution.bounds)
    yield "\n}\n"


def _compact_field(y: CompactDual) -> Iterator[str]:
    yield from (f',\n  "compact_y": {{"sign": {y.sign:.0f}, "rest": ', *_array(y.rest), ', "blocks": [')
    for k, block in enumerate(y.blocks):
        yield f'{"," if k else ""}\n    {{"start": {block.start}, "order": {block.order}'
        if isinstance(block, Factored):
            arrays = {"factor": block.V.ravel()}
        else:
            nodes, parents = zip(*block.tree, strict=True)
            arrays = {"sizes": np.array([*map(len, nodes)]), "nodes": np.concatenate(nodes)}
            arrays |= {"parents": np.array(parents), "index": block.positions, "value": block.values}
        for key, values in arrays.items():
            yield from (f',\n    "{key}": ', *_array(values))
        yield "}"
    yield "]}"


def _bounds_fields(bounds: Bounds) -> Iterator[str]:
    yield f',\n  "bounds": {json.dumps({"lower": bound(bounds.lower), "upper": bound(bounds.upper)})}'
    yield f',\n  "certified": {json.dumps(bounds.infeasibility)},\n  "certificate": '
    for opening, key in (("{", "x"), (", ", "y"), (", ", "anchor")):
        yield f'{opening}"{key}": '
        if (u := getattr(bounds.certificate, key)) is None or u.dtype != object:
            yield from ["null"] if u is None else _array(u)
        else:
            words = (ratio(value if isinstance(value, Fraction) else Fraction(value)) for value in u)
            yield from ("[", *(f'{"," if k else ""}\n    "{word}"' for k, word in enumerate(words)), "]")
    yield ', "faces": ['
    for k, (start, V) in enumerate(bounds.certificate.bases.items()):
        yield f'{"," if k else ""}\n    {{"start": {start}, "shape": {list(V.shape)}'
        entries = V.tocoo()
        for key, values in (("i", entries.row), ("j", entries.col), ("value", entries.data)):
            yield from (f', "{key}": ', *_array(values.astype(np.int64)))
        yield "}"
    yield "]}"


def _vertex_fields(solution: Solution) -> Iterator[str]:
    if basis := solution.basis:
        yield ',\n  "basis": {"columns": '
        yield from (*_array(np.array(basis.columns)), ', "rows": ', *_array(np.array(basis.rows)), "}")
    if ranging := solution.ranging:
        for opening, named in (
            (',\n  "ranging": {"columns": {', ranging.columns),
            ('}, "rows": {', ranging.rows),
        ):
            yield opening
            for k, (name, ranges) in enumerate(named.items()):
                own = {key: [*map(_finite, ends)] for key, ends in vars(ranges).items() if ends}
                yield f"{',' if k else ''}\n    {json.dumps(name)}: {json.dumps(own)}"
        yield "}}"
    if exact := solution.exact:
        yield from _spelled_fields("exact", exact, ratio)


def _spelled_fields(key: str, answer: Exact | Precise, spell: Callable[[Any], str | None]) -> Iterator[str]:
    """Numbers that a JSON library would round, as strings."""
    yield f',\n  "{key}_objective": {json.dumps(spell(answer.objective))},\n  "{key}": '
    for opening, values in (('{"x": ', answer.x), (', "y": ', answer.y)):
        yield opening + ("null" if values is None else "[")
        yield from (f'{"," if k else ""}\n    "{spell(value)}"' for k, value in enumerate(values or ()))
        yield "" if values is None else "]"
    yield "}"


def _array(vector: NDArray[Any]) -> Iterator[str]:
    """In several lines if it is long, because reading limits the length of a line."""
    yield "["
    for start in range(0, len(vector), LINES_AT_ONCE):
        part = vector[start : start + LINES_AT_ONCE]
        values = (
            [*map(_finite, part)] if part.dtype == float and not np.isfinite(part).all() else part.tolist()
        )
        yield (",\n    " if start else "") + json.dumps(values)[1:-1]
    yield "]"


def _finite(value: float | None) -> float | None:
    """JSON has no NaN and no infinity."""
    return float(value) if value is not None and math.isfinite(value) else None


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
    dual: Any = (
        _compact(record["compact_y"], problem)
        if kind is float and record.get("compact_y") is not None
        else None
    )
    factored, dual = dual, dual if y is None else None
    if precise := _precise(record, problem):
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
        exact=_exact(record, problem),
        precise=precise,
        witness=witness,
        factored=factored,
        bounds=_bounds(record, problem, kind),
    )


def _compact(record: Any, problem: Problem) -> CompactDual:
    def numbers(fields: Any, key: str) -> Vector:
        if not set(map(type, fields[key])) <= {float, type(None)}:
            raise ValueError(f'"{key}" must be a list of numbers')
        return np.array(fields[key], dtype=float)

    def whole(u: Any, key: str, low: int, end: int) -> Indices:
        if not ((np.floor(u) == u) & (u >= low) & (u < end)).all():
            raise ValueError(f'"{key}" must be whole, from {low} to {end - 1}')
        return np.asarray(u, dtype=np.int64)

    def block(fields: Any) -> Factored | OnCliques:
        start, n = (int(whole(np.float64(fields[key]), key, 0, rows + 1)) for key in ("start", "order"))
        if not has_matrix(problem, start, n):
            raise ValueError(f"the model has no matrix of order {n} at row {start}")
        if "factor" in fields:
            if len(V := numbers(fields, "factor")) % n:
                raise ValueError(f'"factor" must hold {n} rows of equal length')
            return Factored(start, V.reshape(n, len(V) // n))
        sizes, nodes, parents, index = (
            whole(numbers(fields, key), key, *limits)
            for key, *limits in (
                ("sizes", 1, n + 1),
                ("nodes", 0, n),
                ("parents", -1, len(fields["sizes"])),
                ("index", 0, rows),
            )
        )
        values = numbers(fields, "value")
        if (len(parents), len(nodes), len(values)) != (len(sizes), sizes.sum(), len(index)) or len(index) < n:
            raise ValueError("the lengths of a block's lists do not agree")
        tree = list(zip(np.split(nodes, np.cumsum(sizes)[:-1]), parents.tolist(), strict=True))
        clique_places(n, index, tree)
        return OnCliques(start, n, tree, index, values)

    rows = problem.A.shape[0]
    try:
        y = CompactDual(tuple(map(block, record["blocks"])), numbers(record, "rest"), record["sign"])
        if y.sign not in (1.0, -1.0):
            raise ValueError('"sign" must be 1 or -1')
        if not y.fits(problem):
            raise ValueError(f"the blocks, in order, and the rest must make up the model's {rows:,} rows")
    except KeyError as error:
        raise InputError(f'in "compact_y": "{error.args[0]}" is missing') from None
    except (TypeError, ValueError) as error:
        cause = error if isinstance(error, ValueError) else "a field has the wrong type"
        raise InputError(f'in "compact_y": {cause}') from None
    return y


def _bounds(record: dict[str, Any], problem: Problem, kind: Kind) -> Bounds | None:
    stated, points = (record.get(key) or {} for key in ("bounds", "certificate"))
    if not (stated or points):
        return None
    if not (isinstance(stated, dict) and isinstance(points, dict)):
        raise InputError('"bounds" and "certificate" must be JSON objects')
    rays = Status.PRIMAL_INFEASIBLE, Status.DUAL_INFEASIBLE
    ray = next((status for status in rays if status == record.get("certified")), None)

    def point(key: str, what: str) -> Numbers | None:
        where = _places(record, what, problem)
        if bases and what == "row":
            where = np.arange(Certificate(bases=bases).height(len(where)))
        if (values := _list(points, key, len(where), {kind, str}, "numbers or of fractions")) is None:
            return None
        if not any(isinstance(value, str) for value in values):
            return np.array(values, dtype=float)[np.argsort(where)]
        return np.array([fraction(str(value)) for value in values], dtype=object)[np.argsort(where)]

    field = "bounds"
    try:
        low, high = (
            None if stated.get(key) is None else _decimal(str(stated[key])) for key in ("lower", "upper")
        )
        field = "certificate"
        bases = _bases(points.get("faces") or [], problem)
        certificate = Certificate(
            point("x", "column"), point("y", "row"), point("anchor", "column"), ray, bases
        )
    except InputError as error:
        raise InputError(f'in "{field}": {error.cause}') from None
    return Bounds(low, high, infeasibility=ray, certificate=certificate)


def _bases(faces: Any, problem: Problem) -> Bases:
    bases, error = {}, InputError('each of the "faces" must be a basis of whole numbers for a block of rows')
    try:
        for face in faces:
            start, shape, i, j, values = (
                np.array(face[key], float) for key in ("start", "shape", "i", "j", "value")
            )
            if any((u % 1 != 0).any() for u in (start, shape, i, j)) or shape.max() > problem.A.shape[0]:
                raise error
            bases[int(start)] = sparse.csr_array(
                (values, (i.astype(int), j.astype(int))), tuple(shape.astype(int))
            )
    except (TypeError, ValueError, KeyError):
        raise error from None
    if not are_bases(problem.row_cones, bases):
        raise error
    return bases


def _exact(record: dict[str, Any], problem: Problem) -> Exact | None:
    parts = _spelled(record, "exact", problem, fraction, 'fractions such as "1/3"')
    return None if parts is None else Exact(*parts)


def _precise(record: dict[str, Any], problem: Problem) -> Precise | None:
    if (parts := _spelled(record, "precise", problem, _decimal, 'decimals in quotes, such as "0.1"')) is None:
        return None
    if parts[1] is None:
        raise InputError('"precise" must hold the list "x"')
    return Precise(*parts)


def _decimal(word: str) -> Decimal:
    value: Decimal = number(word, None, Decimal)
    if not value.is_finite():
        raise InputError(f"expected a finite number, found {quote(word)}")
    return value


def _spelled(
    record: dict[str, Any], key: str, problem: Problem, parse: Callable[[str], Any], of: str
) -> list[Any] | None:
    """The objective, x and y that `_spelled_fields` wrote."""
    if (lists := record.get(key)) is None:
        return None
    if not isinstance(lists, dict):
        raise InputError(f'"{key}" must hold the lists "x" and "y"')
    objective, field = record.get(f"{key}_objective"), f"{key}_objective"
    try:
        parts, field = [None if objective is None else parse(str(objective))], key
        for name, what in (("x", "column"), ("y", "row")):
            where = _places(record, what, problem)
            words = _list(lists, name, len(where), {str}, of)
            parts.append(None if words is None else tuple(parse(words[k]) for k in np.argsort(where)))
    except InputError as error:
        raise InputError(f'in "{field}": {error.cause}') from None
    return parts


def _reductions(record: dict[str, Any], what: str, problem: Problem) -> sparse.csr_array | None:
    """Each step is a sparse vector, in the order of the ray."""
    if not (steps := record.get("reductions")):
        return None
    where, rows = _places(record, what, problem), []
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


def _places(record: dict[str, Any], what: str, problem: Problem) -> Indices:
    """Where the file's rows or columns stand in the model: by name if it has names, else by position."""
    length = problem.A.shape[what == "column"]
    if (names := _list(record, f"{what}_names", length, {str}, "names")) is None:
        return np.arange(length)
    return positions(what, (column_names if what == "column" else row_names)(problem), names)


def _vectors(
    record: dict[str, Any], keys: tuple[str, ...], what: str, problem: Problem, kind: Kind
) -> list[Vector | None]:
    if all(record.get(key) is None for key in (*keys, f"{what}_names")):
        return [None] * len(keys)
    where = _places(record, what, problem)
    length = len(where)
    lists = (_list(record, key, length, {kind, type(None)}, "numbers") for key in keys)
    if kind is not float:  # NumPy reads null as NaN only among doubles
        lists = (u and [kind("nan") if value is None else value for value in u] for u in lists)
    return [None if u is None else scattered(np.array(u, kind), where, length, kind) for u in lists]


def _list(record: dict[str, Any], key: str, length: int, types: set[type], of: str) -> list[Any] | None:
    values = record.get(key)
    if values is not None:
        if not isinstance(values, list) or not set(map(type, values)) <= types:
            raise InputError(f'"{key}" must be a list of {of}, or null')
        require_count(f'entries of "{key}"', len(values), length, None)
    return values


FORMAT = SolutionFormat(
    write, read, extension=".json", holds_rays=True, holds_ranges=True, signature=r'\A\s*\{\s*["}]'
)
