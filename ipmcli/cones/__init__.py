"""One class for each kind of cone, working on all cones of that kind at once."""

from ipmcli.cones.base import Cone
from ipmcli.cones.product import Layout, Product

__all__ = ["Cone", "Layout", "Product"]
