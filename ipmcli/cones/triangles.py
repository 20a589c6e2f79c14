"""Index arithmetic for the triangles that hold semidefinite blocks."""

from __future__ import annotations

import numpy as np

from ipmcli.cones.base import Indices


def triangle_entries(local: Indices) -> tuple[Indices, Indices]:
    """The row and column, i ≥ j, of each position in a triangle."""
    i = ((np.sqrt(8.0 * local + 1) - 1) / 2).astype(np.int64)
    return i, local - i * (i + 1) // 2


def triangle_places(i: Indices, j: Indices) -> Indices:
    """The inverse of that, for entries on either side of the diagonal."""
    return np.maximum(i * (i + 1) // 2 + j, j * (j + 1) // 2 + i)


def matrix_orders(sizes: Indices) -> Indices:
    return np.sqrt(2 * sizes).astype(np.int64)


def diagonals(starts: Indices, sizes: Indices) -> Indices:
    """The positions of the diagonal entries of the triangles with these starts and sizes."""
    orders = matrix_orders(sizes)
    index = np.arange(orders.sum()) - np.repeat(np.cumsum(orders) - orders, orders)
    return np.repeat(starts, orders) + index * (index + 3) // 2


def twins(local: Indices, half: Indices | int) -> tuple[Indices, Indices]:
    """For positions in [[A, -B], [B, A]], with A of order `half`: where each one's copy is, and its sign.

    The diagonal of B is its own copy, with the sign -1.
    """
    i, j = triangle_entries(local)
    sign, i, j = np.where((i < half) == (j < half), 1, -1), (i + half) % (2 * half), (j + half) % (2 * half)
    return triangle_places(i, j), sign
