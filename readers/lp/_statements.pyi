from enum import IntEnum

from readers.scanning._names import Names
from readers.scanning._scanner import Scanner
from readers.scanning.records import Records

class Kind(IntEnum):
    TERM = 0
    PRODUCT = 1
    CONSTANT = 2
    ROW_LOWER = 3
    ROW_UPPER = 4
    LOWER = 5
    UPPER = 6
    INTEGER = 7
    BINARY = 8

class Statements(Scanner):
    columns: Names
    numeric_names: bool
    labels: list[str | None]
    right_sides: list[tuple[int, int]]
    exponents: dict[str, tuple[int, str]]
    def __init__(self, text: bytes) -> None: ...
    def start_at_next_line(self) -> None: ...
    def section(self) -> tuple[str, str, int] | None: ...
    def at_section(self) -> bool: ...
    def objective(self) -> None: ...
    def constraints(self) -> None: ...
    def bounds(self) -> None: ...
    def variables(self, kind: Kind) -> None: ...
    def result(self) -> tuple[Records, int]: ...
