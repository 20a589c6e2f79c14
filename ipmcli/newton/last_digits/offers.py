"""Picks among the systems that give a form with blocks more digits than its Schur complement has."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial

from ipmcli.arithmetic.types import Poll
from ipmcli.cones import Product
from ipmcli.cones.form import ConicForm
from ipmcli.linalg.lu.null_space import NullSpace
from ipmcli.newton.base import NewtonSystem, Offer
from ipmcli.newton.dense.reduced import ReducedSystem
from ipmcli.newton.dense.system import DenseSystem, cholesky_cost
from ipmcli.newton.last_digits.least_squares import CHOLESKY_STEPS, LeastSquaresSystem
from ipmcli.newton.last_digits.orthogonal import OrthogonalSystem, QRPlan
from ipmcli.newton.last_digits.sketch import Sketch, step_cost

MOST_COST = 3e10  # nanoseconds in one iteration; beyond that, long floats are no slower
EXPENSIVE, MOST_PATIENCE = 5e7, 3  # an iteration of more nanoseconds waits for up to this many poor solves
MOST_SURE_COST = 5e9  # nanoseconds in one iteration, up to which the QR factor makes an `Offer` sure
SAVING = 1.4  # how many times cheaper a less accurate system must be, to be tried first
NEGLIGIBLE = 5e8  # nanoseconds in one iteration, below which none is

Choice = tuple[float, Callable[[Offer | None], NewtonSystem]]  # its cost, and how to build it before the next


def last_digits_offer(
    form: ConicForm, cones: Product, poll: Poll, present_cost: float, space: NullSpace | None = None
) -> Offer | None:
    """Each system offers the next. A few poor steps may be enough, so a dear one waits for them."""
    layout, n = form.layout, len(form.q)
    others = form.P or (layout.equalities and not space) or len(layout.exponents) or len(layout.second_order)
    if others or not (n and len(layout.semidefinite)):
        return None

    def orthogonal(_: Offer | None) -> NewtonSystem:
        return OrthogonalSystem(form, cones, poll)

    def on_cholesky(after: Offer | None) -> NewtonSystem:
        dense = ReducedSystem(form, cones, poll, space) if space else DenseSystem(form, cones, poll)
        return LeastSquaresSystem(form, cones, poll, dense, after)

    def build(make: Callable[[Offer | None], NewtonSystem], after: Offer | None) -> NewtonSystem:
        cones.use_nesterov_todd()
        return make(after)

    choices: list[Choice] = [] if space else [(QRPlan(form).cost, orthogonal)]  # the most accurate first
    if space or choices[0][0] > NEGLIGIBLE:
        if not space:
            sketch = Sketch(form)
            choices.append((sketch.cost, partial(LeastSquaresSystem, form, cones, poll, sketch)))
        choices.append((present_cost + cholesky_cost(n) + 2 * CHOLESKY_STEPS * step_cost(form), on_cholesky))
    is_sure = not space and choices[0][0] <= MOST_SURE_COST
    offer, most, patience = None, MOST_COST, 0.0
    for cost, make in choices:
        if cost <= most:  # it may lead to those before it, so their patience holds
            patience = max(patience, min(cost / max(8 * present_cost, EXPENSIVE), MOST_PATIENCE))
            offer, most = Offer(partial(build, make, offer), patience, is_sure=is_sure), cost / SAVING
    return offer
