"""The Newton system behind one interface: scale the cones, factor, solve."""

from ipmcli.arithmetic.types import Poll
from ipmcli.newton.base import Accuracy
from ipmcli.newton.policy import Newton

__all__ = ["Accuracy", "Newton", "Poll"]
