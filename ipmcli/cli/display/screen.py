"""Panels and styled rows on one stream: drawn by rich on a terminal, and as plain text anywhere else."""

from __future__ import annotations

import os
import sys
import textwrap
from collections.abc import Sequence
from typing import TYPE_CHECKING

from ipmcli.cli.display.printing import is_terminal, note, result, safe

if TYPE_CHECKING:
    from rich.console import Console

WIDTH = 80  # of piped output, and the most for a panel
_FRAME = 4  # columns that a panel's border and padding take


class Unbroken(str):
    """A fact that must stay on one line to be copied, such as a long number."""


def _terminal_console(stderr: bool) -> Console | None:
    """A console that takes no markup from the text it prints. None, and rich not loaded, if piped."""
    if not is_terminal(sys.stderr if stderr else sys.stdout):
        return None
    from rich.console import Console

    colors = None if os.environ.get("NO_COLOR") else "auto"
    return Console(stderr=stderr, markup=False, emoji=False, highlight=False, color_system=colors)  # type: ignore[arg-type]


class Screen:
    def __init__(self, stderr: bool = False) -> None:
        self.console = _terminal_console(stderr)
        self._plain = note if stderr else result
        self.width = self.console.width if self.console else WIDTH

    def row(self, cells: Sequence[tuple[str, str]]) -> None:
        """One line from pairs of text and style."""
        if self.console is None:
            self._plain(" ".join(text for text, _ in cells).rstrip())
            return
        from rich.text import Text

        self.console.print(Text(" ").join(Text(safe(text), style) for text, style in cells), soft_wrap=True)

    def panel(self, facts: Sequence[tuple[str, str]], color: str = "blue") -> None:
        """Labelled facts, of which the first stands out."""
        indent = max(len(label) for label, _ in facts) + 2
        if self.console is None:
            for label, text in facts:
                lines = textwrap.wrap(safe(text), WIDTH - indent, break_on_hyphens=False) or [""]
                for number, line in enumerate([text] if isinstance(text, Unbroken) else lines):
                    self._plain(("" if number else label).ljust(indent) + line)
            return
        from rich.panel import Panel
        from rich.table import Table
        from rich.text import Text

        grid = Table.grid(padding=(0, 2))
        grid.add_column(style="dim", no_wrap=True)
        grid.add_column(overflow="fold")
        width, below = min(self.width, WIDTH), []
        for number, (label, text) in enumerate(facts):
            if isinstance(text, Unbroken) and indent + len(text) + _FRAME > width:
                below.append([(label, "dim"), (text, "")])
            shown = "in full below" if below and below[-1][0][0] == label else safe(text)
            grid.add_row(Text(label), Text(shown, "" if number else f"bold {color}"))
        self.console.print(Panel(grid, border_style=color, width=width))
        for cells in below:
            self.row(cells)


def shorten(name: str, width: int) -> str:
    """The name made safe, and cut to its end, where the file's own name is."""
    name = safe(name)
    return name if len(name) <= width else "..." + name[3 - width :]
