"""A caller's list of cones to the `Cones` and limits of one side of a `Problem`."""

from __future__ import annotations

import math
import operator
from collections.abc import Iterable
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ipmcli.model.arrays.exact import long_numbers
from ipmcli.model.arrays.values import Numbers, finite_vector
from readers.domains import FREE, POWERS, Domain
from readers.errors import InputError
from readers.exact.values import Values
from readers.problem import ConeKind, Cones, Indices, Vector, matrix_order, runs

_KINDS = {kind.name.lower(): kind for kind in ConeKind}
HERMITIAN = "hermitian"  # no kind of `Problem`, which holds the doubled real block


@dataclass(frozen=True, eq=False)
class Cone:
    """A cone over the `size` consecutive rows or columns from `start`.

    `kind` is a `ConeKind` or its name in lower case, such as "second_order", or else "hermitian". Power cones
    take positive `weights`, of which only the ratios matter.
    """

    kind: ConeKind | str
    start: int
    size: int
    weights: Numbers | None = None


class _Checked(NamedTuple):
    start: int
    size: int
    kind: int
    weights: Vector | None
    ratios: Values | None  # the weights as given
    label: str


def arrange(side: str, given: Iterable[Cone], length: int) -> tuple[Cones, Indices, Cones, list[range]]:
    """The cones of the `side` ("row" or "column") in order, the members of all that were given, the cones
    again with their weights as given, and the members of each Hermitian one, which is not among the cones.

    A cone that is only an orthant is among the members but not among the cones: its limits say it all.
    """
    if isinstance(given, Cone) or not isinstance(given, Iterable):
        raise InputError(f"{side}_cones must be a list of Cone")
    cones = [_check(f"{side}_cones[{k}]", cone, side, length) for k, cone in enumerate(given)]
    cones.sort(key=lambda cone: cone.start)
    for first, second in pairwise(cones):
        if second.start < first.start + first.size:
            raise InputError(f"{first.label} and {second.label} overlap at {side} {second.start}")
    start, size, kind = np.array([cone[:3] for cone in cones], dtype=np.int64).reshape(-1, 3).T
    domain = Domain(kind, size, [cone.weights for cone in cones if cone.weights is not None])
    conic = domain.kinds >= 0
    found = Cones(domain.kinds[conic], start[conic], size[conic], domain.weights)
    ratios = [cones[k].ratios for k in np.flatnonzero(np.isin(domain.kinds, POWERS)).tolist()]
    hermitian = [range(cone.start, cone.start + cone.size) for cone in cones if cone.kind == FREE]
    return found, runs(start, size), replace(found, weights=ratios), hermitian  # type: ignore[arg-type]


def _check(label: str, cone: Cone, side: str, length: int) -> _Checked:
    if not isinstance(cone, Cone):
        raise InputError(f"{label} must be a Cone, not {type(cone).__name__}")
    kind = _KINDS.get(cone.kind) if isinstance(cone.kind, str) else cone.kind
    if not (isinstance(kind, ConeKind) or (isinstance(cone.kind, str) and cone.kind == HERMITIAN)):
        raise InputError(
            f"{label} has the unknown kind {cone.kind!r}: choose from {', '.join([*_KINDS, HERMITIAN])}"
        )
    try:
        start, size = operator.index(cone.start), operator.index(cone.size)
    except TypeError:
        raise InputError(f"the start and size of {label} must be integers") from None
    weights = _weights(label, kind, cone.weights)
    if need := _size_needed(kind, size, weights):
        name = HERMITIAN if kind is None else kind.name.lower()
        raise InputError(f"{label} has size {size}, but this {name} cone needs {need}")
    if start < 0 or start + size > length:
        raise InputError(f"{label} covers {side}s {start} to {start + size - 1}, but there are {length}")
    ratios = None
    if weights is not None and (ratios := long_numbers(f"{label}.weights", cone.weights)) is None:
        ratios = np.array(cone.weights, float)
    return _Checked(start, size, FREE if kind is None else kind, weights, ratios, label)


def _weights(label: str, kind: ConeKind | None, given: Numbers | None) -> Vector | None:
    if kind not in POWERS:
        if given is not None:
            raise InputError(f"{label} has weights, which only power cones take")
        return None
    if given is None:
        raise InputError(f"{label} is a power cone, so it needs weights")
    weights = finite_vector(f"{label}.weights", given)
    if not len(weights) or weights.min() <= 0:
        raise InputError(f"{label} needs one or more weights, all positive")
    with np.errstate(under="ignore"):
        weights /= weights.max()  # so that the sum cannot overflow
        weights /= weights.sum()
    if not weights.all():
        raise InputError(f"the weights of {label} are too far apart for double precision")
    return weights


def _size_needed(kind: ConeKind | None, size: int, weights: Vector | None) -> str | None:
    """What the size should have been, if it is wrong."""
    if kind is None:
        is_square = size > 0 and math.isqrt(size) ** 2 == size
        return None if is_square else "n² members, the real and the imaginary lower triangle of order n"
    if kind in (ConeKind.EXPONENTIAL, ConeKind.DUAL_EXPONENTIAL):
        return None if size == 3 else "exactly 3 members"
    if kind == ConeKind.SEMIDEFINITE:
        order = matrix_order(max(size, 1))
        return None if size == order * (order + 1) // 2 else "n(n+1)/2 members, the lower triangle of order n"
    least = len(weights) if weights is not None else 2 if kind == ConeKind.ROTATED else 1
    return None if size >= least else f"at least {least}"
