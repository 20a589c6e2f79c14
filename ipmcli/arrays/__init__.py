"""NumPy and SciPy arrays to `Problem`, with the checks that the readers make on files."""

from ipmcli.arrays.build import build_problem
from ipmcli.arrays.cones import Cone

__all__ = ["Cone", "build_problem"]
