"""What `--check-theory` prints."""

from __future__ import annotations

from dataclasses import asdict
from typing import Any

from ipmcli.cli.display.printing import count, result, warn
from ipmcli.cli.display.screen import Screen
from ipmcli.model.solution import Guarantee

_WARNINGS = {
    "violated": "guarantees violated",
    "not covered": "the proofs do not cover these options, and miss",
}


def warn_of_theory(theory: tuple[Guarantee, ...]) -> None:
    for verdict, text in _WARNINGS.items():
        if names := [each.name for each in theory if each.verdict == verdict]:
            warn(f"{text}: {'; '.join(names)}")


def theory_records(theory: tuple[Guarantee, ...]) -> list[dict[str, Any]]:
    return [{**asdict(each), "verdict": each.verdict} for each in theory]


def show_theory(theory: tuple[Guarantee, ...]) -> None:
    """For each guarantee, the observation nearest to the proven figure."""
    checks = sum(each.checks for each in theory)
    violations = sum(each.violations for each in theory if each.covered)
    total = f"{count(checks, 'check')}, {count(violations, 'violation')}"
    if uncheckable := sum(each.uncheckable for each in theory):
        total += f", {uncheckable:,} not checkable"
    result()
    facts = [("Theory", total), *((each.verdict, _line(each)) for each in theory)]
    Screen().panel(facts, "red" if violations else "green")


def _line(each: Guarantee) -> str:
    side = "at most" if each.relation == "<=" else "at least"
    text = f"{each.name}: {each.observed:.6g}, proven {side} {each.proven:.6g}"
    kinds = {"missed": each.violations, "lost to rounding": each.rounding, "not checkable": each.uncheckable}
    text += "".join(f"; {number:,} of {each.checks:,} {what}" for what, number in kinds.items() if number)
    if each.worst_miss:
        text += (
            f"; the worst miss within the noise was {each.worst_miss[0]:.6g} against {each.worst_miss[1]:.6g}"
        )
    return text
