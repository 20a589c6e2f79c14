"""Starting points for the default method."""

from __future__ import annotations

import math

import numpy as np

from ipmcli.cones import Product
from ipmcli.cones.base import Indices, Spectral, Start, Vector
from ipmcli.cones.form import ConicForm, Point
from ipmcli.methods.iterate import Iterate
from ipmcli.newton import Accuracy, Newton

FAR = 1e4  # in the scaled form, a right side beyond this is "no limit" written as a number
LEAST_SHIFT = 1e-2  # keeps a least-squares point that lies on the boundary clear of it
ENLARGEMENT = 300.0  # a start that is too large costs only the few iterations that undo this factor
LEAST_MU = 1e-24  # too small to matter at any tolerance, but it puts a guess inside the cones
WARM_MU = 0.01  # of the residual; a larger μ forgets more of the guess, and a smaller one jams the steps


def starting_point(form: ConicForm, cones: Product, newton: Newton, embedded: bool) -> Point:
    """The cones are left scaled at the point."""
    if cones.habits.start is Start.LEAST_SQUARES:
        return _least_squares(form, cones, newton)
    if cones.habits.start is Start.DOMINANT and not embedded:
        return _dominant(form, cones)
    return _central(form, cones)


def larger_point(form: ConicForm, cones: Product) -> Point:
    """For a solution that has turned out to exceed the dominant start."""
    return _dominant(form, cones, ENLARGEMENT)


def warm_point(form: ConicForm, cones: Product, guess: Point) -> Point:
    """A central point beside a guess at the solution, with a μ that leaves room to remove its residuals."""
    s, z = cones.centred(guess.s, guess.z, LEAST_MU)
    it = Iterate(form, Point(guess.x, s, z, 1.0))
    residual = max(it.primal_norm, it.dual_norm, LEAST_MU)
    mu = max(WARM_MU * residual, abs(float(guess.s @ guess.z)) / max(cones.degree, 1))
    return Point(guess.x, *cones.centred(guess.s, guess.z, mu), 1.0)


def _central(form: ConicForm, cones: Product, primal: float = 1.0, dual: float = 1.0) -> Point:
    """x = 0, with s and z along the identity; far limits are met, and get duals to match."""
    s, z, far = primal * cones.identity(), dual * cones.identity(), _far_rows(form, primal)
    s[far], z[far] = form.b[far], primal * dual / form.b[far]
    cones.scale(s, z)
    return Point(np.zeros(len(form.q)), s, z, 1.0, primal * dual)


def _dominant(form: ConicForm, cones: Product, factor: float = 1.0) -> Point:
    """A central point that is larger than most solutions, as a method without the embedding needs."""
    _, columns, values = form.A.entries()
    norms = np.sqrt(np.bincount(columns, values**2, len(form.q)))
    root = math.sqrt(cones.habits.order)
    primal = max(10.0, root, float(np.linalg.norm(np.minimum(form.b, FAR))), norms.max(initial=0.0))
    dual = max(10.0, root, root * ((1 + np.abs(form.q)) / (1 + norms)).max(initial=0.0))
    return _central(form, cones, 10 * factor * primal, factor * dual)


def _least_squares(form: ConicForm, cones: Product, newton: Newton) -> Point:
    """Mehrotra's start: the shortest s and z that meet the equations, moved along the identity."""
    origin = _central(form, cones)
    if not cones.degree:
        return origin
    newton.factor()
    far, loose, nothing = _far_rows(form), Accuracy(1e-4, 1e-4, 1e-4), np.zeros(len(form.b))
    b, e = form.b.copy(), cones.identity()
    b[far] = e[far] = 0.0
    primal = newton.solve(np.zeros(len(form.q)), b, nothing, loose)
    cost = form.P.times(primal.x, form.q) if form.P else form.q
    s, z = primal.s, newton.solve(-cost, nothing, nothing, loose).z
    s[far] = z[far] = 0.0

    s, z = s + _shift(cones, s) * e, z + _shift(cones, z) * e
    product, mu = float(s @ z), 1.0
    if product > 0:
        s, z = s + (0.5 * product / (e @ z)) * e, z + (0.5 * product / (e @ s)) * e
        mu = float(s @ z / (e @ e))
    s[far], z[far] = form.b[far], mu / form.b[far]
    if math.isfinite(mu) and cones.scale(s, z):
        return Point(primal.x, s, z, 1.0, mu)
    return _central(form, cones)


def _far_rows(form: ConicForm, unit: float = 1.0) -> Indices:
    first = form.layout.equalities
    return first + np.flatnonzero(form.b[first : form.layout.linear] > FAR * unit)


def _shift(cones: Product, u: Vector) -> float:
    least = (cone.least_eigenvalues(u[rows]) for cone, rows in cones.parts if isinstance(cone, Spectral))
    return max(-1.5 * min(float(values.min()) for values in least), 0.0) + LEAST_SHIFT
