"""Reference files and other solvers' results, read as answers."""

from __future__ import annotations

import math
import re
from collections.abc import Callable, Iterator

from ipmcli.batch.scoring import DEFAULT_TOLERANCE, INFEASIBILITIES, Outcome
from ipmcli.batch.tables import PLAIN_CHARACTERS, Record, Table
from ipmcli.formats.printable import listing
from ipmcli.model.status import Status
from readers.errors import InputError
from readers.text import naming, read_text

UNKNOWN = "unknown"

# Other solvers' words for the three claims, in lower case with letters only.
_CLAIM_WORDS = {
    Status.OPTIMAL: ("optimal", "opt", "optimum", "solved", "success", "koptimal", "pdopt"),
    Status.PRIMAL_INFEASIBLE: ("primalinfeasible", "infeasible", "kinfeasible"),
    Status.DUAL_INFEASIBLE: ("dualinfeasible", "unbounded", "unbd", "primalunbounded", "kunbounded"),
}
_STATUSES = {
    **{status.replace("_", ""): status for status in (*map(str, Status), UNKNOWN, "error", "memory_limit")},
    **{word: str(status) for status, words in _CLAIM_WORDS.items() for word in words},
}
# A .solu file's other marks give bounds or say nothing, and so cannot score an answer.
_SOLU_MARKS = {"=opt=": Status.OPTIMAL, "=inf=": Status.PRIMAL_INFEASIBLE, "=unbd=": Status.DUAL_INFEASIBLE}
_SOLU_OTHERS = ("=best=", "=bestdual=", "=feas=", "=unkn=")


def read_answers(
    path: str, warn: Callable[[str], None], tolerance: float = DEFAULT_TOLERANCE
) -> list[Outcome]:
    """Read CSV, JSON Lines or MIPLIB .solu, told apart by content. Exact repeats count once."""
    with naming(path):
        text = read_text(path)
        if re.match(r"(\s*#.*\n)*\s*=\w+=\s", text[:10_000]):
            answers = list(_solu_answers(text, tolerance))
        else:
            table = Table(text)
            answers = [_answer(table, record, tolerance) for record in table.records]
        if not answers:
            raise InputError("there are no rows under the header")
    if strange := sorted({answer.status for answer in answers} - set(_STATUSES.values())):
        warn(f"{path}: these statuses count as no answer: {listing(strange)}")
    optima = [answer for answer in answers if answer.status == Status.OPTIMAL]
    if 0 < len(bare := [answer.name for answer in optima if answer.objective is None]) < len(optima):
        warn(f"{path}: optimal, but with no objective: {listing(bare)}")
    return list(dict.fromkeys(answers))


def _answer(table: Table, record: Record, tolerance: float) -> Outcome:
    if _status(record["objective"]) in (*INFEASIBILITIES, UNKNOWN):  # a word in place of the number
        objective, word = None, record["status"] or record["objective"]
    else:
        objective, word = table.number(record, "objective"), record["status"]
    status = _status(word) if word else UNKNOWN if objective is None else str(Status.OPTIMAL)
    if (own_tolerance := _size(table, record, "tolerance")) is not None:
        tolerance = own_tolerance
    return Outcome(record["name"], status, objective, _size(table, record, "seconds"), tolerance)


def _status(word: str) -> str:
    return _STATUSES.get(re.sub(r"[\W_]", "", word.translate(PLAIN_CHARACTERS).lower()), word)


def _size(table: Table, record: Record, column: str) -> float | None:
    value = table.number(record, column)
    if value is not None and value < 0:
        raise InputError(f"{record[column]} is negative, which the {column} cannot be", line=record.line)
    return value


def _solu_answers(text: str, tolerance: float) -> Iterator[Outcome]:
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
                objective = float(fields[2])
            except (IndexError, ValueError):
                objective = math.nan
            if not math.isfinite(objective):
                raise InputError("expected a number after the name", line=line)
        yield Outcome(fields[1], str(_SOLU_MARKS.get(mark, UNKNOWN)), objective, tolerance=tolerance)
