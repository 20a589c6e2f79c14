"""A modelling tool's model as a `Problem`, with what it takes to answer in the tool's own terms."""

from __future__ import annotations

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from importlib import import_module
from typing import Any

import numpy as np

from ipmcli.model.structure.indexing import fixed_at_whole
from readers.errors import InputError
from readers.problem import Indices, Mask, Problem, Vector, no_indices

TOOLS = ("cvxpy", "linopy", "pulp", "pyomo")  # each has an adapter of its name, with a `translate`


@dataclass(frozen=True, eq=False)
class Translation:
    """A *place* is the number of a column, or that of a row plus the number of columns."""

    problem: Problem
    constants: Vector | None = None  # by row: what the user's limits exceed ours by
    fixed: Indices = field(default_factory=no_indices)  # places whose limits a repair must leave
    hidden: Indices = field(default_factory=no_indices)  # places that the tool added, which no answer names
    groups: Indices | None = None  # by place. Hidden limits come and go with the others of their group
    wording: Mapping[str, tuple[str, str]] = field(default_factory=dict)  # a row's name and text as a member


def translated(model: Any, relax: bool) -> Translation:
    """An adapter is loaded only for a model of its tool, which is then loaded already."""
    if isinstance(model, Problem):
        rows_end, whole = sum(model.A.shape), model.integers[fixed_at_whole(model)[model.integers]]
        return Translation(model, fixed=np.append(whole, np.arange(rows_end - model.added_rows, rows_end)))
    for kind in type(model).__mro__:
        if (tool := kind.__module__.partition(".")[0]) in TOOLS:
            if (found := import_module(f"ipmcli.{tool}").translate(model, relax)) is not None:
                return found
            break
    expected = "a Problem, or a whole model of CVXPY, linopy, PuLP or Pyomo"
    hint = "; ipmcli.read gives the Problem in a file" if isinstance(model, str | os.PathLike) else ""
    raise TypeError(f"expected {expected}, not {type(model).__name__}{hint}")


def fixed_integers(problem: Problem, integer: Sequence[bool] | Mask, relax: bool, advice: str) -> Indices:
    """The integer columns that their bounds fix. Raises InputError if there are others, unless `relax`."""
    marked = np.array(integer, dtype=bool)
    fixed = marked & fixed_at_whole(problem)
    if not relax and (marked & ~fixed).any():
        raise InputError(
            f"the model has integer variables that are not fixed; {advice} solves its relaxation"
        )
    return np.flatnonzero(fixed)
