"""Limits on input, each far above real use. docs/formats.md lists them for users."""

from __future__ import annotations

from readers.errors import InputError
from readers.resources import memory_limit

MAX_LINE_BYTES = 64 << 20  # three million numbers, as on SDPA's cost line; stops an endless stream early
MAX_TEXT_BYTES = 8 << 30  # for machines whose memory sets no lower limit
MAX_EXPANSION = 250  # models compress by factors of 3 to 50
FREE_EXPANSION_BYTES = 64 << 20  # below this size any factor is accepted
MAX_DIMENSION = 2**31 - 2  # rows or columns; indices are 32-bit, with one to spare for a constant term
MAX_KEPT_BYTES = 32 << 20  # of a model's text, for exact arithmetic; a longer file is read again
MAX_TITLE_LINES = 3  # a name, an author and a date; more text than that is some other kind of file

# Any file may declare this much. More must be in proportion to the file's length.
FREE_SCALARS = 2_000_000  # 64 MB to hold
FREE_MATRIX_ENTRIES = 13_000_000  # a matrix of order 5000

_BYTES_PER_DIMENSION = 32  # a cost, two limits and an index
_BYTES_PER_DATA_LINE = 8  # the shortest line that sets a matrix entry


def text_bytes() -> int:
    """The longest text that is read; parsing takes a few times its size."""
    return min(MAX_TEXT_BYTES, memory_limit() // 4)


def require_room(
    what: str, scalars: int, matrix_entries: int, file_bytes: int, line: int, untouched: bool = False
) -> None:
    """Refuses declared sizes, before anything is allocated for them.

    An `untouched` matrix has one number for each entry, which mostly stays unwritten.
    """
    if scalars <= FREE_SCALARS and matrix_entries <= FREE_MATRIX_ENTRIES:
        return
    total, memory = scalars + matrix_entries, memory_limit()
    size = scalars * _BYTES_PER_DIMENSION + matrix_entries * (8 if untouched else _BYTES_PER_DIMENSION)
    need = f"{total:,} entries need {describe_bytes(size)} of memory"
    if size > memory:
        cause = f"{what} too large to hold in memory: {need}, and there is {describe_bytes(memory)}"
    elif total > MAX_DIMENSION:
        cause = f"{what} too large: {need}, and the limit is {MAX_DIMENSION:,} entries"
    elif (
        scalars > FREE_SCALARS + file_bytes
        # A real matrix of order n takes at least n lines, to reach its diagonal.
        or matrix_entries > FREE_MATRIX_ENTRIES + (file_bytes // _BYTES_PER_DATA_LINE) ** 2
    ):
        cause = f"{what} too large for a file of {describe_bytes(file_bytes)} to describe: {need}"
    else:
        return
    raise InputError(cause, line=line)


def require_whole(rows: int, purpose: str) -> None:
    """For work that goes through every entry of the matrices, which reading did not."""
    if rows > FREE_MATRIX_ENTRIES and (size := rows * _BYTES_PER_DIMENSION) > (memory := memory_limit()):
        raise InputError(
            f"{purpose} needs {describe_bytes(size)} of memory, and there is {describe_bytes(memory)}"
        )


def describe_bytes(count: float) -> str:
    for unit in ("bytes", "KiB", "MiB", "GiB", "TiB", "PiB"):
        if count < 1000:
            return f"{count:.3g} {unit}"
        count /= 1024
    return f"{count:.3g} EiB"
