"""What `glpsol -w` writes and `glpsol -r` reads: an interior-point, a basic or an integer solution."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import numpy as np

from ipmcli.formats.solutions.base import SolutionFormat
from ipmcli.formats.solutions.parsing import Kind, content_lines, integer, number, require_count
from ipmcli.formats.text import lines
from ipmcli.model.solution import Solution
from ipmcli.model.solution_file import SolutionFile
from ipmcli.model.status import Status
from ipmcli.model.structure.indexing import activity
from ipmcli.model.views.values import values_of
from readers.errors import InputError, quote
from readers.problem import Problem, Vector

# For each kind of solution: the words in its `s` line, and where an `i` or `j` line has its numbers.
_LAYOUTS = {"ipt": (6, (2, 3)), "bas": (7, (3, 4)), "mip": (6, (2,))}
_FEASIBLE = 1e-7  # GLPK's own tolerance
_WHAT = {"i": "row", "j": "column"}
_STATUS = {
    "o": Status.OPTIMAL,
    "ff": Status.OPTIMAL,
    "fn": Status.DUAL_INFEASIBLE,
    **dict.fromkeys(("n", "nf", "ni", "nn", "nu"), Status.PRIMAL_INFEASIBLE),
}


def objection(problem: Problem) -> str | None:
    return None if problem.is_linear else "is for linear programs"


def write(problem: Problem, solution: Solution) -> Iterator[str]:
    """A point without duals takes the layout of an integer solution, the only one that has none."""
    rows, columns = problem.A.shape
    values, optimal = values_of(problem, solution), solution.status == Status.OPTIMAL
    tables: list[list[Any]]
    if values.x is None:  # every line is required
        layout, letters = "ipt", "n" if solution.status == Status.PRIMAL_INFEASIBLE else "u"
        tables = [[np.zeros(rows)] * 2, [np.zeros(columns)] * 2]
    elif values.y is None or values.z is None:
        feasible = solution.errors.primal is not None and solution.errors.primal <= _FEASIBLE
        layout, letters = "mip", "o" if optimal else "f" if feasible else "u"
        tables = [[values.activity], [values.x]]
    else:
        layout, letters = ("bas", "f f") if solution.basis else ("ipt", "o" if optimal else "i")
        tables = [[values.activity, values.y], [values.x, values.z]]
    tables = [[*map(values.spelled, table)] for table in tables]
    if layout == "bas" and (basis := solution.basis):
        tables[0].insert(0, _places(basis.rows, problem.row_lower == problem.row_upper))
        tables[1].insert(0, _places(basis.columns, problem.lower == problem.upper))
    objective = 0.0 if values.x is None else values.spelled(values.objective)
    yield f"c Status: {solution.status.value}\ns {layout} {rows} {columns} {letters} {objective}\n"
    for key, table in zip("ij", tables, strict=True):
        yield from lines(f"{key} %d{' %s' * len(table)}\n", range(1, len(table[0]) + 1), *table)
    yield "e o f\n"


def _places(places: Sequence[str], fixed: Iterable[bool]) -> list[str]:
    letters = {"basic": "b", "lower": "l", "upper": "u", "zero": "f"}
    return [
        "s" if own and place != "basic" else letters[place] for place, own in zip(places, fixed, strict=True)
    ]


def read(problem: Problem, text: str, kind: Kind) -> SolutionFile:
    entries = ((n, words) for n, line in content_lines(text) if (words := line.split())[0] != "c")
    n, header = next(entries, (1, []))
    if len(header) < 2 or header[0] != "s" or len(header) != _LAYOUTS.get(header[1], (0,))[0]:
        raise InputError("expected a line such as 's ipt ROWS COLUMNS STATUS OBJECTIVE'", line=n)
    extra = integer(header[2], n) == problem.A.shape[0] + 1  # HiGHS lists the objective as a row
    require_count("rows", integer(header[2], n) - extra, problem.A.shape[0], n)
    require_count("columns", integer(header[3], n), problem.A.shape[1], n)
    letters, objective, fields = "".join(header[4:-1]), number(header[-1], n, kind), _LAYOUTS[header[1]][1]

    tables = {
        key: np.full((len(fields), size), kind(0), dtype=kind)
        for key, size in zip("ij", np.add(problem.A.shape, (extra, 0)), strict=True)
    }
    missing = {(key, k + 1) for key, table in tables.items() for k in range(table.shape[1])}
    for n, words in entries:
        if words[0] == "e":
            break
        if words[0] not in tables or len(words) != fields[-1] + 1:
            raise InputError(f"unexpected line {quote(' '.join(words))}", line=n)
        key, k = words[0], integer(words[1], n)
        if (key, k) not in missing:
            fault = "is given twice" if 1 <= k <= tables[key].shape[1] else "is out of range"
            raise InputError(f"{_WHAT[key]} {k} {fault}", line=n)
        missing.remove((key, k))
        tables[key][:, k - 1] = [number(words[field], n, kind) for field in fields]
    if missing:
        key, k = min(missing)
        raise InputError(f"there is no line for {_WHAT[key]} {k}: the file may be cut off")

    rows, columns, status = tables["i"], tables["j"], _STATUS.get(letters)
    if extra:
        rows = np.delete(rows, _objective_row(problem, rows.astype(float), columns[0].astype(float)), axis=1)
    if letters in ("n", "u", "uu") and not rows.any() and not columns.any():  # zeros that only fill the lines
        return SolutionFile(status=status)
    y, z = (rows[1], columns[1]) if len(fields) == 2 else (None, None)
    return SolutionFile(columns[0], y, z, rows[0], status=status, objective=objective)


def _objective_row(problem: Problem, rows: Vector, x: Vector) -> int:
    """The row without which the stated values best match the model's. Its dual is zero."""
    with np.errstate(all="ignore"):
        values = activity(problem, x)
        before, after = (
            np.abs(stated - values) / (1 + np.abs(values)) for stated in (rows[0, :-1], rows[0, 1:])
        )
        misfit = np.append(0.0, np.cumsum(before)) + np.append(np.cumsum(after[::-1])[::-1], 0.0)
    return int((misfit + (rows[1:] != 0).any(axis=0)).argmin())


FORMAT = SolutionFormat(write, read, objection, signature=r"^s (ipt|bas|mip) +\d+ +\d+")
