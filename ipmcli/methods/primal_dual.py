"""The default method: Mehrotra's predictor-corrector with Gondzio's centrality corrections."""

from __future__ import annotations

import math
from collections.abc import Iterator

from ipmcli.cones import Product
from ipmcli.form import ConicForm, Point
from ipmcli.methods import start
from ipmcli.methods.directions import Directions, EmbeddedDirections, Steps
from ipmcli.methods.iterate import Iterate
from ipmcli.newton import NewtonSystem, Poll, newton_system
from ipmcli.newton.orthogonal import OrthogonalSystem, suits_orthogonal
from ipmcli.options import Options
from ipmcli.tune import T

ITERATION_LIMIT = 500


def run(form: ConicForm, options: Options, poll: Poll) -> Iterator[Iterate]:
    sdp = len(form.layout.semidefinite) > 0
    cones = Product(form.layout, hkm=T.get("hkm", 1))
    newton = newton_system(form, cones, poll)
    plans = T.get("plans", [0] if sdp else [0, 1] if cones.self_scaled else [1])
    for embedded in plans:
        if sdp and not embedded:
            point = start.dominant(form, cones)
        elif sdp or not cones.self_scaled or (embedded and T.get("unit", 0)):
            point = start.central(form, cones)
        else:
            point = start.least_squares(form, cones, newton)
        best, since, bestray = math.inf, 0, math.inf
        for iterate in _follow(form, cones, newton, point, embedded, poll):
            yield iterate
            ray = min(iterate.infeasibility, iterate.unboundedness)
            merit = max(iterate.primal_error, iterate.dual_error, abs(form.unit) * iterate.sz / iterate.point.tau**2 / 1e0, 1e-300) if not embedded else min(max(iterate.primal_error, iterate.dual_error, iterate.complementarity), ray)
            since = 0 if merit < 0.8 * best else since + 1
            best = min(best, merit) if since == 0 else best
            if since > (T.get("stall", 12) if not embedded else 25) or cones.degree and iterate.complementarity < 1e-5 * options.tol:
                break


def _follow(form: ConicForm, cones: Product, newton: NewtonSystem, point: Point, embedded: bool, poll: Poll) -> Iterator[Iterate]:
    sdp = len(form.layout.semidefinite) > 0
    iterate = Iterate(form, point)
    corrections = min(T.get("gmax", 4), int(T.get("g0", 1) + math.log2(max(newton.solves_per_factor / T.get("g1", 2), 1))))
    if sdp or not cones.self_scaled:
        corrections = 0
    while True:
        yield iterate
        try:
            newton.factor()
        except FloatingPointError:
            return
        directions = (EmbeddedDirections if embedded else Directions)(form, cones, newton, iterate)
        predictor = directions.predictor()
        reach = directions.max_steps(predictor, 1.0)
        mu = directions.mu
        if embedded:
            ratio = 1 - reach[0]
        else:
            p, d = point, predictor
            ratio = (iterate.sz + reach[0] * (d.s @ p.z) + reach[1] * (p.s @ d.z) + reach[0] * reach[1] * (d.s @ d.z)) / iterate.sz if iterate.sz else 0
        ratio = min(max(ratio, 0), 1)
        sigma = max(ratio ** (max(T.get("emin", 1), 3 * min(reach) ** 2) if sdp else T.get("exp", 3)), T.get("smin", 1e-6))
        poll()
        direction = directions.corrector(sigma, predictor, 1.0 if min(reach) > T.get("wmin", 0.1) else min(reach) ** T.get("wexp", 1) if not sdp else 1.0)
        if sdp and newton.excess > T.get("sw", 30) and suits_orthogonal(form):
            cones = Product(form.layout)
            newton = OrthogonalSystem(form, cones)
            newton.level = "QR"
            if not cones.scale(point.s, point.z):
                return
            continue
        limit = 1.2
        steps = directions.max_steps(direction, limit)
        ex = newton.excess
        for _ in range(corrections):
            if min(steps) >= T.get("gstop", 0.9):
                break
            trial = tuple(min(1.0, T.get("ga", 1.5) * a + T.get("gb", 0.2)) for a in steps)
            target = max(sigma, T.get("gs", 0.0)) * mu
            correction = directions.recentring(direction, trial, T.get("glo", 0.1) * target, T.get("ghi", 10) * target)
            best = None
            for weight in T.get("gw", (1.0,)):
                corrected = direction.moved(correction, weight, weight)
                longer = directions.max_steps(corrected, limit)
                if best is None or min(longer[0], 1) * min(longer[1], 1) > best[0]:
                    best = min(longer[0], 1) * min(longer[1], 1), corrected, longer
            gain = best[0] / max(min(steps[0], 1) * min(steps[1], 1), 1e-300)
            if gain > 1:
                _, direction, steps = best
            if not gain > T.get("ggain", 1.05):
                break
        if sdp:
            fraction = T.get("f0", 0.9) + T.get("f1", 0.09) * min(1, *steps)
        elif form.layout.linear < len(form.b):
            fraction = T.get("c0", 0.95) + T.get("c1", 0.04) * min(1, *steps)
        else:
            fraction = T.get("l0", 0.9995)
            fraction = min(fraction, T.get("lmax", 0.9999))
        steps = min(1.0, fraction * steps[0]), min(1.0, fraction * steps[1])
        for _ in range(40):
            moved = point.moved(direction, *steps)
            if cones.scale(moved.s, moved.z, 0 if cones.self_scaled else T.get("beta", 1e-2) * directions.duality_measure(moved)):
                break
            steps = T.get("back", 0.8) * steps[0], T.get("back", 0.8) * steps[1]
        else:
            return
        point = moved
        if T.get("v"):
            print(f"mu {mu:.1e} sig {sigma:.1e} st {steps[0]:.3f} {steps[1]:.3f} tau {point.tau:.1e} eff {iterate.effect:.0e} ex {ex:.0e} x {iterate.x_norm:.0e} z {iterate.z_norm:.0e}", (newton.refiner.solves, newton.ldl.repaired) if hasattr(newton, "ldl") else newton.level, end=" ")
        iterate = Iterate(form, point, min(steps), "embedded" if embedded else "")
