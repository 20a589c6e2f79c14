"""SDPA, for SDPA files."""

from __future__ import annotations

from ipmcli.batch.solvers.base import Answer, Job, Peer
from ipmcli.batch.solvers.programs import execute, fetched, write_sdpa

# Its defaults, except for how it prints x, X and Y.
_PARAMETERS = "{iterations} {tol} 1.0E2 2.0 -1.0E5 1.0E5 0.1 0.2 0.9 {tol} {digits} NOPRINT {digits} %+10.16e"


def solve(job: Job) -> Answer:
    write_sdpa(job)
    limit = 100 if job.options.max_iter is None else job.options.max_iter
    digits = "%+.16e" if job.wants_answer else "NOPRINT"
    values = _PARAMETERS.format(iterations=limit, tol=job.tol or 1e-7, digits=digits).split()
    (job.folder / "parameters").write_text("".join(f"{value} ;\n" for value in values))
    threads = str(job.options.threads or 1)
    run = execute(
        ["sdpa", "-ds", "model.dat-s", "-o", "answer", "-p", "parameters", "-numThreads", threads], job
    )
    word, iterations = run.last(r"phase\.value *= *(\w+)"), run.count(r"Iteration *= *(\d+)")
    if word is None:
        raise run.failure()
    if word not in _STATUSES and iterations >= limit:
        word = "maxIteration"
    objective = run.number(r"objValPrimal *= *(\S+)")
    return fetched(Answer(word, run.usage, iterations, objective), job, "sdpa")


_STATUSES = {
    "pdOPT": "optimal",
    **dict.fromkeys(("dUNBD", "pINF_dFEAS"), "primal_infeasible"),
    **dict.fromkeys(("pUNBD", "pFEAS_dINF"), "dual_infeasible"),
    "maxIteration": "iteration_limit",
}
SOLVER = Peer("sdpa", solve, _STATUSES, "sdpa", program=("sdpa", "--version"))
