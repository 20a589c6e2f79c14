"""Lets the field `y` of a dataclass be given as a `CompactDual`, which is formed when it is first read."""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING, Any, TypeVar

if TYPE_CHECKING:
    from ipmcli.model.compact import CompactDual

Holder = TypeVar("Holder")


def y_on_demand(cls: type[Holder]) -> type[Holder]:
    """The instance's dictionary holds y as it was given, so pickles need no conversion."""

    def get(self: Holder) -> Any:
        return compact.whole if (compact := compact_y(self)) is not None else vars(self)["y"]

    def put(self: Holder, y: Any) -> None:
        vars(self)["y"] = y

    cls.y = property(get, put)  # type: ignore[attr-defined]
    return cls


def held_y(holder: object) -> Any:
    """y as it was given, or the whole one if that has been handed out."""
    y = vars(holder)["y"]
    return y if compact_y(holder) is None else vars(y).get("whole", y)


def compact_y(holder: object) -> CompactDual | None:
    return y if hasattr(y := vars(holder)["y"], "blocks") else None


def revised(holder: Holder, **changes: Any) -> Holder:
    """As `dataclasses.replace`, which would form y."""
    return replace(holder, **{"y": vars(holder)["y"], **changes})  # type: ignore[type-var]
