"""SDPA files, sparse and dense: minimise c'x subject to Σ xᵢFᵢ - F₀ ⪰ 0, block by block."""

from __future__ import annotations

import re
from contextlib import suppress

import numpy as np
from scipy import sparse

from readers.errors import InputError, quote, some
from readers.exact.values import literal, moved
from readers.limits import MAX_DIMENSION, require_room
from readers.names import IndexNames
from readers.problem import ConeKind, Cones, Indices, Problem, Vector, runs, triangle_index, triangle_sizes
from readers.scanning._scanner import Scanner
from readers.scanning.records import (
    assemble,
    compress,
    refuse,
    require_range,
    starts,
    untouched_zeros,
)
from readers.scanning.titles import skip_title

_ENTRY = "matrix block i j value"
_LEADING_NUMBER = r"[\s,({]*[+-]?\d[\d.eE+-]*([\s,=)}]|$)"
_SURPLUS_HINT = "; if it has decimal commas, write decimal points"


def parse(text: bytes) -> Problem:
    scanner = Scanner(text, comments=b'*"#', blanks=b",(){}=")
    skip_title(scanner, re.compile(_LEADING_NUMBER).match, "the number of variables")
    m = _count(scanner, "the number of variables", least=0)
    blocks = _Blocks(scanner, _count(scanner, "the number of blocks", least=1), len(text))
    c, surplus = scanner.numbers(m, "the cost vector")
    if surplus:
        cause = f"the cost vector has more numbers than the {m:,} declared{_SURPLUS_HINT}"
        raise InputError(cause, line=scanner.line)
    integers = _integers(text, scanner.position, m)
    matrices, warnings = _matrices(scanner, blocks, m), scanner.warnings

    split = matrices.indptr[1]  # column 0 is F₀
    row_lower = untouched_zeros(blocks.rows)
    row_lower[matrices.indices[:split]] = matrices.data[:split]
    A = moved(_without_first_column, matrices)
    if len(empty := np.flatnonzero(np.diff(A.indptr) == 0)):
        warnings.append(f"no entries in {some([f'F{k + 1}' for k in empty])}; is the file complete?")
    full, orders = blocks.orders > 0, tuple(blocks.orders.tolist())
    kinds = np.full(full.sum(), ConeKind.SEMIDEFINITE, dtype=np.int64)
    return Problem(
        c=c,
        A=A,
        row_lower=row_lower,
        row_upper=np.broadcast_to(np.inf, blocks.rows),
        lower=np.full(m, -np.inf),
        upper=np.full(m, np.inf),
        constant=literal(0.0),
        row_cones=Cones(kinds, blocks.starts[full], blocks.sizes[full]),
        integers=integers,
        format="sdpa",
        row_names=IndexNames(1, orders=orders, entry_pattern="block {} ({},{})"),
        column_names=IndexNames(1, m, "x{}"),
        blocks=orders,
        warnings=tuple(warnings),
    )


def _without_first_column(M: sparse.csc_array) -> sparse.csc_array:
    """Shares the entries, which a slice would copy."""
    split = M.indptr[1]
    parts = M.data[split:], M.indices[split:], M.indptr[1:] - split
    return sparse.csc_array(parts, shape=(M.shape[0], M.shape[1] - 1))


def _count(scanner: Scanner, what: str, least: int) -> int:
    value = float(scanner.numbers(1, what)[0][0])
    if value < least or value % 1:
        raise InputError(f"{what} must be a whole number, at least {least}, not {value:g}", line=scanner.line)
    if value > MAX_DIMENSION:
        raise InputError(f"{what}, {value:g}, is above the limit of {MAX_DIMENSION:,}", line=scanner.line)
    return int(value)


class _Blocks:
    """The block structure, read from its line. A diagonal block has a negative order."""

    def __init__(self, scanner: Scanner, count: int, file_bytes: int) -> None:
        orders = scanner.numbers(count, "the block sizes")[0].astype(float)
        if (faulty := (orders == 0) | (orders % 1 != 0)).any():
            cause = f"a block size must be a whole number other than 0, not {orders[faulty][0]:g}"
            raise InputError(cause, line=scanner.line)
        scalars = -sum(int(order) for order in orders[orders < 0].tolist())
        entries = sum(
            order * (order + 1) // 2 for order in map(int, orders[orders > 0].clip(max=1e18).tolist())
        )
        require_room("block size", min(scalars, 10**30), entries, file_bytes, scanner.line, untouched=True)
        self.orders = orders.astype(np.int64)
        self.sizes = np.where(self.orders < 0, -self.orders, triangle_sizes(self.orders))
        self.starts, self.rows = starts(self.sizes), scalars + entries
        self.dense_sizes = np.where(self.orders < 0, -self.orders, self.orders**2)


def _matrices(scanner: Scanner, blocks: _Blocks, m: int) -> sparse.csc_array:
    """F₀..Fₘ as columns. Only the content tells the layouts apart, so in doubt both are tried."""
    mark, warnings = (scanner.position, scanner.line), scanner.warnings
    opening = scanner.next_line() or ""
    scanner.seek(*mark)
    try:
        matrices, entries, surplus = _sparse(scanner, blocks, m)
    except InputError as sparse_error:
        scanner.seek(*mark)
        try:
            return _dense(scanner, blocks, m)
        except InputError as dense_error:
            raise (dense_error if _looks_dense(opening, blocks) else sparse_error) from None
    if surplus or 5 * entries == (m + 1) * int(blocks.dense_sizes.sum()):
        scanner.seek(*mark)
        with suppress(InputError):
            dense = _dense(scanner, blocks, m)
            if surplus or "{" in opening:
                return dense
            warnings.append("the matrices fit both the sparse and the dense layout, and are read as sparse")
    if surplus:
        warnings.append(f"line {surplus}: numbers after the five fields of an entry are ignored")
    return matrices


def _looks_dense(opening: str, blocks: _Blocks) -> bool:
    """Whether the first line of the matrices was meant as dense. This only picks between two errors."""
    fields = re.findall(r"[^\s,(){}]+", opening[:10_000])
    if len(fields) >= 5 and all(field.isdigit() for field in fields[:4]) and opening.count("{") < 2:
        return False
    return "{" in opening or len(fields) in (abs(blocks.orders[0]), blocks.dense_sizes[0])


def _sparse(scanner: Scanner, blocks: _Blocks, m: int) -> tuple[sparse.csc_array, int, int]:
    records, surplus = scanner.entries(_ENTRY)
    (matrix, block, i, j), lines = np.ascontiguousarray(records["index"].T), records["line"]
    require_range(matrix, lines, "matrix", 0, m + 1)
    require_range(block, lines, "block", 1, len(blocks.orders))
    order = blocks.orders[block - 1]
    low, high = np.minimum(i, j), np.maximum(i, j)
    refuse(
        (low < 1) | (high > abs(order)),
        lines,
        lambda k: (
            f"index {low[k] if low[k] < 1 else high[k]} is out of range "
            f"in block {block[k]} of size {abs(order[k])} (indices start at 1)"
        ),
    )
    refuse(
        (order < 0) & (i != j),
        lines,
        lambda k: f"entry ({i[k]},{j[k]}) is off the diagonal of a diagonal block",
    )
    rows = blocks.starts[block - 1] + np.where(order < 0, i - 1, triangle_index(i - 1, j - 1))

    def entry(k: int) -> str:
        mirror = ", or its mirror image," if i[k] != j[k] else ""
        return f"entry ({i[k]},{j[k]}){mirror} in block {block[k]} of matrix {matrix[k]}"

    return assemble(records["value"], rows, matrix, (blocks.rows, m + 1), lines, entry), len(records), surplus


def _dense(scanner: Scanner, blocks: _Blocks, m: int) -> sparse.csc_array:
    width, mark = int(blocks.dense_sizes.sum()), (scanner.position, scanner.line)
    count = (m + 1) * width
    numbers, surplus = scanner.numbers(count, "the dense matrices")
    if surplus or scanner.next_line() is not None:
        cause = f"the file goes on after the {count:,} numbers of the dense matrices{_SURPLUS_HINT}"
        raise InputError(cause, line=scanner.line)
    table = numbers.reshape(m + 1, width)
    below, above = _dense_positions(blocks)
    values, mirrored = table[:, below], table[:, above]
    if (unequal := _differ(values, mirrored)).any():
        matrix, row = np.unravel_index(unequal.argmax(), unequal.shape)
        scanner.seek(*mark)
        scanner.numbers(matrix * width + below[row] + 1, "the dense matrices")
        name = IndexNames(1, orders=tuple(blocks.orders), entry_pattern="block {} at ({},{})")[int(row)]
        raise InputError(f"matrix {matrix} is not symmetric in {name}", line=scanner.line)
    columns, rows = np.nonzero(mirrored)
    return compress(mirrored[columns, rows], rows, columns, (blocks.rows, m + 1))


def _differ(a: Vector, b: Vector) -> np.ndarray:
    """Beyond the rounding that computing the two triangles separately leaves."""
    a, b = a.astype(float, copy=False), b.astype(float, copy=False)
    return abs(a / 2 - b / 2) > 1e-13 * abs(a).max(axis=1, keepdims=True)


def _dense_positions(blocks: _Blocks) -> tuple[Indices, Indices]:
    """For each row of the problem, where its entry (i, j) and its entry (j, i) lie in one dense matrix."""
    orders = abs(blocks.orders)
    i = runs(np.zeros_like(orders), orders)  # every row of every block
    block = np.repeat(np.arange(len(orders)), orders)
    lengths = np.where(blocks.orders[block] > 0, i + 1, 1)
    j, i, block = runs(np.zeros_like(i), lengths), np.repeat(i, lengths), np.repeat(block, lengths)
    start, order = starts(blocks.dense_sizes)[block], blocks.orders[block]
    return start + np.where(order > 0, i * order + j, i), start + np.where(order > 0, j * order + i, i)


def _integers(text: bytes, position: int, m: int) -> Indices:
    """The extensions that hide in comments: a line *INTEGER, then a line *j for each integer variable."""
    columns, listing = set(), False
    first = text.find(b"*", position)
    comments = re.compile(rb"\*([^\n]*)").finditer(text, first) if first >= 0 else ()
    for match in comments:
        word, cause = match[1].strip(b" \t*").decode(), None
        if word.upper() == "RANK1":
            cause = "rank-one constraints (*RANK1) are non-convex and not supported"
        elif word.upper() == "INTEGER":
            listing = True
        elif listing and re.fullmatch(r"[+-]?[0-9]+", word):
            if len(word) < 20 and 1 <= int(word) <= m:
                columns.add(int(word) - 1)
            else:
                cause = f"integer variable {quote(word)} is out of range: they run from 1 to {m}"
        if cause:
            raise InputError(cause, line=text.count(b"\n", 0, match.start()) + 1)
    return np.array(sorted(columns), dtype=np.int64)
