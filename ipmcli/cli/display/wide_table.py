"""A table with a line for each model, cut into as many parts as the screen needs."""

from __future__ import annotations

from collections.abc import Sequence

from ipmcli.cli.display.screen import Screen, shorten

HEADINGS = 2  # the first cells of a column
LEAST_NAME_WIDTH, MOST_NAME_WIDTH = 16, 48

Column = Sequence[str]


def show_table(names: Column, groups: Sequence[Sequence[Column]]) -> None:
    """The columns of a group stay together, and every part repeats the names."""
    screen, blocks = Screen(), [_lines(group) for group in groups]
    room = screen.width - sum(len(block[0]) for block in blocks[:2])  # names give way to the first two groups
    width = min(max(map(len, names)), MOST_NAME_WIDTH, max(room, LEAST_NAME_WIDTH))
    first = [shorten(name, width).ljust(width) for name in names]
    parts = [first]
    for block in blocks:
        if parts[-1] is not first and len(parts[-1][0]) + len(block[0]) > screen.width:
            parts.append(first)
        parts[-1] = [left + right for left, right in zip(parts[-1], block, strict=True)]
    for part in parts:
        for number, line in enumerate(part):
            screen.row([(line, "bold" if number < HEADINGS else "")])
        screen.row([])


def _lines(group: Sequence[Column]) -> list[str]:
    widths = [max(map(len, column)) + 2 for column in group]
    return ["".join(map(str.rjust, cells, widths)) for cells in zip(*group, strict=True)]
