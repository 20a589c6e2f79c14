"""Sets ipm's bases, ranges, conflicts and exact answers beside those of HiGHS and QSopt_ex.

python scripts/check_vertices.py bases|ranges|conflicts|exact MODEL...

`exact` needs `esolver`, from `apt-get install qsopt-ex`, and times both as whole processes.
"""

from __future__ import annotations

import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import Any

import highspy
import numpy as np

import ipmcli
from ipmcli import Basis, Problem
from ipmcli.batch.solvers.highs import highs_with
from ipmcli.model.structure.limit_index import LimitIndex
from ipmcli.model.vertex import PLACES

TIME_LIMIT = 60.0


def simplex_from(problem: Problem, basis: Basis) -> Any:
    highs = highs_with(problem, solver="simplex", threads=1, time_limit=TIME_LIMIT)
    theirs = highspy.HighsBasis()
    theirs.col_status, theirs.row_status = (
        [highspy.HighsBasisStatus(PLACES.index(place)) for place in side]
        for side in (basis.columns, basis.rows)
    )
    theirs.alien = False
    highs.setBasis(theirs)
    highs.run()
    return highs


def bases(path: str) -> str:
    solution = ipmcli.solve(
        problem := ipmcli.read(path), crossover=True, relax=True, threads=1, time_limit=120
    )
    if solution.basis is None:
        return f"no basis: {solution.status}"
    return f"{simplex_from(problem, solution.basis).getInfo().simplex_iteration_count} pivots by HiGHS"


def ranges(path: str) -> str:
    """Costs, and the limits of nonbasic rows. For other limits HiGHS answers another question."""
    solution = ipmcli.solve(problem := ipmcli.read(path), ranging=True, relax=True, threads=1)
    assert solution.basis and solution.ranging
    theirs = simplex_from(problem, solution.basis).getRanging()[1]
    costs = np.sort(
        problem.sense * np.array([theirs.col_cost_dn.value_, theirs.col_cost_up.value_]), axis=0
    ).T
    limits = zip(theirs.row_bound_dn.value_, theirs.row_bound_up.value_, strict=True)
    movable = problem.lower < problem.upper
    pairs = [(own.cost, costs[j]) for j, own in enumerate(solution.ranging.columns.values()) if movable[j]]
    for own, place, other in zip(solution.ranging.rows.values(), solution.basis.rows, limits, strict=True):
        if place in ("lower", "upper"):
            pairs.append((getattr(own, place), other))
    ours, others = np.clip(np.array(pairs).transpose(1, 0, 2), -1e7, 1e7)
    return f"{(~np.isclose(ours, others, 1e-5, 1e-5)).sum()} of {ours.size} ends differ"


def conflicts(path: str) -> str:
    def verdict(model: Problem) -> str:
        (highs := highs_with(model, threads=1, time_limit=TIME_LIMIT)).run()
        return highs.getModelStatus().name.removeprefix("k")

    problem, began = ipmcli.read(path), time.perf_counter()
    found, seconds = ipmcli.explain(problem, threads=1), time.perf_counter() - began
    assert found.model
    limits = LimitIndex(found.model)
    members = limits.all()
    without = [verdict(limits.model(np.delete(members, k))[0]) for k in range(len(members))]
    highs = highs_with(problem, threads=1, iis_strategy=6, iis_time_limit=10.0)
    iis = highs.getIis()[1]
    theirs = len(iis.row_index_) + sum(side >= 2 for side in iis.col_bound_)
    feasible, infeasible = without.count("Optimal") + without.count("ModelEmpty"), without.count("Infeasible")
    size = f"{len(members)} members in {seconds:.2f} s (HiGHS {theirs})"
    return f"{size}; {verdict(found.model)}, and without one: {feasible} feasible, {infeasible} not"


def exact(path: str) -> str:
    def timed(*command: str) -> str:
        began = time.perf_counter()
        try:
            code = subprocess.run(command, capture_output=True, timeout=TIME_LIMIT, check=False).returncode
        except subprocess.TimeoutExpired:
            code = -1
        return f"{time.perf_counter() - began:.2f} s, exit {code}"

    with tempfile.TemporaryDirectory() as folder:
        ipmcli.write_model(ipmcli.read(path), free := f"{folder}/model.mps")
        ours = timed(sys.executable, "-m", "ipmcli", "solve", path, "--exact", "--threads", "1", "-q")
        return f"ipm {ours}; QSopt_ex {timed('esolver', free)}"


if __name__ == "__main__":
    checks = {check.__name__: check for check in (bases, ranges, conflicts, exact)}
    if len(sys.argv) < 3 or sys.argv[1] not in checks:
        sys.exit(__doc__)
    for model in sys.argv[2:]:
        print(f"{Path(model).name:28} {checks[sys.argv[1]](model)}", flush=True)
