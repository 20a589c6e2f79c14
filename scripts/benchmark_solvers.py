"""The benchmark's peers: some of `ipm batch --solver`, and those that only the benchmark has."""

from __future__ import annotations

import json
import math
import os
import warnings
from dataclasses import replace
from functools import partial

import numpy as np
from scipy import sparse

import ipmcli
from ipmcli.batch.solvers import clarabel, csdp, dsdp, highs, sdpa
from ipmcli.batch.solvers.base import Answer, Job, Peer, timed
from ipmcli.batch.solvers.conic import conic_form, upper_hessian
from ipmcli.batch.solvers.programs import execute
from ipmcli.model.structure.triangles import SdpaBlocks
from readers import ConeKind, InputError

BASELINE = os.environ.get("IPM_BASELINE", "")  # the `ipm` of another installation, such as the last release


def peers_for(path: str) -> tuple[str, ...]:
    """The peers that are built for this kind of model."""
    try:
        problem = ipmcli.read(path)
    except InputError:
        return ()
    kinds = {*problem.row_cones.kind.tolist(), *problem.column_cones.kind.tolist()}
    if problem.format == "sdpa":
        return ("csdp", "sdpa", "dsdp", "sdpa-gmp", "clarabel")
    if problem.quadratic_rows:
        return ()
    if not kinds:
        return ("ipx", "hipo", "clarabel", "piqp") if problem.Q is None else ("clarabel", "piqp")
    if kinds & {ConeKind.POWER, ConeKind.DUAL_POWER, ConeKind.SEMIDEFINITE} or problem.Q is not None:
        return ("clarabel",)
    return ("clarabel", "ecos")


def _baseline(job: Job) -> Answer:
    """By its own clock, which covers the same work as ours. It keeps to the time limit by itself."""
    options = job.options
    flags = [
        f"--{name.replace('_', '-')}={getattr(options, name)}" for name in ("tol", "threads", "time_limit")
    ]
    command = [os.path.abspath(BASELINE) if os.sep in BASELINE else BASELINE, "solve", job.path]
    run = execute(
        [*command, "--json", "--quiet", "--relax", *flags],
        replace(job, options=replace(options, time_limit=None)),
    )
    record = json.loads(run.last(r'\{"schema".*') or "{}")
    if record.get("status", "error") == "error":
        raise run.failure()
    model, objective = ipmcli.read(job.path), record["objective"]
    least = None if objective is None else model.sense * (objective - model.constant)  # as peers state it
    usage = replace(run.usage, seconds=record["seconds"]["solve"])
    return Answer(record["status"], usage, record["iterations"], least)


def _highs(method: str, job: Job) -> Answer:
    return highs.solve(job, solver=method, run_crossover="on" if job.options.crossover else "off")


def _piqp(job: Job) -> Answer:
    import piqp

    p = job.problem
    rows, lower, upper = p.A.tocsr(), p.row_lower, p.row_upper
    equal = lower == upper
    ranged = ~equal & (np.isfinite(lower) | np.isfinite(upper))
    A, G = (sparse.csc_matrix(rows[np.flatnonzero(mask)]) for mask in (equal, ranged))
    data = upper_hessian(p), p.c, A, lower[equal], G, lower[ranged], upper[ranged], p.lower, p.upper
    solver = piqp.SparseSolver()
    with timed() as usage:
        solver.setup(*data)
        status = solver.solve()
    return Answer(status.name, usage, solver.result.info.iter, solver.result.info.primal_obj)


def _ecos(job: Job) -> Answer:
    import ecos

    form = conic_form(job.problem, exponential_order=(2, 0, 1))
    G, h = form.A[form.zeros :].sorted_indices(), form.b[form.zeros :]
    equalities = (form.A[: form.zeros].sorted_indices(), form.b[: form.zeros]) if form.zeros else ()
    sizes = {"l": form.nonnegatives, "q": form.second_order, "e": form.exponentials}
    with timed() as usage:
        info = ecos.solve(job.problem.c, G, h, sizes, *equalities, verbose=False)["info"]
    return Answer(info["exitFlag"], usage, info["iter"], info["pcost"])


def _sdpa_gmp(job: Job) -> Answer:
    """It takes the file's dual: min -<F₀,Y> with <Fᵢ,Y> = cᵢ, over whole matrices, diagonal blocks first."""
    import sdpap

    p, tol, blocks = job.problem, job.options.tol, SdpaBlocks(job.problem.blocks)
    rows = np.concatenate([blocks.dense(k).ravel() for k in np.argsort(~blocks.diagonal, kind="stable")])
    cone = sdpap.SymCone(l=int(blocks.order[blocks.diagonal].sum()), s=tuple(n for n in p.blocks if n > 0))
    data = sparse.csc_matrix(p.A.tocsr()[rows].T), p.c, -p.row_lower[rows], cone, sdpap.SymCone(f=len(p.c))
    settings = {
        "epsilonStar": tol,
        "epsilonDash": tol,
        "mpfPrecision": max(200, round(-200 / 30 * math.log10(tol))),  # 200 bits serve 30 digits
        "lambdaStar": 1e4,
        "maxIteration": 1000,
        "numThreads": job.options.threads,
        "print": "no",
    }
    with timed() as usage, warnings.catch_warnings(action="ignore"):
        _, y, outcome, times, info = sdpap.solve(*data, settings)
    usage.seconds = round(times["sdpa"], 6)  # without the wrapper's conversions and its own check
    return Answer(outcome["phasevalue"], usage, info["iteration"], -float(p.c @ y.toarray().ravel()))


_PIQP = {
    "PIQP_SOLVED": "optimal",
    "PIQP_PRIMAL_INFEASIBLE": "primal_infeasible",
    "PIQP_DUAL_INFEASIBLE": "dual_infeasible",
    "PIQP_MAX_ITER_REACHED": "iteration_limit",
}
_ECOS = {0: "optimal", 1: "primal_infeasible", 2: "dual_infeasible", -1: "iteration_limit"}
PEERS = {
    peer.name: peer
    for peer in (
        Peer("baseline", _baseline, {s: str(s) for s in ipmcli.Status}, "", program=(BASELINE, "--version")),
        *(replace(highs.SOLVER, name=method, solve=partial(_highs, method)) for method in ("ipx", "hipo")),
        clarabel.SOLVER,
        Peer("piqp", _piqp, _PIQP, "piqp", module="piqp"),
        Peer("ecos", _ecos, _ECOS, "ecos", module="ecos"),
        csdp.SOLVER,
        sdpa.SOLVER,
        dsdp.SOLVER,
        Peer("sdpa-gmp", _sdpa_gmp, sdpa.SOLVER.statuses, "sdpa-multiprecision", module="sdpap"),
    )
}
