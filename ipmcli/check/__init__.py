"""Errors of a solution or a ray on the original `Problem`. Shares no code with the methods."""

from ipmcli.check.checker import Checker
from ipmcli.check.report import Report

__all__ = ["Checker", "Report"]
