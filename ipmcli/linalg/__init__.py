"""Orderings and factorisations."""

from ipmcli.linalg._dense import cholesky
from ipmcli.linalg._ldl import Factor
from ipmcli.linalg._matrix import Matrix
from ipmcli.linalg._precise_ldl import PreciseFactor
from ipmcli.linalg._refinement import Refiner
from ipmcli.linalg.analysis import Analysis

__all__ = ["Analysis", "Factor", "Matrix", "PreciseFactor", "Refiner", "cholesky"]
