"""The flags that set `Options`, shared by every command that solves."""

from __future__ import annotations

import dataclasses
import functools
from collections.abc import Callable
from typing import Any

import click

from ipmcli.cli.base import choice_option
from ipmcli.model.options import ALGORITHMS, LINE_SEARCHES, Options

_DEFAULT = Options()

# One flag for each field of Options, in their order.
_FLAGS = (
    choice_option("--algorithm", ALGORITHMS, "The method", default=_DEFAULT.algorithm),
    click.option(
        "--tol",
        type=float,
        metavar="TOL",
        default=_DEFAULT.tol,
        help="The relative error that a proof may have, down to 1e-300.",
    ),
    click.option(
        "--max-iter", type=int, metavar="N", show_default="set by the method", help="Stop after N iterations."
    ),
    click.option(
        "--time-limit", type=float, metavar="S", show_default="none", help="Stop a solve after S seconds."
    ),
    click.option("--threads", type=int, metavar="N", show_default="all cores", help="Use N threads in all."),
    click.option("--relax", is_flag=True, help="Treat integer variables as continuous."),
    click.option(
        "--presolve/--no-presolve", default=_DEFAULT.presolve, help="Simplify the model before solving."
    ),
    click.option("--maximize", is_flag=True, help="Maximise, whatever the file says."),
    click.option("--minimize", is_flag=True, help="Minimise, whatever the file says."),
    click.option(
        "--certify", is_flag=True, help="Prove bounds on the optimum, with all rounding accounted for."
    ),
    click.option("--crossover", is_flag=True, help="Go on to a vertex with a basis (linear models)."),
    click.option(
        "--ranging", is_flag=True, help="Find how far each cost and limit can move with that basis."
    ),
    click.option("--exact", is_flag=True, help="Prove the answer in rational arithmetic (linear models)."),
    click.option(
        "--growth",
        type=float,
        metavar="FACTOR",
        show_default="short-step: 1 + 1/(8 sqrt nu); long-step: 10",
        help="What the barrier methods multiply t by.",
    ),
    click.option(
        "--step-fraction",
        type=float,
        metavar="SHARE",
        show_default="0.99",
        help="How far predictor-corrector's predictor goes to the boundary.",
    ),
    click.option(
        "--potential-weight",
        metavar="WEIGHT",
        show_default="affine-potential: 2nu; primal-dual-potential: nu+sqrt",
        help="The weight of the gap in the potential, such as 2nu, 10nu, nu+sqrt or nu+4sqrt.",
    ),
    choice_option(
        "--line-search", LINE_SEARCHES, "A classical method's step length", "RULE", show_default="the paper's"
    ),
    click.option(
        "--check-theory", is_flag=True, help="Test a classical method's guarantees at every iteration."
    ),
)


def solve_options(*names: str) -> Callable[[Callable[..., Any]], Callable[..., Any]]:
    """Add the flags with these names, or all, to a command. It gets them as one parameter, `options`."""
    flags = dict(zip((field.name for field in dataclasses.fields(Options)), _FLAGS, strict=True))
    names = names or tuple(flags)

    def decorate(callback: Callable[..., Any]) -> Callable[..., Any]:
        @functools.wraps(callback)
        def with_options(**params: Any) -> Any:
            try:
                options = Options(**{name: params.pop(name) for name in names})
            except ValueError as error:
                raise click.UsageError(str(error)) from None
            return callback(options=options, **params)

        decorated: Callable[..., Any] = with_options
        for name in reversed(names):
            decorated = flags[name](decorated)
        return decorated

    return decorate
