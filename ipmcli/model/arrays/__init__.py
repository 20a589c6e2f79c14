"""NumPy and SciPy arrays to `Problem`, with the checks that the readers make on files."""

from ipmcli.model.arrays.build import build_problem
from ipmcli.model.arrays.cones import Cone

__all__ = ["Cone", "build_problem"]
