"""The fields of `--certify`: "bounds", and the "certificate" from which they can be proved again."""

from __future__ import annotations

import json
from collections.abc import Iterator
from fractions import Fraction
from typing import Any

import numpy as np
from scipy import sparse

from ipmcli.formats.printable import bound, ratio
from ipmcli.formats.solutions.json.fields import array, checked_list, file_order, finite_decimal
from ipmcli.formats.solutions.parsing import Kind, fraction
from ipmcli.model.bounds import Bases, Bounds, Certificate, Numbers
from ipmcli.model.status import Status
from ipmcli.model.structure.congruence import are_bases
from readers.errors import InputError
from readers.problem import Problem


def write_bounds(bounds: Bounds) -> Iterator[str]:
    yield f',\n  "bounds": {json.dumps({"lower": bound(bounds.lower), "upper": bound(bounds.upper)})}'
    yield f',\n  "certified": {json.dumps(bounds.infeasibility)},\n  "certificate": '
    for opening, key in (("{", "x"), (", ", "y"), (", ", "anchor")):
        yield f'{opening}"{key}": '
        if (u := getattr(bounds.certificate, key)) is None or u.dtype != object:
            yield from ["null"] if u is None else array(u)
        else:
            words = (ratio(value if isinstance(value, Fraction) else Fraction(value)) for value in u)
            yield from ("[", *(f'{"," if k else ""}\n    "{word}"' for k, word in enumerate(words)), "]")
    yield ', "faces": ['
    for k, (start, V) in enumerate(bounds.certificate.bases.items()):
        yield f'{"," if k else ""}\n    {{"start": {start}, "shape": {list(V.shape)}'
        entries = V.tocoo()
        for key, values in (("i", entries.row), ("j", entries.col), ("value", entries.data)):
            yield from (f', "{key}": ', *array(values.astype(np.int64)))
        yield "}"
    yield "]}"


def read_bounds(record: dict[str, Any], problem: Problem, kind: Kind) -> Bounds | None:
    stated, points = (record.get(key) or {} for key in ("bounds", "certificate"))
    if not (stated or points):
        return None
    if not (isinstance(stated, dict) and isinstance(points, dict)):
        raise InputError('"bounds" and "certificate" must be JSON objects')
    rays = Status.PRIMAL_INFEASIBLE, Status.DUAL_INFEASIBLE
    ray = next((status for status in rays if status == record.get("certified")), None)

    def point(key: str, what: str) -> Numbers | None:
        where = file_order(record, what, problem)
        if bases and what == "row":
            where = np.arange(Certificate(bases=bases).height(len(where)))
        if (values := checked_list(points, key, len(where), {kind, str}, "numbers or of fractions")) is None:
            return None
        if not any(isinstance(value, str) for value in values):
            return np.array(values, dtype=float)[np.argsort(where)]
        return np.array([fraction(str(value)) for value in values], dtype=object)[np.argsort(where)]

    field = "bounds"
    try:
        low, high = (
            None if stated.get(key) is None else finite_decimal(str(stated[key]))
            for key in ("lower", "upper")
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
