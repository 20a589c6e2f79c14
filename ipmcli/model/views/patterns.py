"""Columns and rows chosen by patterns of names, and their part of an answer."""

from __future__ import annotations

import fnmatch
import re
from collections.abc import Sequence

import numpy as np

from ipmcli.model.solution import Solution
from ipmcli.model.structure.indexing import activity, column_names, row_names
from readers.problem import Problem


def matching(names: Sequence[str], patterns: Sequence[str]) -> list[int]:
    """The places of the names that fit any pattern. Square brackets in a pattern stand for themselves."""
    either = "|".join(fnmatch.translate(pattern.replace("[", "[[]")) for pattern in patterns)
    fits = re.compile(either).match
    return [k for k, name in enumerate(names) if fits(name)] if patterns else []


def matched(problem: Problem, solution: Solution, patterns: Sequence[str]) -> dict[str, dict[str, float]]:
    """By quantity and then by name. Empty without a point: a ray holds no values or prices."""
    x = None if solution.objective is None else solution.x
    columns, rows = column_names(problem), row_names(problem)
    with np.errstate(all="ignore"):  # the last iterate of a failed solve may overflow
        quantities = {
            "values": (columns, x),
            "reduced_costs": (columns, solution.z),
            "activities": (rows, None if x is None else activity(problem, x)),
            "duals": (rows, solution.y),
        }
    return {
        quantity: {} if x is None or u is None else {names[k]: float(u[k]) for k in matching(names, patterns)}
        for quantity, (names, u) in quantities.items()
    }
