"""An optimal basis as a file for a simplex solver."""

from __future__ import annotations

from collections.abc import Iterator

from ipmcli.formats.destination import check_destination, write_text
from ipmcli.formats.text import lines, one_line
from ipmcli.model.solution import Solution
from ipmcli.model.structure.indexing import column_names, row_names, without_blanks
from ipmcli.model.vertex import PLACES, Basis
from readers.errors import InputError
from readers.problem import Problem
from readers.text import PathLike, extension


def write_basis(problem: Problem, solution: Solution, path: PathLike) -> None:
    """In MPS form for a .bas path, and otherwise as HiGHS reads it."""
    if (basis := solution.basis) is None or (len(basis.rows), len(basis.columns)) != problem.A.shape:
        raise InputError("the solution has no basis for this model: solve it with crossover")
    check_destination(path)
    write_text(path, (_mps if extension(path) == ".bas" else for_highs)(problem, basis))


def for_highs(problem: Problem, basis: Basis | None) -> Iterator[str]:
    yield f"HiGHS_basis_file v2\n{'Valid' if basis else 'None'}\n"
    if basis:
        sides = ("Columns", column_names, basis.columns), ("Rows", row_names, basis.rows)
        for title, names, places in sides:
            yield f"# {title} {len(places)}\n"
            yield from lines("%s %d\n", without_blanks(names(problem)), [*map(PLACES.index, places)])


def _mps(problem: Problem, basis: Basis) -> Iterator[str]:
    """Each basic column is paired with a nonbasic row. Other rows are basic, and other columns at lower.

    Clp drops the blanks from the names in a model, and skips a line that lacks a second name.
    """
    named = zip(_squeezed(row_names(problem)), basis.rows, strict=True)
    rows = ((name, place) for name, place in named if place != "basic")
    yield f"NAME          {one_line(problem.name)}\n"
    for column, place in zip(_squeezed(column_names(problem)), basis.columns, strict=True):
        if place == "basic":
            row, side = next(rows)
            yield f" {'XU' if side == 'upper' else 'XL'} {column:8}  {row}\n"
        elif place == "upper":
            yield f" UL {column:8}  _dummy_\n"
    yield "ENDATA\n"


def _squeezed(names: list[str]) -> list[str]:
    """Without blanks, unless that would make two names one."""
    squeezed = [name.replace(" ", "") for name in names]
    return squeezed if len(set(squeezed)) == len(set(names)) else names
