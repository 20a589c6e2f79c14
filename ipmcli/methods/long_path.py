"""The default method in the homogeneous embedding, on an iterate of long floats.

Each step is taken in the scaled space (`cones/long`), where μ = 1 and doubles suffice, by the code
that takes every other step. Only the linear equations are long, and their bits rise when a step needs more.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from ipmcli.arithmetic.long import LEAST_BITS, LIMB, MOST_BITS, Long, concatenate, whole_limbs
from ipmcli.cones.base import Vector
from ipmcli.cones.form import Point
from ipmcli.cones.long.product import LongForm, ProductScaling
from ipmcli.methods.directions import RESIDUAL_SHARE, EmbeddedDirections, Steps
from ipmcli.methods.step import MOST_CORRECTIONS, advance, correct_centrality, predict_and_correct
from ipmcli.newton import Poll
from ipmcli.newton.long import LongSystem

SPARE_BITS = 14  # that one step can use up: μ falls by up to 100, and the condition number grows as 1/μ²
MOST_RISES = 3  # in a row, after which it is not the bits that are missing
MOST_SOLVES = 4 + MOST_CORRECTIONS  # in one step, with the point itself
DIGIT = math.log10(2)
ROOM = 1.5  # how many times over a residual must fit into the cones to show an interior


@dataclass(frozen=True, eq=False)
class LongPoint:
    """With τ = 1: long floats do not overflow on the way to a ray."""

    x: Long
    s: Long
    z: Long
    kappa: Long

    def resized(self, bits: int) -> LongPoint:
        return LongPoint(*(part.resized(bits) for part in vars(self).values()))


class LongIterate:
    """As `Iterate`, in the model's own units."""

    def __init__(
        self, form: LongForm, point: LongPoint, degree: int, floor: float, step: float | None, log_tau: float
    ) -> None:
        self.point, self.step, self.bits, self.log_tau = point, step, form.q.bits, log_tau
        self.quantities: dict[str, float] = {}
        x, s, z = point.x, point.s, point.z
        Px, Atz = form.P.times(x), form.A.T.times(z)
        self.rx, self.rz, self.sz = -(form.q + Px + Atz), form.b - form.A.times(x) - s, s.dot(z)
        self.mu = (self.sz + point.kappa) / (degree + 1)
        qx, bz, half = form.q.dot(x), form.b.dot(z), x.dot(Px) / 2
        self.objective = float(form.constant + form.unit * (qx + half))
        self.dual_objective = float(form.constant - form.unit * (bz + half))
        self.size = max(floor, min(abs(self.objective), abs(self.dual_objective)))
        self.gap = abs(float((qx + bz + 2 * half) / min(self.size, 1e300)))
        self.primal_error, self.dual_error = _largest(self.rz), _largest(self.rx) / floor
        effect = float(abs(self.rx.dot(x)) + abs(self.rz.dot(z))) / self.size
        self.error = max(self.primal_error, self.dual_error, self.gap + effect)
        self.infeasibility = _largest(Atz / bz) if bz.sign() < 0 else math.inf
        self.unboundedness = _largest(concatenate([form.b - self.rz, Px]) / qx) if qx.sign() < 0 else math.inf
        log_mu = float(self.mu.log2())
        self.depth = -DIGIT * (log_mu + 2 * log_tau)  # the digits of the embedding's own μ
        # Those of x and z at which their rounding would match μ.
        sizes = (_log_largest(u) for u in (x, z, form.A.values))
        self.digits = math.ceil(DIGIT * (sum(max(size, 0.0) for size in sizes) - min(log_mu, 0.0)))


class ScaledDirections(EmbeddedDirections):
    """A direction's s and z are doubles in the scaled space. Its x weighs the long solves that form it."""

    def __init__(self, system: LongSystem, iterate: LongIterate) -> None:
        self.system, self.long, p, mu = system, iterate, iterate.point, iterate.mu
        scaled, self.unit = system.scaling.update(p.s, p.z, mu), mu.sqrt()
        system.factor()
        self.rz, self.gap_changes = system.scaling.forward(iterate.rz), np.zeros(MOST_SOLVES)
        self.solves: list[tuple[float, Long, Long]] = []  # the share of the residuals, Δx and U⁻ᵀΔz
        self.imbalance = float((p.z.dot(iterate.rz) - p.x.dot(iterate.rx)) / mu)
        point = Point(np.eye(MOST_SOLVES)[0], scaled, scaled, 1.0, float(p.kappa / mu))
        self._stand_at(system.scaling.cones, point, (True, True))
        self.residual = point.kappa + float(scaled @ scaled) + self.imbalance
        self._grow_from_point()

    def _newton(self, removed: Steps, g: Vector, may_trust: bool = False) -> Point:
        """By the equations, the gap changes by terms of the size of μ, and so without cancelling."""
        share, it, p = removed[0], self.long, self.point
        dx, ds, dz = self.system.solve(share * it.rx, share * self.rz, self.unit * g)
        self.solves.append((share, dx, dz))
        d = Point(
            np.eye(MOST_SOLVES)[len(self.solves)], (ds / self.unit).rounded(), (dz / self.unit).rounded()
        )
        crossed = float((self.rz.dot(dz) - it.rx.dot(dx)) / it.mu)
        self.gap_changes[len(self.solves)] = crossed - share * self.imbalance + p.z @ d.s + p.s @ d.z
        return d

    def _gap_change(self, d: Point) -> float:
        return float(self.gap_changes @ d.x)

    def combined(self, weights: Vector) -> tuple[Long, Long, Long]:
        """The share of the residuals that the sum of the solves removes, and its Δx and Δz."""
        share, dx, dz = 0 * self.unit, 0 * self.long.rx, 0 * self.rz
        for weight, (own_share, own_dx, own_dz) in zip(weights[1:], self.solves, strict=False):
            if weight:
                share += Long.of(own_share, dx.bits) * weight
                dx += weight * own_dx
                dz += weight * own_dz
        return share, dx, self.system.scaling.back(dz)


class LongPath:
    """`form_in` gives the form in a number of bits."""

    def __init__(self, form_in: Callable[[int], LongForm], floor: float, poll: Poll) -> None:
        self.form_in, self.floor, self.poll = form_in, floor, poll
        self._directions: ScaledDirections | None = None
        self._use(LEAST_BITS)

    def _use(self, bits: int) -> None:
        if bits >= MOST_BITS:
            raise FloatingPointError(f"a step needs more than {MOST_BITS} bits")
        self.bits, self._directions = bits, None
        self.form = self.form_in(bits)
        self.system = LongSystem(self.form, ProductScaling(self.form), self.poll)

    def _measure(self, point: LongPoint, step: float | None, log_tau: float) -> LongIterate:
        degree = self.system.scaling.cones.degree
        return LongIterate(self.form, point.resized(self.bits), degree, self.floor, step, log_tau)

    def directions(self, iterate: LongIterate) -> ScaledDirections:
        if self._directions is None or self._directions.long is not iterate:
            self._directions = None  # it holds much of the memory
            self._directions = ScaledDirections(self.system, iterate)
        return self._directions

    def follow(self, start: LongPoint) -> Iterator[LongIterate]:
        """Raises FloatingPointError when no further step can be taken."""
        iterate = self._measure(start, None, 0.0)
        while True:
            yield iterate
            for rises in range(MOST_RISES + 1):
                try:
                    point, step, tau, missing = self._step(iterate)
                except FloatingPointError:
                    if rises == MOST_RISES:
                        raise
                    missing = max(LIMB, self.bits / 2) - SPARE_BITS
                if missing > -SPARE_BITS:
                    self._use(whole_limbs(self.bits + missing + SPARE_BITS))
                if missing <= 0:
                    break
                iterate = self._measure(iterate.point, None, iterate.log_tau)
            else:
                raise FloatingPointError("more bits did not make the steps accurate")
            iterate = self._measure(point, step, iterate.log_tau + math.log2(tau))

    def made_feasible(self, iterate: LongIterate) -> tuple[LongPoint, tuple[bool, bool]]:
        """The point without its residuals, if the least step that removes them stays well inside (Dikin).

        Also whether that shows an interior for s, and for z. If only s has one, only its residual is removed.
        """
        try:
            directions = self.directions(iterate)
            d = directions.feasibility()
        except FloatingPointError:
            return iterate.point, (False, False)
        primal, dual = (step >= ROOM for step in directions.cones.max_steps(d.s, d.z, ROOM))
        p, (q, _) = iterate.point, self._moved(directions, d.x)
        del directions.solves[-1]
        if not (primal and dual):
            q = LongPoint(q.x, q.s, p.z, p.kappa) if primal and not len(self.form.P.i) else p
        return q, (primal, dual)

    def _step(self, iterate: LongIterate) -> tuple[LongPoint, float, float, float]:
        """The next point, the length of the step, the factor on τ, and the bits that were missing."""
        directions = self.directions(iterate)
        direction, sigma = predict_and_correct(directions, self.poll)
        direction, steps = correct_centrality(directions, direction, sigma, 1.0)
        reached, step = advance(directions, direction, steps, self.poll)
        point, missing = self._moved(directions, reached.x / reached.x[0])
        point = replace(point, kappa=iterate.mu * (reached.kappa / reached.tau))
        return point, step, reached.tau, missing

    def _moved(self, directions: ScaledDirections, weights: Vector) -> tuple[LongPoint, float]:
        """Also the bits that are missing for its errors to leave the objective and the gap alone."""
        form, it, p = self.form, directions.long, directions.long.point
        share, dx, dz = directions.combined(weights)
        ds, equalities = share * it.rz - form.A.times(dx), slice(form.layout.equalities)
        dual = _log_largest(share * it.rx - form.P.times(dx) - form.A.T.times(dz))
        primal = max(_log_largest(ds[equalities]), _log_largest(p.s) + SPARE_BITS - self.bits)
        harm = max(dual + max(_log_largest(p.x), 0.0), primal + max(_log_largest(p.z), 0.0))
        ds[equalities] = 0.0
        allowed = math.log2(RESIDUAL_SHARE * self.floor / min(it.size, 1e200)) + float(it.mu.log2())
        return LongPoint(p.x + dx, p.s + ds, p.z + dz, p.kappa), harm - allowed


def _log_largest(u: Long) -> float:
    return float(u.log2().max(initial=-math.inf))


def _largest(u: Long) -> float:
    return float(np.abs(u.rounded()).max(initial=0.0))
