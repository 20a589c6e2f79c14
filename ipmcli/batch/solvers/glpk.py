"""GLPK's simplex method, through `glpsol`. It writes no rays."""

from __future__ import annotations

from ipmcli.batch.solvers.base import Answer, Job, Peer, require
from ipmcli.batch.solvers.programs import execute, fetch, with_free_rows, write_mps


def solve(job: Job) -> Answer:
    require(job.problem)
    written = write_mps(job)
    run = execute(["glpsol", "--freemps", "model.mps", "-w", "answer"], job)
    if run.code or not (job.folder / "answer").exists():
        raise run.failure()
    word = run.last(r"OPTIMAL(?= .*SOLUTION FOUND)|(?<=HAS )[A-Z ]+(?= SOLUTION)")
    if word is None:
        word = run.last(r"glp_simplex: (?!unable to recover).*|Error: .*") or "nothing"
    iterations = run.count(r"(\d+): obj =")
    answer = fetch(written, job, "glpk")
    if word != "OPTIMAL" or answer.y is None:
        return Answer(word, run.usage, iterations)
    return Answer(
        word, run.usage, iterations, answer.objective, answer.x, with_free_rows(job.problem, answer.y)
    )


_STATUSES = {
    "OPTIMAL": "optimal",
    **dict.fromkeys(("NO PRIMAL FEASIBLE", "NO FEASIBLE"), "primal_infeasible"),
    **dict.fromkeys(("NO DUAL FEASIBLE", "UNBOUNDED PRIMAL", "UNBOUNDED"), "dual_infeasible"),
}
SOLVER = Peer("glpk", solve, _STATUSES, "glpk-utils", program=("glpsol", "--version"), takes=())
