"""The headers of an MPS file, and the records under each."""

from __future__ import annotations

import re
from typing import NamedTuple

from readers.errors import InputError, printable, quote, some
from readers.mps._lines import MpsScanner
from readers.scanning.records import NO_RECORDS, Records, join
from readers.scanning.titles import is_sense, skip_title

_QUADRATIC = ("QUADOBJ", "QMATRIX", "QSECTION", "QCMATRIX")
_REPEATABLE = ("QSECTION", "QCMATRIX", "CSECTION")
_WITH_ARGUMENT = ("NAME", "OBJSENSE", "OBJNAME", *_REPEATABLE)
_MORE_ROWS = {
    **dict.fromkeys(("LAZYCONS", "DELAYEDROWS"), "lazy constraints"),
    **dict.fromkeys(("USERCUTS", "MODELCUTS"), "user cuts"),
}
_LINEAR = ("ROWS", *_MORE_ROWS, "COLUMNS", "RHS", "RANGES", "BOUNDS")
_SECTIONS = {*_WITH_ARGUMENT, *_QUADRATIC, *_LINEAR, "ENDATA"}
_ALIASES = {"OBJSENS": "OBJSENSE", "QUADS": "QUADOBJ"}
_UNSUPPORTED = {
    **dict.fromkeys(("SOS", "SETS"), "SOS constraints"),
    "INDICATORS": "indicator constraints",
    "GENCONS": "general constraints",
    **dict.fromkeys(("PWLOBJ", "PWLNAM", "PWLCON"), "piecewise-linear terms"),
}


class Section(NamedTuple):
    """A quadratic or cone section. `argument` is the rest of its header line."""

    keyword: str
    argument: str
    line: int
    records: Records


def scan(text: bytes) -> Sections:
    """Nothing marks a file as fixed or free, so it is split at blanks and, if that fails, cut by columns."""
    try:
        return Sections(text, fixed=False)
    except InputError as free_error:
        try:
            return Sections(text, fixed=True)
        except InputError as fixed_error:
            # The reading that got further has met the real fault.
            raise max(free_error, fixed_error, key=lambda error: error.line or len(text)) from None


class Sections:
    """What the file states, with rows and columns numbered as declared. The N rows are still among them."""

    def __init__(self, text: bytes, fixed: bool) -> None:
        self.name = ""
        self.maximize: bool | None = None
        self.objective: tuple[str, int] | None = None  # OBJNAME's row, and its line
        self.rows = self.entries = self.rhs = self.ranges = self.bounds = NO_RECORDS
        self.quadratics: list[Section] = []
        self.cones: list[Section] = []
        self._indented = _is_indented(text)
        self._scanner = scanner = MpsScanner(text, fixed, None if self._indented else _is_header)
        self.row_names, self.column_names = scanner.row_names, scanner.column_names
        self.integer_columns, self.late_columns = scanner.integer_columns, scanner.late_columns
        self.warnings = scanner.warnings
        skip_title(scanner, _opens, "the section NAME or ROWS")
        self._read_all()
        self._check_tail()
        if self.maximize is None and re.search(rb"(?im)^\*\s*SENSE:\s*MAX", text[:200]):
            self.maximize = True  # as PuLP states it
            self.warnings.append("maximising, as the comment *SENSE says; other solvers minimise this file")

    def _error(self, cause: str) -> InputError:
        return InputError(cause, line=self._scanner.line)

    def _read_all(self) -> None:
        seen: set[str] = set()
        while (line := self._scanner.next_line()) is not None:
            keyword, argument = _header(line)
            if keyword in _UNSUPPORTED:
                raise self._error(f"{_UNSUPPORTED[keyword]} are not supported (section {keyword})")
            if keyword not in _SECTIONS:
                if line[0].isspace():
                    raise self._error(f"expected a section header, found {quote(line.strip())}")
                hint = "; data lines start with a blank" if argument else ""
                raise self._error(f"unknown section {quote(line.split()[0] if keyword else line)}{hint}")
            if keyword in seen and keyword not in ("NAME", *_REPEATABLE):
                raise self._error(f"section {keyword} appears twice")
            if argument and keyword not in _WITH_ARGUMENT and not _is_label(keyword, argument):
                raise self._error(
                    f"unexpected {quote(argument)} after {keyword}; data lines start with a blank"
                )
            if "ROWS" not in seen and keyword not in ("NAME", "OBJSENSE", "OBJNAME", "ROWS"):
                raise self._error(f"section ROWS must come before {keyword}")
            if keyword == "COLUMNS" and self.late_columns:
                raise self._error("section COLUMNS must come before BOUNDS")
            if keyword == "ENDATA":
                return
            seen.add(keyword)
            self._read(keyword, argument)
        raise self._error("the file ends without ENDATA; it may be cut off")

    def _read(self, keyword: str, argument: str) -> None:
        scanner, line = self._scanner, self._scanner.line
        if keyword == "NAME":
            name = argument or self._line_below()
            if not argument and is_sense(name):
                raise self._error(f"expected OBJSENSE, found {quote(name)}")
            self.name = printable(re.split(r"\s\s|\t", name, maxsplit=1)[0])
        elif keyword == "OBJSENSE":
            sense = argument or self._line_below() or "MIN"
            if not re.fullmatch(r"(MIN|MAX)(IMI[SZ]E)?(\s+[$*].*)?", sense, re.IGNORECASE):
                raise self._error(f"OBJSENSE must be MIN or MAX, not {quote(sense)}")
            self.maximize = sense.upper().startswith("MAX")
        elif keyword == "OBJNAME":
            if name := argument or self._line_below():
                self.objective = name, scanner.line
        elif keyword == "ROWS":
            self.rows = scanner.rows()
        elif keyword in _MORE_ROWS:
            self.rows = join([self.rows, scanner.rows(may_list=True)])
            self.warnings.append(f"line {line}: the {_MORE_ROWS[keyword]} are read as ordinary rows")
        elif keyword == "COLUMNS":
            self.entries = scanner.columns()
        elif keyword == "RHS":
            self.rhs = self._first_set(keyword, *scanner.row_values())
        elif keyword == "RANGES":
            self.ranges = self._first_set(keyword, *scanner.row_values())
        elif keyword == "BOUNDS":
            self.bounds = self._first_set(keyword, *scanner.bounds())
        elif keyword == "CSECTION":
            self.cones.append(Section(keyword, argument, line, scanner.members()))
        else:
            row = argument if keyword in _WITH_ARGUMENT else ""
            self.quadratics.append(Section(keyword, row, line, scanner.quadratic()))

    def _line_below(self) -> str:
        """The one data line of a section, indented or not, or "" if the section is empty."""
        mark = self._scanner.position, self._scanner.line
        line = self._scanner.next_line() or ""
        if not _is_header(line):
            return line.strip()
        self._scanner.seek(*mark)
        return ""

    def _first_set(self, keyword: str, sets: list[str], records: Records) -> Records:
        if len(sets) < 2:
            return records
        self.warnings.append(f"only the first {keyword} set, {quote(sets[0])}, is used, not {some(sets[1:])}")
        return records[records["index"][:, 1] == 0]

    def _check_tail(self) -> None:
        """Some dialects put quadratic sections after ENDATA; dropping those would change the model."""
        first = None
        while (line := self._scanner.next_line()) is not None:
            if _is_header(line) and (keyword := _header(line)[0]) not in ("NAME", "ENDATA"):
                raise self._error(f"section {keyword} stands after ENDATA, where the model has ended")
            first = first or self._scanner.line
        if first:
            self.warnings.append(f"line {first}: the text after ENDATA is ignored")


def _header(line: str) -> tuple[str, str]:
    """A header's keyword, and the rest of its line."""
    keyword, argument = [*line.split(maxsplit=1), "", ""][:2]
    keyword = keyword.upper()
    return _ALIASES.get(keyword, keyword), argument.strip()


def _is_label(keyword: str, argument: str) -> bool:
    """Whether text after a header is harmless: a remark, a card's sequence number or a set's name."""
    return (
        argument[0] in "$*"
        or (keyword not in ("ROWS", *_MORE_ROWS) and len(argument.split()) == 1)
        or argument.isdigit()
    )


def _is_header(line: str) -> bool:
    """Whether a line is a header by its words alone."""
    keyword, argument = _header(line)
    if keyword in _WITH_ARGUMENT:
        return True
    return (keyword in _SECTIONS or keyword in _UNSUPPORTED) and argument[:1] in "$*"


def _opens(line: str) -> bool:
    return _is_header(line) or (_header(line)[0] == "ROWS" and _header(line)[1].isdigit())


def _is_indented(text: bytes) -> bool:
    """Whether indentation marks the data lines. Pasted text may have lost it, or gained some."""
    scanner = MpsScanner(text, fixed=False)
    for _ in range(20):  # only titles, NAME, OBJSENSE and OBJNAME can precede ROWS
        if _header(line := scanner.next_line() or "") == ("ROWS", ""):
            below = scanner.next_line() or " "
            return not line[0].isspace() and (below[0].isspace() or len(below.split()) != 2)
    return True
