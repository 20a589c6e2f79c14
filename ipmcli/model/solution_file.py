"""What a solution file says, in the model's order and signs. None of it is trusted yet."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

from scipy import sparse

from ipmcli.model.bounds import Bounds
from ipmcli.model.on_demand import y_on_demand
from ipmcli.model.precise import Precise
from ipmcli.model.status import Status
from ipmcli.model.vertex import Exact
from readers.problem import Vector

if TYPE_CHECKING:
    from ipmcli.model.compact import CompactDual


@y_on_demand
@dataclass(frozen=True, eq=False)
class SolutionFile:
    # Only these two can prove anything.
    x: Vector | None = None
    y: Vector | None = None
    # These follow from x and y, and must agree with them.
    z: Vector | None = None
    activity: Vector | None = None
    slack: Vector | None = None  # SDPA's X, Ax - row_lower
    # These are only compared with the result, for a note.
    status: Status | None = None
    objective: float | None = None
    notes: tuple[str, ...] = ()
    # Steps of facial reduction, after which x or y may be a ray. They are checked too.
    reductions: sparse.csr_array | None = None
    exact: Exact | None = None  # if there are exact values, they alone count
    precise: Precise | None = None  # x and y with all their digits, if a double cannot hold those
    witness: Vector | None = None  # an earlier point of the run, on which a doubt about x rests
    factored: CompactDual | None = None  # the product of which a whole y may be the rounding
    bounds: Bounds | None = None  # as stated, with the points that may prove them
