"""Times `ipmcli.Solver` against the update calls of PIQP and Clarabel, in CPU seconds.

    python scripts/benchmark_again.py [--states 12] [--horizon 20] [--assets 200]

The times include set-up and the first solve. Every solver gets the same problems, at its default tolerance.
"""

import argparse
import time
from importlib.util import find_spec

import numpy as np
from scipy import sparse

import ipmcli


def control(states, horizon, steps=200):
    """A disturbed linear plant under predictive control. The present state is the limit of the first rows."""
    random, inputs = np.random.default_rng(0), max(states // 3, 1)
    plant = np.eye(states) + 0.1 * random.standard_normal((states, states))
    plant /= np.abs(np.linalg.eigvals(plant)).max()
    drive = 0.3 * random.standard_normal((states, inputs))
    A = sparse.hstack(
        [
            sparse.eye(horizon * states) - sparse.kron(sparse.eye(horizon, k=-1), plant),
            -sparse.kron(sparse.eye(horizon), drive),
        ]
    )
    counts = [horizon * states, horizon * inputs]
    limit, Q = np.repeat([10.0, 0.5], counts), sparse.diags(np.repeat([1.0, 0.1], counts))
    state, changes = 2 * random.standard_normal(states), []
    for _ in range(steps):
        b = np.append(plant @ state, np.zeros(counts[0] - states))
        changes.append({"row_lower": b, "row_upper": b})
        if len(changes) == 1:
            problem = ipmcli.build_problem(0 * limit, A, lower=-limit, upper=limit, Q=Q, **changes[0])
            solver = ipmcli.Solver(problem)
        solver.update(**changes[-1])
        state = solver.solve().x[:states] + 0.3 * random.standard_normal(states)
    return problem, changes


def frontier(assets, points=50):
    """Long-only portfolios, from the least variance to nearly the best return."""
    random = np.random.default_rng(0)
    returns = random.standard_normal((500, 5)) @ random.standard_normal((5, assets)) / 2
    returns += random.standard_normal((500, assets)) + random.standard_normal((500, 1))
    mean, Q = random.uniform(0, 1, assets), np.cov(returns.T)
    changes = [{"c": -weight * mean} for weight in np.geomspace(0.01, 30, points)]
    A = np.ones((1, assets))
    return ipmcli.build_problem(changes[0]["c"], A, row_lower=1, row_upper=1, lower=0, Q=Q), changes


def with_ipm(p, changes):
    solver = ipmcli.Solver(p)
    for change in changes:
        solver.update(**change)
        solution = solver.solve()
        yield solution.objective if solution.status == "optimal" else np.nan


def with_piqp(p, changes, dense=False):
    import piqp

    solver = piqp.DenseSolver() if dense else piqp.SparseSolver()
    Q, A = (M.toarray(order="F") if dense else sparse.csc_matrix(M) for M in (p.Q, p.A))
    solver.setup(Q, p.c, A, p.row_lower, x_l=p.lower, x_u=p.upper)
    for change in changes:
        solver.update(**({"c": change["c"]} if "c" in change else {"b": change["row_lower"]}))
        yield solver.result.info.primal_obj if solver.solve() == piqp.PIQP_SOLVED else np.nan


def with_clarabel(p, changes):
    import clarabel

    settings, eye = clarabel.DefaultSettings(), sparse.eye(len(p.c), format="csr")
    settings.verbose = settings.presolve_enable = False  # presolve forbids updates
    limits = np.append(-p.lower, p.upper)
    A = sparse.vstack([p.A, sparse.vstack([-eye, eye], format="csr")[np.isfinite(limits)]])
    limits = limits[np.isfinite(limits)]
    cones = [clarabel.ZeroConeT(p.A.shape[0]), clarabel.NonnegativeConeT(len(limits))]
    Q, b = sparse.csc_matrix(sparse.triu(p.Q)), np.append(p.row_lower, limits)
    solver = clarabel.DefaultSolver(Q, p.c, sparse.csc_matrix(A), b, cones, settings)
    for change in changes:
        solver.update(
            **({"q": change["c"]} if "c" in change else {"b": np.append(change["row_lower"], limits)})
        )
        result = solver.solve()
        yield result.obj_val if str(result.status) == "Solved" else np.nan


def race(title, problem, changes, repeats):
    runners = {"ipm": with_ipm}
    if find_spec("piqp"):
        runners["piqp"] = with_piqp
        if 4 * problem.Q.nnz > len(problem.c) ** 2:
            runners["piqp, dense"] = lambda *given: with_piqp(*given, dense=True)
    if find_spec("clarabel"):
        runners["clarabel"] = with_clarabel
    print(f"{title}: {len(changes)} solves, {len(problem.c)} variables")
    objectives = {}
    for name, runner in runners.items():
        seconds = []
        for _ in range(repeats):
            began = time.process_time()
            objectives[name] = np.array([*runner(problem, changes)])
            seconds.append(time.process_time() - began)
        off = np.abs(objectives[name] - objectives["ipm"]) / np.maximum(1, np.abs(objectives["ipm"]))
        failures = np.isnan(objectives[name]).sum()
        print(f"  {name:12} {min(seconds):7.3f} s, {failures} failed, objectives within {np.nanmax(off):.0e}")


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    for name, default in {"states": 12, "horizon": 20, "assets": 200, "repeats": 3}.items():
        parser.add_argument(f"--{name}", type=int, default=default)
    args = parser.parse_args()
    race("Predictive control", *control(args.states, args.horizon), args.repeats)
    race("Efficient frontier", *frontier(args.assets), args.repeats)


if __name__ == "__main__":
    main()
