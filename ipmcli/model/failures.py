"""An exception as one line for the user, on the command line or in a row of results."""

from __future__ import annotations

import os
import traceback

from readers.errors import InputError


def describe(error: BaseException) -> str:
    if isinstance(error, InputError):
        return str(error)
    if isinstance(error, OSError):
        cause = error.strerror or str(error)
        return f"{error.filename}: {cause}" if error.filename else cause
    if isinstance(error, MemoryError):
        return f"out of memory: {error}" if str(error) else "out of memory"
    frames = traceback.extract_tb(error.__traceback__)
    place = f" at {os.path.basename(frames[-1].filename)}:{frames[-1].lineno}" if frames else ""
    return f"internal error{place}: {type(error).__name__}: {error}"
