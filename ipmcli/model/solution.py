"""What a solve returns, and what it reports on the way."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING

from ipmcli.model.on_demand import compact_y, y_on_demand
from ipmcli.model.status import Status

if TYPE_CHECKING:
    from scipy import sparse

    from ipmcli.model.bounds import Bounds
    from ipmcli.model.precise import Precise
    from ipmcli.model.vertex import Basis, Exact, Ranging
    from readers.problem import Vector

# What a ray means that holds only after facial reduction.
WEAK = {
    Status.PRIMAL_INFEASIBLE: "the proof is a chain of facial reductions that ends in a ray: "
    "no point is feasible, though some may come arbitrarily close",
    Status.DUAL_INFEASIBLE: "the proof is a chain of facial reductions that ends in a ray: "
    "the dual is infeasible, which makes the model unbounded if it has an interior point",
}


@dataclass(frozen=True)
class Errors:
    """Relative errors on the original data. None where a measure does not apply, as for a ray's gap."""

    primal: float | None = None
    dual: float | None = None
    gap: float | None = None

    @property
    def worst(self) -> float:
        return max((e for e in (self.primal, self.dual, self.gap) if e is not None), default=float("inf"))


@dataclass(frozen=True)
class Guarantee:
    """A theorem's promise beside what a run of a classical method showed."""

    name: str
    observed: float  # the observation nearest to its limit, leaving out those put down to rounding
    relation: str  # "<=" or ">=": how `observed` is proved to compare with `proven`
    proven: float
    checks: int = 0
    rounding: int = 0  # checks that missed by no more than rounding explains
    violations: int = 0  # checks that missed by more
    covered: bool = True  # whether the options met the theorem's hypotheses
    uncheckable: int = 0  # checks at which the noise exceeded the bound itself
    worst_miss: tuple[float, float] | None = None  # observed and proven, of the worst miss put down to noise

    @property
    def verdict(self) -> str:
        if self.violations:
            return "violated" if self.covered else "not covered"
        if self.uncheckable:
            return "not checkable"
        return "holds to rounding" if self.rounding else "holds"


@y_on_demand
@dataclass(frozen=True, eq=False)
class Solution:
    """An answer in the problem's own variables, order and signs.

    The reduced costs are z = c + Qx - A'y in both senses: when minimising, an active lower side has a
    dual ≥ 0 and an active upper side a dual ≤ 0; when maximising, the reverse.

    `primal_infeasible`: y is the ray, z = -A'y, and x is None (with quadratic rows, x is the point at
    which the proof linearises them). `dual_infeasible`: x is the ray, and y and z are None.

    A large dual matrix may be held by a factor or by its cliques. Then y is formed when it is first read.
    """

    status: Status
    x: Vector | None
    y: Vector | None
    z: Vector | None
    objective: float | None
    dual_objective: float | None
    errors: Errors
    iterations: int = 0
    algorithm: str = "primal-dual"
    seconds: float = 0.0
    warnings: tuple[str, ...] = ()
    theory: tuple[Guarantee, ...] = ()
    violation: float | None = None  # the most by which x breaks a row, bound or cone, in the model's units
    violated: str | None = None  # the name of that row or column
    # For a ray that holds only on a face of the cones: the steps of facial reduction, as rows.
    reductions: sparse.csr_array | None = None
    reason: str = ""  # without a proof: what is missing, and what the user can do
    basis: Basis | None = None
    ranging: Ranging | None = None
    exact: Exact | None = None
    column_names: Sequence[str] | None = field(default=None, repr=False)
    row_names: Sequence[str] | None = field(default=None, repr=False)
    precise: Precise | None = field(default=None, repr=False)  # if doubles cannot hold the answer
    # An earlier point x of the run, on which a doubt about the answer rests.
    witness: Vector | None = field(default=None, repr=False)
    bounds: Bounds | None = None  # with `certify`

    @cached_property
    def values(self) -> dict[str, float]:
        return _by_name(self.column_names, "x", self.x)

    @cached_property
    def duals(self) -> dict[str, float]:
        return _by_name(self.row_names, "r", self.y)

    @cached_property
    def reduced_costs(self) -> dict[str, float]:
        return _by_name(self.column_names, "x", self.z)

    @property
    def factor(self) -> Vector | None:
        """V, if the dual matrix was found as VVᵀ, or when maximising as -VVᵀ."""
        compact = compact_y(self)
        return getattr(compact.blocks[0], "V", None) if compact else None

    @property
    def basic(self) -> bool:
        """Whether the answer is a vertex with a basis."""
        return self.basis is not None


def _by_name(names: Sequence[str] | None, letter: str, vector: Vector | None) -> dict[str, float]:
    if vector is None:
        return {}
    return dict(zip(names or (f"{letter}{k}" for k in range(len(vector))), vector.tolist(), strict=True))


@dataclass(frozen=True)
class Iteration:
    """One row of progress. The figures are the method's own estimates; only the check decides a status."""

    number: int
    objective: float | None
    dual_objective: float | None
    primal_error: float | None
    dual_error: float | None
    gap: float | None
    step: float | None
    seconds: float
    phase: str = ""  # names the stage, in methods that have several
    quantities: Mapping[str, float] = field(default_factory=dict)  # a method's own, such as its potential

    @cached_property
    def x(self) -> Vector | None:
        """The iterate in the model's own variables, worked out when first asked for."""
        locate = self.__dict__.pop("_locate", None)
        return locate() if locate else None

    def _located(self, locate: Callable[[], Vector] | None) -> Iteration:
        """For the driver: says how to work out `x`, or with None lets go of the iterate."""
        self.__dict__["_locate"] = locate  # no field: it takes no part in copies and comparisons
        return self

    def __getstate__(self) -> dict[str, object]:
        return {name: value for name, value in self.__dict__.items() if name != "_locate"}

    def summary(self) -> str:
        """One line for a log."""
        figures = {"primal": self.primal_error, "dual": self.dual_error, "gap": self.gap, **self.quantities}
        shown = (f"{name} {value:.1e}" for name, value in figures.items() if value is not None)
        return "  ".join([f"iteration {self.number:3}", *shown])
