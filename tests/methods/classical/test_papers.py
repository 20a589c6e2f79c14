"""Each method's iterates against its paper's formulas, written out with dense matrices on an LP."""

import math
from itertools import islice, pairwise

import numpy as np
import pytest
from scipy.linalg import null_space

from ipmcli.methods.classical.algorithms import (
    affine_potential,
    karmarkar,
    long_step,
    predictor_corrector,
    primal_dual_potential,
    short_step,
    tangent_path,
)
from ipmcli.methods.classical.forms.rows import as_sparse
from ipmcli.methods.classical.theory import Audit
from ipmcli.model.options import Options
from tests.methods.classical.models import random_program

pytestmark = pytest.mark.parametrize("seed", range(3))


class StandardForm:
    """min cᵀx with Ax = b and x ≥ 0, where x is the program's slack. `offset` is what that adds to qᵀx."""

    def __init__(self, program):
        A, start = as_sparse(program.form.A).toarray(), program.start
        self.A = null_space((A[1:] @ null_space(A[:1])).T).T
        self.x, self.c, self.nu = start.s[1:], start.z[1:], program.degree
        self.b, self.offset = self.A @ self.x, self.c @ self.x - program.objective(start)

    def newton(self, x, t):
        return -project(self.A, x, t * self.c - 1 / x)


def project(A, w, u):
    """p(u) of (6.4), for F″(w) = diag(w)⁻²."""
    basis = w[:, None] * null_space(A * w)
    return basis @ (basis.T @ u)


def sigma(x, p):
    return max((p / x).max(), 0.0)


def norm(x, p):
    return np.linalg.norm(p / x)


def run(method, program, count, **options):
    algorithm = method.__name__.rpartition(".")[2].replace("_", "-")
    return list(islice(method.follow(program, Options(algorithm=algorithm, **options), Audit(False)), count))


def pairs(steps, phase):
    """(x, the next x, both progress records) for the steps into this phase."""
    found = [(a.point.s[1:], b.point.s[1:], a, b) for a, b in pairwise(steps)]
    found = [pair for pair in found if pair[3].phase == phase]
    assert len(found) >= 3
    return found


def same(x, y):
    return x == pytest.approx(y, rel=1e-6)


def test_short_step(seed):
    program = random_program(seed)
    lp, steps = StandardForm(program), run(short_step, program, 260)
    rate = 1 / (8 * math.sqrt(lp.nu))
    for x, following, a, b in pairs(steps, "auxiliary"):
        weight = a.quantities["t"] * (1 - rate)
        assert norm(x, lp.newton(x, 0)) > 1 / 6
        assert same(following, x - project(lp.A, x, weight / lp.x - 1 / x))
        assert same(b.quantities["t"], weight)
    for x, following, a, b in pairs(steps, "path"):
        switched = 1 / (12 * norm(x, project(lp.A, x, lp.c)))
        eta = switched if a.phase == "auxiliary" else a.quantities["t"] * (1 + rate)
        assert same(following, x + lp.newton(x, eta))
        assert same(b.quantities["t"], eta)


@pytest.mark.parametrize("rule", ["exact", "damped", "nesterov-todd", "backtracking"])
def test_long_step(seed, rule):
    program = random_program(seed)
    lp = StandardForm(program)
    for x, following, _, b in pairs(run(long_step, program, 22, line_search=rule, growth=3), "path"):
        t = b.quantities["t"]
        n = lp.newton(x, t)

        def armijo(step, x=x, n=n, t=t):
            change = t * step * lp.c @ n - np.log(np.maximum(1 + step * n / x, 1e-300)).sum()
            return change <= -0.1 * step * norm(x, n) ** 2

        assert norm(x, n) > 1 / 4
        assert same(following, x + b.step * n)
        if rule == "exact":
            assert abs((t * lp.c - 1 / following) @ n) < 1e-4 * norm(x, n) ** 2
        elif rule == "backtracking":
            assert same(b.step, next(0.8**k for k in range(99) if armijo(0.8**k)))
        else:
            assert same(b.step, 1 / (1 + (norm(x, n) if rule == "damped" else sigma(x, -n))))


def test_predictor_corrector(seed):
    program = random_program(seed)
    lp, steps = StandardForm(program), run(predictor_corrector, program, 18, step_fraction=0.9)
    level = np.vstack([lp.A, lp.c])
    for x, following, _, _ in pairs(steps, "predictor"):
        v = project(lp.A, x, lp.c)
        assert norm(x, project(level, x, 1 / x)) <= 1 / 13
        assert following == pytest.approx(x - 0.9 * v / sigma(x, v), rel=1e-5)
    for x, following, _, b in pairs(steps, "corrector"):
        n = project(level, x, 1 / x)
        assert norm(x, n) > 1 / 13
        assert same(following, x + b.step * n)


def test_tangent_path(seed):
    program = random_program(seed)
    lp = StandardForm(program)
    for x, following, a, b in pairs(run(tangent_path, program, 30), "path"):
        v = project(lp.A, x, lp.c)
        increase = 3 / (8 * math.sqrt(np.abs(v / x).max() * norm(x, v)))
        z, tau = x - increase * v, a.quantities["t"] + increase
        assert same(b.quantities["t"], tau)
        assert same(following, z + lp.newton(z, tau))


def test_karmarkar(seed):
    program = random_program(seed)
    lp = StandardForm(program)
    B, c, d, nu = np.column_stack([lp.A, -lp.b]), np.append(lp.c, 0), np.append(0 * lp.c, 1), lp.nu + 1
    x, zeta = np.append(lp.x, 1), 0.0
    for progress in run(karmarkar, program, 12):
        p_c, p_d = (project(np.vstack([B, 1 / x]), x, u) for u in (c, d))  # (7.3)
        tilde = (c @ x - zeta) / nu * x + p_c - zeta * p_d  # (7.4)
        if tilde.min() > 0:
            zeta += 1 / sigma(tilde, p_d + x / nu)  # (7.6)
        p = p_c - zeta * p_d
        x = x - p / (sigma(x, p) + sigma(x, -p))
        x /= d @ x
        assert progress.point.s[1:] == pytest.approx(x[:-1], rel=1e-4)
        assert c @ x - zeta == pytest.approx(c @ x - lp.offset - progress.lower_bound, rel=1e-4)
    assert zeta > 0


@pytest.mark.parametrize("weight", ["nu+sqrt", "2nu"])
def test_affine_potential(seed, weight):
    program = random_program(seed)
    lp = StandardForm(program)
    x, zeta, mu = lp.x, 0.0, 2 * lp.nu if weight == "2nu" else lp.nu + math.sqrt(lp.nu)
    for progress in run(affine_potential, program, 14, potential_weight=weight):
        p_c, p_d = project(lp.A, x, lp.c), project(lp.A, x, -1 / x)
        rate = x + p_d  # x̃(λ) = p(c) + λ·rate
        least, most = (-p_c / rate)[rate > 0].max(), (-p_c / rate)[rate < 0].min(initial=np.inf)
        if least < most:
            zeta = max(zeta, lp.c @ x - ((p_c + least * rate) / x).sum())  # (7.17)
        p = p_c + (lp.c @ x - zeta) / mu * p_d
        x = x - p / (sigma(x, p) + (np.abs(p / x).max() if weight == "2nu" else norm(x, p)))
        assert progress.point.s[1:] == pytest.approx(x, rel=1e-4)
        assert lp.c @ x - zeta == pytest.approx(lp.c @ x - lp.offset - progress.lower_bound, rel=1e-4)
    assert zeta > 0


def test_primal_dual_potential(seed):
    program = random_program(seed, joint=True)
    lp = StandardForm(program)
    x, s = lp.x, lp.c
    for progress in run(primal_dual_potential, program, 20):
        w = np.sqrt(x / s)
        u = (lp.nu + math.sqrt(lp.nu)) / (s @ x) * s - 1 / x  # (8.1)
        dx = project(lp.A, w, u)
        ds = u - dx / w**2
        alpha = 1 / (sigma(x, w) ** 2 + max(sigma(x, dx), sigma(s, ds)))
        x, s = x - alpha * dx, s - alpha * ds
        assert same(progress.point.s[1:], x)
        assert same(progress.point.z[1:], s)
