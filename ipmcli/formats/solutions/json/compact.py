"""The field "compact_y": a dual whose large matrices are held by a factor or by their cliques."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np

from ipmcli.formats.solutions.json.fields import array
from ipmcli.model.compact import CompactDual, Factored, OnCliques, clique_places, has_matrix
from readers.errors import InputError
from readers.problem import Indices, Problem, Vector


def write_compact(y: CompactDual) -> Iterator[str]:
    yield from (f',\n  "compact_y": {{"sign": {y.sign:.0f}, "rest": ', *array(y.rest), ', "blocks": [')
    for k, block in enumerate(y.blocks):
        yield f'{"," if k else ""}\n    {{"start": {block.start}, "order": {block.order}'
        if isinstance(block, Factored):
            arrays = {"factor": block.V.ravel()}
        else:
            nodes, parents = zip(*block.tree, strict=True)
            arrays = {"sizes": np.array([*map(len, nodes)]), "nodes": np.concatenate(nodes)}
            arrays |= {"parents": np.array(parents), "index": block.positions, "value": block.values}
        for key, values in arrays.items():
            yield from (f',\n    "{key}": ', *array(values))
        yield "}"
    yield "]}"


def read_compact(record: Any, problem: Problem) -> CompactDual:
    def numbers(fields: Any, key: str) -> Vector:
        if not set(map(type, fields[key])) <= {float, type(None)}:
            raise ValueError(f'"{key}" must be a list of numbers')
        return np.array(fields[key], dtype=float)

    def whole(u: Any, key: str, low: int, end: int) -> Indices:
        if not ((np.floor(u) == u) & (u >= low) & (u < end)).all():
            raise ValueError(f'"{key}" must be whole, from {low} to {end - 1}')
        return np.asarray(u, dtype=np.int64)

    def block(fields: Any) -> Factored | OnCliques:
        start, n = (int(whole(np.array(float(fields[key])), key, 0, rows + 1)) for key in ("start", "order"))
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
