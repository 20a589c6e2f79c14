"""Clp, for linear and quadratic programs. Its program writes no rays."""

from __future__ import annotations

import numpy as np

from ipmcli.batch.solvers.base import Answer, Job, Peer, require
from ipmcli.batch.solvers.programs import execute, flags, with_free_rows, write_mps


def solve(job: Job) -> Answer:
    require(job.problem, quadratic=True)
    rows, columns = write_mps(job).A.shape
    settings = flags(primalTolerance=job.tol, dualTolerance=job.tol, maxIterations=job.options.max_iter)
    run = execute(["clp", "model.mps", *settings, "-solve", "-saveSolution", "answer"], job)
    word = run.last(r"\n(\w[\w ]*) objective \S+ - \d+ iterations")
    if word is None or not (job.folder / "answer").exists():
        raise run.failure()
    iterations = run.count(r" - (\d+) iterations")
    if "Infeasible" in word:
        return Answer(word, run.usage, iterations)
    # Unlike its text, this file has all the digits: two sizes, the objective, Ax, y, x and z.
    numbers = np.fromfile(job.folder / "answer", offset=2 * np.dtype(np.intc).itemsize)
    objective, _, y, x, _ = np.split(numbers, np.cumsum([1, rows, rows, columns]))
    return Answer(word, run.usage, iterations, objective[0], x, with_free_rows(job.problem, y))


_STATUSES = {
    "Optimal": "optimal",
    "PrimalInfeasible": "primal_infeasible",
    "DualInfeasible": "dual_infeasible",
    "Stopped": "iteration_limit",
}
SOLVER = Peer("clp", solve, _STATUSES, "coinor-clp", program=("clp", "-quit"))
