"""Why a model is infeasible or unbounded, and the part of it that shows this."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field

from ipmcli.model.status import Status
from readers.problem import Problem


@dataclass(frozen=True)
class Member:
    """A limit in a conflict. A cone is one member, with its first row's or column's name and both sides."""

    kind: str  # "row" or "column"
    name: str
    side: str  # "lower", "upper" or "both"
    text: str  # the inequality, written out


@dataclass(frozen=True, eq=False)
class Explanation:
    status: Status
    conflict: tuple[Member, ...] = ()
    irreducible: bool = False  # whether each member was shown to be needed
    model: Problem | None = None  # the conflict by itself
    direction: Mapping[str, float] = field(default_factory=dict)  # the rates of the variables that run away
    warnings: tuple[str, ...] = ()
