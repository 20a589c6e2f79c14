"""One class for each kind of cone, working on all cones of that kind at once."""

from ipmcli.cones.base import BarrierCone
from ipmcli.cones.product import ConeLayout, Product

__all__ = ["BarrierCone", "ConeLayout", "Product"]
