"""Every proof rests on convexity, so that is established first."""

from __future__ import annotations

from ipmcli.linalg.quadratic_form import EXACT, NOISE, ROUNDED, QuadraticForm
from ipmcli.model.structure.indexing import row_sign
from readers.errors import InputError
from readers.problem import Problem


def require_convex(problem: Problem) -> tuple[str, ...]:
    """Warnings for forms that are convex only up to rounded data. Raises InputError for worse ones."""
    forms = [("objective", problem.Q, problem.sense)]
    forms += [
        (f"row {problem.row_name(i)}", Q, row_sign(problem, i)) for i, Q in problem.quadratic_rows.items()
    ]
    warnings = []
    for name, Q, sign in forms:
        if Q is None or not Q.nnz or not sign or (form := QuadraticForm(Q, sign)).definite_with(EXACT):
            continue
        if not form.definite_with(ROUNDED, NOISE):
            kind = "positive" if sign > 0 else "negative"
            raise InputError(f"non-convex quadratic {name}: its matrix is not {kind} semidefinite")
        amount = (
            f"{NOISE:g} of its largest entry"
            if form.definite_with(EXACT, NOISE)
            else f"{ROUNDED:g} of its diagonal"
        )
        warnings.append(
            f"the quadratic {name} is slightly non-convex, by less than {amount}; "
            "this is taken for rounding in the data"
        )
    return tuple(warnings)
