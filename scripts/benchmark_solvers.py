"""How the benchmark calls each solver: at its default settings, timing its set-up and its solve."""

from __future__ import annotations

import json
import math
import os
import re
import resource
import shutil
import subprocess
import tempfile
import threading
import time
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from importlib import import_module, metadata
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import numpy as np
from benchmark_forms import CLARABEL_EXPONENTIAL, ECOS_EXPONENTIAL, conic_form, upper_hessian
from scipy import sparse

import ipmcli
from ipmcli.batch.models import ModelFile
from ipmcli.batch.results import Row
from ipmcli.batch.tasks import Settings, Task, load_solver, solve_task
from ipmcli.batch.workers import next_stage, peak_megabytes
from ipmcli.model.indexing import SdpaBlocks
from ipmcli.model.options import Options
from readers import ConeKind, InputError, Problem
from readers.text import extension, read_utf8

SOLVERS = ("ipm", "baseline", "ipx", "hipo", "clarabel", "piqp", "ecos", "csdp", "sdpa", "sdpa-gmp")
TAKE_TOLERANCE = ("ipm", "baseline", "sdpa-gmp")
WHOLE_PROCESS = ("csdp", "sdpa")
BASELINE = "IPM_BASELINE"  # names the `ipm` command of another installation, such as the last release
_PACKAGES = {
    "ipm": "ipmcli",
    "ipx": "highspy",
    "hipo": "highspy",
    "clarabel": "clarabel",
    "piqp": "piqp",
    "ecos": "ecos",
    "sdpa-gmp": "sdpap",
}

# SDPA's defaults, except that it does not spend time on printing the solution.
_SDPA_PARAMETERS = "100 1.0E-7 1.0E2 2.0 -1.0E5 1.0E5 0.1 0.2 0.9 1.0E-7 NOPRINT NOPRINT NOPRINT %+10.16e"
_SDPA_PHASES = {
    "pdOPT": "optimal",
    "dUNBD": "primal_infeasible",
    "pINF_dFEAS": "primal_infeasible",
    "pUNBD": "dual_infeasible",
    "pFEAS_dINF": "dual_infeasible",
}


def is_installed(solver: str) -> bool:
    if solver == "baseline":
        return BASELINE in os.environ
    return bool(shutil.which(solver) if solver in WHOLE_PROCESS else find_spec(_PACKAGES[solver]))


def peers_for(path: str) -> tuple[str, ...]:
    """The peers that are built for this kind of model."""
    try:
        problem = ipmcli.read(path)
    except InputError:
        return ()
    kinds = {*problem.row_cones.kind.tolist(), *problem.column_cones.kind.tolist()}
    if problem.format == "sdpa":
        return ("sdpa", "sdpa-gmp", *(("csdp", "clarabel") if extension(path) == ".dat-s" else ()))
    if problem.quadratic_rows:
        return ()
    if not kinds:
        return ("ipx", "hipo", "clarabel", "piqp") if problem.Q is None else ("clarabel", "piqp")
    if kinds & {ConeKind.POWER, ConeKind.DUAL_POWER, ConeKind.SEMIDEFINITE} or problem.Q is not None:
        return ("clarabel",)
    return ("clarabel", "ecos")


def load(solver: str) -> None:
    """Imports count against nobody. All that a first solve does beyond them counts."""
    if solver in WHOLE_PROCESS:
        subprocess.run([solver], capture_output=True, check=False)
    elif solver == "ipm":
        load_solver()
    elif solver != "baseline":
        import_module(_PACKAGES[solver])


def run_solver(solver: str, model: ModelFile, settings: Settings) -> Row:
    """Runs in the solver's worker process."""
    options = settings.options
    if solver == "ipm":
        row = solve_task(Task(model, settings), options.threads or 1)
    elif solver == "baseline":
        row = _baseline(model.path, options)
    elif solver in WHOLE_PROCESS:
        row = replace(_run_program(solver, model.path, options), version=solver)
    else:
        problem = ipmcli.read(model.path)
        row = _LIBRARIES[solver](problem, options)
        has_objective = (
            row.objective is not None and np.isfinite(row.objective) and "infeasible" not in row.status
        )
        objective = problem.sense * float(row.objective or 0) + problem.constant if has_objective else None
        package = "sdpa-multiprecision" if solver == "sdpa-gmp" else _PACKAGES[solver]
        row = replace(row, objective=objective, version=f"{package} {metadata.version(package)}")
    if (row.seconds or 0) > (options.time_limit or np.inf) and row.status != "time_limit":
        row = replace(row, status="time_limit", objective=None, message="finished after the time limit")
    return replace(row, name=model.name, solver="" if solver == "ipm" else solver)


def _baseline(path: str, options: Options) -> Row:
    """By its own clock, which covers the same work as ours."""
    flags = [
        "--json",
        "--quiet",
        "--relax",
        f"--tol={options.tol}",
        f"--threads={options.threads}",
        f"--time-limit={options.time_limit}",
    ]
    next_stage()
    record = json.loads(
        subprocess.run([os.environ[BASELINE], "solve", path, *flags], capture_output=True).stdout
    )
    peak = resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss / 1024
    figures = {name: record[name] for name in ("objective", "iterations", "version")}
    return Row("", record["status"], seconds=record["seconds"]["solve"], peak_memory_mb=peak, **figures)


class _Clock:
    seconds = 0.0


@contextmanager
def _timed() -> Iterator[_Clock]:
    next_stage()
    clock, started = _Clock(), time.perf_counter()
    yield clock
    clock.seconds = round(time.perf_counter() - started, 6)


def _outcome(
    word: object, statuses: dict[Any, str], objective: float | None, iterations: int | None, clock: _Clock
) -> Row:
    """A peer's status that is none of ours makes no claim."""
    status, message = statuses.get(word, "inaccurate"), "" if word in statuses else f"status {word}"
    return Row("", status, objective=objective, iterations=iterations, seconds=clock.seconds, message=message)


# The libraries minimise, and leave out the constant.


def _highs(method: str, problem: Problem, options: Options) -> Row:
    crossover = "on" if options.crossover else "off"
    limits = {"threads": options.threads, "time_limit": options.time_limit}
    highs = highs_with(problem, solver=method, run_crossover=crossover, **limits)
    return _highs_outcome(highs)


def highs_with(problem: Problem, **options: Any) -> Any:
    import highspy

    highs, lp = highspy.Highs(), highspy.HighsLp()
    for name, value in {"output_flag": False, **options}.items():
        if highs.setOptionValue(name, value) != highspy.HighsStatus.kOk:
            raise InputError(f"HiGHS refuses the option {name} = {value}")
    lp.num_row_, lp.num_col_ = problem.A.shape
    lp.col_cost_, lp.col_lower_, lp.col_upper_ = problem.sense * problem.c, problem.lower, problem.upper
    lp.row_lower_, lp.row_upper_ = problem.row_lower, problem.row_upper
    lp.a_matrix_.start_ = problem.A.indptr
    lp.a_matrix_.index_ = problem.A.indices
    lp.a_matrix_.value_ = problem.A.data
    highs.passModel(lp)
    return highs


def _highs_outcome(highs: Any) -> Row:
    with _timed() as clock:
        highs.run()
    info = highs.getInfo()
    statuses = {
        "kOptimal": "optimal",
        "kInfeasible": "primal_infeasible",
        "kUnbounded": "dual_infeasible",
        "kTimeLimit": "time_limit",
        "kIterationLimit": "iteration_limit",
    }
    objective = info.objective_function_value if highs.getSolution().value_valid else None
    return _outcome(highs.getModelStatus().name, statuses, objective, info.ipm_iteration_count, clock)


def _clarabel(problem: Problem, options: Options) -> Row:
    import clarabel

    form, P, q = conic_form(problem, CLARABEL_EXPONENTIAL), upper_hessian(problem), problem.sense * problem.c
    cones = [clarabel.ZeroConeT(form.zeros), clarabel.NonnegativeConeT(form.nonnegatives)]
    cones += [clarabel.SecondOrderConeT(size) for size in form.second_order]
    cones += [clarabel.ExponentialConeT() for _ in range(form.exponentials)]
    for weights, size in form.powers:
        plain = (len(weights), size) == (2, 3)
        cones.append(
            clarabel.PowerConeT(weights[0])
            if plain
            else clarabel.GenPowerConeT(list(weights), size - len(weights))
        )
    cones += [clarabel.PSDTriangleConeT(order) for order in form.semidefinite]
    settings = clarabel.DefaultSettings()
    settings.verbose, settings.max_threads, settings.time_limit = False, options.threads, options.time_limit
    with _timed() as clock:
        solution = clarabel.DefaultSolver(P, q, form.A, form.b, cones, settings).solve()
    statuses = {
        "Solved": "optimal",
        "PrimalInfeasible": "primal_infeasible",
        "DualInfeasible": "dual_infeasible",
        "MaxTime": "time_limit",
        "MaxIterations": "iteration_limit",
    }
    return _outcome(str(solution.status), statuses, solution.obj_val, solution.iterations, clock)


def _piqp(problem: Problem, options: Options) -> Row:
    import piqp

    rows, lower, upper = problem.A.tocsr(), problem.row_lower, problem.row_upper
    equal = lower == upper
    ranged = ~equal & (np.isfinite(lower) | np.isfinite(upper))
    A, G = (sparse.csc_matrix(rows[np.flatnonzero(mask)]) for mask in (equal, ranged))
    data = upper_hessian(problem), problem.sense * problem.c, A, lower[equal], G, lower[ranged], upper[ranged]
    solver = piqp.SparseSolver()
    with _timed() as clock:
        solver.setup(*data, problem.lower, problem.upper)
        status = solver.solve()
    statuses = {
        "PIQP_SOLVED": "optimal",
        "PIQP_PRIMAL_INFEASIBLE": "primal_infeasible",
        "PIQP_DUAL_INFEASIBLE": "dual_infeasible",
        "PIQP_MAX_ITER_REACHED": "iteration_limit",
    }
    return _outcome(status.name, statuses, solver.result.info.primal_obj, solver.result.info.iter, clock)


def _ecos(problem: Problem, options: Options) -> Row:
    import ecos

    form, c = conic_form(problem, ECOS_EXPONENTIAL), problem.sense * problem.c
    G, h = form.A[form.zeros :].sorted_indices(), form.b[form.zeros :]
    equalities = (form.A[: form.zeros].sorted_indices(), form.b[: form.zeros]) if form.zeros else ()
    sizes = {"l": form.nonnegatives, "q": form.second_order, "e": form.exponentials}
    with _timed() as clock:
        info = ecos.solve(c, G, h, sizes, *equalities, verbose=False)["info"]
    statuses = {0: "optimal", 1: "primal_infeasible", 2: "dual_infeasible", -1: "iteration_limit"}
    return _outcome(info["exitFlag"], statuses, info["pcost"], info["iter"], clock)


def _sdpa_gmp(problem: Problem, options: Options) -> Row:
    """It takes the file's dual: min -<F₀,Y> with <Fᵢ,Y> = cᵢ, over whole matrices, diagonal blocks first."""
    import sdpap

    blocks = SdpaBlocks(problem.blocks)
    rows = np.concatenate([blocks.dense(k).ravel() for k in np.argsort(~blocks.diagonal, kind="stable")])
    cone = sdpap.SymCone(
        l=int(blocks.order[blocks.diagonal].sum()), s=tuple(n for n in problem.blocks if n > 0)
    )
    A, cost = sparse.csc_matrix(problem.A.tocsr()[rows].T), -problem.row_lower[rows]
    settings = {
        "epsilonStar": options.tol,
        "epsilonDash": options.tol,
        "mpfPrecision": max(200, round(-200 / 30 * math.log10(options.tol))),  # 200 bits serve 30 digits
        "lambdaStar": 1e4,
        "maxIteration": 1000,
        "numThreads": options.threads,
        "print": "no",
    }
    with _timed() as clock, warnings.catch_warnings(action="ignore"):
        _, y, outcome, times, info = sdpap.solve(
            A, problem.c, cost, cone, sdpap.SymCone(f=len(problem.c)), settings
        )
    clock.seconds = round(times["sdpa"], 6)  # without the wrapper's conversions and its own check
    objective = -float(problem.c @ y.toarray().ravel())
    return _outcome(outcome["phasevalue"], _SDPA_PHASES, objective, info["iteration"], clock)


_LIBRARIES: dict[str, Callable[[Problem, Options], Row]] = {
    "ipx": partial(_highs, "ipx"),
    "hipo": partial(_highs, "hipo"),
    "clarabel": _clarabel,
    "piqp": _piqp,
    "ecos": _ecos,
    "sdpa-gmp": _sdpa_gmp,
}


def _run_program(solver: str, path: str, options: Options) -> Row:
    """Runs on an unpacked copy, in an empty folder where no parameter file can change the defaults."""
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "model").write_bytes(read_utf8(path))
        arguments = ["csdp", "model"]
        if solver == "sdpa":
            Path(folder, "parameters").write_text(
                "".join(f"{value} ;\n" for value in _SDPA_PARAMETERS.split())
            )
            layout = "-ds" if extension(path) == ".dat-s" else "-dd"
            arguments = [
                "sdpa",
                layout,
                "model",
                "-o",
                "out",
                "-p",
                "parameters",
                "-numThreads",
                str(options.threads),
            ]
        code, log, clock, peak = _execute(arguments, folder, options.time_limit)

    def last(pattern: str) -> str | None:
        return next(reversed(re.findall(pattern, log)), None)

    if code is None:
        return Row("", "time_limit", seconds=clock.seconds, peak_memory_mb=peak)
    word: object
    statuses: dict[Any, str]
    if solver == "csdp":  # its primal is the file's dual
        word = code
        statuses = {0: "optimal", 1: "dual_infeasible", 2: "primal_infeasible", 4: "iteration_limit"}
        objective, iterations = last(r"Dual objective value: (\S+)"), last(r"Iter: *(\d+)")
    else:
        word = last(r"phase\.value *= *(\w+)")
        statuses = _SDPA_PHASES
        objective, iterations = last(r"objValPrimal *= *(\S+)"), last(r"Iteration *= *(\d+)")
    row = _outcome(word, statuses, float(objective) if objective else None, int(iterations or 0), clock)
    return replace(row, peak_memory_mb=peak)


def _execute(
    arguments: list[str], folder: str, time_limit: float | None
) -> tuple[int | None, str, _Clock, float]:
    """The exit code (None if out of time), the output, the time and the peak megabytes of a program.

    Memory is read while it runs: the figure that the system reports afterwards includes this process's.
    """
    peak, ended = 0.0, threading.Event()

    def watch() -> None:
        nonlocal peak
        pause = 0.001
        while not ended.wait(pause):
            peak, pause = max(peak, peak_megabytes(process.pid)), min(0.02, 1.5 * pause)

    with _timed() as clock:
        process = subprocess.Popen(arguments, cwd=folder, stdout=subprocess.PIPE, stderr=subprocess.STDOUT)
        threading.Thread(target=watch, daemon=True).start()
        try:
            log, code = process.communicate(timeout=time_limit)[0], process.returncode
        except subprocess.TimeoutExpired:
            process.kill()
            log, code = process.communicate()[0], None
    ended.set()
    return code, log.decode(errors="replace"), clock, max(peak, 0.1)
