"""Takes any solver's answer, from a file or from memory, to the referee."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ipmcli.check.referee import referee
from ipmcli.check.verdict import Verdict
from ipmcli.driver.answers import Given, answer_to
from readers.errors import InputError
from readers.problem import Problem


def verify(
    problem: Problem,
    solution: Given,
    tol: float = 1e-6,
    *,
    format: str | None = None,
    certify: bool = False,
) -> Verdict:
    """What a `Solution`, or a solution file in any known format, proves about `problem` at `tol`.

    With `certify`, also the rigorous bounds on the optimum that it proves.
    Raises InputError if the file cannot be read or belongs to another model.
    """
    if not 0 < tol < 1:
        raise ValueError("tol must lie between 0 and 1")
    answer, format = answer_to(problem, solution, format)
    with np.errstate(all="ignore"):
        try:
            verdict = replace(referee(problem, answer, tol), solution_format=format)
        except MemoryError as error:
            raise InputError(str(error) or "the check ran out of memory") from None
        if not certify:
            return verdict
        from ipmcli.check.bounds.review import with_bounds  # loads the library of big numbers

        return with_bounds(problem, answer, verdict, tol)
