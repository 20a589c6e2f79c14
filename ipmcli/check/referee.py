"""Decides what an answer proves. The errors are those of `ipmcli.check`, as for our own solves."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from ipmcli.check import Checker, Report
from ipmcli.check.convexity import require_convex
from ipmcli.check.judge import Judge
from ipmcli.check.points import dimacs
from ipmcli.check.verdict import Fault, Proof, Verdict
from ipmcli.check.witness import Witness
from ipmcli.model.on_demand import compact_y, revised
from ipmcli.model.precise import DOUBLE_TOLERANCE, Precise
from ipmcli.model.solution import WEAK, Errors
from ipmcli.model.solution_file import SolutionFile
from ipmcli.model.status import Status
from ipmcli.model.structure.indexing import activity
from readers.errors import InputError
from readers.problem import Problem, Vector

WORST_SHOWN = 5
_CLAIMS = {
    Status.OPTIMAL: Proof.OPTIMAL,
    Status.PRIMAL_INFEASIBLE: Proof.INFEASIBLE,
    Status.DUAL_INFEASIBLE: Proof.UNBOUNDED,
}


def referee(problem: Problem, answer: SolutionFile, tol: float) -> Verdict:
    """Rounded to doubles, VVᵀ is slightly indefinite, which a large slack magnifies. Then V itself counts."""
    verdict = _verdict(problem, answer, tol)
    if verdict.proved == Proof.FEASIBLE and _is_rounded_product(problem, answer):
        return _verdict(problem, revised(answer, y=answer.factored, activity=None), tol)
    return verdict


def _is_rounded_product(problem: Problem, answer: SolutionFile) -> bool:
    """Whether the whole vectors say no more than x and the factor do."""
    if compact_y(answer) or not answer.factored or answer.x is None or answer.y is None:
        return False
    pairs = (answer.y, answer.factored.formed()), (answer.activity, activity(problem, answer.x))
    return all(u is None or np.abs(u - own).max() <= DOUBLE_TOLERANCE * np.abs(own).max() for u, own in pairs)


def _verdict(problem: Problem, answer: SolutionFile, tol: float) -> Verdict:
    if compact := _on_patterns(problem, answer, tol):
        checker, answer = compact
        problem, report = checker.problem, _point(Judge(checker), answer)
        proved = (
            Proof.OPTIMAL if report.passes(tol) else Proof.FEASIBLE if report.feasible(tol) else Proof.NOTHING
        )
    else:
        checker = Checker(problem, tol)
        proved, report = _strongest_proof(checker, answer, tol)
    x, y, notes = answer.x, answer.y, list(answer.notes)
    doubles = max(tol, DOUBLE_TOLERANCE)  # for what is given, or compared, in doubles
    if answer.exact:
        proved, report, flaws = _exact_proof(checker, answer, tol)
        notes += flaws
    is_point = report.objective is not None

    if proved in (Proof.OPTIMAL, Proof.INFEASIBLE):
        try:  # both proofs rest on convexity, but that of infeasibility not on the objective's
            notes += require_convex(problem if proved == Proof.OPTIMAL else replace(problem, Q=None))
        except InputError as error:
            notes.append(f"the duals prove nothing, because convexity is not established: {error}")
            proved = Proof.FEASIBLE if proved == Proof.OPTIMAL else Proof.NOTHING

    integrality, relaxation = None, False
    if len(problem.integers) and x is not None and is_point:
        integrality, where = _integrality(problem, x)
        if relaxation := integrality > tol:
            notes.append(f"integrality is violated: {where}")
            proved = proved if proved == Proof.OPTIMAL else Proof.NOTHING
    elif len(problem.integers) and (relaxation := proved in (Proof.UNBOUNDED, Proof.DUAL_INFEASIBLE)):
        notes.append("integrality is not checked: the ray is one of the continuous relaxation")

    # A feasible point passes unless the answer offers more: duals, or x as a ray.
    offers_more = y is not None or answer.status == Status.DUAL_INFEASIBLE
    passed = proved != Proof.NOTHING and not (proved == Proof.FEASIBLE and offers_more)
    if (
        passed
        and is_point
        and x is not None
        and (contradictions := list(_contradictions(checker, answer, report, doubles)))
    ):
        passed, notes = False, notes + contradictions
    has_dimacs = is_point and dimacs.is_conic(problem)
    return Verdict(
        proved=proved,
        passed=passed,
        errors=report.errors,
        objective=report.objective,
        dual_objective=report.dual_objective,
        dimacs=dimacs.measures(checker, x, y, answer.slack)
        if has_dimacs and x is not None and y is not None
        else None,
        integrality=integrality,
        relaxation=relaxation and proved != Proof.NOTHING,
        worst_rows=_worst(problem.row_name, report.row_primal, report.row_dual),
        worst_columns=_worst(problem.column_name, report.column_primal, report.column_dual),
        violation=report.violation,
        violated=report.violated,
        exact=answer.exact is not None,
        notes=(*notes, *_remarks(problem, answer, proved, report, doubles, tol)),
        precise_objective=report.precise_objective,
    )


def _on_patterns(problem: Problem, answer: SolutionFile, tol: float) -> tuple[Checker, SolutionFile] | None:
    """For a plain pair whose dual is compact: the check that does not form it, and the answer in its rows."""
    extras = answer.precise, answer.exact, answer.reductions, answer.activity, answer.slack
    is_pair = (
        answer.x is not None and _CLAIMS.get(answer.status or Status.OPTIMAL, Proof.OPTIMAL) == Proof.OPTIMAL
    )
    if not (y := compact_y(answer)) or not is_pair or problem.quadratic_rows:
        return None
    from ipmcli.check.points.patterns import LEAST_TOLERANCE, checker_for

    if tol < LEAST_TOLERANCE or any(extra is not None for extra in extras):
        return None
    try:
        checker, rows = checker_for(problem, y, tol)
    except ValueError:
        return None
    return checker, revised(answer, y=y.at(rows))


def _strongest_proof(checker: Checker, answer: SolutionFile, tol: float) -> tuple[Proof, Report]:
    """Tries the vectors in every role. The stated status only picks which failure is reported."""
    x, y = answer.x, answer.y
    reports: dict[Proof, Report] = {}
    if x is not None:
        reports[Proof.OPTIMAL] = point = _point(Judge(checker), answer)
        if y is not None and point.passes(tol):
            return Proof.OPTIMAL, point
    feasible, tol = (
        x is not None and point.feasible(tol),
        max(tol, DOUBLE_TOLERANCE),
    )  # a ray's digits prove nothing
    if y is not None:
        anchor = x if checker.problem.quadratic_rows else None
        reports[Proof.INFEASIBLE] = checker.rays.infeasibility(y, anchor, tol)
    if x is not None:
        reports[Proof.UNBOUNDED] = checker.rays.unboundedness(x, tol)
    for proof in (Proof.INFEASIBLE, Proof.UNBOUNDED):
        if proof in reports and reports[proof].passes(tol):
            return proof, reports[proof]
    if (steps := answer.reductions) is not None:
        for proof, status, ray in (
            (Proof.INFEASIBLE, Status.PRIMAL_INFEASIBLE, y),
            (Proof.DUAL_INFEASIBLE, Status.DUAL_INFEASIBLE, x),
        ):
            fits = ray is not None and len(ray) == steps.shape[1]
            if fits and (report := checker.ray(status, x, y, tol, steps)).passes(tol):
                return proof, report
    if feasible:
        return Proof.FEASIBLE, point
    claim = _CLAIMS.get(answer.status or Status.OPTIMAL, Proof.OPTIMAL)
    return Proof.NOTHING, reports.get(claim) or next(iter(reports.values()), Report(Errors()))


def _point(judge: Judge, answer: SolutionFile) -> Report:
    """In doubles if they will do, and else with all the digits that there are."""
    x, y, precise = answer.x, answer.y, answer.precise
    assert x is not None
    others = [] if answer.witness is None else [answer.witness]
    witnesses = [Witness(judge, other, judge.checker.point(other), answer.reductions) for other in others]
    if judge.tol >= DOUBLE_TOLERANCE:
        report = judge.point(x, y, None, witnesses)
        if precise is None or (report.passes(judge.tol) and not report.warnings):
            return report
    return judge.point(x, y, precise or Precise.of_doubles(x, y), witnesses)


def _exact_proof(checker: Checker, answer: SolutionFile, tol: float) -> tuple[Proof, Report, list[str]]:
    """The report is that of the exact values, rounded."""
    from ipmcli.check.exact import ExactChecker, Flaw  # loads the library of big numbers

    assert answer.exact
    if not checker.problem.is_linear:
        raise InputError("the solution has exact values, which are only for linear models")
    try:
        proved = ExactChecker(checker.problem).proof(answer.exact)
        x, y = answer.exact.rounded()
        for name, stated, exact in (("x", answer.x, x), ("y", answer.y, y)):
            if stated is None or exact is None:
                continue
            unwritten = np.isinf(exact) & np.isnan(stated)  # JSON has no number beyond a double's range
            if not (np.isclose(stated, exact, tol, tol) | unwritten).all():
                raise Flaw(f"{name} differs from the exact {name}")
    except Flaw as flaw:
        return Proof.NOTHING, Report(Errors()), [f"in exact arithmetic, {flaw}"]
    if x is not None and proved != Proof.UNBOUNDED:
        return proved, replace(checker.point(x, y), strain=0.0), []
    status = Status.PRIMAL_INFEASIBLE if x is None else Status.DUAL_INFEASIBLE
    return proved, replace(checker.ray(status, x, y, None), strain=0.0), []


def _integrality(problem: Problem, x: Vector) -> tuple[float, str]:
    values = x[problem.integers]
    distance = np.abs(values - np.round(values))
    k = int(distance.argmax())
    return float(distance[k]), f"{problem.column_name(int(problem.integers[k]))} is {values[k]:.10g}"


def _contradictions(checker: Checker, answer: SolutionFile, report: Report, tol: float) -> Iterator[str]:
    """Stated values that do not follow from x and y. A solver's own residuals show up here, so they are
    measured generously: against the norm of the data as well as their own terms."""
    p, x, y = checker.problem, answer.x, answer.y
    assert x is not None
    values, scale = activity(p, x), 1 + checker.limit_norm + checker.rows.spread(checker.abs_A @ np.abs(x))
    comparisons: list[tuple[str, Callable[[int], str], Vector | None, Vector, Vector]] = [
        ("activity", p.row_name, answer.activity, values, scale),
        ("slack", p.row_name, answer.slack, values - p.row_lower, scale),
    ]
    if y is not None and report.z is not None:
        scale = 1 + checker.cost_norm + checker.abs_transpose @ np.abs(y)
        comparisons.append(("reduced cost", p.column_name, answer.z, report.z, scale))
    for what, name, stated, computed, scale in comparisons:
        if stated is not None and len(stated):
            error = np.nan_to_num(np.abs(stated - computed) / (scale + np.abs(computed)), nan=np.inf)
            if error[k := int(error.argmax())] > tol:
                yield f"the {what} of {name(k)} is given as {stated[k]:.10g}, but it is {computed[k]:.10g}"


def _remarks(
    problem: Problem, answer: SolutionFile, proved: Proof, report: Report, tol: float, asked: float
) -> Iterator[str]:
    vectors = [u for u in (answer.x, answer.y) if u is not None]
    if not vectors and not answer.exact:
        yield "there are no values to check"
    elif proved == Proof.NOTHING and not all(np.isfinite(u).all() for u in vectors):
        yield "some values are not finite numbers"
    yield from filter(None, (report.objection, *report.warnings))
    if proved == Proof.DUAL_INFEASIBLE:
        yield WEAK[Status.DUAL_INFEASIBLE]
    elif answer.status in _CLAIMS and (claim := _CLAIMS[answer.status]) != proved:
        reason = ": there are no duals" if proved == Proof.FEASIBLE and answer.y is None else ""
        yield f"the claim '{claim}' is not proved{reason if claim != Proof.UNBOUNDED else ''}"
    if report.errors.worst <= tol < report.strain and report.violation is None:
        yield "the ray's errors are small, but no exact ray was found beside it: solutions may just be large"
    elif report.strain > tol and report.violation is not None:
        yield f"{report.violated} is broken by {report.violation:.3g}, in the model's own units"
    yield from _misstated_objective(answer, report, tol, asked)
    if proved == Proof.INFEASIBLE:
        for j in np.flatnonzero(problem.lower > problem.upper)[:1]:
            yield f"the lower bound of {problem.column_name(j)} exceeds its upper bound: that is the proof"


def _misstated_objective(answer: SolutionFile, report: Report, tol: float, asked: float) -> Iterator[str]:
    """A long objective is held to the tolerance that was asked for, or else to its own last digit."""
    stated, value = answer.objective, report.objective
    long, exact = answer.precise.objective if answer.precise else None, report.precise_objective
    if value is None:
        return
    if long is not None and exact is not None:
        last = max(each.adjusted() + 1 - len(each.as_tuple().digits) for each in (long, exact))
        if abs(float(long - exact)) > max(asked * max(1, abs(value)), 10.0 ** min(last, 0) * (asked < tol)):
            yield f"the objective is given as {long:g}, but it is {exact:g}"
            return
    if stated is not None and not abs(stated - value) <= tol * max(1, abs(value)):
        digits = 10 if f"{stated:.10g}" != f"{value:.10g}" else 17
        yield f"the objective is given as {stated:.{digits}g}, but it is {value:.{digits}g}"


def _worst(name: Callable[[int], str], primal: Vector | None, dual: Vector | None) -> tuple[Fault, ...]:
    faults = []
    for kind, errors in (("primal", primal), ("dual", dual)):
        if errors is not None:
            where = np.flatnonzero(errors)
            sizes = np.where(np.isnan(errors[where]), np.inf, errors[where])
            largest = np.argsort(-sizes, kind="stable")[:WORST_SHOWN]
            faults += [Fault(name(int(where[k])), kind, float(sizes[k])) for k in largest]
    return tuple(sorted(faults, key=lambda fault: -fault.error)[:WORST_SHOWN])
