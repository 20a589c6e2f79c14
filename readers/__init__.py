"""Model files to `Problem`."""

from readers.errors import InputError
from readers.formats import EXTENSIONS, FORMATS, is_model_file, read
from readers.problem import ConeKind, Cones, Problem

__all__ = ["EXTENSIONS", "FORMATS", "ConeKind", "Cones", "InputError", "Problem", "is_model_file", "read"]
