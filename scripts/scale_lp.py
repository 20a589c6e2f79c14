"""Solves a generated multi-period production LP at two sizes, to show how time and memory grow.

Usage: python scripts/scale_lp.py [NONZEROS]    (default: a million, beside a tenth of that)
"""

from __future__ import annotations

import resource
import sys
from concurrent.futures import ProcessPoolExecutor

import numpy as np
from scipy import sparse

from ipmcli import Problem, solve
from ipmcli.cones import Product
from ipmcli.newton.sparse.system import SparseSystem
from ipmcli.transform.chain import Chain

PRODUCTS, MACHINES, MACHINES_PER_PRODUCT = 40, 10, 3
NONZEROS_PER_PERIOD = PRODUCTS * (3 + MACHINES_PER_PRODUCT) + MACHINES


def production_plan(periods: int) -> Problem:
    """A period's columns are output, stock and overtime; its rows balance stock and limit machine hours."""
    rng = np.random.default_rng(0)
    hours = np.zeros((MACHINES, PRODUCTS))
    for product in range(PRODUCTS):
        machines = rng.choice(MACHINES, MACHINES_PER_PRODUCT, replace=False)
        hours[machines, product] = rng.uniform(0.5, 2, MACHINES_PER_PRODUCT)
    products, machines = sparse.eye_array(PRODUCTS), sparse.eye_array(MACHINES)
    own = sparse.block_array([[products, -products, None], [sparse.coo_array(hours), None, -machines]])
    index = np.arange(PRODUCTS)
    carried = sparse.coo_array((np.ones(PRODUCTS), (index, PRODUCTS + index)), shape=own.shape)
    A = sparse.kron(sparse.eye_array(periods), own, "csc") + sparse.kron(
        sparse.eye_array(periods, k=-1), carried, "csc"
    )
    demand, capacity = rng.uniform(0, 20, (periods, PRODUCTS)), np.tile(10.5 * hours.sum(1), (periods, 1))
    cost = np.repeat([5, 0.3, 20], [PRODUCTS, PRODUCTS, MACHINES]) * rng.uniform(
        0.8, 1.2, (periods, own.shape[1])
    )
    most = np.tile(np.repeat([np.inf, 50, np.inf], [PRODUCTS, PRODUCTS, MACHINES]), periods)
    low, high = np.hstack([demand, capacity - np.inf]).ravel(), np.hstack([demand, capacity]).ravel()
    return Problem(cost.ravel(), A.sorted_indices(), low, high, np.zeros(A.shape[1]), most)


def measure(nonzeros: int) -> str:
    before = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    problem = production_plan(-(-nonzeros // NONZEROS_PER_PERIOD) + 1)
    solution = solve(problem, threads=1)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    form = Chain(problem, reduce=True).form
    entries = SparseSystem(form, Product(form.layout), lambda: None).entries
    return (
        f"{problem.A.nnz:>9,} nonzeros  {solution.status}  {solution.iterations} iterations  "
        f"{solution.seconds:.2f} s  peak {peak / 1024:.0f} MB ({(peak - before) / 1024:.0f} above start)  "
        f"factor {entries:,.0f} entries"
    )


if __name__ == "__main__":
    size = int(sys.argv[1]) if len(sys.argv) > 1 else 1_000_000
    with ProcessPoolExecutor(1, max_tasks_per_child=1) as pool:
        print(*pool.map(measure, (size // 10, size)), sep="\n")
