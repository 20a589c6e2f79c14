"""The keywords that modelling tools give every solver, as options of `solve`."""

from __future__ import annotations

import difflib
import os
from collections.abc import Callable, Mapping, Sequence
from contextlib import nullcontext, suppress
from dataclasses import fields
from typing import Any

import numpy as np

from ipmcli.model.options import DEFAULT_ALGORITHM, Options
from ipmcli.model.solution import Errors, Iteration, Solution
from ipmcli.model.status import Status
from readers.problem import Problem

KINDS = {field.name: str(field.type).split(" | ")[0] for field in fields(Options)}
KINDS |= {"callback": "", "start": ""}
FINEST_GAP = 1e-12  # that another solver's tolerance can ask of us
_SWITCHES = {"true": True, "on": True, "yes": True, "1": True}
_SWITCHES |= {"false": False, "off": False, "no": False, "0": False}


def checked(options: Mapping[str, Any]) -> dict[str, Any]:
    """With numbers and switches read from text, in which tools often hold them."""
    found = dict(options)
    for name, value in options.items():
        if name not in KINDS:
            near = difflib.get_close_matches(str(name).lower(), KINDS, 1, 0.5)
            hint = f"did you mean {near[0]!r}? Its" if near else "its"
            raise TypeError(f"ipm has no option {name!r}: {hint} options are {', '.join(KINDS)}")
        if isinstance(value, str) and KINDS[name] == "bool":
            found[name] = _SWITCHES.get(value.lower(), value)
        elif isinstance(value, str) and KINDS[name] in ("int", "float"):
            with suppress(ValueError):  # which `Options` reports, by name
                found[name] = int(value) if value.isdigit() else float(value)
    return found


def no_looser_than(*tolerances: float | None) -> float:
    """Our `tol` for other solvers' tolerances. Each bounds one error, so none may loosen them all."""
    return max(min([Options.tol, *filter(None, tolerances)]), FINEST_GAP)


def with_vertex(problem: Problem, options: Mapping[str, Any]) -> dict[str, Any]:
    """Users of LP tools expect a vertex, in which what is not used is exactly zero."""
    return {"crossover": problem.is_linear, **options}


def with_start(
    problem: Problem, options: Mapping[str, Any], x: Sequence[float | None], y: Sequence[float | None]
) -> dict[str, Any]:
    """Starts from the values and duals that a model holds, if it holds any values."""
    values, duals = np.array(x, dtype=float), np.nan_to_num(np.array(y, dtype=float), posinf=0, neginf=0)
    known = np.isfinite(values)
    if not known.any() or options.get("algorithm", DEFAULT_ALGORITHM) != DEFAULT_ALGORITHM:
        return dict(options)
    values = np.where(known, values, np.clip(0.0, problem.lower, problem.upper))
    return {"start": Solution(Status.INACCURATE, values, duals, None, None, None, Errors()), **options}


def logged(
    solve: Callable[..., Solution],
    problem: Problem,
    options: Mapping[str, Any],
    echo: bool,
    path: str | os.PathLike[str] | None,
) -> Solution:
    """Solves with a log: in a file, and on the screen unless there is a callback. Ctrl-C is passed on."""
    callback = options.get("callback")
    with open(path, "w", encoding="utf-8", buffering=1) if path else nullcontext() as file:

        def write(line: str) -> None:
            if echo and not callback:
                print(line)
            if file:
                print(line, file=file)

        def report(row: Iteration) -> None:
            write(row.summary())
            if callback:
                callback(row)

        solution = solve(problem, **{**options, "callback": report if echo or path else callback})
        for remark in filter(None, (*solution.warnings, solution.reason)):
            write(remark)
        cost = f"{solution.iterations} iterations and {solution.seconds:.3f} s"
        objective = "" if solution.objective is None else f", objective {solution.objective:.10g}"
        write(f"{solution.status} after {cost}{objective}")
    if solution.status == Status.INTERRUPTED:
        raise KeyboardInterrupt  # a caller's loop must stop
    return solution
