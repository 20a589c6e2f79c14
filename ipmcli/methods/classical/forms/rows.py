"""Builds conic forms from groups of rows."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from ipmcli.cones import ConeLayout
from ipmcli.cones.base import Indices, Vector
from ipmcli.cones.form import ConicForm
from ipmcli.cones.product import SMALL_SECOND_ORDER
from ipmcli.linalg import Matrix


@dataclass(frozen=True, eq=False)
class RowGroup:
    """b - Ax lies in the cones of `layout`. The last `bounds` nonnegative rows have one entry each."""

    A: sparse.sparray
    b: Vector
    layout: ConeLayout
    bounds: int = 0

    def ranks(self) -> Indices:
        """For each row, the place of its kind in a form."""
        layout = self.layout
        linear = np.repeat([0, 1, 2], [layout.equalities, layout.nonnegative - self.bounds, self.bounds])
        large = layout.second_order > SMALL_SECOND_ORDER
        cones = [np.full(len(layout.exponents), 3), 4 + large, np.full(len(layout.semidefinite), 6)]
        return np.concatenate([linear, np.repeat(np.concatenate(cones), layout.sizes())])


def inequality(a: Vector, b: float) -> RowGroup:
    """aᵀx ≤ b."""
    return RowGroup(sparse.csr_array(a[None]), np.array([b]), ConeLayout(0, 1))


def as_sparse(matrix: Matrix) -> sparse.csc_array:
    i, j, values = matrix.entries()
    return sparse.csc_array((values, (i, j)), shape=(matrix.height, matrix.width))


def with_columns(A: sparse.sparray, *columns: Vector) -> sparse.sparray:
    return sparse.hstack([A, sparse.csr_array(np.column_stack(columns))], format="csr")


def assemble(q: Vector, *groups: RowGroup) -> tuple[ConicForm, list[Indices]]:
    """The form that minimises qᵀx, and where the rows of each group lie in it."""
    order = np.argsort(np.concatenate([group.ranks() for group in groups]), kind="stable")
    places = np.argsort(order)
    stacked = sparse.vstack([group.A for group in groups], format="csc").tocoo()
    stacked.eliminate_zeros()
    A = Matrix.from_entries(len(order), len(q), places[stacked.row], stacked.col, stacked.data)
    layouts = [group.layout for group in groups]
    sizes = np.concatenate([layout.second_order for layout in layouts])
    layout = ConeLayout(
        sum(layout.equalities for layout in layouts),
        sum(layout.nonnegative for layout in layouts),
        np.concatenate([layout.exponents for layout in layouts]),
        sizes[np.argsort(sizes > SMALL_SECOND_ORDER, kind="stable")],
        np.concatenate([layout.semidefinite for layout in layouts]),
    )
    b = np.concatenate([group.b for group in groups])[order]
    form = ConicForm(None, q, A, b, layout, sum(group.bounds for group in groups))
    return form, np.split(places, np.cumsum([len(group.b) for group in groups[:-1]], dtype=int))
