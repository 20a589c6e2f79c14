"""The Newton system behind one interface: scale the cones, factor, solve."""

from ipmcli.newton.base import Accuracy, Poll
from ipmcli.newton.policy import Newton

__all__ = ["Accuracy", "Newton", "Poll"]
