"""Reference files and other solvers' results, read as answers."""

from __future__ import annotations

import math
import re
from collections.abc import Callable, Iterator
from dataclasses import replace
from decimal import Decimal, InvalidOperation

from ipmcli.batch.results import demand_of
from ipmcli.batch.scoring import INFEASIBILITIES, UNSUPPORTED, Outcome, resolution
from ipmcli.batch.tables import PLAIN_CHARACTERS, Record, Table
from ipmcli.formats.printable import listing
from ipmcli.model.precise import DOUBLE_TOLERANCE
from ipmcli.model.status import Status
from readers.errors import InputError
from readers.text import naming, read_text

UNKNOWN = "unknown"
DOUBLE_DIGITS = 19  # NumPy prints a double with so many. They say nothing of how many are right

# Other solvers' words for the three claims, in lower case with letters only.
_CLAIM_WORDS = {
    Status.OPTIMAL: ("optimal", "opt", "optimum", "solved", "success", "koptimal", "pdopt"),
    Status.PRIMAL_INFEASIBLE: ("primalinfeasible", "infeasible", "kinfeasible"),
    Status.DUAL_INFEASIBLE: ("dualinfeasible", "unbounded", "unbd", "primalunbounded", "kunbounded"),
}
_STATUSES = {
    **{
        status.replace("_", ""): status
        for status in (*map(str, Status), UNKNOWN, UNSUPPORTED, "error", "memory_limit")
    },
    **{word: str(status) for status, words in _CLAIM_WORDS.items() for word in words},
}
# A .solu file's other marks give bounds or say nothing, and so cannot score an answer.
_SOLU_MARKS = {"=opt=": Status.OPTIMAL, "=inf=": Status.PRIMAL_INFEASIBLE, "=unbd=": Status.DUAL_INFEASIBLE}
_SOLU_OTHERS = ("=best=", "=bestdual=", "=feas=", "=unkn=")


def read_answers(path: str, warn: Callable[[str], None], tolerance: float | None = None) -> list[Outcome]:
    """Read CSV, JSON Lines or MIPLIB .solu, told apart by content. Exact repeats count once.

    `tolerance` is the user's, for the rows that set none.
    """
    with naming(path):
        text = read_text(path)
        if re.match(r"(\s*#.*\n)*\s*=\w+=\s", text[:10_000]):
            answers = list(_solu_answers(text, tolerance))
        else:
            table = Table(text)
            if {"kind", "dual"} <= {*table.columns} and all(
                r["kind"].lower() in ("column", "row") for r in table.records
            ):
                raise InputError(
                    "this is the answer to one model, not a table of results such as `ipm batch -o` writes"
                )
            answers = [_answer(table, record, tolerance) for record in table.records]
        if not answers:
            raise InputError("there are no rows under the header")
    if strange := sorted({answer.status for answer in answers} - set(_STATUSES.values())):
        warn(f"{path}: these statuses count as no answer: {listing(strange)}")
    optima = [answer for answer in answers if answer.status == Status.OPTIMAL]
    if 0 < len(bare := [answer.name for answer in optima if answer.objective is None]) < len(optima):
        warn(f"{path}: optimal, but with no objective: {listing(bare)}")
    return list(dict.fromkeys(answers))


def _answer(table: Table, record: Record, tolerance: float | None) -> Outcome:
    if _status(record["objective"]) in (*INFEASIBILITIES, UNKNOWN):  # a word in place of the number
        objective, word = None, record["status"] or record["objective"]
    else:
        objective, word = table.decimal(record, "objective"), record["status"]
    if (precise := table.decimal(record, "precise_objective")) is not None:
        objective = precise
    status = _status(word) if word else UNKNOWN if objective is None else str(Status.OPTIMAL)
    answer = Outcome(
        record["name"],
        status,
        seconds=_size(table, record, "seconds"),
        demand=demand_of(record["options"], record["solver"]),
        at_most=table.decimal(record, "at_most"),
        verified=table.flag(record, "verified") if "fingerprint" in record.cells else None,
        iterations=int(record["iterations"]) if re.fullmatch(r"\d{1,18}", record["iterations"]) else None,
        file=record["file"],
        fingerprint=record["fingerprint"],
    )
    digits = int(_size(table, record, "digits") or 0)
    answer = _held_to(_valued(answer, objective, digits, is_long=precise is not None), tolerance)
    if (own_tolerance := _size(table, record, "tolerance")) is not None:
        return replace(answer, tolerance=own_tolerance, resolution=None)
    return replace(answer, tolerance=max(answer.tolerance, answer.resolution or 0)) if digits else answer


def _valued(answer: Outcome, objective: Decimal | None, digits: int = 0, is_long: bool = False) -> Outcome:
    """With this objective, of which so many digits are right if that is stated."""
    if objective is None:
        return answer
    answer = replace(answer, objective=float(objective))
    if is_long or digits or len(objective.as_tuple().digits) > DOUBLE_DIGITS:
        unit = max(resolution(objective), resolution(objective, digits), answer.demand or 0)
        return replace(answer, precise=objective, resolution=unit)
    return answer


def _held_to(answer: Outcome, tolerance: float | None) -> Outcome:
    """A tolerance beyond doubles holds as far as the digits go. Any other holds as it stands."""
    if tolerance is None:
        return answer
    if 0 < tolerance < DOUBLE_TOLERANCE:
        return replace(answer, demand=tolerance + ((answer.resolution or 0) if answer.conclusive else 0))
    return replace(answer, tolerance=tolerance, demand=None)


def _status(word: str) -> str:
    return _STATUSES.get(re.sub(r"[\W_]", "", word.translate(PLAIN_CHARACTERS).lower()), word)


def _size(table: Table, record: Record, column: str) -> float | None:
    value = table.number(record, column)
    if value is not None and value < 0:
        raise InputError(f"{record[column]} is negative, which the {column} cannot be", line=record.line)
    return value


def _solu_answers(text: str, tolerance: float | None) -> Iterator[Outcome]:
    for line, content in enumerate(text.split("\n"), start=1):
        fields = content.split()
        if not fields or fields[0].startswith("#"):
            continue
        mark = fields[0].lower()
        if len(fields) < 2 or mark not in (*_SOLU_MARKS, *_SOLU_OTHERS):
            raise InputError("expected =opt=, =best=, =inf=, =unbd= or =unkn=, then a name", line=line)
        objective = None
        if mark == "=opt=":
            try:
                objective = Decimal(fields[2])
            except (IndexError, InvalidOperation):
                objective = Decimal("nan")
            if not (objective.is_finite() and math.isfinite(objective)):
                raise InputError("expected a number after the name", line=line)
        yield _held_to(_valued(Outcome(fields[1], str(_SOLU_MARKS.get(mark, UNKNOWN))), objective), tolerance)
