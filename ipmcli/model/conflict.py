"""Why a model is infeasible or unbounded, the part of it that shows this, and how to mend it."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field

from ipmcli.model.status import Status
from readers.problem import Problem

MOST_SHOWN = 20  # of the variables that run away
NOT_LEAST = "the repair is not proved to be the least"
WIDEST = 30  # characters to which names are padded


@dataclass(frozen=True)
class Member:
    """A limit in a conflict. A cone is one member, with its first row's or column's name and both sides."""

    kind: str  # "row" or "column"
    name: str
    side: str  # "lower", "upper" or "both"
    text: str  # the inequality, written out


@dataclass(frozen=True)
class Change:
    """A limit that a repair moves."""

    kind: str  # "row" or "column"
    name: str
    side: str  # "lower" or "upper"
    old: float
    new: float


@dataclass(frozen=True, eq=False)
class Explanation:
    status: Status
    conflict: tuple[Member, ...] = ()
    irreducible: bool = False  # whether each member was shown to be needed
    model: Problem | None = None  # the conflict by itself
    direction: Mapping[str, float] = field(default_factory=dict)  # the rates of the variables that run away
    warnings: tuple[str, ...] = ()
    repair: tuple[Change, ...] | None = None  # None if none was asked for, or none was found
    mended: Problem | None = None  # the whole model after the repair

    def __str__(self) -> str:
        return "\n".join(report(self))


def report(found: Explanation) -> Iterator[str]:
    """The lines that `ipm explain` prints."""
    if found.conflict:
        rows = sum(member.kind == "row" for member in found.conflict)
        members = f"{_count(rows, 'row')} and {_count(len(found.conflict) - rows, 'bound')}"
        yield f"The model is infeasible, with a conflict of {members}."
        if found.irreducible:
            yield "Without any one of them, the others can be met."
        yield from _table([(member, member.text) for member in found.conflict])
    elif found.status == Status.DUAL_INFEASIBLE:
        yield "The objective improves for ever as these variables move together, at these rates:"
        yield ""
        shown = list(found.direction.items())[:MOST_SHOWN]
        for name, rate in shown:
            yield f"  {name:{max(len(name) for name, _ in shown)}}  {rate:+.6g}"
        if len(found.direction) > len(shown):
            yield f"  and {len(found.direction) - len(shown):,} more, which --json lists"
    elif found.status != Status.OPTIMAL:
        yield f"There is nothing proved to explain: the solve ended {found.status}."
    elif found.repair:
        yield "The model has an optimum within the tolerance, but is infeasible in exact arithmetic."
    else:
        yield "The model is feasible and has an optimum, so nothing conflicts."
    if found.repair:
        total = sum(abs(change.new - change.old) for change in found.repair)
        yield ""
        which = "This" if NOT_LEAST in found.warnings else "The least"
        yield f"{which} repair moves {_count(len(found.repair), 'limit')}, by {total:.9g} in all."
        yield from _table([(change, _move(change)) for change in found.repair])


def _move(change: Change) -> str:
    old, new = (repr(value + 0.0).removesuffix(".0") for value in (change.old, change.new))
    return f"{change.side} limit from {old} to {new} ({change.new - change.old:+.9g})"


def _table(lines: list[tuple[Member | Change, str]]) -> Iterator[str]:
    width = min(max(len(limit.name) for limit, _ in lines), WIDEST)
    yield ""
    for limit, text in lines:
        yield f"  {'row' if limit.kind == 'row' else 'bound':5}  {limit.name:{width}}  {text}"


def _count(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'s' * (number != 1)}"
