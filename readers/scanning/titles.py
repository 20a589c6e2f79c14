"""Title lines, which people type above a file's first section."""

import re
from collections.abc import Callable

from readers.errors import InputError, quote
from readers.limits import MAX_TITLE_LINES
from readers.scanning._scanner import Scanner


def is_sense(line: str) -> bool:
    """Whether a stray line asks to maximise. Taking it for a title or a name would change the model."""
    return bool(re.fullmatch(r"(OBJ\w*\s+)?MAX(IMI[SZ]E)?", line.strip(), re.IGNORECASE))


def skip_title(scanner: Scanner, opens: Callable[[str], object], expected: str) -> None:
    """Moves the scanner to just before the first line that `opens` the model, with warnings."""
    titles: list[tuple[int, str]] = []
    while len(titles) <= MAX_TITLE_LINES:
        mark = scanner.position, scanner.line
        if (line := scanner.next_line()) is None:
            break
        if opens(line):
            scanner.seek(*mark)
            scanner.warnings.extend(f"line {n}: {quote(title)} is taken as a title" for n, title in titles)
            return
        titles.append((scanner.line, line.strip()))
        if is_sense(line):
            break
    if not titles:
        raise InputError("the file holds only comments")
    raise InputError(f"expected {expected}, found {quote(titles[0][1])}", line=titles[0][0])
