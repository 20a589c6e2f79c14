"""Checks on the scanners' records, and their assembly into matrices. Errors name the line at fault."""

from __future__ import annotations

import mmap
import sys
from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from readers.errors import InputError
from readers.exact.spelling import current
from readers.exact.values import full, sums, with_data, without_zeros
from readers.problem import Indices, Integers, Vector
from readers.scanning._scanner import RECORD

Records = NDArray[np.void]  # one per entry in the file, with the fields "index" (four), "value" and "line"

NO_RECORDS: Records = np.zeros(0, RECORD)

INFINITE = 1e20  # in MPS and LP files, a limit this large is absent
_INFINITE_EVERYWHERE = 1e30  # between the two, other solvers differ
_HUGE_PAGE_FROM = 1 << 19  # doubles: NumPy asks for huge pages from 4 MiB on


def join(parts: list[Records]) -> Records:
    """As np.concatenate, which is slow on many small structured arrays."""
    if current.get():
        return np.concatenate(parts)
    return parts[0] if len(parts) == 1 else np.frombuffer(b"".join([u.tobytes() for u in parts]), RECORD)


def refuse(faulty: NDArray[np.bool_], lines: Integers, cause: Callable[[int], str]) -> None:
    """Raises for the first faulty entry, if any. `cause` words the error from the entry's position."""
    if faulty.any():
        k = int(faulty.argmax())
        raise InputError(cause(k), line=lines[k])


def require_range(index: Integers, lines: Integers, what: str, first: int, count: int) -> None:
    valid = f"they run from {first} to {first + count - 1}" if count else "none are declared"
    outside = (index < first) | (index >= first + count)
    refuse(outside, lines, lambda k: f"{what} index {index[k]} is out of range: {valid}")


def require_distinct(keys: Integers, lines: Integers, entry: Callable[[int], str]) -> None:
    """Refuses the first key that repeats an earlier one. `entry` names an entry, from its position."""
    ordered = np.sort(keys)
    if (ordered[1:] == ordered[:-1]).any():
        order = np.argsort(keys, kind="stable")
        k = order[1:][ordered[1:] == ordered[:-1]].min()
        earlier = lines[(keys == keys[k]).argmax()]
        raise InputError(f"{entry(k)} is given twice (first on line {earlier})", line=lines[k])


def finite_or_absent(records: Records, warnings: list[str]) -> Vector:
    """The records' values, with the huge ones made infinite."""
    values = records["value"].astype(float, copy=False)  # so that an exact reading decides alike
    huge = abs(values) >= INFINITE
    if (disputed := huge & (abs(values) < _INFINITE_EVERYWHERE)).any():
        line, value = records["line"][disputed][0], values[disputed][0]
        warnings.append(
            f"line {line}: {value:g} is taken as infinite, as is every limit from {INFINITE:g} on"
        )
    return np.where(huge, np.copysign(np.inf, values), records["value"])


def pair_keys(major: Integers, minor: Integers) -> Indices:
    """One number for each pair of non-negative 32-bit indices, which sorts as the pair does."""
    return (major.astype(np.int64) << 32) | minor


def assemble(
    values: Vector,
    rows: Integers,
    columns: Integers,
    shape: tuple[int, int],
    lines: Integers,
    entry: Callable[[int], str],
) -> sparse.csc_array:
    """The matrix of these entries, sorted and without stored zeros. Refuses a position given twice."""
    matrix = compress(values, rows, columns, shape)
    if matrix.nnz < len(values):
        require_distinct(pair_keys(columns, rows), lines, entry)
    return without_zeros(matrix)


def compress(values: Vector, rows: Integers, columns: Integers, shape: tuple[int, int]) -> sparse.csc_array:
    """Entries in one place add up."""
    if values.dtype == object:
        keys, place = np.unique(pair_keys(columns, rows), return_inverse=True)
        pattern = compress(np.ones(len(keys)), keys & 0xFFFFFFFF, keys >> 32, shape)
        return with_data(pattern, sums(place, values, len(keys)))
    indices = np.ascontiguousarray(rows, np.int32), np.ascontiguousarray(columns, np.int32)
    return sparse.coo_array((np.ascontiguousarray(values), indices), shape=shape).tocsc()


def untouched_zeros(length: int) -> Vector:
    """Zeros that take memory only where they are written to, as in the triangle of a large, sparse matrix.

    NumPy's own come in pages of 2 MiB, of which a matrix's diagonal touches every one.
    """
    if current.get():
        return full(length, 0)
    if length < _HUGE_PAGE_FROM or sys.platform == "win32":
        return np.zeros(length)
    try:
        return np.frombuffer(mmap.mmap(-1, 8 * length, mmap.MAP_PRIVATE))
    except OSError:
        raise MemoryError from None


def starts(sizes: Indices) -> Indices:
    """Where each of consecutive runs starts."""
    return np.cumsum(sizes) - sizes
