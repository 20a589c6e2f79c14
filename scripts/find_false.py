"""Solves generated models whose answers are known, and lists the false statuses.

python scripts/find_false.py [FAMILY...] [--seed S] [--count N]    a FAMILY may be a pattern: 'cone_*'
python scripts/find_false.py --model NAME [--write FILE]           solves or saves one model

A status is false if it is a proof and the answer is not right. An objective is right within 1e-6, or 100
times a looser tolerance, of max(1, |optimum|). Families with small objectives put their own unit for that 1.
The exit code is 6 if any status is false or any solve crashes.
"""

from __future__ import annotations

import argparse
import sys
import time
from dataclasses import dataclass
from fnmatch import fnmatchcase
from typing import Any

from known_answers import FAMILIES, build
from known_answers.case import Case

import ipmcli

OUTCOMES = ("proved", "unproved", "false, warned", "false, silent", "crash")
FAULTS = OUTCOMES[2:]


@dataclass(frozen=True)
class Trial:
    name: str
    outcome: str
    iterations: int
    seconds: float  # of CPU time
    detail: str

    def __str__(self) -> str:
        return f"{self.name}: {self.outcome}: {self.detail}"


def judge(case: Case, solution: ipmcli.Solution, tol: float) -> str:
    if not solution.status.proved:
        return "unproved"
    if isinstance(case.answer, str):
        right = solution.status == case.answer
    else:
        allowed = max(1e-6, 100 * tol) * max(case.unit, abs(case.answer))
        right = solution.status == "optimal" and abs(solution.objective - case.answer) <= allowed
    return "proved" if right else "false, warned" if solution.warnings else "false, silent"


def attempt(name: str, **options: Any) -> Trial:
    case = build(name)
    options, start = {"tol": 1e-8, **case.options, **options}, time.process_time()
    try:
        solution = ipmcli.solve(case.problem, **options)
    except Exception as error:
        return Trial(name, "crash", 0, time.process_time() - start, f"{error!r} ({case.note})")
    seconds = time.process_time() - start
    if solution.status == "interrupted":
        raise KeyboardInterrupt
    value = "" if solution.objective is None else f" {solution.objective:.10g}"
    truth = case.answer if isinstance(case.answer, str) else f"{case.answer:.10g}"
    detail = f"{solution.status}{value} for {truth} ({case.note}; {solution.iterations} iterations)"
    return Trial(name, judge(case, solution, options["tol"]), solution.iterations, seconds, detail)


def table_row(label: str, *cells: object) -> str:
    return f"{label:26}" + "".join(f"{cell:>10}" for cell in cells)


def summary(label: str, trials: list[Trial]) -> str:
    counts = (sum(trial.outcome == outcome for trial in trials) for outcome in OUTCOMES)
    most, seconds = max(trial.iterations for trial in trials), sum(trial.seconds for trial in trials)
    return table_row(label, len(trials), *counts, most, f"{seconds:.1f}")


def search(families: list[str], seed: int, count: int, **options: Any) -> list[Trial]:
    """Prints a row of the table as each family ends."""
    print(table_row("", "", "", "", "false,", "false,", "", "most", "CPU"))
    print(table_row("family", "models", *OUTCOMES[:2], "warned", "silent", "crashes", "iters", "seconds"))
    trials = []
    for family in families:
        trials += [attempt(f"{family}-{seed}-{number}", **options) for number in range(count)]
        print(summary(family, trials[-count:]), flush=True)
    print(summary("all", trials), end="\n\n")
    return trials


def command_line() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("families", nargs="*", metavar="FAMILY", default=["*"])
    parser.add_argument("--list", action="store_true", help="name the families")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--count", type=int, default=70, help="models of each family (default: 70)")
    parser.add_argument("--unproved", action="store_true", help="list the unproved models too")
    parser.add_argument("--model", metavar="NAME", help="one model, by the name under which it was listed")
    parser.add_argument("--write", metavar="FILE", help="save that model, in place of solving it")
    parser.add_argument("--tol", type=float, help="in place of each family's own")
    parser.add_argument("--threads", type=int, default=1)
    parser.add_argument("--time-limit", type=float, default=20.0, help="seconds for each (default: 20)")
    return parser


def main(arguments: list[str] | None = None) -> int:
    parser = command_line()
    given = parser.parse_args(arguments)
    options = {
        key: vars(given)[key] for key in ("tol", "threads", "time_limit") if vars(given)[key] is not None
    }
    if given.seed < 0 or given.count < 1 or not all(value > 0 for value in options.values()):
        parser.error("--seed must not be negative, and the other numbers must be positive")
    if given.write and not given.model:
        parser.error("--write needs --model")
    for pattern in given.families:
        if not any(fnmatchcase(family, pattern) for family in FAMILIES):
            parser.error(f"no family matches {pattern}; see --list")
    families = [name for name in FAMILIES if any(fnmatchcase(name, pattern) for pattern in given.families)]
    if given.list:
        print(*families, sep="\n")
        return 0
    if not given.model:
        trials = search(families, given.seed, given.count, **options)
    else:
        try:
            case = build(given.model)
            notes = ipmcli.write_model(case.problem, given.write) if given.write else []
        except (LookupError, ipmcli.InputError) as error:
            parser.error(str(error))
        if given.write:
            flags = "".join(f" --{key} {value}" for key, value in case.options.items())
            print(*notes, f"ipm solve {given.write}{flags} should give {case.answer} ({case.note})", sep="\n")
            return 0
        trials = [attempt(given.model, **options)]
    for trial in trials:
        if given.model or trial.outcome in FAULTS or (given.unproved and trial.outcome == "unproved"):
            print(trial)
    return 6 if any(trial.outcome in FAULTS for trial in trials) else 0


if __name__ == "__main__":
    sys.exit(main())
