"""The Newton system behind one interface: set up, factor, solve."""

from __future__ import annotations

from ipmcli.cones import Product
from ipmcli.cones.form import ConicForm
from ipmcli.newton.base import Accuracy, NewtonSystem, Poll
from ipmcli.newton.dense import DenseSystem, suits_dense
from ipmcli.newton.sparse import SparseSystem

__all__ = ["Accuracy", "NewtonSystem", "Poll", "newton_system"]


def newton_system(form: ConicForm, cones: Product, poll: Poll) -> NewtonSystem:
    return DenseSystem(form, cones, poll) if suits_dense(form) else SparseSystem(form, cones, poll)
