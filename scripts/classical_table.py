"""Prints the table of docs/classical.md for the models named: python scripts/classical_table.py MODEL..."""

from __future__ import annotations

import sys
from pathlib import Path

import ipmcli
from ipmcli.model.options import ALGORITHMS, ANY_CONE, CLASSICAL
from readers import InputError, Problem

SETTINGS = {"tol": 1e-7, "threads": 1}
REPEATS, PATIENCE = 3, 5.0  # the best of three times, unless a run takes more seconds than this


def cell(problem: Problem, algorithm: str, weight: str | None) -> str:
    """Iterations and seconds. A run that is not optimal, or breaks a guarantee, says so."""
    settings = {**SETTINGS, "algorithm": algorithm, "potential_weight": weight}
    try:
        checked = ipmcli.solve(problem, check_theory=algorithm in CLASSICAL, **settings)
    except InputError:
        if algorithm in CLASSICAL and algorithm not in ANY_CONE:
            return "refused"
        raise
    repeats = REPEATS if checked.seconds < PATIENCE else 1
    seconds = min(ipmcli.solve(problem, **settings).seconds for _ in range(repeats))
    remarks = [] if checked.status == "optimal" else [checked.status]
    remarks += [f"{each.name}: {each.verdict}" for each in checked.theory if each.violations]
    return ", ".join([f"{checked.iterations:,} / {float(f'{seconds:.2g}'):g}", *remarks])


def main(paths: list[str]) -> None:
    problems = [ipmcli.read(path) for path in paths]
    print("| Method |", " | ".join(Path(path).name.split(".")[0] for path in paths), "|")
    print("|---|" + "--:|" * len(paths))
    for algorithm in ALGORITHMS:
        for weight in ("2nu", "nu+sqrt") if algorithm == "affine-potential" else (None,):
            label = f"`{algorithm}`" + (f", `{weight}`" if weight else "")
            print(f"| {label} |", " | ".join(cell(p, algorithm, weight) for p in problems), "|", flush=True)


if __name__ == "__main__":
    if not sys.argv[1:]:
        sys.exit(__doc__)
    main(sys.argv[1:])
