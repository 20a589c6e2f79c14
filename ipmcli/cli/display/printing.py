"""Everything the commands print. Results go to standard output, all else to standard error."""

from __future__ import annotations

import json
import math
import os
import sys
from collections.abc import Mapping
from decimal import Decimal
from typing import Any, TextIO

import click

from ipmcli.formats.printable import digits, safe

SCHEMA = 1  # of the --json line; a new field does not change it


def count(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def violation(amount: float, name: str | None) -> str:
    return f"{amount:.1e} at {name}, in the model's own units" if amount else "none"


def no_match(pattern: str) -> str:
    return f"no name matches {pattern!r}; a pattern must cover the whole name, as in 'flow*'"


def is_terminal(stream: TextIO | None) -> bool:
    return stream is not None and stream.isatty() and os.environ.get("TERM") != "dumb"


def result(line: str = "", color: str | None = None) -> None:
    """Print one line of a result, made safe."""
    click.echo(_styled(line, color, sys.stdout))


def note(line: str = "", color: str | None = None) -> None:
    """Print one line of progress, made safe. The work goes on if nobody is listening any more."""
    try:
        click.echo(_styled(line, color, sys.stderr), file=sys.stderr)
    except OSError:
        silence(sys.stderr)


def warn(message: str) -> None:
    note(f"warning: {message}", "yellow")


def print_json(record: Mapping[str, Any]) -> None:
    """Print the one line of `--json`, with its schema number. NaN and infinities become null, and a
    Decimal becomes a string."""
    click.echo(json.dumps(_strict({"schema": SCHEMA, **record}), allow_nan=False))


def silence(stream: TextIO) -> None:
    """Send a stream that has failed to the null device, or Python would complain of it again at exit."""
    with open(os.devnull, "w") as null:
        os.dup2(null.fileno(), stream.fileno())


def _styled(line: str, color: str | None, stream: TextIO | None) -> str:
    if color and is_terminal(stream) and not os.environ.get("NO_COLOR"):
        return click.style(safe(line), fg=color)
    return safe(line)


def _strict(value: Any) -> Any:
    if isinstance(value, Mapping):
        return {key: _strict(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_strict(item) for item in value]
    if isinstance(value, Decimal):
        return digits(value) if value.is_finite() else None
    if hasattr(value, "tolist"):  # NumPy's arrays and scalars
        return _strict(value.tolist())
    return None if isinstance(value, float) and not math.isfinite(value) else value
