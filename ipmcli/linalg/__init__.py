"""Orderings and factorisations."""

from ipmcli.linalg._matrix import Matrix
from ipmcli.linalg.dense._cholesky import cholesky
from ipmcli.linalg.ldl._ldl import Factor
from ipmcli.linalg.ldl._precise_ldl import PreciseFactor
from ipmcli.linalg.ldl._refinement import Refiner
from ipmcli.linalg.ldl.analysis import Analysis

__all__ = ["Analysis", "Factor", "Matrix", "PreciseFactor", "Refiner", "cholesky"]
