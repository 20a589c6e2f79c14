"""The semidefinite cone, with its two scalings and their kernels."""

from ipmcli.cones.semidefinite.cone import Semidefinite, SemidefiniteHKM, SemidefiniteNT

__all__ = ["Semidefinite", "SemidefiniteHKM", "SemidefiniteNT"]
