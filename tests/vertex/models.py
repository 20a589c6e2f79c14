"""Linear models for the tests of vertices, and HiGHS as a second opinion on them."""

import numpy as np
import pytest

from ipmcli import build_problem


def transport(seed, size=12):
    """Few distinct costs and whole amounts make it degenerate on both sides. One equation is dependent."""
    rng = np.random.default_rng(seed)
    plan = rng.integers(0, 4, (size, size))
    A = np.vstack([np.kron(np.eye(size), np.ones(size)), np.kron(np.ones(size), np.eye(size))])
    return build_problem(
        rng.integers(1, 4, size**2), A, row_lower=A @ plan.ravel(), row_upper=A @ plan.ravel(), lower=0
    )


def random_lp(seed, size=8):
    """Optimal, infeasible or unbounded, as it comes, in tenths, with every kind of limit."""
    rng = np.random.default_rng(seed)
    m, n = rng.integers(1, size, 2)

    def limits(length):
        lower = rng.integers(-30, 10, length)
        upper = lower + rng.choice([0, 7, 45, 45, np.inf], length)
        return np.where(rng.random(length) < 0.3, -np.inf, lower) / 10, upper / 10

    (row_lower, row_upper), (lower, upper) = limits(m), limits(n)
    A = rng.integers(-20, 21, (m, n)) * (rng.random((m, n)) < 0.5) / 10
    sides = {"row_lower": row_lower, "row_upper": row_upper, "lower": lower, "upper": upper}
    return build_problem(rng.integers(-9, 10, n) / 10, A, maximize=seed % 2 == 1, constant=0.3, **sides)


def highs_on(path, basis=None):
    highs = pytest.importorskip("highspy").Highs()
    highs.setOptionValue("output_flag", False)
    highs.setOptionValue("threads", 1)  # every use in a process must ask for the same number
    highs.readModel(str(path))
    assert basis is None or highs.readBasis(str(basis)).name == "kOk"
    highs.run()
    return highs
