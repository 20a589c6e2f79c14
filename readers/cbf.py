"""CBF files. Columns are the scalar variables, then the PSDVAR triangles; rows are CON, then PSDCON."""

from __future__ import annotations

import re
from dataclasses import dataclass, field
from functools import cached_property
from itertools import pairwise

import numpy as np

from readers.domains import FREE, NONNEGATIVE, NONPOSITIVE, POWERS, ZERO, Domain
from readers.errors import InputError, quote
from readers.exact.values import full, infinite, literal, sums
from readers.limits import FREE_MATRIX_ENTRIES, require_room
from readers.names import IndexNames
from readers.problem import ConeKind, Indices, Problem, Vector, no_indices, triangle_index, triangle_sizes
from readers.scanning._scanner import Scanner
from readers.scanning.records import (
    NO_RECORDS,
    Records,
    assemble,
    refuse,
    require_distinct,
    require_range,
    starts,
    untouched_zeros,
)
from readers.scanning.titles import skip_title

_LATEST_VERSION = 4
CONES = {
    "F": FREE,
    "L+": NONNEGATIVE,
    "L-": NONPOSITIVE,
    "L=": ZERO,
    "Q": ConeKind.SECOND_ORDER,
    "QR": ConeKind.ROTATED,
    "EXP": ConeKind.EXPONENTIAL,
    "EXP*": ConeKind.DUAL_EXPONENTIAL,
}
_POWER_CONE = re.compile(r"@([0-9]{1,15}):(POW\*?)")
# The fields before the value on each line. `r c` is an entry of the matrix that the line names.
_COORDINATES = {
    "OBJACOORD": "var",
    "OBJFCOORD": "psdvar r c",
    "ACOORD": "con var",
    "FCOORD": "con psdvar r c",
    "HCOORD": "psdcon var r c",
    "BCOORD": "con",
    "DCOORD": "psdcon r c",
}
_STRUCTURE = ("VER", "OBJSENSE", "POWCONES", "POW*CONES", "VAR", "CON", "PSDVAR", "PSDCON")
_KEYWORDS = (*_STRUCTURE, *_COORDINATES, "INT", "OBJBCOORD", "CHANGE")


def parse(text: bytes) -> Problem:
    items = _Items(text)
    columns, rows = items.variables, items.constraints
    column_domain, row_domain = columns.domain(), rows.domain()
    lower, upper = column_domain.limits(full(column_domain.length, 0))
    offsets = _vector(items, ("BCOORD", "DCOORD"), row_domain.length, -1)
    row_lower, row_upper = row_domain.limits(offsets, shared=row_domain.length > FREE_MATRIX_ENTRIES)
    matrix = _Coordinates(items, ("ACOORD", "FCOORD", "HCOORD"))
    shape = row_domain.length, column_domain.length
    require_range(items.integers["index"][:, 0], items.integers["line"], "variable", 0, columns.scalars)
    return Problem(
        c=_vector(items, ("OBJACOORD", "OBJFCOORD"), column_domain.length, +1),
        A=assemble(matrix.values, matrix.rows, matrix.columns, shape, matrix.lines, matrix.entry),
        row_lower=row_lower,
        row_upper=row_upper,
        lower=lower,
        upper=upper,
        constant=items.constant,
        maximize=items.maximize,
        row_cones=row_domain.cones(),
        column_cones=column_domain.cones(),
        integers=np.unique(items.integers["index"][:, 0]).astype(np.int64),
        format="cbf",
        row_names=rows.names("r{}", "psdcon {} ({},{})"),
        column_names=columns.names("x{}", "X{}({},{})"),
        warnings=tuple(items.warnings),
    )


@dataclass
class _Side:
    """The variables or the constraints: runs of scalars in cones, then semidefinite matrices."""

    scalars: int = 0
    kinds: Indices = field(default_factory=no_indices)
    sizes: Indices = field(default_factory=no_indices)
    weights: list[Vector] = field(default_factory=list)
    orders: Indices = field(default_factory=no_indices)
    matrix_entries: int = 0

    @cached_property
    def matrix_starts(self) -> Indices:
        return self.scalars + starts(triangle_sizes(self.orders))

    def domain(self) -> Domain:
        kinds = np.r_[self.kinds, np.full(len(self.orders), ConeKind.SEMIDEFINITE)]
        return Domain(kinds, np.r_[self.sizes, triangle_sizes(self.orders)], self.weights)

    def names(self, scalar_pattern: str, entry_pattern: str) -> IndexNames | None:
        if not len(self.orders):
            return None
        return IndexNames(0, self.scalars, scalar_pattern, tuple(self.orders.tolist()), entry_pattern)


class _Items:
    """What the file's items state. Indices are checked afterwards, so the order of items is free."""

    def __init__(self, text: bytes) -> None:
        self.scanner, self.file_bytes = Scanner(text, comments=b"#"), len(text)
        self.variables, self.constraints = _Side(), _Side()
        self.power_tables: dict[str, list[Vector]] = {"POWCONES": [], "POW*CONES": []}
        self.coordinates = dict.fromkeys(_COORDINATES, NO_RECORDS)
        self.integers, self.constant, self.maximize = NO_RECORDS, literal(0.0), False
        self.warnings = self.scanner.warnings
        skip_title(self.scanner, lambda line: _word(line) in _KEYWORDS, "the keyword VER")
        seen: list[str] = []
        while (line := self.scanner.next_line()) is not None:
            keyword = _word(line)
            if keyword not in _KEYWORDS:
                raise self._error(_not_a_keyword(line, seen[-1]))
            if keyword in seen:
                raise self._error(f"{keyword} appears twice")
            if not seen and keyword != "VER":
                raise self._error(f"the file must start with VER, not {keyword}")
            if keyword == "CHANGE":
                self.warnings.append(f"line {self.scanner.line}: only the instance before CHANGE is read")
                break
            seen.append(keyword)
            try:
                self._read(keyword)
            except InputError as error:
                raise InputError(f"{keyword}: {error.cause}", line=error.line) from None
        if "OBJSENSE" not in seen:
            raise InputError("the file has no OBJSENSE, which CBF requires")

    def _read(self, keyword: str) -> None:
        scanner = self.scanner
        if keyword == "VER":
            if not 1 <= (version := self._count("version")) <= _LATEST_VERSION:
                raise self._error(f"version {version} is not supported; 1 to {_LATEST_VERSION} are")
        elif keyword == "OBJSENSE":
            sense = _word(scanner.next_line() or "")
            if not re.fullmatch("(MIN|MAX)(IMI[SZ]E)?", sense):
                raise self._error(f"expected MIN or MAX, found {quote(sense)}")
            self.maximize = sense.startswith("MAX")
        elif keyword in self.power_tables:
            self.power_tables[keyword] = self._power_table()
        elif keyword in ("VAR", "CON"):
            self._scalars(self.variables if keyword == "VAR" else self.constraints)
        elif keyword in ("PSDVAR", "PSDCON"):
            self._matrices(self.variables if keyword == "PSDVAR" else self.constraints)
        elif keyword == "INT":
            self.integers = scanner.table(self._count("count"), 1, False, "var")
        elif keyword == "OBJBCOORD":
            self.constant = scanner.table(1, 0, True, "value")["value"].item()
        else:
            layout = _COORDINATES[keyword]
            count = self._count("count")
            self.coordinates[keyword] = scanner.table(count, len(layout.split()), True, f"{layout} value")

    def _error(self, cause: str) -> InputError:
        return InputError(cause, line=self.scanner.line)

    def _counts(self, layout: str) -> list[int]:
        counts = self.scanner.integers(len(layout.split()), layout)
        if min(counts) < 0:
            raise self._error(f"expected '{layout}', found the negative number {min(counts)}")
        return counts

    def _count(self, what: str) -> int:
        return self._counts(what)[0]

    def _require_room(self, what: str, line: int) -> None:
        sides = self.variables, self.constraints
        scalars, entries = sum(side.scalars for side in sides), sum(side.matrix_entries for side in sides)
        require_room(what, scalars, entries, self.file_bytes, line)

    def _power_table(self) -> list[Vector]:
        cones, total = self._counts("cones weights")
        records = self.scanner.table(cones + total, 0, True, "value")
        values, lines = records["value"].astype(float), records["line"]
        refuse(values <= 0, lines, lambda k: f"counts and weights must be positive, not {values[k]:g}")
        numbers, heads, at = values.tolist(), [], 0  # a head is a line that counts the weights below it
        while at < len(numbers) and numbers[at] % 1 == 0:
            heads.append(at)
            at += 1 + int(numbers[at])
        if (len(heads), at) != (cones, len(numbers)):
            raise self._error(f"the lists of weights do not make up {cones} cones with {total} weights")
        counts, alpha = values[heads].astype(np.int64), np.delete(records["value"], heads)
        owner = np.repeat(np.arange(cones), counts)
        beta = alpha / sums(owner, alpha, cones)[owner]
        refuse(beta == 0, np.delete(lines, heads), lambda k: "the weights are too large or too far apart")
        return [beta[start:end] for start, end in pairwise([0, *np.cumsum(counts).tolist()])]

    def _scalars(self, side: _Side) -> None:
        side.scalars, count = self._counts("size cones")
        header = self.scanner.line
        self._require_room("size", header)
        labels, records = self.scanner.labelled(count, "cone size")
        label, sizes, lines = records["index"][:, 0], records["value"], records["line"]
        cones = []
        for number, name in enumerate(labels):
            try:
                cones.append(self._cone(name))
            except InputError as error:
                raise InputError(error.cause, line=lines[(label == number).argmax()]) from None
        side.kinds = np.array([kind for kind, _, _ in cones], dtype=np.int64)[label]
        least = np.array([least for _, least, _ in cones], dtype=np.int64)[label]
        exact = np.isin(side.kinds, (ConeKind.EXPONENTIAL, ConeKind.DUAL_EXPONENTIAL))
        refuse(
            (sizes < least) | (exact & (sizes > least)),
            lines,
            lambda k: (
                f"cone {quote(labels[label[k]])} needs a size of "
                f"{'' if exact[k] else 'at least '}{least[k]}, not {sizes[k]:.0f}"
            ),
        )
        if sizes.sum() != side.scalars:
            raise InputError(f"the cones' sizes add up to {sizes.sum():.0f}, not {side.scalars}", line=header)
        side.sizes = sizes.astype(np.int64)
        side.weights = [cones[k][2] for k in label[np.isin(side.kinds, POWERS)].tolist()]

    def _cone(self, name: str) -> tuple[int, int, Vector]:
        """The kind, the least size and the weights of the cone with this name."""
        if (kind := CONES.get(name.upper())) is not None:
            least = {"Q": 1, "QR": 2, "EXP": 3, "EXP*": 3}.get(name.upper(), 0)
            return kind, least, np.zeros(0)
        if power := _POWER_CONE.fullmatch(name.upper()):
            table = self.power_tables[f"{power[2]}CONES"]
            if int(power[1]) >= len(table):
                raise InputError(
                    f"cone {quote(name)} refers to no entry of {power[2]}CONES (they start at 0)"
                )
            beta = table[int(power[1])]
            return ConeKind.POWER if power[2] == "POW" else ConeKind.DUAL_POWER, len(beta), beta
        if name.upper() == "SVECPSD":
            raise InputError(
                "cone SVECPSD is not supported, as writers order it differently; use PSDVAR or PSDCON"
            )
        raise InputError(f"unknown cone {quote(name)}; the cones are {', '.join(CONES)}, @k:POW and @k:POW*")

    def _matrices(self, side: _Side) -> None:
        records = self.scanner.table(self._count("count"), 0, True, "size")
        orders, lines = records["value"].astype(float), records["line"]
        faulty = (orders < 1) | (orders % 1 != 0)
        refuse(faulty, lines, lambda k: f"a matrix size must be a positive whole number, not {orders[k]:g}")
        if len(orders):
            side.matrix_entries = sum(n * (n + 1) // 2 for n in map(int, orders.clip(max=1e18).tolist()))
            self._require_room("matrix size", lines[orders.argmax()])
        side.orders = orders.astype(np.int64)


def _word(line: str) -> str:
    return line.partition("#")[0].strip().upper()


def _not_a_keyword(line: str, previous: str) -> str:
    if re.match(r"[-+.\d]|\S+\s+\d+$", word := _word(line)) and word.split()[0] not in _KEYWORDS:
        return f"expected a keyword, found {quote(line.strip())}; has {previous} more lines than it declares?"
    return f"unknown or unsupported keyword {quote(line.strip())}; a keyword stands alone on its line"


class _Coordinates:
    """The entries of several items, at their places in the problem's rows and columns."""

    def __init__(self, items: _Items, keywords: tuple[str, ...]) -> None:
        self._parts = [(keyword, items.coordinates[keyword]) for keyword in keywords]
        placed = [_place(items, _COORDINATES[keyword].split(), records) for keyword, records in self._parts]
        self.rows, self.columns, self.values = (_join(arrays) for arrays in zip(*placed, strict=True))
        self.lines = _join(tuple(records["line"] for _, records in self._parts))

    def entry(self, k: int) -> str:
        for keyword, records in self._parts:
            if k < len(records):
                fields = _COORDINATES[keyword].split()
                position = " ".join(map(str, records["index"][k, : len(fields)]))
                return f"{keyword}: position {position}{', or its mirror image,' if 'r' in fields else ''}"
            k -= len(records)
        raise IndexError(k)


def _join(arrays: tuple[np.ndarray, ...]) -> np.ndarray:
    filled = [array for array in arrays if len(array)]
    return filled[0] if len(filled) == 1 else np.concatenate(arrays)


def _place(items: _Items, fields: list[str], records: Records) -> tuple[np.ndarray, np.ndarray, Vector]:
    """Each record's row and column (0 where the item has none) and its value there."""
    index = dict(zip(fields, np.ascontiguousarray(records["index"].T[: len(fields)]), strict=True))
    values, lines = records["value"], records["line"]

    def locate(side: _Side, scalar: str, what: str) -> np.ndarray:
        if scalar in index:
            require_range(index[scalar], lines, what, 0, side.scalars)
            return index[scalar]
        if (matrix := index.get(f"psd{scalar}")) is None:
            return np.zeros(len(records), np.int32)
        require_range(matrix, lines, f"PSD{scalar.upper()}", 0, len(side.orders))
        r, c, order = index["r"], index["c"], side.orders[matrix]
        refuse(
            (np.minimum(r, c) < 0) | (np.maximum(r, c) >= order),
            lines,
            lambda k: (
                f"entry ({r[k]},{c[k]}) is out of range in a matrix of size {order[k]} (indices start at 0)"
            ),
        )
        return side.matrix_starts[matrix] + triangle_index(r, c)

    rows, columns = locate(items.constraints, "con", "constraint"), locate(items.variables, "var", "variable")
    if "psdvar" in index:  # in ⟨F, X⟩ an off-diagonal entry counts twice
        with np.errstate(over="ignore"):
            values = np.where(index["r"] == index["c"], values, 2 * values)
        refuse(infinite(values), lines, lambda k: "the coefficient is too large")
    return rows, columns, values


def _vector(items: _Items, keywords: tuple[str, ...], length: int, sign: int) -> Vector:
    entries = _Coordinates(items, keywords)
    positions = entries.rows + entries.columns  # one of the two is 0
    require_distinct(positions, entries.lines, entries.entry)
    vector = untouched_zeros(length)
    vector[positions] = sign * entries.values + 0  # no negative zeros
    return vector
