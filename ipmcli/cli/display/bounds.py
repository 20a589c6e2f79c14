"""What `solve` and `verify` print of rigorous bounds."""

from __future__ import annotations

from decimal import Decimal
from typing import TYPE_CHECKING, Any

from ipmcli.formats.printable import bound, digits
from ipmcli.model.precise import DOUBLE_TOLERANCE

if TYPE_CHECKING:
    from ipmcli.model.bounds import Bounds


def bounds_record(bounds: Bounds | None, tol: float) -> dict[str, Any]:
    """The fields of the JSON line, all null for a run that failed."""
    spell = digits if tol < DOUBLE_TOLERANCE else bound
    sides = "lower", "upper"
    return {
        "bounds": {side: spell(getattr(bounds, side, None)) for side in sides},
        "bounds_reason": {side: getattr(bounds, f"{side}_reason", None) or None for side in sides},
        "certified": bounds and bounds.infeasibility,
    }


def bounds_facts(bounds: Bounds) -> list[tuple[str, str]]:
    if bounds.infeasibility:
        return [("Certified", bounds.lower_reason)]
    facts = [("Bounds", interval(bounds.lower, bounds.upper))]
    facts += [("No lower bound", bounds.lower_reason), ("No upper bound", bounds.upper_reason)]
    return [(label, text) for label, text in facts if text]


def interval(lower: Decimal | None, upper: Decimal | None) -> str:
    return f"[{digits(lower) or '-inf'}, {digits(upper) or 'inf'}]"
