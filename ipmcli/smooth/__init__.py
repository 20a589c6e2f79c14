"""Newton's method and the barrier methods on functions that you supply. docs/smooth.md is the manual."""

from ipmcli.smooth.barriers import (
    Barrier,
    exponential,
    log_det,
    orthant,
    polyhedron,
    power,
    quadratic,
    second_order,
)
from ipmcli.smooth.concordance import Concordance, check_self_concordance
from ipmcli.smooth.constrained import barrier_method
from ipmcli.smooth.function import Function
from ipmcli.smooth.newton import minimize
from ipmcli.smooth.path import follow_path
from ipmcli.smooth.result import Result, Step

__all__ = [
    "Barrier",
    "Concordance",
    "Function",
    "Result",
    "Step",
    "barrier_method",
    "check_self_concordance",
    "exponential",
    "follow_path",
    "log_det",
    "minimize",
    "orthant",
    "polyhedron",
    "power",
    "quadratic",
    "second_order",
]
