"""Starting points for the default method. Each leaves the cones scaled at the point that it returns."""

from __future__ import annotations

import math

import numpy as np

from ipmcli.cones import Product
from ipmcli.cones.base import Vector
from ipmcli.form import ConicForm, Point
from ipmcli.newton import Accuracy, NewtonSystem
from ipmcli.tune import T

FAR = 1e4  # in the scaled form, a right side beyond this is a "no limit" written as a number


def central(form: ConicForm, cones: Product, primal: float = 1.0, dual: float = 1.0) -> Point:
    """x = 0, with s and z along the identity; far limits are met, and get duals to match."""
    s, z, far = primal * cones.identity(), dual * cones.identity(), _far_rows(form, primal)
    s[far], z[far] = form.b[far], primal * dual / form.b[far]
    cones.scale(s, z)
    return Point(np.zeros(len(form.q)), s, z, 1.0, primal * dual)


def dominant(form: ConicForm, cones: Product) -> Point:
    """A central point large enough to dominate most solutions, which infeasible methods need."""
    _, columns, values = form.A.entries()
    norms = np.sqrt(np.bincount(columns, values**2, len(form.q)))
    order = float(form.layout.semidefinite.max(initial=1))
    primal = max(10.0, math.sqrt(order), float(np.linalg.norm(np.minimum(form.b, FAR))), norms.max(initial=0.0))
    dual = max(10.0, math.sqrt(order), order ** T.get("zo", 1) * ((1 + np.abs(form.q)) / (1 + norms)).max(initial=0.0))
    return central(form, cones, primal * T.get("ps", 1), dual * T.get("ds", 1))


def least_squares(form: ConicForm, cones: Product, newton: NewtonSystem) -> Point:
    """Mehrotra's start: the shortest s and z that meet the equations, moved along the identity."""
    origin = central(form, cones)
    newton.factor()
    far, loose, nothing = _far_rows(form), Accuracy(1e-4, 1e-4, 1e-4), np.zeros(len(form.b))
    b = form.b.copy()
    b[far] = 0.0
    primal = newton.solve(np.zeros(len(form.q)), b, nothing, loose)
    cost = form.P.times(primal.x, form.q) if form.P else form.q
    s, z = primal.s, newton.solve(-cost, nothing, nothing, loose).z
    s[far] = z[far] = 0.0

    e = cones.identity()
    e[far] = 0.0
    s, z = s + _shift(cones, s) * e, z + _shift(cones, z) * e
    product = float(s @ z)
    if product > 0:
        s, z = s + (0.5 * product / (e @ z)) * e, z + (0.5 * product / (e @ s)) * e
    mu = float(s @ z) / (e @ e) if product > 0 else 1.0
    s[far] = form.b[far]
    z[far] = mu / s[far]
    if math.isfinite(mu) and cones.scale(s, z):
        return Point(primal.x, s, z, 1.0, mu)
    cones.scale(origin.s, origin.z)
    return origin


def _far_rows(form: ConicForm, unit: float = 1.0) -> np.ndarray:
    first = form.layout.equalities
    return first + np.flatnonzero(form.b[first : form.layout.linear] > T.get("far", FAR) * unit)


def _shift(cones: Product, u: Vector) -> float:
    values = [cone.least_eigenvalues(u[rows]) for cone, rows in cones.parts]
    least = min((float(v.min()) for v in values if v is not None), default=0.0)
    return max(-T.get("sm", 1.5) * least, 0.0) + T.get("sa", 1e-2)
