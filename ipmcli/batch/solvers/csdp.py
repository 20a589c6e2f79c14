"""CSDP, for SDPA files. Its primal is the file's dual."""

from __future__ import annotations

from ipmcli.batch.solvers.base import Answer, Job, Peer, given
from ipmcli.batch.solvers.programs import execute, fetch, write_sdpa


def solve(job: Job) -> Answer:
    write_sdpa(job)
    if settings := given(axtol=job.tol, atytol=job.tol, objtol=job.tol, maxiter=job.options.max_iter):
        (job.folder / "param.csdp").write_text(
            "".join(f"{name}={value}\n" for name, value in settings.items())
        )
    run = execute(["csdp", "model.dat-s", *["answer"] * job.wants_answer], job)
    if run.code >= 10:  # it could not start, or ran out of memory
        raise run.failure()
    word = run.code if run.code in _STATUSES else run.last(r"(?:Partial Success|Failure): .*")
    figures = run.usage, run.count(r"Iter: *(\d+)"), run.number(r"Dual objective value: (\S+)")
    if not job.wants_answer:
        return Answer(word, *figures)
    answer = fetch(job.problem, job, "csdp")
    return Answer(word, *figures, answer.x, answer.y)


_STATUSES = {0: "optimal", 1: "dual_infeasible", 2: "primal_infeasible", 4: "iteration_limit"}
SOLVER = Peer("csdp", solve, _STATUSES, "coinor-csdp", program=("csdp",))
