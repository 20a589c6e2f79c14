"""Model files to `Problem`."""

from readers.errors import InputError
from readers.problem import ConeKind, Cones, Problem

__all__ = ["ConeKind", "Cones", "InputError", "Problem"]
